"""The best way to share a long scenario's incidents among given units.

A forward dynamic programme. A state is where each unit is and when it is free, and all the
scenarios of a batch advance together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mobiambulance.arrays import Bools, Floats, Ints
from mobiambulance.freeway.location.problem import Batch, LocationProblem

_ENTRIES = 4_000_000  # Size of the largest array of successor states.
_STATES_PER_STEP, _STATES_PER_PLACEMENT = 60_000, 5_000_000
_ROUGH_STATES = 200
_DOMINANCE_ROUNDS = 12


class Schedules(NamedTuple):
    """Minutes by ``[scenario, order]``, and a lower bound on each scenario's total delay.

    The bound equals the schedule's delay unless states had to be dropped for want of room.
    """

    wait: Floats
    travel: Floats
    delay: Floats
    bound: Floats


def best_schedules(
    problem: LocationProblem, batch: Batch, site: Ints, free: Floats, *, rough: bool = False
) -> Schedules:
    """Solve each scenario for units that start at ``site`` and ``free``: ``[scenario, unit]``.

    A ``rough`` solution keeps few states: enough to compare placements, and seldom to prove one.
    """
    count, length = batch.site.shape
    units = site.shape[-1]
    site, free = np.broadcast_to(site, (count, units)), np.broadcast_to(free, (count, units))
    width = min(units ** min(length - 1, 20), max(1, state_budget(problem, rough) // units**2))
    step = max(1, _ENTRIES // (width * units**2 + length))
    parts = [
        _solve(problem, batch.take(rows), site[rows], free[rows], width)
        for rows in (slice(first, first + step) for first in range(0, count, step))
    ]
    return Schedules(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def state_budget(problem: LocationProblem, rough: bool) -> int:
    """Return how many successor states one step of one scenario may hold."""
    return min(
        _ROUGH_STATES if rough else _STATES_PER_STEP,
        _STATES_PER_PLACEMENT // max(len(problem.scenarios.site), 1),
    )


def _solve(
    problem: LocationProblem, batch: Batch, site: Ints, free: Floats, width: int
) -> Schedules:
    count, length = batch.site.shape
    least = problem.least_delay(batch)
    least_after = least.sum(axis=1, keepdims=True) - least.cumsum(axis=1)
    scenario, cost, bound = np.arange(count), np.zeros(count), np.full(count, np.inf)
    history = []
    for order in range(length):
        here, now = batch.site[scenario, order, None], batch.minute[scenario, order, None]
        wait, travel = np.maximum(free - now, 0), problem.travel_minutes[site, here]
        delay = wait + travel + problem.clearance_minutes[here]
        if order == length - 1 or width == 1:
            parent, unit = np.arange(len(delay)), delay.argmin(axis=1)
        else:
            parent, unit = np.divmod(np.arange(delay.size), delay.shape[1])
        step = np.column_stack([minutes[parent, unit] for minutes in (wait, travel, delay)])
        scenario, cost = scenario[parent], cost[parent] + step[:, 2]
        kept = np.lexsort((cost, scenario))
        if width == 1 and delay.shape[1] > 1:
            bound = np.minimum(bound, cost + least_after[:, order])
        if order < length - 1:
            site, free, rows = site[parent], free[parent], np.arange(len(parent))
            site[rows, unit], free[rows, unit] = here[parent, 0], now[parent, 0] + step[:, 2]
            if np.bincount(scenario).max() > min(width, 64):
                free = np.maximum(free, batch.minute[scenario, order + 1, None])
                site, free = _in_site_order(site, free)
                kept = kept[_undominated(scenario, site, free, cost)[kept]]
                rank = np.arange(len(kept)) - np.searchsorted(scenario[kept], scenario[kept])
                lost, kept = kept[rank >= width], kept[rank < width]
                owner = scenario[lost]
                np.minimum.at(bound, owner, cost[lost] + least_after[owner, order])
            site, free = site[kept], free[kept]
        scenario, cost = scenario[kept], cost[kept]
        history.append((parent[kept], step[kept]))
    state = np.searchsorted(scenario, np.arange(count))
    bound = np.minimum(bound, cost[state])
    steps = np.empty((3, count, length))
    for order, (parent, step) in reversed(list(enumerate(history))):
        steps[:, :, order], state = step[state].T, parent[state]
    return Schedules(steps[0], steps[1], steps[2], bound)


def _in_site_order(site: Ints, free: Floats) -> tuple[Ints, Floats]:
    """Sort each state's units: they are alike, so states that only swap them are the same."""
    order = np.lexsort((free, site), axis=1)
    return np.take_along_axis(site, order, 1), np.take_along_axis(free, order, 1)


def _undominated(scenario: Ints, site: Ints, free: Floats, cost: Floats) -> Bools:
    """Drop states for which a cheaper one has units at the same sites, each free no later."""
    pending = np.lexsort((free.sum(axis=1), cost, *site.T, scenario))
    keys = np.column_stack([scenario, site])[pending]
    group = np.concatenate([[0], (keys[1:] != keys[:-1]).any(axis=1).cumsum()])
    kept = np.zeros(len(cost), dtype=np.bool_)
    for _ in range(_DOMINANCE_ROUNDS):
        leader = pending[np.searchsorted(group, group)]
        kept[leader] = True
        sooner = (free[pending] < free[leader]).any(axis=1)
        pending, group = pending[sooner], group[sooner]
    kept[pending] = True
    return kept

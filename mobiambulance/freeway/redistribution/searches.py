"""Shuffled frog leaping and particle swarm search over integer vectors.

Both minimise a `Level`, get the same number of evaluations, start afresh when they stall, and
return the distinct positions that tie for the least first cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mobiambulance.arrays import Floats, Ints
from mobiambulance.compiled import kernel

_MEMEPLEXES = 6
_FROGS_PER_MEMEPLEX = 8
_POPULATION = _MEMEPLEXES * _FROGS_PER_MEMEPLEX
_LOCAL_LEAPS = 8
_COPIED = 0.7  # Share of its leader's targets that a leaping frog takes.
_SWAPPED = 0.6  # Share of jolts that are swaps.
_INERTIA, _ATTRACTION = 0.729, 1.494  # The usual constriction coefficients.
_STALLED_EVALUATIONS = 150  # For each vehicle.
_TIES_KEPT = 32
_TIE = 1e-9


class Level(NamedTuple):
    """What it costs to send each vehicle to one target: a first cost, and a second for ties.

    Attributes
    ----------
    first, second
        ``[vehicle, target]``.
    by_count
        ``[target, vehicles there]``, added to the first cost.
    early, late
        ``[vehicle, target]``, added to the first cost at most once for each target.
    """

    first: Floats
    second: Floats
    by_count: Floats
    early: Floats
    late: Floats


class Record(NamedTuple):
    """The best positions so far, their two costs, and scratch space for pricing.

    ``counters`` holds the evaluations made, those made when the best first cost was found, and
    the number of positions kept.
    """

    positions: Ints
    costs: Floats
    counters: Ints
    scratch: Floats


def new_record(level: Level) -> Record:
    """Return an empty record for a search of ``level``."""
    vehicles, targets = level.first.shape
    return Record(
        np.zeros((_TIES_KEPT, vehicles), dtype=np.int64),
        np.full((_TIES_KEPT, 2), np.inf),
        np.zeros(3, dtype=np.int64),
        np.zeros((targets, 3)),
    )


@kernel
def _better(first: float, second: float, than: Floats) -> bool:
    return bool(first < than[0] - _TIE or (first <= than[0] + _TIE and second < than[1] - _TIE))


@kernel
def _price(level: Level, record: Record, position: Floats) -> tuple[float, float]:
    """Return both costs of a position, whose whole parts are targets, and record it if good."""
    at = record.scratch
    for target in range(len(at)):
        at[target, 0] = at[target, 1] = at[target, 2] = 0.0
    first = second = 0.0
    for vehicle in range(len(position)):
        target = int(position[vehicle])
        first += level.first[vehicle, target]
        second += level.second[vehicle, target]
        at[target, 0] += 1
        at[target, 1] = max(at[target, 1], level.early[vehicle, target])
        at[target, 2] = max(at[target, 2], level.late[vehicle, target])
    for target in range(len(at)):
        first += level.by_count[target, int(at[target, 0])] + at[target, 1] + at[target, 2]
    record.counters[0] += 1
    if first <= record.costs[0, 0] + _TIE:
        _keep(record, position, first, second)
    return first, second


@kernel
def _keep(record: Record, position: Floats, first: float, second: float) -> None:
    positions, costs, counters, _ = record
    if first < costs[0, 0] - _TIE:
        counters[1], counters[2] = counters[0], 0
    row = 0
    for other in range(counters[2]):
        same = 0
        while same < len(position) and positions[other, same] == int(position[same]):
            same += 1
        if same == len(position):
            return
        if costs[other, 1] > costs[row, 1]:
            row = other
    if counters[2] < len(positions):
        row = counters[2]
        counters[2] += 1
    elif second >= costs[row, 1]:
        return
    costs[row, 0], costs[row, 1] = first, second
    for vehicle in range(len(position)):
        positions[row, vehicle] = int(position[vehicle])


@kernel
def _accept(
    positions: Floats, costs: Floats, row: int, new: Floats, cost: tuple[float, float]
) -> None:
    costs[row, 0], costs[row, 1] = cost
    for vehicle in range(len(new)):
        positions[row, vehicle] = new[vehicle]


@kernel
def _scatter(
    level: Level, record: Record, random: Generator, positions: Floats, costs: Floats, row: int
) -> None:
    for vehicle in range(positions.shape[1]):
        positions[row, vehicle] = random.random() * level.first.shape[1]
    costs[row, 0], costs[row, 1] = _price(level, record, positions[row])


@kernel
def _rank(rows: Ints, costs: Floats) -> None:
    """Sort rows from best to worst, by insertion: they are nearly in order."""
    for done in range(1, len(rows)):
        row, place = rows[done], done
        while place and _better(costs[row, 0], costs[row, 1], costs[rows[place - 1]]):
            rows[place] = rows[place - 1]
            place -= 1
        rows[place] = row


@kernel
def _leap(
    new: Floats, frog: Floats, leader: Floats, targets: int, random: Generator, as_published: bool
) -> None:
    """Move towards a leader: by a random part of the difference, or by copying its targets.

    Targets are labels, and one numbered halfway between two good ones is nothing like either.
    """
    for vehicle in range(len(new)):
        if as_published:
            new[vehicle] = frog[vehicle] + random.random() * (leader[vehicle] - frog[vehicle])
        else:
            new[vehicle] = leader[vehicle] if random.random() < _COPIED else frog[vehicle]
    if not as_published:
        _jolt(new, targets, random)


@kernel
def _jolt(position: Floats, targets: int, random: Generator) -> None:
    """Swap two vehicles' targets, or send one vehicle elsewhere."""
    one, other = int(random.random() * len(position)), int(random.random() * len(position))
    if random.random() < _SWAPPED:
        position[one], position[other] = position[other], position[one]
    else:
        position[one] = random.random() * targets


@kernel
def frog_search(
    level: Level, record: Record, evaluations: int, random: Generator, as_published: bool
) -> None:
    """Deal ranked frogs into memeplexes, let each one's worst frog leap, shuffle and repeat."""
    vehicles, targets = level.first.shape
    frogs, costs = np.empty((_POPULATION, vehicles)), np.empty((_POPULATION, 2))
    new, best = np.empty(vehicles), np.empty((1, 2))
    ranked, memeplex = np.arange(_POPULATION), np.arange(_FROGS_PER_MEMEPLEX)
    restart_at = 0
    while record.counters[0] < evaluations:
        if record.counters[0] >= restart_at:
            best[0, 0] = best[0, 1] = np.inf
            for frog in range(_POPULATION):
                _scatter(level, record, random, frogs, costs, frog)
        _rank(ranked, costs)
        if _better(costs[ranked[0], 0], costs[ranked[0], 1], best[0]):
            best[0, 0], best[0, 1] = costs[ranked[0], 0], costs[ranked[0], 1]
            restart_at = record.counters[0] + _STALLED_EVALUATIONS * vehicles
        for group in range(_MEMEPLEXES):
            for member in range(_FROGS_PER_MEMEPLEX):
                memeplex[member] = ranked[group + member * _MEMEPLEXES]
            for _ in range(_LOCAL_LEAPS):
                _rank(memeplex, costs)
                worst = memeplex[-1]
                for leader in (memeplex[0], ranked[0]):
                    _leap(new, frogs[worst], frogs[leader], targets, random, as_published)
                    cost = _price(level, record, new)
                    if _better(cost[0], cost[1], costs[worst]):
                        _accept(frogs, costs, worst, new, cost)
                        break
                else:
                    _scatter(level, record, random, frogs, costs, worst)


@kernel
def swarm_search(
    level: Level, record: Record, evaluations: int, random: Generator, as_published: bool
) -> None:
    """Draw each particle towards its own best position and the swarm's."""
    vehicles, targets = level.first.shape
    bests, costs = np.empty((_POPULATION, vehicles)), np.empty((_POPULATION, 2))
    particles, speeds = np.empty((_POPULATION, vehicles)), np.empty((_POPULATION, vehicles))
    leader = restart_at = 0
    while record.counters[0] < evaluations:
        if record.counters[0] >= restart_at:
            restart_at = record.counters[0] + _STALLED_EVALUATIONS * vehicles
            for row in range(_POPULATION):
                _scatter(level, record, random, bests, costs, row)
                for vehicle in range(vehicles):
                    particles[row, vehicle], speeds[row, vehicle] = bests[row, vehicle], 0.0
        for row in range(_POPULATION):
            here = particles[row]
            for vehicle in range(vehicles):
                pull = random.random() * (bests[row, vehicle] - here[vehicle])
                pull += random.random() * (bests[leader, vehicle] - here[vehicle])
                speeds[row, vehicle] = _INERTIA * speeds[row, vehicle] + _ATTRACTION * pull
                here[vehicle] = min(max(here[vehicle] + speeds[row, vehicle], 0.0), targets - 1e-9)
            if not as_published:
                _jolt(here, targets, random)
            cost = _price(level, record, here)
            if _better(cost[0], cost[1], costs[leader]):
                leader = row
                restart_at = record.counters[0] + _STALLED_EVALUATIONS * vehicles
            if _better(cost[0], cost[1], costs[row]):
                _accept(bests, costs, row, here, cost)

"""Compiled loops over the subsets of a short scenario's incidents.

A subset is a bit mask. One unit's cost for a subset depends only on where and when the unit
starts, so a fleet's cost is the best split of the full set among its units. Scenarios are the
innermost axis and come a chunk at a time, so that the loops vectorise and stay in cache.
"""

from __future__ import annotations

import numpy as np

from mobiambulance.arrays import Floats, Ints
from mobiambulance.compiled import kernel


@kernel
def fill_subset_costs(
    costs: Floats,
    travel: Floats,
    clearance: Floats,
    start_site: Ints,
    start_free: Floats,
    site: Ints,
    minute: Floats,
) -> None:
    """Set ``costs[start, subset, scenario]`` to the delay if one unit takes the whole subset."""
    length, width = site.shape
    finish = np.empty((1 << length, width))
    work = np.empty((length, length, width))
    for last in range(length):
        for previous in range(last):
            for s in range(width):
                here = site[last, s]
                work[last, previous, s] = travel[site[previous, s], here] + clearance[here]
    for start in range(len(start_site)):
        cost, origin, free = costs[start], start_site[start], start_free[start]
        for s in range(width):
            cost[0, s] = 0.0
        for last in range(length):
            alone = 1 << last
            for s in range(width):
                here = site[last, s]
                leave = max(free, minute[last, s])
                finish[alone, s] = leave + travel[origin, here] + clearance[here]
                cost[alone, s] = finish[alone, s] - minute[last, s]
            for previous in range(last):
                for rest in range(1 << previous, 2 << previous):
                    for s in range(width):
                        done = max(finish[rest, s], minute[last, s]) + work[last, previous, s]
                        finish[alone + rest, s] = done
                        cost[alone + rest, s] = cost[rest, s] + done - minute[last, s]


@kernel
def _best_split(best: Floats, others: Floats, unit: Floats, subset: int) -> None:
    """Set ``best`` to the cheapest way to share a subset between one unit and the others."""
    for s in range(len(best)):
        best[s] = others[subset, s]
    taken = subset
    while taken:
        left, right = others[subset - taken], unit[taken]
        for s in range(len(best)):
            best[s] = min(best[s], left[s] + right[s])
        taken = (taken - 1) & subset


@kernel
def add_fleet_costs(totals: Floats, costs: Floats, fleets: Ints, probability: Floats) -> None:
    """Add each fleet's expected delay to ``totals``.

    A fleet is a row of indices into ``costs``. Work on the leading units that a row shares
    with the row before is reused, so rows should be in lexical order.
    """
    units, subsets, width = fleets.shape[1], costs.shape[1], len(probability)
    leading = np.empty((units, subsets, width))
    best = np.empty(width)
    for row in range(len(fleets)):
        shared = 0
        while row and shared < units - 1 and fleets[row, shared] == fleets[row - 1, shared]:
            shared += 1
        others = costs[fleets[row, 0]]
        for unit in range(1, units - 1):
            if unit >= shared:
                for subset in range(subsets):
                    _best_split(leading[unit, subset], others, costs[fleets[row, unit]], subset)
            others = leading[unit]
        delay = others[subsets - 1]
        if units > 1:
            _best_split(best, others, costs[fleets[row, units - 1]], subsets - 1)
            delay = best
        total = 0.0
        for s in range(width):
            total += probability[s] * delay[s]
        totals[row] += total


@kernel
def add_gains(
    gains: Floats, served: Floats, costs: Floats, price: Floats, weight: Floats, probability: Floats
) -> None:
    """Let a unit at each start take whichever incidents pay best at the given prices.

    Its expected profit is added to ``gains``, and its ``weight`` to ``served[order, scenario]``
    for the incidents that it takes.
    """
    length, width = price.shape
    income = np.zeros((1 << length, width))
    for last in range(length):
        for rest in range(1 << last):
            for s in range(width):
                income[(1 << last) + rest, s] = income[rest, s] + price[last, s]
    profit = np.empty(width)
    taken = np.empty(width, np.int64)
    for start in range(len(gains)):
        for s in range(width):
            profit[s], taken[s] = 0.0, 0
        for subset in range(1, 1 << length):
            for s in range(width):
                offer = income[subset, s] - costs[start, subset, s]
                taken[s] = subset if offer > profit[s] else taken[s]
                profit[s] = max(profit[s], offer)
        total = 0.0
        for s in range(width):
            total += probability[s] * profit[s]
        gains[start] += total
        for order in range(length):
            for s in range(width):
                served[order, s] += weight[start] * ((taken[s] >> order) & 1)


@kernel
def choose_units(unit_of: Ints, costs: Floats) -> None:
    """Set ``unit_of[scenario, order]`` to a best sharing among one unit at each start."""
    units, subsets, width = costs.shape
    leading = costs.copy()
    for unit in range(1, units - 1):
        for subset in range(subsets):
            _best_split(leading[unit, subset], leading[unit - 1], costs[unit], subset)
    for s in range(width):
        left = subsets - 1
        for unit in range(units - 1, -1, -1):
            best, least, taken = left, np.inf, left
            while unit:
                cost = leading[unit - 1, left - taken, s] + costs[unit, taken, s]
                if cost < least:
                    best, least = taken, cost
                if not taken:
                    break
                taken = (taken - 1) & left
            for order in range(unit_of.shape[1]):
                if (best >> order) & 1:
                    unit_of[s, order] = unit
            left -= best

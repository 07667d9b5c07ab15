"""What one unit can gain from a long scenario, whose subsets are too many to list.

A unit's jobs form a chain. If each job waits only as long as it must when the one before was
cleared as soon as possible, the best chain is a longest path. Delays are understated, so gains
are overstated, and the bound that uses them stays true.
"""

from __future__ import annotations

import numpy as np

from mobiambulance.arrays import Floats, Ints
from mobiambulance.freeway.location.evaluation import Chunk
from mobiambulance.freeway.location.problem import LocationProblem


def chain_gains(
    problem: LocationProblem,
    chunk: Chunk,
    starts: tuple[Ints, Floats],
    price: Floats,
    weight: Floats,
) -> tuple[Floats, Floats]:
    """Return each start's expected gain, and the ``weight`` that serves ``[order, scenario]``."""
    probability, site, minute = chunk
    travel, scenario = problem.travel_minutes, np.arange(len(probability))
    clearance = problem.clearance_minutes[site]
    soonest = minute + travel.min(axis=0)[site] + clearance
    length = len(site)
    # What reaching an incident is worth, with the best chain after it. Index `length` is "stop".
    worth = np.vstack([price - clearance, np.zeros(len(scenario))])
    following = np.full(site.shape, length)
    for order in range(length - 2, -1, -1):
        later = slice(order + 1, length)
        offers = worth[order + 1 :].copy()
        offers[:-1] -= (
            np.maximum(soonest[order] - minute[later], 0) + travel[site[order], site[later]]
        )
        following[order] = order + 1 + offers.argmax(axis=0)
        worth[order] += offers.max(axis=0)
    start_site, start_free = starts[0][:, None, None], starts[1][:, None, None]
    offers = np.tile(worth, (len(weight), 1, 1))
    offers[:, :-1] -= np.maximum(start_free - minute, 0) + travel[start_site, site]
    served = np.zeros(worth.shape)
    first = offers.argmax(axis=1)
    np.add.at(served, (first, scenario), weight[:, None])
    for order in range(length):
        served[following[order], scenario] += served[order]
    return offers.max(axis=1) @ probability, served[:-1]

"""The dynamic programme's inner loop: undominated (mean, variance) labels, best first."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from mobiambulance.arrays import Floats, Ints
from mobiambulance.compiled import kernel


class Limit(NamedTuple):
    """Keep a label only if ``mean + weight * variance + to_go[node]`` is at most ``most``."""

    weight: float
    to_go: Floats
    most: float


@kernel
def settle_labels(
    offsets: Ints,
    head: Ints,
    mean: Floats,
    variance: Floats,
    source: int,
    target: int,
    mean_to_go: Floats,
    variance_to_go: Floats,
    max_variance: float,
    limit: Limit,
    whole_frontier: bool,
    parents: Ints,
    arcs: Ints,
    ends: Ints,
) -> int:
    """Extend paths in order of the least mean, then variance, with which they could finish.

    In that order a label is undominated exactly when its variance is below that of every label
    settled at its node before. A cycle cannot lower variance, so no path repeats a node.

    Label ``i`` is label ``parents[i]`` extended by ``arcs[i]``. Those that reach the target go in
    ``ends``. Returns how many did, or -1 if the arrays are too short.
    """
    least_variance = np.full(len(offsets) - 1, np.inf)
    queue = [(mean_to_go[source], variance_to_go[source], 0.0, 0.0, -1, -1)]
    settled = found = 0
    while queue:
        _, final_variance, path_mean, path_variance, parent, arc = heapq.heappop(queue)
        node = source if arc < 0 else head[arc]
        if path_variance >= least_variance[node] or final_variance >= least_variance[target]:
            continue
        if settled + len(queue) >= len(parents):
            return -1
        least_variance[node] = path_variance
        parents[settled], arcs[settled] = parent, arc
        settled += 1
        if node == target:
            ends[found] = settled - 1
            found += 1
            if not whole_frontier:
                break
            continue
        for arc in range(offsets[node], offsets[node + 1]):
            there = head[arc]
            new_mean, new_variance = path_mean + mean[arc], path_variance + variance[arc]
            final_variance = new_variance + variance_to_go[there]
            if (
                new_variance < least_variance[there]
                and final_variance < least_variance[target]
                and final_variance <= max_variance
                and new_mean + limit.weight * new_variance + limit.to_go[there] <= limit.most
            ):
                final_mean = new_mean + mean_to_go[there]
                heapq.heappush(
                    queue, (final_mean, final_variance, new_mean, new_variance, settled - 1, arc)
                )
    return found

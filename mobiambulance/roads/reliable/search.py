"""One entry to the three searches: exact, approximate, and the whole frontier."""

from __future__ import annotations

import math

from mobiambulance.errors import InputError
from mobiambulance.roads.reliable.exact import frontier
from mobiambulance.roads.reliable.fptas import approximate_path
from mobiambulance.roads.reliable.graph import ArcGraph, Path


def search(
    graph: ArcGraph,
    source: int,
    target: int,
    *,
    max_variance: float | None = None,
    epsilon: float = 0.0,
    whole_frontier: bool = False,
) -> list[Path]:
    """Return the best path under the cap and, with ``whole_frontier``, every steadier one."""
    cap = math.inf if max_variance is None else max_variance
    if not whole_frontier:
        return [approximate_path(graph, source, target, cap, epsilon)]
    if epsilon:
        raise InputError("--frontier is always exact. Leave out --epsilon.")
    return frontier(graph, source, target, cap)

"""Quickest routes that obey turn restrictions."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mobiambulance.arrays import Floats, Ints
from mobiambulance.compiled import kernel
from mobiambulance.roads.network import Network
from mobiambulance.roads.turn_graph import TurnGraph


@dataclass(frozen=True)
class Tree:
    """Quickest routes from, or to, a set of segments.

    ``time_s`` runs from the end of the first segment of a route to the end of its last, and is
    infinite where there is no route.
    """

    time_s: Floats
    _state: Ints
    _parent: Ints
    _segment_of: Ints
    _toward_roots: bool

    def path(self, segment: int) -> Ints:
        """Return the route between ``segment`` and its root, in driving order; empty if none."""
        if not np.isfinite(self.time_s[segment]):
            return np.empty(0, dtype=np.int32)
        segments = self._segment_of[_climb(self._parent, self._state[segment])]
        return segments if self._toward_roots else segments[::-1]


class Router:
    """Searches a network. Each search takes the segments' times; an infinite time is a closure."""

    def __init__(self, network: Network, *, obey_restrictions: bool = True) -> None:
        self.network = network
        self.graph = TurnGraph.of(network, obey_restrictions=obey_restrictions)

    def tree_from(
        self, origins: ArrayLike, cost_s: Floats | None = None, limit_s: float = np.inf
    ) -> Tree:
        """Search outward from the ends of ``origins``."""
        times_s, parent = self._search(self.graph, np.atleast_1d(origins), cost_s, limit_s, False)
        count, segment_of = self.network.segment_count, self.graph.segment_of
        state = np.arange(count)
        copies = count + np.argsort(-times_s[count:], kind="stable")
        quicker = copies[times_s[copies] < times_s[segment_of[copies]]]
        state[segment_of[quicker]] = quicker
        return Tree(times_s[state], state, parent, segment_of, False)

    def tree_to(
        self, destinations: ArrayLike, cost_s: Floats | None = None, limit_s: float = np.inf
    ) -> Tree:
        """Search backward from the ends of ``destinations``."""
        count, segment_of = self.network.segment_count, self.graph.segment_of
        roots = np.flatnonzero(np.isin(segment_of, destinations))
        times_s, parent = self._search(self.graph.reversed, roots, cost_s, limit_s, True)
        return Tree(times_s[:count], np.arange(count), parent, segment_of, True)

    def _search(
        self, graph: TurnGraph, roots: Ints, cost_s: Floats | None, limit_s: float, backward: bool
    ) -> tuple[Floats, Ints]:
        cost_s = self.network.travel_time_s if cost_s is None else cost_s
        return _dijkstra(
            graph.offsets,
            graph.targets,
            graph.turn_s,
            np.asarray(cost_s, dtype=np.float64)[graph.segment_of],
            roots.astype(np.int64),
            float(limit_s),
            backward,
        )


@kernel
def _dijkstra(
    offsets: Ints,
    targets: Ints,
    turn_s: Floats,
    cost_s: Floats,
    roots: Ints,
    limit_s: float,
    backward: bool,
) -> tuple[Floats, Ints]:
    times_s = np.full(len(cost_s), np.inf)
    parent = np.full(len(cost_s), -1, dtype=np.int32)
    heap = [(0.0, np.int64(root)) for root in roots]
    for root in roots:
        times_s[root] = 0.0
    while heap:
        time_s, state = heapq.heappop(heap)
        if time_s > times_s[state]:
            continue
        for arc in range(offsets[state], offsets[state + 1]):
            target = np.int64(targets[arc])
            reached_s = time_s + turn_s[arc] + cost_s[state if backward else target]
            if reached_s < times_s[target] and reached_s <= limit_s:
                times_s[target] = reached_s
                parent[target] = state
                heapq.heappush(heap, (reached_s, target))
    return times_s, parent


@kernel
def _climb(parent: Ints, state: int) -> Ints:
    states = [np.int64(state)]
    while parent[states[-1]] >= 0:
        states.append(np.int64(parent[states[-1]]))
    return np.array(states)

"""The graph that routes are searched on: its vertices are segments and its arcs are turns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobiambulance.arrays import Floats, Ints, offsets_from_counts
from mobiambulance.roads.network import Network

U_TURN_S = 15.0


@dataclass(frozen=True, eq=False)
class TurnGraph:
    """Legal moves between states, in compressed rows.

    State ``s`` below the segment count is segment ``s``. The few states above are copies of
    segments, which remember that the first part of a banned path has just been driven.
    """

    segment_of: Ints
    offsets: Ints
    targets: Ints
    turn_s: Floats

    @classmethod
    def of(
        cls, network: Network, *, obey_restrictions: bool = True, u_turn_s: float = U_TURN_S
    ) -> TurnGraph:
        sources, targets = network.turns(obey_restrictions)
        segment_of: Ints = np.arange(network.segment_count)
        if obey_restrictions and network.banned_paths:
            segment_of, sources, targets = _with_copies(network, sources, targets)
        is_u_turn = network.reverse[segment_of[sources]] == segment_of[targets]
        return cls._from_arcs(segment_of, sources, targets, is_u_turn * u_turn_s)

    @cached_property
    def sources(self) -> Ints:
        return np.repeat(np.arange(len(self.segment_of)), np.diff(self.offsets))

    @cached_property
    def reversed(self) -> TurnGraph:
        """The same moves turned round, to search toward a destination."""
        return self._from_arcs(self.segment_of, self.targets, self.sources, self.turn_s)

    @classmethod
    def _from_arcs(
        cls, segment_of: Ints, sources: Ints, targets: Ints, turn_s: Floats
    ) -> TurnGraph:
        order = np.argsort(sources, kind="stable")
        return cls(
            segment_of.astype(np.int32),
            offsets_from_counts(np.bincount(sources, minlength=len(segment_of))).astype(np.int32),
            targets[order].astype(np.int32),
            turn_s[order].astype(np.float64),
        )


def _with_copies(network: Network, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Ints]:
    """Add a state for each beginning of a banned path, as in Aho and Corasick's automaton."""
    banned = set(network.banned_paths)
    beginnings = sorted({path[:size] for path in banned for size in range(2, len(path))})
    state_of = {run: network.segment_count + number for number, run in enumerate(beginnings)}
    histories = {(path[0],): path[0] for path in sorted(banned)} | state_of
    arcs = []
    for history, state in histories.items():
        first, last = np.searchsorted(sources, [history[-1], history[-1] + 1])
        for segment in targets[first:last].tolist():
            endings = [(*history[start:], segment) for start in range(len(history))]
            if banned.isdisjoint(endings):
                arcs.append((state, next((state_of[e] for e in endings if e in state_of), segment)))
    added = np.array(arcs, dtype=np.int64).reshape(-1, 2)
    untouched = ~np.isin(sources, list(histories.values()))
    return (
        np.concatenate([np.arange(network.segment_count), [run[-1] for run in beginnings]]),
        np.concatenate([sources[untouched], added[:, 0]]),
        np.concatenate([targets[untouched], added[:, 1]]),
    )

"""From each segment's evidence to its probability of closure, by the causes that would explain it.

A silent road is closed as part of an area, or as a stretch of its own, or else it is open and
only in the *shadow* of a closure that took its traffic away.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mobiambulance.arrays import Bools, Floats
from mobiambulance.roads.network import Network
from mobiambulance.status.discs import Discs
from mobiambulance.status.likelihood import still_closed
from mobiambulance.status.normal import Areas
from mobiambulance.status.stretches import Strokes

MEAN_CLOSURE_HOURS = 12.0
CLOSED_IN_AREA = 0.95
RAISED_CLOSED_IN_AREA = 0.6
"""Bridges, tunnels and motorways often pass over or under whatever closes the streets."""
SHADOW_SHARE = 0.03
"""The share of open roads near a closure that fall silent all the same."""
INDEPENDENT_M = 600.0
"""The drive after which a missing vehicle counts again in an area's score."""
CLOSED_IF_EXPLAINED = 0.1
_SHADOW_STEPS = 40


@dataclass(frozen=True)
class Routes:
    """Where each segment's traffic comes from and goes to on normal days, as shares of it."""

    onward: sparse.csr_array
    backward: sparse.csr_array
    through: Floats


class Hazards:
    """The closures that a network can suffer."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.areas = Areas(network.midpoint_xy)
        self.strokes = Strokes(network)
        self._discs = Discs(network.midpoint_xy)
        self._motorway = np.isin(network.highway, ["motorway", "motorway_link", "trunk_link"])
        raised = self._motorway | network.bridge | network.tunnel
        self._exposure = np.where(raised, RAISED_CLOSED_IN_AREA, CLOSED_IN_AREA).astype(np.float32)
        self._service = (network.highway == "service") | ~network.public

    def routes(self, turns: sparse.csr_array, vehicles: Floats) -> Routes:
        """Summarise the turns and passages of the normal days."""
        busiest = np.maximum.reduce([vehicles, turns.sum(axis=0), turns.sum(axis=1)])
        per_vehicle = sparse.diags_array(1 / np.maximum(busiest, 1))
        through = self.strokes.through_share(turns, vehicles)
        return Routes((per_vehicle @ turns).tocsr(), (per_vehicle @ turns.T).tocsr(), through)

    def probability(
        self, evidence: Floats, onset_hours: Floats, routes: Routes, known: Bools
    ) -> Floats:
        """Return each segment's probability of closure.

        `evidence` has a column for each onset, latest first, and each onset stands for
        `onset_hours`. Closures that are `known` need no explaining, and cast shadows.
        """
        reopening = (onset_hours / MEAN_CLOSURE_HOURS).astype(np.float32)
        silent, stretches = self.strokes.silence(evidence, routes.through, onset_hours)
        rows = np.flatnonzero(silent.any(axis=1))
        quiet = np.zeros(len(evidence))
        quiet[rows] = (silent[rows] * still_closed(evidence[rows], reopening)).max(axis=1)
        # Closures come together: each one seen makes the next more likely.
        alarm = 1 + stretches.max()
        unexplained = evidence * (1 - self._shadow(known.astype(float), quiet, routes))[:, None]
        unexplained[known] = 0
        in_area = self._in_area(
            np.minimum(evidence, unexplained, dtype=np.float32),
            alarm * onset_hours,
            reopening,
            routes,
        )
        explained = self._shadow(np.maximum(in_area, known), quiet, routes)
        own = quiet * (1 - (1 - CLOSED_IF_EXPLAINED) * explained)
        self.debug = dict(quiet=quiet, in_area=in_area, explained=explained, alarm=alarm)
        in_area[self._service] = np.minimum(in_area[self._service], 0.5)
        return np.maximum(in_area, own)

    def _in_area(
        self, evidence: Floats, onset_hours: Floats, reopening: Floats, routes: Routes
    ) -> Floats:
        exposure, length_m = self._exposure[:, None], self.network.length_m
        ratio = np.exp(np.minimum(evidence, 20))
        nats = np.log((exposure * ratio + 1 - exposure) / (SHADOW_SHARE * ratio + 1 - SHADOW_SHARE))
        fresh = np.where(self._motorway, 0, length_m / INDEPENDENT_M)
        missed = np.minimum(JOIN * (1 - routes.through) + fresh, 1).astype(np.float32)
        seen = np.minimum(length_m / SEEN_M, 1).astype(np.float32)
        nats *= np.where(nats > 0, missed[:, None], seen[:, None])
        covered = self._discs.flooded(nats, onset_hours, reopening)
        rows = np.flatnonzero(covered.sum(axis=1) > 1e-3)
        # Inside an area, a segment that traffic has used since the onset is one of those spared.
        worst = exposure[rows] * np.minimum(
            np.minimum.accumulate(np.minimum(ratio[rows], 1), axis=1) * np.maximum(ratio[rows], 1),
            1e6,
        )
        probability = np.zeros(len(evidence))
        probability[rows] = (covered[rows] * worst / (worst + 1 - exposure[rows])).sum(axis=1)
        return probability

    def _shadow(self, closed: Floats, quiet: Floats, routes: Routes) -> Floats:
        """Return the share of each quiet segment's traffic that would have met a closure."""
        rows = np.flatnonzero((quiet > 0.01) | (closed > 0.01))
        spared = np.ones(len(closed))
        if closed.any():
            for turns in (routes.onward, routes.backward):
                among, meets = turns[rows][:, rows], np.zeros(len(rows))
                for _ in range(_SHADOW_STEPS):
                    meets = among @ (closed[rows] + (1 - closed[rows]) * quiet[rows] * meets)
                spared[rows] *= 1 - meets
        return 1 - spared


JOIN = 0.5
SEEN_M = 150.0

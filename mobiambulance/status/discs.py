"""Closures of a whole area, by a Bayesian spatial scan (Neill, Moore and Cooper, 2006).

Each hypothesis is a disc that closed at some onset. Discs that overlap compete for the same
evidence, so a street's probability is the posterior weight of the discs that hold it. A flood of
another shape is taken as several discs, found in rounds.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from mobiambulance.arrays import Bools, Floats, Ints, expand_ranges
from mobiambulance.status.likelihood import still_closed

ONSETS_PER_KM2_HOUR = 2e-6
"""The prior rate at which areas close, in quiet times."""
RADII_M = (200.0, 300.0, 450.0, 675.0, 1000.0)
RADIUS_SHARES = (0.3, 0.3, 0.25, 0.1, 0.05)
ROUNDS = 3
_CENTRES_PER_RADIUS = 3.5
_BAND_M = 50.0
_NEGLIGIBLE_ODDS = 1e-5
_LEAST_CLUSTER_ODDS = 1e-3


class Discs:
    """Discs of several sizes, centred wherever there are roads.

    Segments are sorted into east-west bands, and along each. A disc is then a few ranges of that
    order, and its score a few differences of one running sum.
    """

    def __init__(self, midpoint_xy: Floats) -> None:
        x_m, y_m = (midpoint_xy - midpoint_xy.min(axis=0) + 2 * max(RADII_M)).T
        width_m = x_m.max() + 2 * max(RADII_M)
        place_m = y_m // _BAND_M * width_m + x_m
        self._order = np.argsort(place_m, kind="stable")
        centres, radii_m, rates = [], [], []
        for radius_m, share in zip(RADII_M, RADIUS_SHARES, strict=True):
            pitch_m = radius_m / _CENTRES_PER_RADIUS
            cells = np.unique(x_m // pitch_m + 1j * (y_m // pitch_m))
            centres.append((cells + 0.5 + 0.5j) * pitch_m)
            radii_m.append(np.full(len(cells), radius_m))
            rates.append(np.full(len(cells), share * (pitch_m / 1000) ** 2))
        self._centre, self._radius_m, self._area_km2 = map(
            np.concatenate, (centres, radii_m, rates)
        )

        lowest = np.ceil((self._centre.imag - self._radius_m) / _BAND_M - 0.5).astype(np.int64)
        disc, band = expand_ranges(lowest, np.ceil(2 * self._radius_m / _BAND_M).astype(np.int64))
        rise_m = (band + 0.5) * _BAND_M - self._centre.imag[disc]
        half_m = np.sqrt(np.maximum(self._radius_m[disc] ** 2 - rise_m**2, 0))
        middle_m = band * width_m + self._centre.real[disc]
        first, end = np.searchsorted(place_m[self._order], [middle_m - half_m, middle_m + half_m])
        held = first < end
        places = (np.tile(disc[held], 2), np.concatenate([end[held], first[held]]))
        self._ranges = sparse.csr_array(
            (np.repeat([1.0, -1.0], held.sum()), places), shape=(len(self._centre), len(x_m) + 1)
        )

    def flooded(self, evidence: Floats, onset_hours: Floats, reopening: Floats) -> Floats:
        """Return each segment's probability of lying in an area that closed at each onset."""
        covered = np.zeros_like(evidence)
        discs, ranges = np.arange(len(self._centre)), self._ranges
        for _ in range(ROUNDS):
            left = np.where(evidence > 0, evidence * (1 - covered.sum(axis=1))[:, None], evidence)
            running = np.zeros((len(evidence) + 1, len(onset_hours)))
            np.cumsum(left[self._order], axis=0, out=running[1:])
            score = ranges @ running
            prior = ONSETS_PER_KM2_HOUR * self._area_km2[discs]
            notable = score.max(axis=1) > np.log(_NEGLIGIBLE_ODDS / (prior * onset_hours.max()))
            discs, ranges, score = discs[notable], ranges[notable], score[notable]
            weight = self._compete(discs, score + np.log(prior[notable, None] * onset_hours))
            if not weight.any():
                break
            held = ranges.T @ (weight * still_closed(score, reopening))
            inside = np.empty_like(covered)
            inside[self._order] = np.clip(-np.cumsum(held, axis=0)[:-1], 0, 1)
            covered += inside * np.maximum(1 - covered.sum(axis=1), 0)[:, None]
            if weight.sum() < 0.5:
                break
        return covered

    def _compete(self, discs: Ints, log_odds: Floats) -> Floats:
        """Take the best discs that lie apart, and share out each one's probability among rivals."""
        weight, best = np.zeros_like(log_odds), log_odds.max(axis=1, initial=-np.inf)
        centre, radius_m = self._centre[discs], self._radius_m[discs]
        free: Bools = np.ones(len(discs), dtype=bool)
        while free.any():
            leader = np.flatnonzero(free)[best[free].argmax()]
            if best[leader] < np.log(_LEAST_CLUSTER_ODDS):
                break
            rivals = free & (abs(centre - centre[leader]) < radius_m + radius_m[leader])
            odds = np.exp(log_odds[rivals] - best[leader])
            weight[rivals] = odds / (odds.sum() + np.exp(-best[leader]))
            free &= ~rivals
        return weight

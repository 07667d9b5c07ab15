"""The evidence method: how likely each road is to be closed, given the probes that did not come."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mobiambulance.arrays import Floats, Ints
from mobiambulance.status.calendar import is_weekend
from mobiambulance.status.closures import Closures
from mobiambulance.status.hazards import Hazards
from mobiambulance.status.likelihood import closure_evidence
from mobiambulance.status.normal import NormalFlow
from mobiambulance.status.traffic import Traffic, Verdict

LOOK_BACK_HOURS = 24.0
"""How much of the feed bears on a verdict. Time in which it was down does not count."""
_ONSET_COUNT = 14
_PASSAGES = "supported_vehicles"


class EvidenceDetector:
    """Judges the slots of one local day."""

    def __init__(
        self,
        hazards: Hazards,
        traffic: Traffic,
        day: int,
        normal_days: Sequence[int],
        known: Closures,
    ) -> None:
        self._hazards, self._known, self._calendar = hazards, known, traffic.calendar
        calendar = traffic.calendar
        slot_hours = float(np.median(calendar.end_s - calendar.start_s)) / 3600
        depth = max(round(LOOK_BACK_HOURS / slot_hours), 1)
        self._lags = np.unique(np.rint(np.geomspace(1, depth, _ONSET_COUNT))).astype(np.int64)
        self._onset_hours = np.diff(self._lags, prepend=0) * slot_hours
        live = calendar.live_until(calendar.slots_of(day)[-1])
        self._slots = live[max(np.searchsorted(calendar.day[live], day) - depth, 0) :]

        self._weekend = is_weekend(calendar.day[self._slots]).astype(np.int64)
        self._hour = calendar.clock_s[self._slots] // 3600
        self._normal = NormalFlow.fit(traffic, _PASSAGES, normal_days)
        passed = traffic.in_slots(_PASSAGES, self._slots)
        expected = self._normal.expected(self._weekend, self._hour, passed)
        expected *= hazards.areas.activity(passed, expected, calendar.end_s[self._slots])
        self._expected, self._passed = _running(expected), _running(passed)
        self._sighted = _running(traffic.in_slots("observed_vehicles", self._slots))
        self._routes = hazards.routes(
            traffic.turns(normal_days), traffic.total("vehicles", normal_days)
        )

    def judge(self, slot: int) -> Verdict:
        row = int(np.searchsorted(self._slots, slot))
        probes = self._normal.probes[self._weekend[row], self._hour[row]]
        onsets: Ints = np.maximum(row + 1 - self._lags, 0)
        evidence = closure_evidence(
            self._expected, self._passed, self._sighted, probes, row + 1, onsets
        )
        known = self._known.closed_at(self._calendar.end_s[slot])
        return Verdict(
            self._hazards.probability(evidence, self._onset_hours, self._routes, known),
            self._passed[row + 1] - self._passed[row],
            self._expected[row + 1] - self._expected[row],
        )


def _running(rows: Floats) -> Floats:
    totals = np.zeros((len(rows) + 1, rows.shape[1]), dtype=np.float32)
    np.cumsum(rows, axis=0, out=totals[1:])
    return totals

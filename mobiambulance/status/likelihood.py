"""How strongly a segment's recent counts speak for closure: a log likelihood ratio, in nats.

On an open road the passages are negative binomial about the expected count, since that count is
an estimate and days differ. On a closed road they are geometric about a small share of it, since
matching errs and some vehicles are let through.
"""

from __future__ import annotations

import math

import numpy as np

from mobiambulance.arrays import Floats, Ints
from mobiambulance.compiled import kernel

LEAK = 0.02
"""The share of its usual passages that a closed road still seems to have."""
SIGHTING_NATS = 1.5
"""A passage with a fix on the segment itself is this much less likely to be an error."""
DAY_SHAPE = 6.0
"""The gamma shape of a road's flow from day to day: a spread of 40%."""
STRAY_VEHICLES = 0.02
"""What is expected even of a road that no probe has used."""


@kernel
def closure_evidence(
    expected: Floats, passed: Floats, sighted: Floats, probes: Floats, now: int, onsets: Ints
) -> Floats:
    """Return the evidence for each segment (row) having been closed since each onset (column).

    The first three arguments are running totals with a row for each slot, which `now` and `onsets`
    index. `probes` is the number of normal passages that each expectation rests on.
    """
    evidence = np.empty((len(probes), len(onsets)), dtype=np.float32)
    for segment in range(len(probes)):
        shape = 1 / (1 / DAY_SHAPE + 1 / (probes[segment] + 1))
        for column in range(len(onsets)):
            onset = onsets[column]
            due = expected[now, segment] - expected[onset, segment]
            count = passed[now, segment] - passed[onset, segment]
            if count == 0 and due == 0:
                evidence[segment, column] = 0.0
                continue
            nats = shape * math.log1p(due / shape) - math.log1p(LEAK * due)
            if count > 0:
                due += STRAY_VEHICLES
                nats += count * math.log(LEAK * (shape + due) / (1 + LEAK * due))
                nats += math.lgamma(shape) + math.lgamma(count + 1) - math.lgamma(shape + count)
                # Far more traffic than usual fits neither model, but is no sign of closure.
                nats = min(nats, -count) if count > 0.5 * due else nats
                nats -= SIGHTING_NATS * (sighted[now, segment] - sighted[onset, segment])
            evidence[segment, column] = max(nats, -30.0)
    return evidence


def still_closed(evidence: Floats, reopening: Floats) -> Floats:
    """Return the probability that what closed at each onset has not reopened since.

    `reopening` is the prior odds of a reopening at each onset, latest first.
    """
    odds = np.cumsum(reopening * np.exp(-np.clip(evidence, -30, 30)), axis=1)
    return np.asarray(1 / (1 + odds))

"""Clearance time and motorists' delay (Haghani and Park, 2016, Eq. 8-9)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mobiambulance.arrays import Floats
from mobiambulance.freeway.incidents import IncidentLog

_NO_DELAY = 1
_PRIOR_INCIDENTS = 3.0  # A site with few incidents leans on the mean of the whole log.


def motorist_delay_minutes(
    duration_minutes: ArrayLike, flow_vph: ArrayLike, reduced_capacity_vph: ArrayLike
) -> Floats:
    """Return the mean delay of a vehicle caught in an incident's queue (Eq. 8).

    ``duration_minutes`` is response plus clearance. No queue forms where the capacity left
    carries the flow.
    """
    flow = np.asarray(flow_vph, dtype=np.float64)
    excess = np.maximum(flow - np.asarray(reduced_capacity_vph), 0)
    return np.asarray(np.asarray(duration_minutes) * excess / (2 * np.where(flow > 0, flow, 1)))


def pure_clearance_minutes(log: IncidentLog, site_count: int) -> Floats:
    """Return each site's clearance time when no responder comes late (Eq. 9).

    The site's mean clearance time is scaled by beta: the mean of the incidents whose
    ``delay_type`` is 1 over the mean of all. Without such incidents, beta is 1.
    """
    overall = log.clearance_minutes.mean()
    total = np.bincount(log.site, log.clearance_minutes, site_count) + _PRIOR_INCIDENTS * overall
    normal = total / (np.bincount(log.site, minlength=site_count) + _PRIOR_INCIDENTS)
    undelayed = log.clearance_minutes[log.delay_type == _NO_DELAY]
    beta = undelayed.mean() / overall if len(undelayed) and overall > 0 else 1.0
    return np.asarray(normal * beta)

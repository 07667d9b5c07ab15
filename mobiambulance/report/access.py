"""What closures do to the drive from each street to a hospital."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mobiambulance.arrays import Floats, Ints
from mobiambulance.report.looks import street_length_m
from mobiambulance.roads.routing import Router
from mobiambulance.status.access import either_way
from mobiambulance.status.conditions import RoadConditions


@dataclass(frozen=True)
class HospitalAccess:
    """The drive to the nearest hospital, over roads that are not closed.

    Attributes
    ----------
    reachable
        For each hospital, the share of open street from which it can be reached.
    nearest_for
        For each hospital, the share of open street for which it is the quickest.
    drive_p90_s
        The drive that suffices from 90% of the street that reaches any hospital; NaN if none does.
    """

    reachable: Floats
    nearest_for: Floats
    drive_p90_s: float


def hospital_access(conditions: RoadConditions, hospital_segments: Ints) -> HospitalAccess:
    """Search back from each hospital, which can be entered from either side of its street."""
    network = conditions.network
    router, cost_s = Router(network), np.where(conditions.closed, np.inf, conditions.travel_time_s)
    street_m = street_length_m(network, network.core & ~conditions.closed)
    share = street_m / max(street_m.sum(), 1.0)
    best_s, nearest = np.full(network.segment_count, np.inf), np.zeros(network.segment_count, int)
    reachable = np.zeros(len(hospital_segments))
    for hospital, doors in enumerate(either_way(network, hospital_segments).T):
        time_s = router.tree_to(doors, cost_s).time_s
        reachable[hospital] = share[np.isfinite(time_s)].sum()
        nearest[time_s < best_s] = hospital
        best_s = np.minimum(best_s, time_s)
    served = np.isfinite(best_s) & (share > 0)
    drive_p90_s = np.nan
    if served.any():
        drive_p90_s = np.quantile(best_s[served], 0.9, weights=share[served], method="inverted_cdf")
    nearest_for = np.bincount(nearest[served], share[served], len(hospital_segments))
    return HospitalAccess(reachable, nearest_for.astype(float), float(drive_p90_s))

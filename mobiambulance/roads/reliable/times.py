"""Each segment's travel-time mean and variance, pooled from measured flows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mobiambulance.arrays import Floats
from mobiambulance.roads.network import Network
from mobiambulance.roads.reliable.streets import SegmentTimes

FLOW_COLUMNS = ("segment_id", "timed_vehicles", "travel_time_s", "travel_time_var_s2")

_DAYS_POOLED = 10
_HALF_WINDOW_S = 5400.0
_PRIOR_PASSAGES = 3.0
_PRIOR_ROAD_S = 600.0  # Driving after which a class of road trusts its own figures.
_UNMEASURED_VARIANCE_S = 5.0  # Variance for each second of driving, where nothing was measured.


def comparable_periods(
    days: Sequence[date], timezone: str, at_s: float | None, slot_s: float
) -> list[tuple[float, float]]:
    """Return the periods whose slots stand for ``at_s``, as bounds on the slots' starts.

    These are the three hours around that time of day, on the latest days of the same kind
    (weekday or weekend) if there are any, and hold no slot that ends after ``at_s``. Without a
    time they are the latest whole days.
    """
    zone = ZoneInfo(timezone)
    if at_s is None:
        midnights = (datetime.combine(day, time(), zone) for day in days[-_DAYS_POOLED:])
        return [(t.timestamp(), (t + timedelta(days=1)).timestamp()) for t in midnights]
    now = datetime.fromtimestamp(at_s, zone)
    earlier = [day for day in days if day < now.date()]
    alike = [day for day in earlier if (day.weekday() < 5) == (now.weekday() < 5)] or earlier
    middles = (datetime.combine(day, now.timetz()) for day in alike[-_DAYS_POOLED:])
    periods = [(t.timestamp() - _HALF_WINDOW_S, t.timestamp() + _HALF_WINDOW_S) for t in middles]
    return [*periods, (at_s - _HALF_WINDOW_S - slot_s, at_s - slot_s + 1e-3)]


def pooled_times(network: Network, flows: Iterable[pd.DataFrame]) -> tuple[SegmentTimes, Floats]:
    """Pool slots with the `FLOW_COLUMNS`; also return each segment's count of timed passages.

    Variance within and between slots both count. Each segment leans on a few imagined passages
    typical of its class of road, so that one seen once, or never, does not look perfectly steady.
    """
    passages, total_s, squares_s2 = sums = np.zeros((3, network.segment_count))
    for slots in flows:
        segment, count = (slots[name].to_numpy() for name in FLOW_COLUMNS[:2])
        mean, variance = (np.nan_to_num(slots[name].to_numpy(float)) for name in FLOW_COLUMNS[2:])
        parts = (count, count * mean, count * mean**2 + (count - 1) * variance)
        sums += [np.bincount(segment, part, network.segment_count) for part in parts]
    scatter_s2 = np.maximum(squares_s2 - total_s**2 / np.maximum(passages, 1), 0)
    freedom = np.maximum(passages - 1, 0)
    road_class = pd.factorize(network.highway)[0]

    def typical(amount: Floats, base_s: Floats, unmeasured: float) -> Floats:
        overall = (amount.sum() + unmeasured * _PRIOR_ROAD_S) / (base_s.sum() + _PRIOR_ROAD_S)
        of_class = np.bincount(road_class, amount) + overall * _PRIOR_ROAD_S
        return np.asarray(of_class / (np.bincount(road_class, base_s) + _PRIOR_ROAD_S))[road_class]

    usual_s = network.travel_time_s * typical(total_s, passages * network.travel_time_s, 1.0)
    mean_s = (total_s + _PRIOR_PASSAGES * usual_s) / (passages + _PRIOR_PASSAGES)
    usual_s2 = mean_s * typical(scatter_s2, freedom * mean_s, _UNMEASURED_VARIANCE_S)
    variance_s2 = (scatter_s2 + _PRIOR_PASSAGES * usual_s2) / (freedom + _PRIOR_PASSAGES)
    return SegmentTimes(mean_s, variance_s2), passages

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from mobiambulance.roads.reliable.graph import NoRouteError
from mobiambulance.roads.reliable.streets import ReliableRouter, SegmentTimes
from mobiambulance.roads.reliable.times import FLOW_COLUMNS, comparable_periods, pooled_times


def segment(network, start, end):
    return int(np.flatnonzero((network.from_node == start) & (network.to_node == end))[0])


def test_a_cap_buys_a_steadier_detour(grid_network):
    network = grid_network(3, 4)
    first, risky, last = (segment(network, node, node + 1) for node in (5, 6, 7))
    times = SegmentTimes(np.full(network.segment_count, 20.0), np.ones(network.segment_count))
    times.variance_s2[risky] = 100
    router, ends = ReliableRouter(network), ([(first, 0.75)], [(last, 0.5)])
    direct, detour = router.routes(times, *ends, whole_frontier=True)
    assert (*direct[:2], direct.segment_ids.tolist()) == (35, 100.75, [first, risky, last])
    assert detour[:2] == (75, 3.75)
    assert router.routes(times, *ends, max_variance_s2=100)[0][:2] == (75, 3.75)
    banned = ReliableRouter(replace(network, banned_turns=np.array([[first, risky]])))
    assert banned.routes(times, *ends)[0].mean_s == 75
    times.mean_s[last] = np.inf
    with pytest.raises(NoRouteError):
        router.routes(times, *ends)


def test_both_ends_on_one_segment(grid_network):
    network = grid_network(3, 3)
    router, times = ReliableRouter(network), SegmentTimes(*np.full((2, network.segment_count), 8.0))
    assert router.routes(times, [(0, 0.25)], [(0, 0.75)])[0].mean_s == 4
    assert router.routes(times, [(0, 0.75)], [(0, 0.25)])[0].mean_s > 8 + 4


def test_pooling_slots_matches_pooling_passages(grid_network):
    network, random = grid_network(), np.random.default_rng(0)
    slots = [random.gamma(9, scale, 3000) for scale in (3, 5)]
    rows = [(0, len(slot), slot.mean(), slot.var(ddof=1)) for slot in slots]
    rows += [(1, 1, 36.0, np.nan), (2, 0, np.nan, np.nan)]
    times, passages = pooled_times(network, [pd.DataFrame(rows, columns=FLOW_COLUMNS)])
    assert passages[:3].tolist() == [6000, 1, 0]
    assert times.mean_s[0] == pytest.approx(np.mean(slots), rel=1e-4)
    assert times.variance_s2[0] == pytest.approx(np.var(slots, ddof=1), rel=1e-4)
    # Segments seen once or never take after their class, and do not look steady.
    assert times.variance_s2[1:3] == pytest.approx(times.variance_s2[0], rel=0.05)


def test_periods_follow_the_local_clock_and_end_in_the_past():
    zone, days = "America/New_York", [date(2024, 3, day) for day in range(7, 14)]
    at = pd.Timestamp("2024-03-12 09:00", tz=zone).timestamp()
    periods = comparable_periods(days, zone, at, 900)
    starts = [f"{pd.Timestamp(start, unit='s', tz=zone):%d %H:%M}" for start, _ in periods]
    assert starts == ["07 07:30", "08 07:30", "11 07:30", "12 07:15"]
    assert periods[-1][1] == pytest.approx(at - 900, abs=0.01)
    hours = [(end - start) / 3600 for start, end in comparable_periods(days, zone, None, 900)]
    assert hours == [24, 24, 24, 23, 24, 24, 24]

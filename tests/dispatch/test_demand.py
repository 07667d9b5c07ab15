import numpy as np
import pytest

from mobiambulance.dispatch.demand import DemandModel, PastCalls, Sightings


def crowd(town, row, column, known_s):
    xy = town.network.midpoint_xy[[town.at(row, column).segment]]
    return Sightings(np.array([known_s]), xy, np.array([1000.0]))


def share_near(town, shares, row, column):
    xy = town.network.midpoint_xy
    assert shares.sum() == pytest.approx(1)
    return shares[np.hypot(*(xy - xy[town.at(row, column).segment]).T) < 700].sum()


def test_past_requests_outrank_normal_days(town):
    normal = crowd(town, 0, 0, 0.0)
    past = PastCalls(np.arange(500.0), np.full(500, town.at(8, 7).segment))
    assert share_near(town, DemandModel(town.network, normal=normal).at(0).usual, 0, 0) > 0.9
    both = DemandModel(town.network, past=past, normal=normal).at(0)
    assert share_near(town, both.usual, 8, 7) > 0.9
    assert not DemandModel(town.network).at(0).from_data


def test_people_count_only_once_known_and_only_for_an_hour(town):
    model = DemandModel(town.network, live=crowd(town, 8, 7, 900.0))
    shares = [share_near(town, model.at(t_s).current, 8, 7) for t_s in (899, 900, 4499, 4500)]
    assert [share > 0.9 for share in shares] == [False, True, True, False]


def test_the_rate_ignores_the_gaps_between_separate_days():
    day_s = 60.0 * np.arange(61)
    past = PastCalls(np.concatenate([day_s, day_s + 7 * 86_400]), np.zeros(122, dtype=int))
    assert past.per_hour == pytest.approx(60)

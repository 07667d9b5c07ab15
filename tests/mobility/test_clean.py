import numpy as np
import pandas as pd
import pytest

from mobiambulance.mobility.store import read_quality, read_rejected, read_visits

ROUTE = [(1, 0), (1, 8), (6, 8)]


def test_each_fault_is_counted_and_can_be_inspected(town):
    fixes = town.drive(ROUTE).assign(accuracy_m=5.0)
    fixes.loc[3, "latitude"] = 10.0
    fixes.loc[6, "accuracy_m"] = 900.0
    fixes.loc[9, "latitude"] += 0.012
    fixes.loc[12, "timestamp"] = np.nan
    fixes.loc[15, "longitude"] = np.nan
    fixes.loc[18, "device_id"] = " "
    workspace, result = town.run(fixes, fixes[21:22])

    reasons = ["outside_map", "poor_accuracy", "jump", "bad_time", "bad_position", "missing_device"]
    assert result.rows_dropped == dict.fromkeys([*reasons, "duplicate"], 1)
    assert (result.rows_read, result.rows_kept) == (len(fixes) + 1, len(fixes) - 6)
    rejected = read_rejected(workspace)
    assert rejected["reason"].tolist() == [*reasons, "duplicate"]
    assert rejected["row"].tolist() == [4, 7, 10, 13, 16, 19, len(fixes) + 1]
    assert read_rejected(workspace, reason="jump")["row"].tolist() == [10]
    assert read_quality(workspace)["rows_dropped"] == result.rows_dropped
    assert town.passages(workspace)["segment_id"].tolist() == town.segments(ROUTE)


def test_of_two_fixes_at_one_time_the_more_accurate_is_kept(town):
    fixes = town.drive(ROUTE).assign(accuracy_m=5.0)
    rough = fixes.assign(accuracy_m=60.0, latitude=fixes["latitude"] - 0.0017)
    workspace, result = town.run(rough, fixes)
    assert result.rows_dropped == {"duplicate": len(fixes)}
    assert town.passages(workspace)["segment_id"].tolist() == town.segments(ROUTE)


def test_a_wild_first_fix_costs_only_itself(town):
    workspace, result = town.run(town.fixes(1600, 1600, -5), town.drive(ROUTE))
    assert result.rows_dropped == {"jump": 1}
    assert town.passages(workspace)["segment_id"].tolist() == town.segments(ROUTE)


@pytest.mark.parametrize("every_s", [1, 15, 60])
def test_a_parked_vehicle_makes_a_visit_and_no_traffic(town, every_s):
    time_s = np.arange(0, 3600, every_s)
    x_m, y_m = np.random.default_rng(1).normal(400, 18, (2, len(time_s)))
    workspace, result = town.run(town.fixes(x_m, y_m, time_s))
    assert town.passages(workspace).empty
    assert result.rows_used["staying"] >= 0.99 * len(time_s)
    assert read_visits(workspace, as_known=False)["visits"].sum() == 4


def test_a_stay_ends_one_trip_and_starts_another(town):
    there, back = [(1, 0), (1, 4)], [(1, 4), (5, 4)]
    x_m, y_m = np.random.default_rng(2).normal([[800], [200]], 12, (2, 59))
    parked = town.fixes(x_m, y_m, 90 + 10 * np.arange(59))
    workspace, _ = town.run(town.drive(there), parked, town.drive(back, start_s=680))
    trips = town.passages(workspace).groupby("trip_id")["segment_id"].agg(list)
    assert trips.tolist() == [town.segments(there), town.segments(back)]


@pytest.mark.parametrize("every_s", [1, 20, 120])
def test_walkers_are_not_traffic(town, every_s):
    walk = town.drive(ROUTE, mps=1.4, every_s=every_s, noise_m=6)
    workspace, result = town.run(walk)
    assert town.passages(workspace).empty
    assert result.rows_dropped == {"walking": len(walk)}


def test_the_walks_to_and_from_a_car_are_left_out(town):
    drive = [(4, 0), (4, 8)]
    workspace, result = town.run(
        town.drive([(0, 0), (4, 0)], mps=1.25, every_s=20)[:-1],
        town.drive(drive, start_s=640, every_s=20),
        town.drive([(4, 8), (8, 8)], start_s=800, mps=1.25, every_s=20)[1:],
    )
    matched = town.passages(workspace)["segment_id"].tolist()
    assert set(town.segments(drive)) <= set(matched)
    assert len(matched) <= len(town.segments(drive)) + 2  # a drive's ends are placed to 100 m
    assert result.rows_dropped["walking"] > 50


def test_a_jam_at_walking_pace_is_traffic(town):
    workspace, result = town.run(
        town.drive([(2, 0), (2, 3)])[:-1],
        town.drive([(2, 3), (2, 6)], start_s=60, mps=1)[:-1],
        town.drive([(2, 6), (2, 8)], start_s=660),
    )
    assert result.rows_dropped == {}
    assert town.passages(workspace)["segment_id"].tolist() == town.segments([(2, 0), (2, 8)])


def test_a_gap_splits_a_trace_and_loses_nothing_else(town):
    before, after = [(0, 0), (0, 4)], [(5, 4), (5, 8)]
    workspace, result = town.run(town.drive(before), town.drive(after, start_s=900))
    trips = town.passages(workspace).groupby("trip_id")["segment_id"].agg(list)
    assert trips.tolist() == [town.segments(before), town.segments(after)]
    assert result.rows_dropped == {}


def test_no_route_is_drawn_for_a_vehicle_that_left_the_map(town):
    out, back = [(4, 1), (0, 1)], [(0, 6), (4, 6)]
    away = town.fixes([200, 700, 1200], -400, [120, 170, 220])
    workspace, _ = town.run(town.drive(out), away, town.drive(back, start_s=260))
    assert town.passages(workspace)["segment_id"].tolist() == (
        town.segments(out) + town.segments(back)
    )


def test_phones_that_report_hourly_show_where_people_are(town, caplog):
    home = town.fixes(100, 100, [-7200, -3600, 0])
    work = town.fixes(1500, 1500, [3600, 10_800])
    workspace, result = town.run(home, work)
    assert "too far apart" in caplog.text
    assert result.rows_used == {"staying": 5}
    assert town.passages(workspace).empty

    visits = read_visits(workspace, as_known=False).sort_values("slot_start")
    hours = (
        visits["slot_start"] - pd.Timestamp(town.noon_s, unit="s", tz="UTC")
    ).dt.total_seconds()
    assert (hours / 3600).tolist() == [*np.arange(-2, 0.1, 0.25), *np.arange(1, 3.1, 0.25)]
    assert set(visits["visits"]) == {1}
    assert visits["new_visits"].sum() == 2
    for place, rows in ((home, visits[:9]), (work, visits[9:])):
        assert np.abs(rows["latitude"] - place["latitude"][0]).max() < 250 / 111_000
    assert read_visits(workspace)["visits"].sum() == 3  # a first fix does not yet show a stay

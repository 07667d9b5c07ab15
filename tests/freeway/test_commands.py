import json
from pathlib import Path

import pytest

from mobiambulance.freeway.location.stage import locate_units
from mobiambulance.freeway.redistribution.stage import redistribute_vehicles

EXAMPLES = Path(__file__).parents[2] / "data" / "freeway"
REMOVED = object()


def example(name):
    content = json.loads((EXAMPLES / f"{name}.json").read_text())
    return {k: str(EXAMPLES / v) if str(v).endswith(".csv") else v for k, v in content.items()}


def edited(name, path, value):
    content = parent = example(name)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        parent = parent[step]
    if value is REMOVED:
        del parent[last]
    else:
        parent[last] = value
    return content


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_locate(run_cli, method):
    code, out, _ = run_cli(
        "freeway", "locate", EXAMPLES / "locate.json", "--method", method, "--json"
    )
    plan = json.loads(out)
    assert (code, plan["sites"], plan["gap"]) == (0, [0, 1], 0)
    assert plan["expected_delay_minutes"] == pytest.approx(0.5 * 32 + 0.3 * (22 + 26) + 0.2 * 20)


@pytest.mark.parametrize("method", ["exact", "sfla", "pso"])
def test_redistribute(run_cli, method):
    path = EXAMPLES / "redistribute.json"
    code, out, _ = run_cli("freeway", "redistribute", path, "--method", method, "--json")
    plan = json.loads(out)
    # Three drives, one early arrival, and the station of least risk left empty.
    assert (code, plan["rescue_cost"]) == (0, 6 + 6 + 3 + 2 * 2 + 30 * 0.3)
    assert (sorted(plan["targets"]), plan["redistribution_minutes"]) == ([0, 0, 1, 2, 4], 9)


def test_text_output(run_cli):
    assert "station 1" in run_cli("freeway", "redistribute", EXAMPLES / "redistribute.json")[1]
    problem, log = EXAMPLES / "locate-from-log.json", EXAMPLES / "next-week.csv"
    _, out, _ = run_cli("freeway", "locate", problem, "--replay", log)
    assert all(text in out for text in ("Marker C", "proven optimal", "Replaying 46 incidents"))


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("locate", "travel_minutes.1", [6, 0], "travel_minutes[1] has 2 entries"),
        ("locate", "travel_minutes.1.2", -1, "travel_minutes[1][2] is -1"),
        ("locate", "travel_minutes.1.2", float("nan"), "travel_minutes[1][2] is NaN"),
        ("locate", "travel_minutes", [], "travel_minutes is empty"),
        ("locate", "clearance_minutes", [1], "clearance_minutes has 1 entries"),
        ("locate", "scenarios.0.probability", 0.4, "probability values sum to 0.9"),
        ("locate", "scenarios", [], "probability values sum to 0"),
        ("locate", "scenarios.1.incidents.1.site", 3, "scenarios[1].incidents[1].site is 3"),
        ("locate", "scenarios.1.incidents.1.site", 0.5, "scenarios[1].incidents[1].site is 0.5"),
        ("locate", "scenarios.1.incidents.0", 7, "scenarios[1].incidents[0] is 7"),
        ("locate", "units", 0, "units is 0"),
        ("locate", "units", True, "units is true"),
        ("locate", "units", 10**6, "units is 1000000"),
        ("locate", "units", REMOVED, "units is missing"),
        ("locate", "busy_unit", [], "Did you mean 'busy_units'"),
        ("locate-from-log", "candidate_sites", ["Marker Z"], "candidate_sites[0] is 'Marker Z'"),
        ("locate-from-log", "stages", 9, "fewer stages"),
        ("locate-from-log", "ring_speed_kph", REMOVED, "travel times need"),
        ("locate-from-log", "sites", 4, "sites must be"),
        ("locate-from-log", "at", "2001-01-01", "longer log"),
        ("redistribute", "travel_minutes.4", [1], "travel_minutes[4] has 1 entries"),
        ("redistribute", "accidents.1.window", [9, 2], "accidents[1].window is [9.0, 2.0]"),
        ("redistribute", "accidents.1.need", -1, "accidents[1].need is -1"),
        ("redistribute", "accidents.0.severity", REMOVED, "accidents[0].late_penalty is missing"),
        ("redistribute", "stations.2.risk", "high", 'stations[2].risk is "high"'),
        ("redistribute-from-log", "window", [0, 5], "need a map"),
    ],
)
def test_a_bad_field_is_named(run_cli, tmp_path, name, path, value, message):
    file = tmp_path / "problem.json"
    file.write_text(json.dumps(edited(name, path, value)))
    code, out, err = run_cli("freeway", name.split("-")[0], file, "--json")
    assert (code, out) == (2, "")
    assert message in err
    assert "problem.json" in err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"units": 2,}', "line 1, column"),
        (b"[]", "one JSON object"),
        (b'{"units": 1, "units": 2}', "units is given twice"),
        (b"[" * 100_000, "not JSON"),
        (None, "cannot read it"),
    ],
    ids=range(5),
)
def test_a_bad_file(run_cli, tmp_path, content, message):
    if content:
        (tmp_path / "problem.json").write_bytes(content)
    code, _, err = run_cli("freeway", "locate", tmp_path / "problem.json")
    assert code == 2
    assert message in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_a_scripts_own_keys(tmp_path, encoding):
    content = example("locate") | {"units": 2.0, "note": "Café"}
    (tmp_path / "p.json").write_text(json.dumps(content, ensure_ascii=False), encoding=encoding)
    assert locate_units(tmp_path / "p.json").sites == (0, 1)


def test_motorists_delay():
    traffic = {"flow_vph": [4000] * 3, "reduced_capacity_vph": [2000] * 3}
    plan = locate_units(example("locate") | {"traffic": traffic})
    assert plan.details["motorist_delay_minutes"] == pytest.approx(34.4 / 1.8 / 4)


def test_the_log_gives_the_busiest_sites_and_the_latest_incidents():
    problem = example("locate-from-log")
    assert locate_units(problem).details["site_names"] == ["Marker B", "Marker C", "Marker G"]
    wreck = [{"site": "Marker I", "severity": 4}] * 9
    assert 8 in locate_units(problem | {"recent": wreck}).sites
    assert 8 not in locate_units(problem | {"recent": wreck, "secondary_incidents": False}).sites


@pytest.fixture
def places(grid_network):
    network = grid_network()

    def at(node, **more):
        return {"latitude": network.node_lat[node], "longitude": network.node_lon[node], **more}

    log = [
        at(24, timestamp=f"2024-05-0{day}T08:00", duration_minutes=20, severity=2) for day in (1, 2)
    ]
    log += [
        at(2, timestamp="2024-05-03T08:00", duration_minutes=20, severity=1),
        at(0, timestamp="2024-05-09T08:00", duration_minutes=20, severity=4),
    ]
    return at, log


def test_locate_on_a_map(grid_workspace, places):
    at, log = places
    problem = {"units": 1, "stages": 1, "sites": [at(0), at(24)], "incident_log": log}
    plan = locate_units(problem | {"at": "2024-05-04"}, workspace=grid_workspace)
    share = plan.stages[0].travel_minutes / (8 * 20 / 60)
    assert plan.sites == (1,)
    assert 0.3 < share < 0.5


def test_redistribute_on_a_map(grid_workspace, places):
    at, log = places
    problem = {
        "vehicles": [at(0, name="A"), at(1, name="B")],
        "stations": [at(0, name="Near"), at(24, name="Risky")],
        "incident_log": log,
        "at": "2024-05-03T08:05",
    }
    plan = redistribute_vehicles(problem, workspace=grid_workspace)
    assert plan.details["target_names"] == ["accident 0", "Near", "Risky"]
    assert plan.targets == (2, 0)
    assert plan.rescue_cost == pytest.approx(20 / 60 + 30 * 1 / 2.5, abs=1e-3)
    listed = problem | {"accidents": [at(5, need=2, severity="fatal", name="Pile-up")]}
    assert redistribute_vehicles(listed, workspace=grid_workspace).targets == (0, 0)
    assert redistribute_vehicles(problem | {"accidents": []}, workspace=grid_workspace).targets == (
        0,
        1,
    )

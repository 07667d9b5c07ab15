import shutil
from types import SimpleNamespace
from xml.sax.saxutils import escape

import pytest

import mobiambulance as ma
from mobiambulance.synthetic.scenario import SMALL

AWKWARD = '</script><img src=x onerror=alert(1)> $x_{ & "Süd" <!--'


@pytest.fixture(scope="session")
def flood(tmp_path_factory):
    """The small city, with markup in its names, and a copy of its workspace after each stage."""
    folder = tmp_path_factory.mktemp("flood")
    city, workspace = ma.write_city(folder / "city.osm", size="small"), folder / "evaluation"
    text = city.path.read_text("utf-8")
    for name in ("North River Drive", "South River Drive", "Northgate Medical Center"):
        text = text.replace(name, escape(AWKWARD, {'"': "&quot;"}))
    city.path.write_text(text, "utf-8")

    roads = ma.build_roads(city.path, workspace)
    shutil.copytree(workspace, folder / "roads")
    scenario = ma.write_scenario(
        roads.network,
        folder / "inputs",
        timezone=roads.timezone,
        hospitals=roads.hospitals,
        river=city.river,
        size=SMALL,
    )
    ma.build_flows(scenario.gps, workspace, engine="local", workers=1)
    shutil.copytree(workspace, folder / "flows")
    ma.build_status(workspace, start="2024-05-16T03:00", end="2024-05-16T10:00")
    shutil.copytree(workspace, folder / "status")
    renamed = ma.make_policy("nearest")
    renamed.name = AWKWARD
    evaluation = ma.evaluate(
        workspace,
        requests=scenario.requests,
        closures=scenario.closures,
        fleet=3,
        policies=[(renamed, "inferred"), "nearest:none", "nearest:truth"],
        simulator="graph",
        replications=3,
    )
    return SimpleNamespace(
        folder=folder,
        workspace=workspace,
        network=roads.network,
        hospitals=roads.hospitals,
        scenario=scenario,
        evaluation=evaluation,
        awkward=AWKWARD,
        at="2024-05-16T10:00",
    )


@pytest.fixture
def copy_of(flood, tmp_path):
    """Return a private copy of the workspace as it was after a stage."""
    return lambda stage: shutil.copytree(flood.folder / stage, tmp_path / stage)

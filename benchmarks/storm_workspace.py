"""The workspace of the simulated Columbus storm, which several benchmarks run on."""

from pathlib import Path

from common import data_dir

from mobiambulance.mobility.stage import build_flows
from mobiambulance.roads.stage import build_roads
from mobiambulance.status.stage import build_status
from mobiambulance.workspace import Workspace

NORMAL_DAYS = ["2024-10-07", "2024-10-08", "2024-10-09"]
STORM_DAY, DAY_AFTER = "2024-10-11T00:00", "2024-10-12T00:00"


def storm_file(name: str) -> Path:
    return data_dir() / "columbus" / "storm" / name


def storm_workspace(folder: Path) -> Workspace:
    """Open the workspace in ``folder``, first building whichever stages it lacks."""
    if not (folder / "roads").exists():
        city = data_dir() / "columbus"
        build_roads(
            city / "columbus.osm.pbf", folder, hospitals=city / "hospitals.csv", timezone="UTC"
        )
    if not (folder / "flows").exists():
        build_flows(storm_file("gps"), folder, engine="local")
    if not (folder / "status").exists():
        build_status(folder, start=STORM_DAY, end=DAY_AFTER, normal_days=NORMAL_DAYS)
    return Workspace.open(folder)

"""The size of the report for Columbus, with every stage, and the cost of writing it.

    python benchmarks/report_size.py [--workspace DIR]

Stages that the workspace already has are kept.
"""

import argparse
import json
import tempfile

from common import data_dir, run_command

from mobiambulance.workspace import Workspace

POLICIES = ("lookahead:inferred", "weighted:inferred", "deploy:none", "schedule:none")


def build(workspace: str) -> None:
    city = data_dir() / "columbus"
    storm, roads = city / "storm", next(city.glob("*.osm.pbf"))
    commands = {
        "roads": ("roads", roads, "--hospitals", city / "hospitals.csv", "--timezone", "UTC"),
        "flows": ("flows", storm / "gps", "--engine", "local"),
        "status": (
            "status", "--from", "2024-10-11T00:00", "--to", "2024-10-12T00:00",
            "--normal-days", "2024-10-07,2024-10-08,2024-10-09",
        ),
        "evaluation": (
            "evaluate", "--requests", storm / "requests-light.csv", "--fleet", 30,
            "--closures", storm / "closures.csv", "--simulator", "graph", "--replications", 2,
            *(f"--policy={policy}" for policy in POLICIES),
        ),
    }  # fmt: skip
    for stage, arguments in commands.items():
        if not Workspace.open(workspace, create=True).is_current(stage):
            run_command(*arguments, "-w", workspace)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workspace")
    with tempfile.TemporaryDirectory() as scratch:
        workspace = parser.parse_args().workspace or scratch
        build(workspace)
        output, cost = run_command("report", "-w", workspace, "--at", "2024-10-11T12:00", "--json")
    report = json.loads(output)
    print(f"{report['size_bytes'] / 1e6:.1f} MB, with {', '.join(report['sections'])}")
    print(f"{cost.cpu_s:.1f} CPU s, {cost.wall_s:.1f} s, {cost.peak_mb:.0f} MB of memory")


if __name__ == "__main__":
    main()

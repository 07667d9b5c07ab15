"""The size of the report for Columbus, with every stage, and the cost of writing it.

    python benchmarks/report_size.py [--workspace DIR]

Stages that the workspace already has are kept.
"""

import argparse
import json
import tempfile
from pathlib import Path

from common import run_command
from storm_workspace import storm_file, storm_workspace

from mobiambulance.simulation.stage import evaluate

POLICIES = ("lookahead:inferred", "weighted:inferred", "deploy:none", "schedule:none")


def build(folder: Path) -> None:
    workspace = storm_workspace(folder)
    if not workspace.is_current("evaluation"):
        evaluate(
            workspace,
            requests=storm_file("requests-light.csv"),
            closures=storm_file("closures.csv"),
            fleet=30,
            policies=POLICIES,
            simulator="graph",
            replications=2,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workspace")
    with tempfile.TemporaryDirectory() as scratch:
        workspace = parser.parse_args().workspace or scratch
        build(Path(workspace))
        output, cost = run_command("report", "-w", workspace, "--at", "2024-10-11T12:00", "--json")
    report = json.loads(output)
    print(f"{report['size_bytes'] / 1e6:.1f} MB, with {', '.join(report['sections'])}")
    print(f"{cost.cpu_s:.1f} CPU s, {cost.wall_s:.1f} s, {cost.peak_mb:.0f} MB of memory")


if __name__ == "__main__":
    main()

"""Kill a study at random moments, fill its disk, and run it twice at once. Nothing may be lost.

Each trial starts from a finished study, whose inputs then change so that every stage from some
point on has to be redone. After the fault every stored table must still read, and a rerun must
give the tables of an undisturbed run. The data is simulated.
"""

import argparse
import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from mobiambulance import build_roads, write_city, write_scenario
from mobiambulance.synthetic.scenario import SMALL

TABLES = (
    "roads/segments.parquet", "trajectories", "flows", "status/closures.parquet",
    "evaluation/requests.parquet", "evaluation/legs.parquet",
)  # fmt: skip
STAGES = ("roads", "flows", "status", "evaluation", "report")
STUDY = """workspace = "{workspace}"
[roads]
source = "city.osm"
timezone = "{timezone}"
[flows]
gps = [{gps}]
engine = "{engine}"
[status]
from = "2024-05-16T00:00"
to = "2024-05-16T14:00"
[evaluate]
requests = "requests.csv"
closures = "{closures}"
fleet = {fleet}
policies = ["nearest:inferred"]
simulator = "sumo-meso"
"""


class Trials:
    def __init__(self, folder: Path, workspace: Path, engine: str) -> None:
        self.folder, self.workspace = folder, workspace
        city = write_city(folder / "city.osm", size="small")
        roads = build_roads(city.path, folder / "scratch")
        scenario = write_scenario(
            roads.network, folder, timezone="UTC", hospitals=roads.hospitals, size=SMALL
        )
        files = [f'"gps/{file.name}"' for file in sorted(scenario.gps.iterdir())]
        shared = {"workspace": workspace, "engine": engine, "closures": scenario.closures.name}
        # The earlier study lacks the first day, and has another fleet and another name for UTC.
        self.study = folder / "study.toml"
        self.study.write_text(
            STUDY.format(gps=",".join(files[1:]), fleet=3, timezone="Etc/UTC", **shared)
        )
        self.finish()
        shutil.copytree(workspace, folder / "before")
        self.study.write_text(STUDY.format(gps=",".join(files), fleet=4, timezone="UTC", **shared))
        shutil.rmtree(workspace)
        self.finish()
        self.clean = self.tables()
        self.reset()
        self.stage_s = self.stage_seconds()

    def start(self) -> subprocess.Popen[str]:
        command = [sys.executable, "-m", "mobiambulance", "run", str(self.study)]
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, process_group=0
        )

    def finish(self) -> None:
        with self.start() as run:
            output = run.communicate()[0]
        if run.returncode:
            raise RuntimeError(output)

    def reset(self) -> None:
        shutil.rmtree(self.workspace)
        shutil.copytree(self.folder / "before", self.workspace)

    def stage_seconds(self) -> dict[str, float]:
        with self.start() as run:
            starts_s = [time.monotonic() for line in run.stdout if line.endswith(": running\n")]
        return dict(zip(STAGES, np.diff([*starts_s, time.monotonic()]), strict=True))

    def tables(self) -> list[pd.DataFrame]:
        return [pd.read_parquet(self.workspace / name) for name in TABLES]

    def check(self, before_rerun=lambda: None) -> None:
        self.tables()
        assert (self.workspace / "report.html").read_text().rstrip().endswith("</html>")
        before_rerun()
        self.finish()
        for found, expected in zip(self.tables(), self.clean, strict=True):
            pd.testing.assert_frame_equal(found, expected)

    def kill(self, stage: str, share: float) -> bool:
        with self.start() as run:
            next(line for line in run.stdout if line.endswith(f"{stage}: running\n"))
            time.sleep(share * self.stage_s[stage])
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
        self.check()
        return run.returncode == -signal.SIGKILL

    def fill_disk(self, share: float) -> bool:
        stored = sum(f.stat().st_size for f in self.workspace.rglob("*") if f.is_file())
        ballast = self.workspace.with_name("ballast")
        with ballast.open("wb") as file:
            os.posix_fallocate(
                file.fileno(), 0, shutil.disk_usage(ballast).free - int(stored * share)
            )
        try:
            with self.start() as run:
                output = run.communicate()[0]
            assert "Traceback" not in output, output
            assert run.returncode == 0 or re.search("No space left", output), output
            self.check(ballast.unlink)
        finally:
            ballast.unlink(missing_ok=True)
        return run.returncode != 0

    def race(self) -> bool:
        with self.start() as first, self.start() as second:
            outputs = [first.communicate()[0], second.communicate()[0]]
        assert first.returncode == second.returncode == 0, outputs
        self.check()
        return any("Waiting for another run" in output for output in outputs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=4, help="for each stage")
    parser.add_argument("--engine", default="local")
    parser.add_argument("--small-disk", type=Path, help="a file system of under 1 GB, to be filled")
    arguments = parser.parse_args()
    if arguments.small_disk and shutil.disk_usage(arguments.small_disk).total > 2**30:
        parser.error("--small-disk will be filled: give a small one, such as a tmpfs")
    random, counts = np.random.default_rng(0), Counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory(dir=arguments.small_disk) as disk,
    ):
        trials = Trials(Path(folder), Path(disk, "workspace"), arguments.engine)
        faults = [(trials.kill, s, random.random()) for s in STAGES * arguments.kills]
        faults += [(trials.race,)] * 2
        if arguments.small_disk:
            faults += [(trials.fill_disk, share) for share in (0.001, 0.01, 0.03, 0.1, 0.3, 0.6)]
        for fault, *details in faults:
            trials.reset()
            try:
                outcome = "struck, recovered" if fault(*details) else "missed"
            except Exception as error:
                outcome = "FAILED"
                print(fault.__name__, details, repr(error)[-2000:], file=sys.stderr)
            counts[fault.__name__, outcome] += 1
    for (fault, outcome), count in counts.items():
        print(f"{fault}: {count} {outcome}")
    sys.exit(any(outcome == "FAILED" for _, outcome in counts))


if __name__ == "__main__":
    main()

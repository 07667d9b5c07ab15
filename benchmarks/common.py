"""What the benchmarks share: the data folder, and measuring time and memory."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Cost:
    wall_s: float = 0.0
    cpu_s: float = 0.0
    peak_mb: float = 0.0


def data_dir() -> Path:
    """Return the folder of real maps and traces (see docs/benchmarks.md)."""
    folder = os.environ.get("MOBIAMBULANCE_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set MOBIAMBULANCE_DATA to the folder of real maps and traces.")
    return Path(folder)


@contextmanager
def measured() -> Iterator[Cost]:
    """Measure a block. CPU time includes the child processes that ended in it."""
    cost = Cost()
    started_s, cpu_before_s = time.perf_counter(), sum(os.times()[:4])
    yield cost
    cost.wall_s = time.perf_counter() - started_s
    cost.cpu_s = sum(os.times()[:4]) - cpu_before_s
    cost.peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run_command(*arguments: object) -> tuple[str, Cost]:
    """Run ``mobiambulance`` as a user would; return its stdout and its whole cost."""
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "mobiambulance", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    wall_s = time.perf_counter() - started_s
    return output, Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)

"""The time and results of a first demo: nothing compiled, and no SUMO network cached.

    python benchmarks/demo_time.py [OPTIONS OF mobiambulance demo]

On Linux the CPU time includes Spark's JVM and workers.
"""

import contextlib
import ctypes
import json
import os
import sys
import tempfile

import pandas as pd
from common import measured, run_command

_PR_SET_CHILD_SUBREAPER = 36


def main() -> None:
    if sys.platform == "linux":
        # Spark's processes outlive the command by a moment. Adopting them lets us count their time.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryDirectory() as scratch, measured() as cost:
        os.environ |= {"NUMBA_CACHE_DIR": f"{scratch}/numba", "XDG_CACHE_HOME": f"{scratch}/cache"}
        output, _ = run_command("demo", "--out", f"{scratch}/demo", "--json", *sys.argv[1:])
        with contextlib.suppress(ChildProcessError):
            while True:
                os.wait()
    result = json.loads(output)
    shown = ["policy", "knowledge", "served", "expired", "unreachable", "mean_capped_wait_s"]
    print(pd.DataFrame(result["runs"])[[*shown, "mean_driving_delay_s"]].round(1).to_string())
    print(f"{result['roads']['segments']:,} segments, {result['flows']['rows_read']:,} GPS rows")
    print("closures:", {name: round(length_m) for name, length_m in result["closures"].items()})
    print("seconds:", result["seconds"])
    print(f"in all: {cost.wall_s:.0f} s, {cost.cpu_s:.0f} CPU s")


if __name__ == "__main__":
    main()

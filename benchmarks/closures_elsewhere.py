"""The closure detectors on simulated storms in other cities.

Usage: python benchmarks/closures_elsewhere.py [CITY...]

Each city gets three normal mornings, a quiet one, and three storms, scored four hours in.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from closure_scores import BUSY_PROBES_PER_HOUR, METHODS, flagged, score, show
from common import data_dir
from storms import FIRST_HOUR, LAST_HOUR, Town

from mobiambulance.mobility.stage import build_flows
from mobiambulance.roads.stage import build_roads
from mobiambulance.status.stage import build_status

# Trips for each kilometre of street and hour, and the floods and blocked links of a storm.
CITIES = {"baltimore": (0.6, 2, 6), "porto-alegre": (0.6, 6, 15)}
DAYS_S = [day.timestamp() for day in pd.bdate_range("2024-10-07", periods=7, tz="UTC")]
NORMAL_DAYS = ["2024-10-07", "2024-10-08", "2024-10-09"]


def measure(city: str, folder: Path) -> pd.DataFrame:
    trips, floods, blocks = CITIES[city]
    workspace, rng = folder / "workspace", np.random.default_rng(2024)
    network = build_roads(data_dir() / city / f"{city}.osm.pbf", workspace, timezone="UTC").network
    town, storms = Town(network, trips), {}
    for number, day_s in enumerate(DAYS_S):
        if number >= len(NORMAL_DAYS):
            storms[day_s] = town.storm(rng, floods, blocks) & (number > len(NORMAL_DAYS))
        town.day(day_s, rng, storms.get(day_s)).to_parquet(folder / f"{number}.parquet")
    build_flows(sorted(folder.glob("*.parquet")), workspace, engine="local", workers=1)
    busy = town.passages / len(NORMAL_DAYS) / (LAST_HOUR - FIRST_HOUR) >= BUSY_PROBES_PER_HOUR

    rows = {}
    for name in ("evidence", "threshold, 2% probes"):
        for number, (day_s, closed) in enumerate(storms.items()):
            start_s, end_s = day_s + 3600 * FIRST_HOUR, day_s + 3600 * LAST_HOUR
            status = build_status(
                workspace, start=start_s, end=end_s, normal_days=NORMAL_DAYS, **METHODS[name]
            )
            called = flagged(status.closures, network).closed_at(end_s)
            rows[name, f"storm {number}" if number else "quiet"] = (
                score(network, called, closed, busy) if number else {"km_h": status.closed_km_hours}
            )
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    for city in sys.argv[1:] or CITIES:
        with tempfile.TemporaryDirectory() as folder:
            show(city, measure(city, Path(folder)))

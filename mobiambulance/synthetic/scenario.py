"""Write normal days and a flood day for a road network, as the files that users bring."""

from __future__ import annotations

import gzip
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import shapely

from mobiambulance.arrays import Floats
from mobiambulance.errors import InputError
from mobiambulance.io.files import atomic_path, write_csv
from mobiambulance.progress import track
from mobiambulance.roads.network import Network
from mobiambulance.synthetic import services
from mobiambulance.synthetic.flood import Flood, make_flood
from mobiambulance.synthetic.gps import record_fixes
from mobiambulance.synthetic.people import DAY_S, live_a_day, make_people
from mobiambulance.synthetic.town import Town, find_town

# A Thursday. No time zone changed its clocks in the four days before.
FLOOD_DAY = date(2024, 5, 16)
# The devices are taken to be this share of all traffic.
PENETRATION = 0.03
_FIRST_CALL = time(8)
_HISTORY_DAYS = 14


@dataclass(frozen=True)
class ScenarioSize:
    """How much to simulate: devices, normal days, ambulances, and the flood day's calls."""

    devices: int = 3000
    normal_days: int = 3
    fleet: int = 18
    calls: int = 100
    call_hours: float = 5.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not value > 0:
                raise InputError(f"{name} is {value}; it must be more than 0.")


SMALL = ScenarioSize(devices=600, normal_days=2, fleet=5, calls=12, call_hours=2.0)


@dataclass(frozen=True)
class Scenario:
    """The files of a simulated flood, and what a study of them needs to know.

    ``closures`` is the truth, for scoring and for the simulator alone. ``hospitals`` is None when
    the map's own hospitals serve. Calls come in from ``calls_start`` to ``calls_end``.
    """

    gps: Path
    closures: Path
    requests: Path
    history: Path
    ambulances: Path
    hospitals: Path | None
    normal_days: tuple[date, ...]
    flood_day: date
    calls_start: datetime
    calls_end: datetime
    fleet: int
    penetration: float = PENETRATION


def write_scenario(
    network: Network,
    folder: str | Path,
    *,
    timezone: str,
    hospitals: pd.DataFrame | None = None,
    river: shapely.Geometry | None = None,
    size: ScenarioSize | None = None,
    seed: int = 0,
) -> Scenario:
    """Simulate normal days and a flood day on a road network, and write them as CSV files.

    Parameters
    ----------
    network
        Any road network. Of a large one, only the densest 9,000 segments get traffic and calls.
    folder
        Gets ``gps/DATE.csv.gz``, ``closures.csv``, ``requests.csv``, ``history.csv``,
        ``ambulances.csv`` and, if there are no hospitals, ``hospitals.csv``.
    timezone
        The zone whose clock people keep.
    hospitals
        A table with ``latitude`` and ``longitude``. Without any, three are made up.
    river
        The line or water, in longitude and latitude, that overflows. Default: guessed from bridges.
    size
        How much to simulate; ``SMALL`` suits tests.
    seed
        The same seed gives the same files.
    """
    folder, size, zone = Path(folder), size or ScenarioSize(), ZoneInfo(timezone)
    ground_rng, people_rng, calls_rng = np.random.default_rng(seed).spawn(3)
    town = find_town(network)
    calls_start = datetime.combine(FLOOD_DAY, _FIRST_CALL, zone)
    scenario = Scenario(
        gps=folder / "gps",
        closures=folder / "closures.csv",
        requests=folder / "requests.csv",
        history=folder / "history.csv",
        ambulances=folder / "ambulances.csv",
        hospitals=folder / "hospitals.csv" if hospitals is None or hospitals.empty else None,
        normal_days=tuple(FLOOD_DAY - timedelta(ago) for ago in range(size.normal_days, 0, -1)),
        flood_day=FLOOD_DAY,
        calls_start=calls_start,
        calls_end=calls_start + timedelta(hours=size.call_hours),
        fleet=size.fleet,
    )
    scenario.gps.mkdir(parents=True, exist_ok=True)
    if hospitals is None or scenario.hospitals:
        hospitals = services.make_hospitals(town, ground_rng)
        write_csv(hospitals, folder / "hospitals.csv")
    hospital_xy = network.project(hospitals["longitude"], hospitals["latitude"])
    flood = make_flood(town, river, np.column_stack(hospital_xy), ground_rng)
    write_csv(_closure_table(town, flood, zone), scenario.closures)
    write_csv(services.make_ambulances(hospitals, size.fleet), scenario.ambulances)
    _write_requests(scenario, town, flood, size, zone, calls_rng)
    _write_gps(scenario, town, flood, size, zone, people_rng)
    return scenario


def _midnight_s(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def _iso(times_s: Floats, zone: ZoneInfo) -> list[str]:
    return [
        datetime.fromtimestamp(time_s, zone).isoformat() if np.isfinite(time_s) else ""
        for time_s in times_s
    ]


def _closure_table(town: Town, flood: Flood, zone: ZoneInfo) -> pd.DataFrame:
    """Name each closed segment by the first pair of map nodes on it."""
    network, segments = town.network, town.segments[flood.flooded]
    first, midnight_s = network.point_offsets[segments], _midnight_s(FLOOD_DAY, zone)
    return pd.DataFrame(
        {
            "from_node": network.point_ids[first],
            "to_node": network.point_ids[first + 1],
            "start": _iso(midnight_s + flood.closes_s[flood.flooded], zone),
            "end": _iso(midnight_s + flood.reopens_s[flood.flooded], zone),
        }
    )


def _write_requests(
    scenario: Scenario,
    town: Town,
    flood: Flood,
    size: ScenarioSize,
    zone: ZoneInfo,
    rng: np.random.Generator,
) -> None:
    midnight_s = _midnight_s(FLOOD_DAY, zone)
    past_s = (midnight_s - _HISTORY_DAYS * DAY_S, midnight_s)
    usual_per_hour = (1 - services.FLOOD_CALL_SHARE) * size.calls / size.call_hours
    past_count = max(1, round(usual_per_hour * 24 * _HISTORY_DAYS))
    flood_s = (scenario.calls_start.timestamp(), scenario.calls_end.timestamp())
    for path, demand, span_s, count in (
        (scenario.history, services.usual_demand(town), past_s, past_count),
        (scenario.requests, services.flood_demand(town, flood), flood_s, size.calls),
    ):
        requests = services.make_requests(town, demand, span_s, count, rng)
        write_csv(requests.assign(timestamp=_iso(requests["timestamp"].to_numpy(), zone)), path)


def _write_gps(
    scenario: Scenario,
    town: Town,
    flood: Flood,
    size: ScenarioSize,
    zone: ZoneInfo,
    rng: np.random.Generator,
) -> None:
    people = make_people(town, flood, size.devices, rng)
    days = [*scenario.normal_days, scenario.flood_day]
    for day in track(days, "Simulating days of GPS", len(days)):
        legs = live_a_day(people, day == scenario.flood_day, rng)
        fixes = record_fixes(town, legs, _midnight_s(day, zone), rng)
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.Table.from_pandas(fixes, preserve_index=False), text)
        with atomic_path(scenario.gps / f"{day}.csv.gz") as temporary:
            temporary.write_bytes(gzip.compress(text.getvalue(), compresslevel=3, mtime=0))

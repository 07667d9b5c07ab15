"""What devices report of a day: sparse, noisy fixes, with a few rows that are plainly wrong."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mobiambulance.arrays import Floats
from mobiambulance.synthetic.people import DAY_S
from mobiambulance.synthetic.town import Town

_MOVING_INTERVALS_S = (15.0, 30.0, 30.0, 45.0, 60.0)
_RESTING_INTERVAL_S = 3000.0
_SETTLING_S = (60.0, 360.0)
_LOST_SHARE = 0.03
_BAD_SHARE = 0.0005


def record_fixes(
    town: Town, legs: pd.DataFrame, midnight_s: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Sample a day's legs into ``device_id, timestamp, latitude, longitude, accuracy_m``.

    A device reports every 15 to 60 seconds on the move, twice soon after it stops, and then about
    once an hour.
    """
    leg, time_s = _report_times(legs, rng)
    at = {name: column.to_numpy()[leg] for name, column in legs.items()}
    progress = (time_s - at["start_s"]) / (at["end_s"] - at["start_s"])
    share = at["start_share"] + progress * (at["end_share"] - at["start_share"])
    accuracy_m = rng.lognormal(np.where(at["moving"], 2.0, 2.5), 0.45).round()
    xy = town.locate(at["road"], share) + rng.normal(size=(len(leg), 2)) * accuracy_m[:, None]
    longitude, latitude = town.network.unproject(xy[:, 0], xy[:, 1])
    names = pd.Series(np.arange(legs["person"].max() + 1)).map("sim-{:05d}".format).to_numpy()
    fixes = pd.DataFrame(
        {
            "device_id": names[at["person"]],
            "timestamp": (midnight_s + time_s).round().astype(np.int64),
            "latitude": latitude.round(6),
            "longitude": longitude.round(6),
            "accuracy_m": accuracy_m,
        }
    )
    return _spoil(fixes, rng).sort_values("timestamp", kind="stable", ignore_index=True)


def _report_times(legs: pd.DataFrame, rng: np.random.Generator) -> tuple[np.ndarray, Floats]:
    """Return the leg and time of each fix. A device's clock ticks on across its legs."""
    person, moving = legs["person"].to_numpy(), legs["moving"].to_numpy()
    start_s, end_s = legs["start_s"].to_numpy(), legs["end_s"].to_numpy()
    own_interval_s = np.asarray(_MOVING_INTERVALS_S)[person % len(_MOVING_INTERVALS_S)]
    interval_s = np.where(moving, own_interval_s, _RESTING_INTERVAL_S)
    phase = rng.random(person.max() + 1)[person]
    first_tick = np.ceil(start_s / interval_s - phase)
    ticks = (np.ceil(end_s / interval_s - phase) - first_tick).astype(np.int64)
    leg = np.repeat(np.arange(len(legs)), ticks)
    tick = first_tick[leg] + np.arange(len(leg)) - np.repeat(np.cumsum(ticks) - ticks, ticks)
    time_s = (tick + phase[leg]) * interval_s[leg]

    stops = np.flatnonzero(~moving & (start_s > 0))
    leg = np.concatenate([leg, *[stops] * len(_SETTLING_S)])
    time_s = np.concatenate([time_s, *(start_s[stops] + after_s for after_s in _SETTLING_S)])
    kept = (time_s < np.minimum(end_s[leg], DAY_S - 1)) & (rng.random(len(leg)) > _LOST_SHARE)
    return leg[kept], time_s[kept]


def _spoil(fixes: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add the faults of real feeds: no position, 0/0, wild jumps, poor accuracy and repeats."""
    each = max(1, round(_BAD_SHARE * len(fixes)))
    blank, null_island, wild, vague, repeated = rng.choice(len(fixes), (5, each), replace=False)
    fixes.loc[blank, ["latitude", "longitude"]] = np.nan
    fixes.loc[null_island, ["latitude", "longitude"]] = 0.0
    fixes.loc[wild, "latitude"] = (fixes.loc[wild, "latitude"] + 0.03).round(6)
    fixes.loc[vague, "accuracy_m"] = 2500.0
    return pd.concat([fixes, fixes.loc[repeated]])

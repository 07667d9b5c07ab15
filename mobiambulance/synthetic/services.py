"""Simulated calls for an ambulance, and the hospitals and fleet that answer them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from mobiambulance.arrays import Floats
from mobiambulance.synthetic.flood import Flood
from mobiambulance.synthetic.town import Town

FLOOD_CALL_SHARE = 0.4
_FLOOD_REACH_M = 300.0
_DOORSTEP_M = 12.0
_HOSPITAL_COUNT = 3


def usual_demand(town: Town) -> Floats:
    """Return each road's share of calls on a normal day."""
    return town.centrality(1.0)


def flood_demand(town: Town, flood: Flood) -> Floats:
    """Return each road's share of calls when the usual ones are joined by more near the water."""
    distance_m, _ = KDTree(town.midpoint_xy[flood.flooded]).query(town.midpoint_xy)
    near_water = usual_demand(town) * np.exp(-distance_m / _FLOOD_REACH_M)
    if not near_water.any():
        return usual_demand(town)
    surge = FLOOD_CALL_SHARE * near_water / near_water.sum()
    return np.asarray((1 - FLOOD_CALL_SHARE) * usual_demand(town) + surge)


def make_requests(
    town: Town, demand: Floats, span_s: tuple[float, float], count: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Scatter calls evenly over a span of epoch seconds, and over the roads by their demand."""
    roads = rng.choice(len(demand), count, p=demand)
    xy = town.locate(roads, rng.uniform(0.1, 0.9, count)) + rng.normal(0, _DOORSTEP_M, (count, 2))
    return pd.DataFrame(
        {
            "request_id": [f"R{number:04d}" for number in range(1, count + 1)],
            "timestamp": np.sort(rng.uniform(*span_s, count)).round(),
            **_position(town, xy),
        }
    )


def make_hospitals(town: Town, rng: np.random.Generator) -> pd.DataFrame:
    """Put a hospital on a road at the heart of each third of a town."""
    roads = np.flatnonzero(town.has_frontage)
    xy = town.midpoint_xy[roads]
    centres, _ = kmeans2(xy, min(_HOSPITAL_COUNT, len(xy)), minit="++", seed=rng)
    _, nearest = KDTree(xy).query(centres)
    names = [f"Simulated Hospital {number}" for number in range(1, len(centres) + 1)]
    return pd.DataFrame({"name": names, **_position(town, xy[nearest])})


def make_ambulances(bases: pd.DataFrame, count: int) -> pd.DataFrame:
    """Deal ambulances out to bases in turn."""
    fleet = bases.iloc[np.arange(count) % len(bases)][["latitude", "longitude"]]
    fleet.insert(0, "ambulance_id", [f"A{number:02d}" for number in range(1, count + 1)])
    return fleet.assign(capacity=1).reset_index(drop=True)


def _position(town: Town, xy: Floats) -> dict[str, Floats]:
    longitude, latitude = town.network.unproject(xy[:, 0], xy[:, 1])
    return {"latitude": latitude.round(6), "longitude": longitude.round(6)}

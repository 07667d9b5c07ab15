"""What closures do to people's access to a hospital."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mobiambulance.arrays import Floats, Ints
from mobiambulance.errors import InputError
from mobiambulance.io.columns import LATITUDE, LONGITUDE, Column
from mobiambulance.io.tables import TableSource, describe_source, read_table
from mobiambulance.roads.network import Network
from mobiambulance.roads.routing import Router
from mobiambulance.status.conditions import RoadConditions

FURTHEST_HOME_M = 500.0
_PEOPLE = Column("population", "number", ("pop", "people", "residents"), required=False, minimum=0)

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Access:
    """The drive to the nearest hospital from each populated place.

    `places` has `latitude, longitude, population, street_closed, normal_time_s, time_s`. A time
    is infinite where no open road leads to a hospital.
    """

    places: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """Return head counts, and mean times over the people who can still reach a hospital."""
        places = self.places
        people, is_cut_off = places["population"], np.isinf(places["time_s"])
        served = places[~is_cut_off]
        weights = served["population"] / served["population"].sum()
        longer_s = served["time_s"] - served["normal_time_s"]
        return {
            "people": round(people.sum()),
            "people_cut_off": round(people[is_cut_off].sum()),
            "people_on_closed_streets": round(people[places["street_closed"]].sum()),
            "people_delayed_a_minute": round(served["population"][longer_s >= 60].sum()),
            "mean_normal_time_s": float((served["normal_time_s"] * weights).sum(min_count=1)),
            "mean_time_s": float((served["time_s"] * weights).sum(min_count=1)),
        }


def read_population(source: TableSource, network: Network) -> pd.DataFrame:
    """Return `latitude, longitude, population, segment_id` of the places near a road."""
    places = read_table(source, (LATITUDE, LONGITUDE, _PEOPLE))
    label = describe_source(source)
    if "population" not in places.attrs["names"]:
        raise InputError(f"{label} has no column for population. Give the people at each place.")
    # A home beside a bridge is not reached from it.
    streets = network.core & network.frontage & ~network.bridge
    snap = network.snap(places["longitude"], places["latitude"], streets if streets.any() else None)
    near = snap.distance_m <= FURTHEST_HOME_M
    if not near.any():
        hint = network.off_map_hint(places["longitude"], places["latitude"]) if len(near) else ""
        raise InputError(f"{label}: no place is near a road. {hint}")
    if away := places["population"][~near].sum():
        logger.warning("%s: %d people are far from every road, and are left out", label, away)
    return places.assign(segment_id=snap.segment).fillna({"population": 0})[near]


def hospital_access(
    conditions: RoadConditions, hospitals: pd.DataFrame, places: pd.DataFrame
) -> Access:
    """Compare drives to a hospital on open roads with those when nothing is closed."""
    network, street = conditions.network, places["segment_id"].to_numpy()
    router, doors = Router(network), either_way(network, hospitals["segment_id"].to_numpy()).ravel()

    def drive_s(cost_s: Floats) -> Floats:
        rest_s = router.tree_to(doors[np.isfinite(cost_s[doors])], cost_s).time_s
        return np.asarray((cost_s / 2 + rest_s)[either_way(network, street)].min(axis=0))

    times = places[["latitude", "longitude", "population"]].assign(
        street_closed=np.asarray(conditions.closed[either_way(network, street)].all(axis=0)),
        normal_time_s=drive_s(network.travel_time_s),
        time_s=drive_s(np.where(conditions.closed, np.inf, conditions.travel_time_s)),
    )
    return Access(times.reset_index(drop=True))


def either_way(network: Network, segments: Ints) -> Ints:
    """Return two rows: the segments, and their opposites (themselves, on one-way roads)."""
    opposite = network.reverse[segments]
    return np.stack([segments, np.where(opposite >= 0, opposite, segments)])

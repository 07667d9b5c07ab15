"""A made-up flood: low ground along a watercourse goes under, and its shallow edge drains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree, distance_matrix

from mobiambulance.arrays import Bools, Floats
from mobiambulance.synthetic.town import Town

_HOUR_S = 3600.0
_FLOODED_SHARE = 0.09
_DEEP_CLOSES_S, _SHALLOW_CLOSES_S, _SHALLOW_REOPENS_S = 6 * _HOUR_S, 7 * _HOUR_S, 13 * _HOUR_S
_DEEP_SHARE = 0.65
_HIGH_BRIDGE_SHARE = 0.4
_RIVER_BRIDGE_M = 80.0
_BRIDGE_SPACING_M = 2000.0
_HOSPITAL_GROUNDS_M = 150.0


@dataclass(frozen=True)
class Flood:
    """When each of a town's roads closes and reopens, in seconds after midnight (or infinity)."""

    closes_s: Floats
    reopens_s: Floats

    @classmethod
    def absent(cls, town: Town) -> Flood:
        """Return the flood of a normal day."""
        never = np.full(len(town.segments), np.inf)
        return cls(never, never)

    @property
    def flooded(self) -> Bools:
        """Whether each road closes at all."""
        return np.isfinite(self.closes_s)

    @property
    def changes_s(self) -> Floats:
        """The times at which some road closes or reopens, in order."""
        times_s = np.unique([self.closes_s, self.reopens_s])
        return np.asarray(times_s[np.isfinite(times_s)])

    def closed_at(self, time_s: float) -> Bools:
        """Return whether each road is closed at a time."""
        return (self.closes_s <= time_s) & (time_s < self.reopens_s)


def make_flood(
    town: Town, river: shapely.Geometry | None, hospital_xy: Floats, rng: np.random.Generator
) -> Flood:
    """Flood the lowest roads, where height is distance from the water over rolling ground.

    Motorways, some bridges and the roads at a hospital's door stand clear. ``river`` is in
    longitude and latitude; without it a watercourse is guessed.
    """
    network, xy = town.network, town.midpoint_xy
    if river is None:
        water = _guess_watercourse(town, rng)
    else:
        water = shapely.transform(river, lambda at: np.column_stack(network.project(*at.T)))
    height = (shapely.distance(shapely.points(xy), water) + 60) * np.exp(_rolling_ground(xy, rng))
    clear = _stands_clear(town, hospital_xy, rng)
    if not clear.all():
        height[clear] = np.inf
    # Water does not care which way traffic runs.
    everywhere = np.full(network.segment_count + 1, np.inf)
    everywhere[town.segments] = height
    height = np.minimum(height, everywhere[network.reverse[town.segments]])

    shallow_level, deep_level = np.quantile(
        height, [_FLOODED_SHARE, _FLOODED_SHARE * _DEEP_SHARE], method="lower"
    )
    flooded = np.isfinite(height) & (height <= shallow_level)
    deep = flooded & (height <= deep_level)
    return Flood(
        closes_s=np.select([deep, flooded], [_DEEP_CLOSES_S, _SHALLOW_CLOSES_S], np.inf),
        reopens_s=np.where(flooded & ~deep, _SHALLOW_REOPENS_S, np.inf),
    )


def _rolling_ground(xy: Floats, rng: np.random.Generator) -> Floats:
    """Sum a dozen waves a few kilometres long into a smooth field."""
    wavenumbers = rng.normal(scale=np.pi / 2000, size=(2, 12))
    return np.asarray(0.4 * np.cos(xy @ wavenumbers + rng.uniform(0, 2 * np.pi, 12)).sum(axis=1))


def _stands_clear(town: Town, hospital_xy: Floats, rng: np.random.Generator) -> Bools:
    network, segments = town.network, town.segments
    bridges = np.unique(network.way_id[segments][network.bridge[segments]])
    high_bridges = rng.permutation(bridges)[: round(_HIGH_BRIDGE_SHARE * len(bridges))]
    hospital_m, _ = KDTree(hospital_xy).query(town.midpoint_xy)
    return np.asarray(
        (network.highway[segments] == "motorway")
        | np.isin(network.way_id[segments], high_bridges)
        | (hospital_m < _HOSPITAL_GROUNDS_M)
    )


def _guess_watercourse(town: Town, rng: np.random.Generator) -> shapely.Geometry:
    """Join up the long bridges of ordinary roads, or else draw a meander through the centre."""
    network, segments = town.network, town.segments
    long_bridge = network.bridge[segments] & (network.length_m[segments] > _RIVER_BRIDGE_M)
    long_bridge &= ~np.isin(network.highway[segments], ("motorway", "motorway_link"))
    bridge_xy = np.unique(town.midpoint_xy[long_bridge].round(), axis=0)
    if len(bridge_xy) > 2:
        links = minimum_spanning_tree(distance_matrix(bridge_xy, bridge_xy)).tocoo()
        near = links.data < _BRIDGE_SPACING_M
        if links.data[near].sum() > _BRIDGE_SPACING_M:
            ends = np.stack([bridge_xy[links.row[near]], bridge_xy[links.col[near]]], axis=1)
            return shapely.MultiLineString(ends.tolist())
    width_m = float(np.ptp(town.midpoint_xy, axis=0).max())
    along = np.linspace(-1, 1, 200)
    meander = width_m * (along + 0.05j * np.sin(12 * along)) * np.exp(1j * rng.uniform(0, np.pi))
    centre = np.median(town.midpoint_xy, axis=0)
    return shapely.LineString(centre + np.column_stack([meander.real, meander.imag]))

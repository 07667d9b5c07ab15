"""Where people are, against where they normally are."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from mobiambulance.report import markup, plots
from mobiambulance.report.contents import Contents
from mobiambulance.report.looks import rank_of
from mobiambulance.report.markup import Section, tag
from mobiambulance.report.wording import counted, percent
from mobiambulance.roads.network import Network

_RATES = ["visits", "normal_visits"]
# The busiest areas together take this share of normal visits.
_BUSIEST_SHARE = 0.25
_NO_CHANGE = 0.03
_MARGIN_DEGREES = 0.008


def people(contents: Contents) -> Section | None:
    """Return Figure 2, and a map of the change."""
    if contents.traffic is None:
        return None
    visits = contents.traffic.visits
    areas = visits.dropna().groupby(["area_id", "latitude", "longitude"])[_RATES].sum()
    areas = areas.sort_values("normal_visits", ascending=False).reset_index()
    normal = areas["normal_visits"]
    if not normal.sum() > 0:
        return None
    busiest = areas[normal.cumsum() - normal < _BUSIEST_SHARE * normal.sum()]
    stays = visits.attrs["counted"] == "visits"
    what = "a stay of over five minutes" if stays else "the end of a trip (this feed has few stays)"
    days = counted(len(contents.traffic.comparison.normal_days), "normal day")
    change = areas.assign(change=areas["visits"] - normal)
    return Section(
        "people",
        "People",
        [
            tag(
                "h2",
                f"Visits are {_change(busiest)} in the busiest areas, and {_change(areas)} overall",
            ),
            markup.lead(
                f"A visit is {what}, by a tracked device. The busiest areas ({len(busiest)} of "
                f"{len(areas):,}) normally take a quarter of all visits. The comparison is with "
                f"the same hours of {days}. A feed that loses devices also shows fewer visits."
            ),
            markup.columns(
                markup.figure(
                    plots.plot_visits(visits[visits["area_id"].isin(busiest["area_id"])]),
                    "Figure 2. People in the busiest areas.",
                    "Visits in the average slot of each hour, in this period and on normal days.",
                ),
                markup.figure(
                    plots.plot_area_change(change, _main_roads(contents.network, areas)),
                    "Where visits changed.",
                    "A larger triangle is a larger change over the whole period.",
                ),
            ),
        ],
    )


def _main_roads(network: Network, areas: pd.DataFrame) -> Any:
    """Return the main roads among the areas, for a backdrop. The map may reach much farther."""
    corners = areas[["longitude", "latitude"]].agg(["min", "max"]).to_numpy()
    margin = np.array([[-_MARGIN_DEGREES], [_MARGIN_DEGREES]])
    lines = network.lines[rank_of(network.highway) < 2]
    return lines[shapely.within(lines, shapely.box(*(corners + margin).ravel()))]


def _change(areas: pd.DataFrame) -> str:
    change = areas["visits"].sum() / areas["normal_visits"].sum() - 1
    if abs(change) < _NO_CHANGE:
        return "about normal"
    return f"{'up' if change > 0 else 'down'} {percent(abs(change))}"

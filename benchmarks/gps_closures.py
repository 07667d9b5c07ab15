"""How much traffic the matcher puts on roads that are closed.

For each count, the passages on closed segments while they were closed, as a share of the passages
there in the same hours of a comparable open day; and the share of all passages that the count
keeps. The Columbus storm is simulated. The San Francisco fixes and closures are real, but the
closures' blocks and hours are model-labelled and approximate.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_dir

from mobiambulance.mobility.stage import build_flows
from mobiambulance.mobility.store import read_flows
from mobiambulance.roads.stage import build_roads, load_network

COUNTS = ["vehicles", "supported_vehicles", "observed_vehicles"]
SETTLING_S = 900  # vehicles that were on a road when it closed still leave it


def storm_closures(network):
    closed = pd.read_csv(data_dir() / "columbus/storm/closures.csv", parse_dates=["start", "end"])
    within = network.point_segment[:-1] == network.point_segment[1:]
    pairs = pd.DataFrame(
        {
            "from_node": network.point_ids[:-1],
            "to_node": network.point_ids[1:],
            "segment_id": network.point_segment[:-1],
        }
    )[within]
    closed["end"] = closed["end"].fillna(pd.Timestamp("2024-10-12", tz="UTC"))
    return closed.merge(pairs)[["segment_id", "start", "end"]].drop_duplicates("segment_id")


def event_closures(network):
    lon, lat = network.unproject(*network.midpoint_xy.T)
    spells = []
    for event in pd.read_csv(data_dir() / "san-francisco/events.csv").itertuples():
        inside = (lon > event.west) & (lon < event.east) & (lat > event.south) & (lat < event.north)
        start, end = (
            pd.Timestamp(f"{event.day} {hour}:00", tz="America/Los_Angeles")
            for hour in (event.from_hour, event.to_hour)
        )
        segments = np.flatnonzero(inside & (network.name == event.street))
        spells.append(pd.DataFrame({"segment_id": segments, "start": start, "end": end}))
    return pd.concat(spells)


def passages_during(flows, closures, shift_days):
    rows = flows.merge(closures)
    at = rows["slot_start"] + pd.to_timedelta(shift_days(rows["start"]), unit="D")
    during = (at >= rows["start"] + pd.Timedelta(seconds=SETTLING_S)) & (at < rows["end"])
    return rows.loc[during, COUNTS].sum()


def report(label, workspace, closures, days_after_open_day):
    flows = read_flows(workspace, as_known=True, columns=["segment_id", "slot_start", *COUNTS])
    closed = passages_during(flows, closures, lambda start: 0)
    usual = passages_during(flows, closures, days_after_open_day)
    print(label)
    for name in COUNTS:
        print(
            f"  {name:<20} closed {closed[name]:>6,} / open {usual[name]:>7,} = "
            f"{closed[name] / usual[name]:6.1%}; "
            f"{flows[name].sum() / flows['vehicles'].sum():4.0%} of all passages"
        )


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        storm, events, data = Path(folder, "storm"), Path(folder, "events"), data_dir()
        build_roads(data / "columbus/columbus.osm.pbf", storm, timezone="UTC")
        build_flows(data / "columbus/storm/gps/2024-10-1[01].parquet", storm, engine="local")
        report("Columbus storm", storm, storm_closures(load_network(storm)), lambda start: 1)

        build_roads(data / "san-francisco/san-francisco.osm.pbf", events)
        days = [data / f"san-francisco/cabs/2008-05-{day}.parquet" for day in (17, 18, 24, 25)]
        build_flows(days, events, engine="local")
        report(
            "San Francisco events, against the other weekend",
            events,
            event_closures(load_network(events)),
            lambda start: np.where(start.dt.day > 20, 7, -7),
        )


if __name__ == "__main__":
    main()

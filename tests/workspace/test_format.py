"""A workspace that a release stored opens, whole, in every later one.

The fixture holds simulated data. It is never regenerated: a new format adds a fixture of its own.
"""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import mobiambulance as ma

NOON = "2024-05-16T12:00"


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/format-1.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def facts(workspace):
    evaluation = ma.load_evaluation(workspace)
    return {
        "segments": ma.load_network(workspace).segment_count,
        "hospitals": ma.load_hospitals(workspace)["name"].tolist(),
        "passages": len(pd.read_parquet(workspace / "trajectories")),
        "vehicles": int(ma.read_flows(workspace)["vehicles"].sum()),
        "visits": int(ma.read_visits(workspace)["visits"].sum()),
        "rejected": len(ma.read_rejected(workspace)),
        "states": ma.road_status(workspace, NOON)["state"].astype(str).value_counts().to_dict(),
        "closures": len(ma.road_closures(workspace)),
        "outcomes": evaluation.requests["outcome"].tolist(),
        "legs": len(evaluation.legs),
        "freeway": ma.freeway.load_freeway_comparison(workspace).runs["policy"].tolist(),
    }


def test_every_stage_of_format_1_reads_as_it_did(stored):
    assert facts(stored / "workspace") == json.loads((stored / "facts.json").read_text())
    assert ma.write_report(stored / "workspace").size_bytes > 0


def test_format_1_can_be_added_to(stored):
    workspace = stored / "workspace"
    before = ma.read_flows(workspace)["vehicles"].sum()
    added = ma.build_flows(stored / "earlier-day.csv.gz", workspace, engine="local")
    assert added.rows_kept > 0 and ma.read_flows(workspace)["vehicles"].sum() > before
    closed = ma.road_status(workspace, NOON)["state"]
    ma.build_status(workspace, start=NOON, end="2024-05-16T13:00", known=stored / "closures.csv")
    assert (ma.road_status(workspace, NOON)["state"] == closed).all()

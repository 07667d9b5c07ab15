from functools import partial
from itertools import count, pairwise

import numpy as np
import pandas as pd
import pytest

from mobiambulance.mobility import layout
from mobiambulance.mobility.stage import build_flows
from mobiambulance.roads.stage import build_roads

NOON_S = pd.Timestamp("2024-10-07T12:00Z").timestamp()


class Town:
    """A 9 by 9 grid with 200 m blocks at 10 m/s. Corners are (row, column); times from noon UTC."""

    noon_s = NOON_S

    def __init__(self, network, folder):
        self.network, self.folder, self._numbers = network, folder, count()

    def workspace(self, timezone="UTC"):
        path = self.folder / f"workspace{next(self._numbers)}"
        build_roads(self.network, path, timezone=timezone)
        return path

    def save(self, *frames):
        path = self.folder / f"gps{next(self._numbers)}.parquet"
        pd.concat(frames).to_parquet(path, index=False)
        return path

    def run(self, *frames, timezone="UTC", **options):
        workspace = self.workspace(timezone)
        return workspace, build_flows(self.save(*frames), workspace, engine="local", **options)

    def fixes(self, x_m, y_m, time_s, device="a"):
        """Fixes at metres east and north of the corner (0, 0)."""
        x_m, y_m, time_s = np.broadcast_arrays(*map(np.atleast_1d, (x_m, y_m, time_s)))
        lon, lat = self.network.unproject(x_m - 800.0, y_m - 800.0)
        return pd.DataFrame(
            {"device_id": device, "timestamp": NOON_S + time_s, "latitude": lat, "longitude": lon}
        )

    def drive(self, corners, *, start_s=0, every_s=10, mps=10, noise_m=0, device="a", seed=0):
        y_m, x_m = 200.0 * np.array(corners).T
        at_s = np.r_[0, np.cumsum(np.hypot(np.diff(x_m), np.diff(y_m)))] / mps
        time_s = np.union1d(np.arange(0, at_s[-1], every_s), at_s[-1])
        east_m, north_m = np.random.default_rng(seed).normal(0, noise_m, (2, len(time_s)))
        x_m, y_m = np.interp(time_s, at_s, x_m) + east_m, np.interp(time_s, at_s, y_m) + north_m
        return self.fixes(x_m, y_m, start_s + time_s, device)

    def segments(self, corners):
        """The segments of a route along rows and columns."""
        nodes = [9 * corners[0][0] + corners[0][1] + 1]
        for (row, column), (to_row, to_column) in pairwise(corners):
            step = 9 * np.sign(to_row - row) + np.sign(to_column - column)
            nodes += range(nodes[-1] + step, 9 * to_row + to_column + 1 + step, step)
        ends = zip(self.network.from_node, self.network.to_node, strict=True)
        segment_of = {pair: segment for segment, pair in enumerate(ends)}
        return [segment_of[pair] for pair in pairwise(nodes)]

    def traffic(self, seed, *, devices=8, start_s=-3600, hours=2.0):
        """Untidy traces: drives, stays, walks, gaps, wild and repeated fixes, in random order."""
        random, frames = np.random.default_rng(seed), []
        for device in range(devices):
            now_s, corner = start_s + random.uniform(0, 600), random.integers(0, 9, 2)
            every_s = random.choice([3, 15, 45, 90])
            while now_s < start_s + hours * 3600:
                corners, is_walk = [corner], random.random() < 0.15
                for turn in range(1 if is_walk else random.integers(2, 14)):
                    corner = corner.copy()
                    corner[turn % 2] = (corner[turn % 2] + random.integers(1, 9)) % 9
                    corners.append(corner)
                mps = 1.3 if is_walk else random.uniform(4, 12)
                name, trip_seed = f"{device:03d}", random.integers(1 << 30)
                trip = self.drive(
                    corners, start_s=now_s, every_s=every_s, mps=mps, noise_m=9, device=name,
                    seed=trip_seed,
                )  # fmt: skip
                pause_s = np.arange(every_s, random.choice([100, 250, 1200]), every_s)
                now_s = trip["timestamp"].max() - NOON_S
                y_m, x_m = 200 * corner[:, None] + random.normal(0, 12, (2, len(pause_s)))
                frames += [trip, self.fixes(x_m, y_m, now_s + pause_s, name)]
                now_s += pause_s[-1] + random.choice([every_s, 500])
        fixes = pd.concat(frames, ignore_index=True)
        wild = random.random(len(fixes)) < 0.02
        fixes.loc[wild, "latitude"] += random.normal(0, 0.006, wild.sum())
        fixes = pd.concat([fixes, fixes.sample(frac=0.02, random_state=seed)])
        return fixes.sample(frac=1, random_state=seed, ignore_index=True)

    @staticmethod
    def passages(workspace):
        stored = pd.read_parquet(workspace / "trajectories")
        return stored.sort_values(["device_id", "enter_time"], kind="stable", ignore_index=True)

    @staticmethod
    def assert_same(one, other):
        for folder in (layout.TRAJECTORIES, *layout.FOLDER_OF_COUNT.values()):
            left, right = (pd.read_parquet(workspace / folder) for workspace in (one, other))
            assert len(left) > 0
            in_order = partial(pd.DataFrame.sort_values, by=list(left.columns), ignore_index=True)
            pd.testing.assert_frame_equal(in_order(left), in_order(right), check_exact=True)

    @staticmethod
    def contents(workspace):
        files = (path for path in workspace.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files if path.suffix != ".lock"}


@pytest.fixture
def town(grid_network, tmp_path):
    return Town(grid_network(9, 9), tmp_path)

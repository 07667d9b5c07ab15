"""fastmm, set up as the peer that the GPS benchmarks compare with."""

import os
import tempfile
from contextlib import contextmanager

import fastmm
import numpy as np

SETTINGS = {"max_candidates": 8, "candidate_search_radius": 50.0, "gps_error": 20.0}


@contextmanager
def _quiet():
    """Keep fastmm's native log off our stdout."""
    saved = os.dup(1)
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


class Peer:
    """fastmm on one of our networks, with its table of routes up to ``table_m`` long."""

    def __init__(self, network, table_m=2000.0):
        points, offsets = list(map(tuple, network.point_xy.tolist())), network.point_offsets
        with _quiet(), tempfile.TemporaryDirectory() as cache:
            self._roads = fastmm.Network()
            for segment in range(network.segment_count):
                self._roads.add_edge(
                    segment,
                    source=int(network.from_index[segment]),
                    target=int(network.to_index[segment]),
                    geom=points[offsets[segment] : offsets[segment + 1]],
                )
            self._roads.finalize()
            self._matcher = fastmm.FastMapMatch(
                self._roads,
                fastmm.TransitionMode.SHORTEST,
                max_distance_between_candidates=table_m,
                cache_dir=cache,
            )

    @staticmethod
    def trace(x, y, time_s):
        return fastmm.Trajectory.from_xyt_tuples(list(map(tuple, np.c_[x, y, time_s].tolist())))

    def match(self, trace, **settings):
        return self._matcher.match(trace, **SETTINGS | settings)

    def segments(self, trace, **settings):
        """Return the segments of the matched route, in order."""
        route = []
        for part in self.match(trace, **settings).subtrajectories:
            for edge in (edge for step in part.segments for edge in step.edges):
                if route[-1:] != [edge.edge_id]:
                    route.append(edge.edge_id)
        return np.array(route, dtype=np.int64)

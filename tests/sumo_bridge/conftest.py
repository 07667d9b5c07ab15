import numpy as np
import pytest

from mobiambulance.roads.network import Network
from mobiambulance.sumo_bridge.network import write_network


@pytest.fixture(scope="session")
def awkward_network():
    """A street, a parallel one, a loop, a zero length, a banned turn and a one-way dead end."""
    places = {1: (0, 0), 2: (2, 0), 3: (4, 0), 4: (1, 1), 5: (5, 1), 6: (5, -1), 7: (0, 0)}
    places[8] = (2, -2)
    chains = [[1, 2], [2, 1], [2, 3], [3, 2], [1, 4, 2], [3, 5, 6, 3], [1, 7], [7, 1], [2, 8]]
    points = np.concatenate(chains)
    count = len(chains)
    return Network(
        point_offsets=np.cumsum([0, *map(len, chains)]),
        point_ids=points,
        point_lon=np.array([places[point][0] / 1000 for point in points]),
        point_lat=np.array([places[point][1] / 1000 for point in points]),
        speed_kph=np.full(count, 36.0),
        lanes=np.array([3, 1, 2, 1, 1, 1, 2, 1, 1]),
        highway=np.array(["primary"] * 4 + ["service"] * 5, dtype=object),
        name=np.array(['<b>"Straße" & \x07co'] * (count - 2) + ["", " "], dtype=object),
        way_id=np.arange(count),
        bridge=np.zeros(count, dtype=bool),
        tunnel=np.zeros(count, dtype=bool),
        public=np.arange(count) != 4,
        banned_turns=np.array([[0, 8]]),
    )


@pytest.fixture(scope="session")
def sumo_network(awkward_network, tmp_path_factory):
    return write_network(awkward_network, tmp_path_factory.mktemp("net") / "roads.net.xml")

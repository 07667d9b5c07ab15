from dataclasses import replace

import numpy as np
import pytest
import sumolib

from mobiambulance.errors import SimulationError
from mobiambulance.sumo_bridge.network import (
    cached_network,
    read_network,
    verify_network,
    write_network,
)
from mobiambulance.sumo_bridge.plain import PlainNetwork


def test_sumo_reads_back_our_segments_and_turns(awkward_network, sumo_network):
    net = sumolib.net.readNet(str(sumo_network.path))
    for segment, length_m in enumerate(awkward_network.length_m):
        edge = net.getEdge(str(segment))
        assert edge.getLength() == pytest.approx(length_m, abs=0.01)
        assert edge.getSpeed() == pytest.approx(10)
        assert edge.getLaneNumber() == awkward_network.lanes[segment]
        assert edge.allows("emergency")
        assert edge.allows("passenger") == (segment != 4)
    assert net.getEdge("0").getName() == '<b>"Straße" &  co'
    assert {edge.getID() for edge in net.getEdge("0").getOutgoing()} == {"1", "2"}
    assert {edge.getID() for edge in net.getEdge("4").getOutgoing()} == {"1", "2", "8"}
    assert not net.getEdge("8").getOutgoing()


def test_a_loop_is_followed_by_its_stub_unless_the_route_ends_on_it(sumo_network):
    assert sumo_network.edges([2, 5, 3]) == ["2", "5", "5.end", "3"]
    assert sumo_network.edges([2, 5]) == ["2", "5"]


def test_verification_notices_a_lost_or_an_invented_turn(awkward_network, sumo_network):
    built = read_network(sumo_network.path)
    with pytest.raises(SimulationError, match=r"lost turns \(1, such as 0 to 8\)"):
        verify_network(PlainNetwork(awkward_network, False, None), *built)
    stricter = replace(awkward_network, banned_turns=np.array([[0, 8], [0, 2]]))
    with pytest.raises(SimulationError, match="invented turns"):
        verify_network(PlainNetwork(stricter, True, None), *built)


def test_a_part_of_the_roads_keeps_its_ids(awkward_network, tmp_path):
    part = write_network(awkward_network, tmp_path / "part.xml", among=np.isin(range(9), [2, 4]))
    assert read_network(part.path) == ({"2", "4"}, {("4", "2")})


def test_the_cache_follows_the_roads(awkward_network, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = cached_network(awkward_network)
    inode = first.path.stat().st_ino
    assert cached_network(replace(awkward_network)).path.stat().st_ino == inode
    slower = replace(awkward_network, speed_kph=awkward_network.speed_kph / 2)
    assert cached_network(slower).path != first.path

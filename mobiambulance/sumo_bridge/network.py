"""Write SUMO's network from our segments, and check that nothing was lost on the way."""

from __future__ import annotations

import hashlib
import logging
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from mobiambulance.errors import SimulationError
from mobiambulance.sumo_bridge.install import check_sumo, config_file, run_program

if TYPE_CHECKING:
    from collections.abc import Container, Iterable, Iterator

    from mobiambulance.roads.network import Network

logger = logging.getLogger(__name__)

MIN_LENGTH_M = 0.1
"""SUMO's shortest edge."""

_Turn = tuple[str, str]
_LOOP_END = ".end"
_CACHED_NETWORKS = 12
_ROAD_RANKS = (
    "residential",
    "unclassified",
    "tertiary",
    "secondary",
    "primary",
    "trunk",
    "motorway",
)
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class SumoNetwork:
    """A ``.net.xml`` file in which the edge ``str(segment_id)`` is that segment.

    SUMO has no edges that end where they start, so each such segment in ``loops`` is followed by a
    stub that leads back to its junction. `edges` puts the stubs in.
    """

    path: Path
    loops: frozenset[int]

    def edges(self, segments: Iterable[int]) -> list[str]:
        """Return the SUMO route that drives ``segments``."""
        route = []
        for segment in segments:
            route.append(str(segment))
            if segment in self.loops:
                route.append(f"{segment}{_LOOP_END}")
        return route[:-1] if route and route[-1].endswith(_LOOP_END) else route


def write_network(network: Network, path: Path, *, obey_restrictions: bool = True) -> SumoNetwork:
    """Build SUMO's network at ``path``, with exactly our segments and turns.

    Raises
    ------
    SimulationError
        If netconvert fails, or its result lacks a segment or a turn.
    """
    return _convert(network, _plain_files(network, obey_restrictions), path, obey_restrictions)


def cached_network(network: Network, *, obey_restrictions: bool = True) -> SumoNetwork:
    """Return SUMO's network for these roads, building it only the first time.

    Networks are kept in ``$XDG_CACHE_HOME/mobiambulance/sumo``, under a fingerprint of everything
    that netconvert is given. Deleting them is always safe.
    """
    files = _plain_files(network, obey_restrictions)
    inputs = [*files.values(), check_sumo(), config_file("network.netccfg").read_text("utf-8")]
    fingerprint = hashlib.sha256("".join(inputs).encode()).hexdigest()[:24]
    folder = _cache_folder()
    path = folder / f"{fingerprint}.net.xml"
    if path.exists():
        path.touch()
        return SumoNetwork(path, _loops(network))
    for old in sorted(folder.glob("*.net.xml"), key=os.path.getmtime)[:-_CACHED_NETWORKS]:
        old.unlink(missing_ok=True)
    return _convert(network, files, path, obey_restrictions)


def verify_network(network: Network, path: Path, *, obey_restrictions: bool = True) -> None:
    """Raise `SimulationError` unless the file has all our segments and exactly our turns."""
    _verify(network, *_read_network(path), obey_restrictions)


def _read_network(path: Path) -> tuple[set[str], set[_Turn]]:
    edges, connections = set(), set()
    for _, element in ElementTree.iterparse(path):
        if element.tag == "edge":
            edges.add(element.attrib["id"])
        elif element.tag == "connection":
            connections.add((element.attrib["from"], element.attrib["to"]))
        element.clear()
    return edges, connections


def _verify(
    network: Network, edges: set[str], connections: set[_Turn], obey_restrictions: bool
) -> None:
    turns = set(_connections(network, obey_restrictions))
    faults = {
        "lost segments": set(map(str, range(network.segment_count))) - edges,
        "lost turns": {" to ".join(turn) for turn in turns - connections},
        "invented turns": {" to ".join(turn) for turn in connections - turns},
    }
    for fault, found in faults.items():
        if found:
            raise SimulationError(
                f"SUMO's network differs from the roads: netconvert {fault} ({len(found)}, such as "
                f"{min(found)}). The graph simulator does not need it."
            )


def _convert(
    network: Network, files: dict[str, str], path: Path, obey_restrictions: bool
) -> SumoNetwork:
    logger.info("Building SUMO's network of %d segments", network.segment_count)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".netconvert-") as folder:
        built = _netconvert(files, Path(folder))
        edges, connections = _read_network(built)
        if lost := set(_connections(network, obey_restrictions)) - connections:
            files = _plain_files(network, obey_restrictions, {source for source, _ in lost})
            edges, connections = _read_network(_netconvert(files, Path(folder)))
        _verify(network, edges, connections, obey_restrictions)
        built.replace(path)
    return SumoNetwork(path, _loops(network))


def _netconvert(files: dict[str, str], folder: Path) -> Path:
    built = folder / "roads.net.xml"
    arguments: list[str | Path] = ["-c", config_file("network.netccfg"), "--output-file", built]
    for kind, text in files.items():
        (folder / f"{kind}.xml").write_text(text, encoding="utf-8")
        arguments += [f"--{kind}-files", folder / f"{kind}.xml"]
    run_program("netconvert", *arguments)
    return built


def _cache_folder() -> Path:
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = home / "mobiambulance" / "sumo"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except (OSError, RuntimeError):
        logger.debug("The cache folder cannot be made", exc_info=True)
    return Path(tempfile.mkdtemp(prefix="mobiambulance-sumo-"))


def _loops(network: Network) -> frozenset[int]:
    return frozenset(np.flatnonzero(network.from_index == network.to_index).tolist())


def _plain_files(
    network: Network, obey_restrictions: bool, pinned: Container[str] = ()
) -> dict[str, str]:
    """Return netconvert's three inputs, by kind."""
    parts = {
        "node": _node_lines(network),
        "edge": _edge_lines(network),
        "connection": _connection_lines(network, obey_restrictions, pinned),
    }
    return {kind: "\n".join([f"<{kind}s>", *lines, f"</{kind}s>"]) for kind, lines in parts.items()}


def _node_lines(network: Network) -> Iterator[str]:
    starts = network.point_xy[network.point_offsets[:-1]].tolist()
    ends = network.point_xy[network.point_offsets[1:] - 1].tolist()
    places = dict(zip(network.from_index.tolist(), starts, strict=True))
    places |= zip(network.to_index.tolist(), ends, strict=True)
    places |= {
        f"loop{loop}": (ends[loop][0] + 1, ends[loop][1]) for loop in sorted(_loops(network))
    }
    # Right-before-left junctions can lock for ever once teleporting is off.
    for node, (x, y) in places.items():
        yield f'<node id="{node}" x="{x:.2f}" y="{y:.2f}" type="priority"/>'


def _edge_lines(network: Network) -> Iterator[str]:
    points = [f"{x:.2f},{y:.2f}" for x, y in network.point_xy.tolist()]
    offsets = network.point_offsets.tolist()
    for segment in range(network.segment_count):
        start, end = network.from_index[segment], network.to_index[segment]
        name = _NOT_XML.sub(" ", str(network.name[segment] or ""))
        road = (
            f'speed="{network.speed_kph[segment] / 3.6:.2f}" '
            f'numLanes="{max(1, int(network.lanes[segment]))}" '
            f'priority="{_priority(str(network.highway[segment]))}" name={quoteattr(name)}'
        )
        if not network.public[segment]:
            road += ' allow="emergency"'
        if start == end:
            end = f"loop{segment}"
            stub = f'id="{segment}{_LOOP_END}" from="{end}" to="{start}"'
            yield f'<edge {stub} length="{MIN_LENGTH_M}" {road}/>'
        shape = " ".join(points[offsets[segment] : offsets[segment + 1]])
        length_m = max(network.length_m[segment], MIN_LENGTH_M)
        yield (
            f'<edge id="{segment}" from="{start}" to="{end}" length="{length_m:.2f}" {road} '
            f'shape="{shape}"/>'
        )


def _priority(highway: str) -> int:
    """Rank a road for right of way; a ramp yields to the road that it joins."""
    kind = highway.removesuffix("_link")
    return 2 * _ROAD_RANKS.index(kind) + 2 - (kind != highway) if kind in _ROAD_RANKS else 0


def _connections(network: Network, obey_restrictions: bool) -> list[_Turn]:
    loops = _loops(network)
    before, after = network.turns(obey_restrictions)
    return [(str(loop), f"{loop}{_LOOP_END}") for loop in sorted(loops)] + [
        (f"{source}{_LOOP_END}" if source in loops else str(source), str(target))
        for source, target in zip(before.tolist(), after.tolist(), strict=True)
    ]


def _connection_lines(
    network: Network, obey_restrictions: bool, pinned: Container[str]
) -> Iterator[str]:
    """List every turn. netconvert shares out the lanes of wide roads, unless they are `pinned`.

    It drops some turns at odd angles when left to choose lanes, and none whose lanes are given.
    """
    connections = _connections(network, obey_restrictions)
    lanes = np.maximum(network.lanes, 1).tolist()
    for source, target in connections:
        turn = f'from="{source}" to="{target}"'
        before, after = (lanes[int(edge.removesuffix(_LOOP_END))] for edge in (source, target))
        if before > 1 and source not in pinned:
            yield f"<connection {turn}/>"
            continue
        for lane in range(max(before, after)):
            pair = f'fromLane="{min(lane, before - 1)}" toLane="{min(lane, after - 1)}"'
            yield f"<connection {turn} {pair}/>"
    # netconvert guesses turns for any edge that is not mentioned.
    edges = set(map(str, range(network.segment_count)))
    edges |= {f"{loop}{_LOOP_END}" for loop in _loops(network)}
    for dead_end in sorted(edges - {source for source, _ in connections}):
        yield f'<connection from="{dead_end}"/>'

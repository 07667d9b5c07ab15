"""A map drawn in metres, and its OpenStreetMap XML."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from mobiambulance.arrays import Floats

Point = tuple[float, float]
Tags = dict[str, str]


@dataclass
class Drawing:
    """Nodes and ways in the making. Ways that pass through the same point share its node."""

    node_ids: dict[Point, int] = field(default_factory=dict)
    node_tags: dict[int, Tags] = field(default_factory=dict)
    ways: list[tuple[list[int], Tags]] = field(default_factory=list)

    def add_node(self, point: Point, tags: Tags | None = None) -> int:
        """Return the id of the node at a point, creating the node if there is none."""
        key = (round(point[0], 1), round(point[1], 1))
        node_id = self.node_ids.setdefault(key, len(self.node_ids) + 1)
        if tags:
            self.node_tags[node_id] = tags
        return node_id

    def add_way(self, points: Iterable[Point], tags: Tags) -> None:
        """Add a way through the points, in order."""
        self.ways.append(([self.add_node(point) for point in points], tags))

    def to_xml(self, to_lon_lat: Callable[[Floats], Floats]) -> bytes:
        """Serialise the drawing, placing it on the globe with ``to_lon_lat``."""
        root = ElementTree.Element("osm", version="0.6", generator="mobiambulance")
        lon_lat = to_lon_lat(np.array(list(self.node_ids)))
        for node_id, (lon, lat) in zip(self.node_ids.values(), lon_lat, strict=True):
            node = ElementTree.SubElement(
                root, "node", id=str(node_id), version="1", lat=f"{lat:.7f}", lon=f"{lon:.7f}"
            )
            _append_tags(node, self.node_tags.get(node_id, {}))
        for way_id, (node_ids, tags) in enumerate(self.ways, start=1):
            way = ElementTree.SubElement(root, "way", id=str(way_id), version="1")
            for node_id in node_ids:
                ElementTree.SubElement(way, "nd", ref=str(node_id))
            _append_tags(way, tags)
        ElementTree.indent(root)
        return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _append_tags(element: ElementTree.Element, tags: Tags) -> None:
    for key, value in tags.items():
        ElementTree.SubElement(element, "tag", k=key, v=value)

"""Let microscopic traffic merge. Ramps that must give way to a busy motorway never get on."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from mobiambulance.sumo_bridge.install import config_file, run_program


def with_zipper_merges(net_file: Path, folder: Path) -> Path:
    """Write a copy of a network in which lanes that meet take turns, and return its path."""
    root = ElementTree.parse(net_file).getroot()
    end_of = {edge.attrib["id"]: edge.attrib["to"] for edge in root.iter("edge")}
    lanes: dict[tuple[str, str], list[dict[str, str]]] = {}
    for connection in root.iter("connection"):
        link = {key: connection.attrib[key] for key in ("from", "to", "fromLane", "toLane")}
        lanes.setdefault((link["from"], link["to"]), []).append(link)

    nodes, changes = ElementTree.Element("nodes"), ElementTree.Element("connections")
    sources: dict[str, int] = {}
    for _, target in lanes:
        sources[target] = sources.get(target, 0) + 1
    for (source, target), links in lanes.items():
        if sources[target] > 1 and len({link["fromLane"] for link in links}) == 1:
            # A one-lane ramp joins the nearside lane only, not all lanes at once.
            for link in sorted(links, key=lambda link: int(link["toLane"]))[1:]:
                ElementTree.SubElement(changes, "delete", link)
        ElementTree.SubElement(nodes, "node", id=end_of[source], type="zipper")

    arguments: list[str | Path] = ["-c", config_file("network.netccfg"), "-s", net_file]
    for flag, patch in (("--node-files", nodes), ("--connection-files", changes)):
        path = folder / f"{patch.tag}.xml"
        ElementTree.ElementTree(patch).write(path)
        arguments += [flag, path]
    merged = folder / "merging.net.xml"
    run_program("netconvert", *arguments, "--output-file", merged)
    return merged

"""GraphML. Attributes go by their `attr.name`, since the ids of keys vary from file to file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from ..errors import InputError
from .topology import Topology

_NUMBERS: dict[str, Callable[[str], Any]] = {"int": int, "long": int, "float": float, "double": float}


class _Keys:
    """The declared attributes: their names, types and defaults."""

    def __init__(self, root: Element) -> None:
        self._keys: dict[str | None, tuple[str, Callable[[str], Any] | None]] = {}
        self._defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.findall("key"):
            identifier = key.get("id")
            self._keys[identifier] = (
                key.get("attr.name", identifier or ""),
                _NUMBERS.get(key.get("attr.type", "")),
            )
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    self._store(defaults, identifier, key.findtext("default"))

    def _store(self, attributes: dict[str, Any], identifier: str | None, text: str | None) -> None:
        if text is None or identifier is None or not (text := text.strip()):
            return
        name, number = self._keys.get(identifier) or (identifier, None)
        try:
            attributes[name] = number(text) if number else text
        except ValueError:
            attributes[name] = text

    def read(self, element: Element) -> dict[str, Any]:
        """The attributes of a graph, node or edge."""
        attributes = dict(self._defaults[element.tag])
        for data in element.findall("data"):
            self._store(attributes, data.get("key"), data.text)
            if element.tag == "node" and len(data):
                # yEd keeps a node's label and position in its drawing.
                if label := (data.findtext(".//NodeLabel") or "").strip():
                    attributes.setdefault("label", label)
                if (box := data.find(".//Geometry")) is not None:
                    attributes = {"x": box.get("x"), "y": box.get("y")} | attributes
        return attributes


def parse(root: Element) -> Topology:
    """Read the one graph in a GraphML file, with those nested in its nodes. Nodes are named by their ids."""
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"it must hold one graph, but has {len(graphs)}")
    if root.find(".//hyperedge") is not None:
        raise InputError("it has hyperedges, but a link joins just two nodes")
    keys = _Keys(root)
    topology = Topology("graphml", keys.read(graphs[0]))
    for graph in graphs[0].iter("graph"):
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        for node in graph.findall("node"):
            topology.add_node(node.get("id"), keys.read(node))
        for edge in graph.findall("edge"):
            attributes = keys.read(edge)
            if "id" in edge.attrib:
                attributes.setdefault("id", edge.get("id"))
            directed = edge.get("directed", default) in ("true", "1")
            ends = edge.get("source"), edge.get("target")
            if directed and (arrows := edge.find("data/*/Arrows")) is not None:
                first, second = (arrows.get(end, "none") != "none" for end in ("source", "target"))
                topology.add_drawn_edge(ends, (first, second), attributes)
            else:
                topology.add_edge(*ends, directed, attributes)
    return topology

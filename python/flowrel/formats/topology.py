"""What GraphML, GML, node-link JSON and networkx have in common: nodes and edges with free attributes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import _checks as check
from ..errors import InputError
from ..parts import Traffic
from .draft import Draft, DraftLink
from .headings import split_columns
from .nodes import read_nodes
from .records import ByRow, Records

_ZOO_SPEED = ("LinkSpeed", "LinkSpeedUnits")


@dataclass
class Topology:
    """A graph as its file has it."""

    format: str
    attributes: Mapping[Any, Any] = field(default_factory=dict)
    nodes: dict[Hashable, Mapping[Any, Any]] = field(default_factory=dict)
    edges: list[DraftLink] = field(default_factory=list)

    def add_node(self, name: Any, attributes: Mapping[Any, Any]) -> None:
        """Add a node, whose name must be new."""
        name = check.name(name, f"the id of node number {len(self.nodes) + 1}")
        if name in self.nodes:
            raise InputError(f"node {name!r} is listed twice")
        self.nodes[name] = attributes

    def add_edge(self, tail: Any, head: Any, directed: bool, attributes: Mapping[Any, Any]) -> None:
        """Add an edge. Parallel ones stay apart, whether or not the file declares a multigraph."""
        if type(tail) not in (str, int) or type(head) not in (str, int):
            tail = check.name(tail, f"the source of edge number {len(self.edges) + 1}")
            head = check.name(head, f"the target of edge number {len(self.edges) + 1}")
        if "LinkSpeedUnits" in attributes or "LinkSpeedRaw" in attributes:
            attributes = _with_one_speed(attributes)
        self.edges.append(DraftLink({"tail": tail, "head": head, "directed": directed}, attributes))

    def draft(self, keywords: Mapping[str, Any]) -> Draft:
        """Read the nodes and the graph's own attributes; the links' are left to `fill`."""
        draft = Draft(self.format, free_form=True, unit=keywords.get("unit")).with_links(self.edges)
        if self.nodes:
            draft.check_ends(self.nodes)
        own = self.attributes
        texts = {
            key: own[key] for key in ("Network", "label", "name", "unit") if isinstance(own.get(key), str)
        }
        draft.name = texts.get("name") or texts.get("label") or texts.get("Network")
        draft.unit = texts.get("unit") or draft.unit
        names = list(self.nodes)
        records = Records(
            ByRow(list(self.nodes.values())),
            len(names),
            lambda row: f"node {names[row]!r}",
            keywords.get("decimal"),
        )
        draft.nodes = read_nodes(names, records, split_columns(keywords.get("columns"))["nodes"], draft)
        by_text = {str(name): name for name in names}
        if "sink" in own:
            draft.source, draft.sink = (by_text.get(str(own.get(end))) for end in ("source", "sink"))
        draft.traffic = _traffic(own.get("demands"), by_text)
        return draft


def _with_one_speed(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """The Topology Zoo gives a speed in bit/s, or as a number and a prefix, or both. Keep the first kind."""
    kept = {key: value for key, value in attributes.items() if key not in _ZOO_SPEED}
    if "LinkSpeedRaw" not in kept and all(attributes.get(key) for key in _ZOO_SPEED):
        speed = "".join(str(attributes[key]) for key in _ZOO_SPEED)
        # Some speeds are ranges such as "<10", which state no capacity.
        if str(attributes["LinkSpeed"]).replace(".", "", 1).isdecimal():
            kept["LinkSpeedRaw"] = speed
    return kept


def _traffic(demands: Any, nodes: Mapping[str, Hashable]) -> list[Traffic]:
    """A traffic matrix as topohub stores it: {source: {sink: demand}}, where JSON made the keys text."""
    if not isinstance(demands, Mapping) or not all(isinstance(row, Mapping) for row in demands.values()):
        return []
    return [
        Traffic(nodes.get(str(source), source), nodes.get(str(sink), sink), demand)
        for source, row in demands.items()
        for sink, demand in row.items()
    ]

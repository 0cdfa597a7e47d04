"""A network as tables of links and nodes, which read back as the same network."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..model.network import Network
from ..model.parts import Amount, Link, Node
from .native import amount_entries, amount_fields, plain_number

Rows = tuple[list[str], list[list[Any]]]

_AMOUNTS = ("capacity", "supply", "demand")


def _rows(entries: Iterable[dict[str, Any]], unit: str | None, always: list[str]) -> Rows:
    """Lay entries out under the headings that any of them uses."""
    entries = list(entries)
    keys = (
        [key for key in entries[0] if any(entry[key] is not None for entry in entries)] if entries else always
    )
    header = [f"{key} ({unit})" if unit and key in _AMOUNTS else key for key in keys]
    return header, [[entry[key] for key in keys] for entry in entries]


def _amount(part: Link | Node) -> dict[str, Any]:
    fields = {"capacity": None, "availability": None, "levels": None} | amount_fields(part)
    return fields | {"levels": json.dumps(fields["levels"]) if part.levels else None}


def _units(amounts: tuple[Amount, ...]) -> Any:
    if len(amounts) == 1 and amounts[0].capacity and amounts[0] == Amount(amounts[0].capacity):
        return plain_number(amounts[0].capacity)
    return json.dumps(amount_entries(amounts), ensure_ascii=False) if amounts else None


def link_rows(network: Network, *, labelled: bool) -> Rows:
    """The table of links; if `labelled`, with their ends' labels."""
    labels = {node.name: node.label for node in network.nodes} if labelled else {}
    # Two-way links that oppose each other say that they are two-way, or they would read back as one.
    pairs = {(link.tail, link.head) for link in network.links if not link.directed and link.tail != link.head}
    two_way = None if pairs.isdisjoint(pair[::-1] for pair in pairs) else "false"
    entries = (
        {
            "name": link.name,
            "from": link.tail,
            "to": link.head,
            **_amount(link),
            "directed": "true" if link.directed else two_way,
            "cost": plain_number(link.cost),
            "length (km)": plain_number(link.length),
            "metric": plain_number(link.metric),
            "reverse metric": plain_number(link.reverse_metric),
            "from label": labels.get(link.tail),
            "to label": labels.get(link.head),
        }
        for link in network.links
    )
    return _rows(entries, network.unit, ["from", "to"])


def node_rows(network: Network) -> Rows:
    """The table of nodes."""
    entries = (
        {
            "node": node.name,
            "label": node.label,
            **dict(zip("xy", node.position or (None, None), strict=True)),
            **_amount(node),
            "supply": _units(node.supply),
            "demand": _units(node.demand),
            "transit": None if node.transit else "false",
            "cost": plain_number(node.cost),
        }
        for node in network.nodes
    )
    return _rows(entries, network.unit, ["node"])


def losses(network: Network, *, with_nodes: bool) -> list[str]:
    """What tables cannot hold of a network. Raises where the loss would change an answer."""
    if network.risk_groups:
        raise InputError("tables cannot hold risk groups; write JSON instead")
    texts = [str(name).strip() for name in network.node_names]
    if len(set(texts)) < len(texts) or "" in texts:
        raise InputError("some nodes' names are blank or alike as text, so a table would mix them up")
    lost = {"source and sink": network.source is not None or network.sink is not None}
    lost["traffic"] = bool(network.traffic)
    if not with_nodes:
        for node in network.nodes:
            if node != Node(node.name, label=node.label, position=node.position, cost=node.cost):
                raise InputError(
                    f"a table of links cannot hold the properties of node {node.name!r}; "
                    "name a file for the nodes with nodes= or --nodes-output, or write JSON"
                )
        ends = {end for link in network.links for end in (link.tail, link.head)}
        lost["positions"] = any(node.position for node in network.nodes)
        lost["nodes with no link"] = len(ends) < len(texts)
    return [what for what, is_lost in lost.items() if is_lost]

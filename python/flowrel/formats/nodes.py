"""Nodes and their supplies, from the attributes in a graph or the rows of a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..parts import Amount, Node
from .attributes import Attributes
from .draft import Draft
from .headings import NODE_ROLES, SUPPLY_ROLES
from .records import Column, Records


def _by_row(columns: Mapping[str, Column], row: int) -> dict[str, Any]:
    return {field: column[row] for field, column in columns.items() if column[row] is not None}


def _positions(attributes: Attributes, draft: Draft) -> Column:
    for first, second in (("longitude", "latitude"), ("x", "y")):
        if attributes.key(first) is not None and attributes.key(second) is not None:
            draft.geographic = True if first == "longitude" else None
            pairs = zip(
                *(attributes.optional(role, attributes.plain) for role in (first, second)), strict=True
            )
            return [None if None in pair else pair for pair in pairs]
    cells = attributes.raw("position")
    return [
        cell if not isinstance(cell, str) and hasattr(cell, "__len__") and len(cell) == 2 else None
        for cell in cells
    ]


def _units(attributes: Attributes, role: str) -> Column:
    """Supplies or demands: plain amounts, or lists of amounts as in the JSON format."""
    cells = attributes.raw(role)
    if any(isinstance(cell, (list, tuple, Mapping, Amount)) or str(cell)[:1] in ("[", "{") for cell in cells):
        return attributes.structured(role)
    return [value or None for value in attributes.amounts(role)]


def read_nodes(
    names: Sequence[Hashable], records: Records, named: Mapping[str, Any], draft: Draft
) -> list[Node]:
    """A node for each name, with the properties in its record."""
    roles = {role: words for role, words in NODE_ROLES.items() if role != "node"}
    attributes = Attributes(records, roles, named, draft)
    columns = attributes.random_amounts() | {
        "supply": _units(attributes, "supply"),
        "demand": _units(attributes, "demand"),
        "transit": attributes.flags("transit"),
        "cost": attributes.optional("cost", attributes.plain),
        "position": _positions(attributes, draft),
        # The Topology Zoo labels the nodes that have no name "None".
        "label": [None if label in (None, "", "None") else label for label in attributes.raw("label")],
    }
    nodes = []
    for row, name in enumerate(names):
        fields = _by_row(columns, row)
        if isinstance(demand := fields.get("demand"), float) and demand < 0 and "supply" not in fields:
            # As in networkx, and in power flow cases, a negative demand is a supply.
            fields["supply"] = -fields.pop("demand")
        nodes.append(Node(name, **fields))
    return nodes


def add_supplies(names: Sequence[Hashable], records: Records, named: Mapping[str, Any], draft: Draft) -> None:
    """Give each named node the supply unit in its record."""
    roles = {role: words for role, words in SUPPLY_ROLES.items() if role != "node"}
    attributes = Attributes(records, roles, named, draft)
    columns = attributes.random_amounts() | {"name": attributes.raw("name")}
    units: dict[Hashable, list[Amount]] = {}
    for row, name in enumerate(names):
        fields = _by_row(columns, row)
        try:
            if not fields.keys() & {"availability", "levels"}:
                raise InputError("the supply has no availability; give 1 for one that never fails")
            units.setdefault(name, []).append(Amount(**fields))
        except InputError as error:
            raise InputError(f"{records.place(row)}: {error}") from None
    nodes = {node.name: node for node in draft.nodes}
    for name, supply in units.items():
        node = nodes.get(name) or Node(name)
        nodes[name] = dataclasses.replace(node, supply=(*node.supply, *supply))
    draft.nodes = list(nodes.values())


def merged(old: Node, new: Node) -> Node:
    """`old` with the properties that `new` states."""
    bare = vars(Node(new.name))
    return dataclasses.replace(old, **{key: value for key, value in vars(new).items() if value != bare[key]})

"""Nodes, from the attributes in a graph or the rows of a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..parts import Amount, Node
from . import service, unused
from .attributes import Attributes, sample
from .draft import Draft
from .failures import read_availabilities
from .measures import KILOVOLTS
from .ratings import in_known_unit
from .records import Column, Records, is_number, rows_of
from .vocabulary import NODE_ROLES

_ROLES = {role: words for role, words in NODE_ROLES.items() if role != "node"}
# PyPSA's p_set and pandapower's p_mw stand in tables that have a row for each load, and not for each bus.
_OF_A_LOAD = ("pset", "p")
_OF_A_UNIT = ("for", "efor", "eford", "forcedoutagerate")


def by_row(columns: Mapping[str, Column], row: int) -> dict[str, Any]:
    """The fields that a row states."""
    return {field: column[row] for field, column in columns.items() if column[row] is not None}


def _positions(attributes: Attributes, draft: Draft) -> Column:
    for first, second in (("longitude", "latitude"), ("x", "y")):
        if first in attributes and second in attributes:
            draft.geographic = True if first == "longitude" else None
            pairs = zip(
                *(attributes.optional(role, attributes.plain) for role in (first, second)), strict=True
            )
            return [None if None in pair else pair for pair in pairs]
    cells = attributes.raw("position")
    return [
        cell if not isinstance(cell, (str, dict)) and hasattr(cell, "__len__") and len(cell) == 2 else None
        for cell in cells
    ]


def _units(attributes: Attributes, role: str) -> Column:
    """Supplies or demands: plain amounts, or lists of amounts as in the JSON format."""
    cells = attributes.raw(role)
    if any(isinstance(cell, (list, tuple, Mapping, Amount)) or str(cell)[:1] in ("[", "{") for cell in cells):
        return attributes.structured(role)
    values = attributes.amounts(role)
    return [
        value or None
        for value in (
            attributes.times(values, "derating") if role == "demand" and role in attributes else values
        )
    ]


def _columns(attributes: Attributes, draft: Draft) -> dict[str, Column]:
    return {
        "capacity": attributes.amounts("capacity"),
        "availability": read_availabilities(attributes, filled=False),
        "levels": attributes.structured("levels"),
        "supply": _units(attributes, "supply"),
        "demand": _units(attributes, "demand"),
        "transit": attributes.flags("transit"),
        "cost": attributes.optional("cost", attributes.plain),
        "position": _positions(attributes, draft),
        # The Topology Zoo labels the nodes that have no name "None".
        "label": [None if label in (None, "", "None") else label for label in attributes.raw("label")],
    }


def _node(name: Hashable, fields: dict[str, Any], of_load: bool) -> Node:
    label = fields.pop("label", None) if of_load else None
    if isinstance(demand := fields.get("demand"), float):
        if demand < 0 and "supply" not in fields:
            # As in networkx, and in power flow cases, a negative demand is a supply.
            fields["supply"] = -fields.pop("demand")
        elif label is not None and demand > 0:
            fields["demand"] = Amount(demand, name=str(label))
    return Node(name, **fields)


def _stated(node: Node) -> dict[str, Any]:
    bare = vars(Node(node.name))
    return {key: value for key, value in vars(node).items() if value != bare[key]}


def merged(old: Node, new: Node, *, add: bool) -> Node:
    """`old` with the properties that `new` states. Its supplies and demands are replaced, unless `add`."""
    more: dict[str, Any] = (
        {"supply": old.supply + new.supply, "demand": old.demand + new.demand} if add else {}
    )
    return dataclasses.replace(old, **_stated(new) | more)


def _added_up(nodes: list[Node], attributes: Attributes, told_apart: bool) -> list[Node]:
    """One node for each name. Several rows for one may only list its loads or supplies."""
    records = attributes.records
    found: dict[Hashable, Node] = {}
    rows = rows_of(records.columns, records.count)
    seen: set[tuple[Hashable, str]] = set()
    for row, node in enumerate(nodes):
        cells = (node.name, repr(rows[row]))
        if (old := found.setdefault(node.name, node)) is not node:
            mine, theirs = _stated(old), _stated(node)
            clash = any(
                mine[key] != theirs[key] for key in mine.keys() & theirs.keys() - {"supply", "demand"}
            )
            if (
                clash
                or (cells in seen and not told_apart)
                or not ("demand" in attributes or "supply" in attributes)
            ):
                advice = (
                    "; if these are two loads, give each a name in a column 'name'"
                    if node.demand and not clash
                    else ""
                )
                raise InputError(f"{records.place(row)}: node {node.name!r} is listed twice{advice}")
            found[node.name] = merged(old, node, add=True)
            if not told_apart and len(seen) == row and len(found) == row:
                attributes.note(
                    f"the rows of a node that is listed more than once, such as {node.name!r}, were added up"
                )
        seen.add(cells)
    return list(found.values())


def _note_doubts(attributes: Attributes, columns: dict[str, Column], draft: Draft, is_table: bool) -> None:
    records = attributes.records
    if attributes.word("unavailability") in _OF_A_UNIT and any(columns["supply"]):
        attributes.note(
            f"{attributes.key('unavailability')!r} takes down the whole node, with its demand and its links; "
            "if it is a generator's, list the generators in a table for --supplies"
        )
    for role in ("availability", "unavailability", "demand", "supply"):
        if role in attributes and "?" in records.columns[attributes.key(role)]:
            attributes.note(f"a node with '?' under {attributes.key(role)!r} has no {role}")
    gave = {field for field, column in columns.items() if any(value is not None for value in column)}
    if not is_table or gave - {"label"} or draft.voltages or draft.idle:
        return
    ignored = [
        key
        for key in records.columns
        if not (key in records.uses or key in records.reasons or attributes.role(key))
    ]
    numeric = [
        key for key in ignored[: unused.MOST_EXAMINED] if any(map(is_number, sample(records.columns[key])))
    ]
    if numeric or (ignored and not gave):
        attributes.note(
            "the table of nodes gave nothing but names, "
            f"and {', '.join(map(repr, (numeric or ignored)[:4]))} went "
            "unread; name a column with --column nodes.demand=HEADING, nodes.availability=HEADING or the like"
        )


def read_nodes(
    names: Sequence[Hashable],
    records: Records,
    draft: Draft,
    *,
    is_table: bool = False,
    of_loads: bool = False,
) -> tuple[list[Node], bool]:
    """The nodes with the properties in their records, and whether those are loads, which add up."""
    account = draft.account
    named = {role: key for role, key in account.chosen("nodes", records.columns).items() if role != "node"}
    attributes = Attributes(records, _ROLES, named, account)
    attributes.claim("demand", ("p", "power", "peak"), lambda key: in_known_unit(attributes, key))
    repeated = len(set(names)) < len(names)
    labels = attributes.raw("label")
    told_apart = (
        of_loads
        or attributes.word("demand") in _OF_A_LOAD
        or (repeated and len(set(map(str, labels))) == len(names))
    )
    of_loads = told_apart and "demand" in attributes
    account.enter_table(
        records.table, records.count, "row" if is_table else "record", "loads" if of_loads else "nodes"
    )
    if idle := service.idle_rows(attributes, "nodes"):
        if not (of_loads or repeated):
            draft.idle.update(names[row] for row in idle)
        rows = [row for row in range(records.count) if row not in idle]
        names = [names[row] for row in rows]
        records.keep(rows)
        if not is_table:
            records.describe = lambda row: f"node {names[row]!r}"
    columns = _columns(attributes, draft)
    if "current" in draft.fields:
        voltages = zip(names, attributes.measured("voltage", KILOVOLTS), strict=True)
        draft.voltages |= {name: voltage for name, voltage in voltages if voltage}
    nodes = [_node(name, by_row(columns, row), of_loads) for row, name in enumerate(names)]
    unused.close(attributes, "nodes")
    _note_doubts(attributes, columns, draft, is_table)
    return _added_up(nodes, attributes, told_apart) if repeated else nodes, of_loads


def drop_idle(draft: Draft) -> None:
    """Leave out the nodes that are not in service, with their links and their traffic."""
    if not (idle := draft.idle):
        return
    ends = zip(draft.fields["tail"], draft.fields["head"], strict=True)
    links = {link for link, pair in enumerate(ends) if not idle.isdisjoint(pair)}
    draft.drop(links)
    draft.nodes = [node for node in draft.nodes if node.name not in idle]
    draft.traffic = [entry for entry in draft.traffic if idle.isdisjoint((entry.source, entry.sink))]
    draft.account.notes.append(
        f"the nodes that are not in service, such as {min(idle, key=str)!r}, "
        "were left out with their demands, "
        f"their supplies and {len(links):,} links; to keep them, use --column nodes.status="
    )

"""flowrel's own JSON format."""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable
from difflib import get_close_matches
from itertools import islice
from math import inf
from typing import Any, TypeVar

from ..base import checks as check
from ..errors import InputError, suggestion
from ..model.network import Network
from ..model.parts import Amount, Link, Node, RiskGroup, Traffic
from .account import Account
from .draft import Draft, DraftLink

FORMAT = "flowrel-network"
VERSION = 1

Part = TypeVar("Part")

# How alike a misspelt key and the right one are: one letter in five may differ.
_NEAR = 0.8
_AMOUNT = ("capacity", "availability", "levels")
_SECTIONS = ("nodes", "links", "risk_groups", "traffic")
_TOP = frozenset(("format", "version", "name", "unit", "source", "sink", "directed", *_SECTIONS))
# The keys of links by which a document that does not name its format is known. Rows with a metric, which may
# hold "10G" or list each link both ways, have always been a table.
_PLAIN_LINK = frozenset(("from", "to", *_AMOUNT, "name", "directed", "cost", "length"))
_LINK = _PLAIN_LINK | {"metric", "reverse_metric"}
_NODE = frozenset(("name", *_AMOUNT, "supply", "demand", "transit", "cost", "label", "position"))
_GROUP = frozenset(("name", "availability", "links", "nodes", "cost"))
_TRAFFIC = frozenset(("from", "to", "demand", "name"))


def as_name(value: Any) -> Any:
    """A name from JSON, which spells a tuple as a list."""
    if type(value) is dict:
        raise InputError(f"a name must be text, a number or a list of them, not {json.dumps(value)[:40]}")
    return tuple(map(as_name, value)) if type(value) is list else value


def _entry(entry: Any, known: frozenset[str], *required: str) -> dict[str, Any]:
    """The keys of an object that are not null, once all are known and none is missing."""
    if type(entry) is not dict:
        raise InputError(f"expected an object in braces, not {json.dumps(entry)[:40]}")
    if not known.issuperset(entry):
        key = next(key for key in entry if key not in known)
        raise InputError(f"unknown key {key!r}{suggestion(key, sorted(known))}")
    fields = _stated(entry) if None in entry.values() else entry.copy()
    for key in required:
        if key not in fields:
            raise InputError(f"{key!r} is missing")
    if "name" in fields:
        fields["name"] = as_name(fields["name"])
    return fields


def _section(document: dict[str, Any], key: str, read: Callable[[Any], Part]) -> list[Part]:
    entries = document.get(key, [])
    if type(entries) is not list:
        raise InputError(f"{key!r} must be a list")
    parts: list[Part] = []
    try:
        for entry in entries:
            parts.append(read(entry))
    except InputError as error:
        name = entry.get("name") if type(entry) is dict else None
        called = "" if name is None or repr(name) in str(error) else f" ({name!r})"
        raise InputError(f"entry {len(parts) + 1} of {key!r}{called}: {error}") from None
    return parts


def _link(entry: Any, directed: bool) -> DraftLink:
    fields = _entry(entry, _LINK, "from", "to")
    fields["tail"], fields["head"] = as_name(fields.pop("from")), as_name(fields.pop("to"))
    fields.setdefault("directed", directed)
    return DraftLink(fields, entry)


def _group(entry: Any) -> RiskGroup:
    fields = _entry(entry, _GROUP, "name", "availability")
    return RiskGroup(**{key: as_name(value) for key, value in fields.items()})


def _traffic(entry: Any) -> Traffic:
    fields = _entry(entry, _TRAFFIC, "from", "to", "demand")
    return Traffic(as_name(fields.pop("from")), as_name(fields.pop("to")), **fields)


def is_native(document: dict[str, Any]) -> bool:
    """Whether a document is in this format. One that does not say so may be rows with other columns too."""
    links = document.get("links")
    if document.keys() & {"format", "version", "risk_groups", "traffic"}:
        return "links" in document or document.get("format") == FORMAT
    if not isinstance(links, list):
        return links is not None and not (isinstance(links, dict) and links)
    nodes = document.get("nodes")
    unknown = [(document.keys() - _TOP, _TOP)]
    for entries, known in ((links, _PLAIN_LINK), (nodes if isinstance(nodes, list) else [], _NODE)):
        if not all(type(entry) is dict for entry in entries):
            return known is _PLAIN_LINK and not all(type(entry) is list for entry in entries)
        unknown.append((set().union(*entries) - known, known))
    # A near miss is a slip, which this format refuses.
    slips = (
        get_close_matches(key[:50], known, 1, _NEAR) for keys, known in unknown for key in islice(keys, 100)
    )
    return not isinstance(nodes, dict) and (not any(keys for keys, _ in unknown) or not links or any(slips))


def parse(document: dict[str, Any], account: Account) -> Draft:
    """Read a parsed JSON document."""
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"its format is {document['format']!r}, not {FORMAT!r}")
    version = check.count(document.get("version", VERSION), "its version")
    if version > VERSION:
        raise InputError(
            f"it is in version {version} of the format, and this flowrel reads up to version {VERSION}; "
            "upgrade flowrel"
        )
    document = _entry(document, _TOP, "links")
    for key in ("name", "unit"):
        if not isinstance(document.get(key, ""), str):
            raise InputError(f"{key!r} must be text")
    directed = check.flag(document.get("directed", False), "'directed'")
    account.state_unit(document.get("unit"))
    draft = Draft(
        "flowrel",
        account,
        nodes=_section(document, "nodes", lambda entry: Node(**_entry(entry, _NODE, "name"))),
        risk_groups=_section(document, "risk_groups", _group),
        traffic=_section(document, "traffic", _traffic),
        source=as_name(document.get("source")),
        sink=as_name(document.get("sink")),
        name=document.get("name"),
        reliable_by_default=True,
    ).with_links(_section(document, "links", lambda entry: _link(entry, directed)))
    account.enter_parts(
        nodes=len(draft.nodes), risk_groups=len(draft.risk_groups), demands=len(draft.traffic)
    )
    return draft


def plain_number(value: float | None) -> float | str | None:
    """A number as the format spells it: whole ones without a point, infinity as "inf"."""
    if value is None:
        return None
    if value == inf:
        return "inf"
    return int(value) if value.is_integer() and value < 1e16 else value


def _name(name: Hashable | None) -> Any:
    if isinstance(name, tuple):
        return [_name(part) for part in name]
    plain = None if name is None else check.name(name, "a name")
    if plain is None or (isinstance(plain, (str, int, float)) and plain not in (inf, -inf)):
        return plain
    raise InputError(f"the name {name!r} cannot be saved: names must be text, numbers or tuples of them")


def _stated(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def amount_fields(part: Amount | Link | Node) -> dict[str, Any]:
    """The keys of an amount; None where the format's default holds."""
    if part.levels:
        return {"levels": [[plain_number(capacity), chance] for capacity, chance in part.levels]}
    # A link always states its availability, so that reading it with `availability=` changes nothing.
    stated = part.availability != 1 or isinstance(part, Link)
    return {
        "capacity": plain_number(part.capacity),
        "availability": plain_number(part.availability) if stated else None,
    }


def _link_entry(link: Link) -> dict[str, Any]:
    return {
        "name": _name(link.name),
        "from": _name(link.tail),
        "to": _name(link.head),
        **amount_fields(link),
        "directed": link.directed or None,
        "cost": plain_number(link.cost),
        "length": plain_number(link.length),
        "metric": plain_number(link.metric),
        "reverse_metric": plain_number(link.reverse_metric),
    }


def amount_entries(amounts: tuple[Amount, ...]) -> list[dict[str, Any]]:
    """A node's supplies or demands."""
    return [_stated({"name": _name(unit.name), **amount_fields(unit)}) for unit in amounts]


def _node_entry(node: Node) -> dict[str, Any]:
    return {
        "name": _name(node.name),
        "label": node.label,
        "position": node.position,
        **amount_fields(node),
        "supply": amount_entries(node.supply) or None,
        "demand": amount_entries(node.demand) or None,
        "transit": None if node.transit else False,
        "cost": plain_number(node.cost),
    }


def _group_entry(group: RiskGroup) -> dict[str, Any]:
    return {
        "name": _name(group.name),
        "availability": group.availability,
        "links": _name(group.links) or None,
        "nodes": _name(group.nodes) or None,
        "cost": plain_number(group.cost),
    }


def _traffic_entry(entry: Traffic) -> dict[str, Any]:
    ends = {"from": _name(entry.source), "to": _name(entry.sink)}
    return {"name": _name(entry.name), **ends, "demand": plain_number(entry.demand)}


_WRITERS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "nodes": _node_entry,
    "links": _link_entry,
    "risk_groups": _group_entry,
    "traffic": _traffic_entry,
}


def dumps(network: Network) -> str:
    """The network as JSON text, one link or node a line."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    head = {"format": FORMAT, "version": VERSION, "name": network.name, "unit": network.unit}
    head |= {"source": _name(network.source), "sink": _name(network.sink)}
    lines = [f'  "{key}": {encode(value)}' for key, value in _stated(head).items()]
    for key, entry in _WRITERS.items():
        rows = ",\n".join(f"    {encode(_stated(entry(part)))}" for part in getattr(network, key))
        if rows or key == "links":
            lines.append(f'  "{key}": [\n{rows}\n  ]')
    return "{\n" + ",\n".join(lines) + "\n}\n"

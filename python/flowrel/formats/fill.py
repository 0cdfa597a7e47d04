"""From a draft to a `Network`: reads the links' attributes, fills the gaps as asked, and refuses the rest."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from .. import _checks as check
from .. import display
from ..errors import InputError, suggestion
from ..network import Network
from ..parts import Link
from ..units import HOURS_A_YEAR, known_unit, parse_amount, parse_share, split
from .attributes import Attributes, steady_state
from .draft import Draft
from .headings import LINK_ROLES, find_key, split_columns
from .keywords import Fill
from .lengths import measure
from .records import Column, Records, rows_of

Fills = dict[str, list[Any]]

# In the order they are filled, since an availability may depend on the other two.
_FIELDS = ("length", "capacity", "availability")


def _store(draft: Draft, field: str, column: Column) -> None:
    """Set a field wherever `column` has a value."""
    if field in draft.fields and None in column:
        column = [old if new is None else new for old, new in zip(draft.fields[field], column, strict=True)]
    draft.fields[field] = list(column)


def _sorted_fills(field: str, fill: Fill, records: Records) -> tuple[list[Any], list[Any]]:
    """Split a fill into the attributes that it names, and its constants and functions."""
    keys, others = [], []
    for item in fill if isinstance(fill, (list, tuple)) else [] if fill is None else [fill]:
        if isinstance(item, str) and (key := find_key(item, records.columns)) is not None:
            keys.append(key)
        elif isinstance(item, str) and split(item) is None:
            hint = suggestion(item, records.columns)
            raise InputError(f"{field} {item!r} is neither a number nor an attribute of the links{hint}")
        else:
            others.append(item)
    return keys, others


def _read_attributes(draft: Draft, records: Records, named: dict[str, Any], skipped: set[str]) -> None:
    """Store what the usual names, and the user's mapping, find. `skipped` fields come from elsewhere."""
    roles = {role: words for role, words in LINK_ROLES.items() if role not in ("from", "to")}
    attributes = Attributes(records, roles if draft.free_form else {}, named, draft)
    names = [None if name == "" else name for name in attributes.raw("name")]
    # Graph files often number parallel links from 0 in the place of a name.
    if "name" in named or draft.lines[0] is not None or len(set(map(str, names))) == len(names):
        _store(draft, "name", names)
    readers: dict[str, Callable[[], Column]] = {
        "capacity": lambda: attributes.amounts("capacity"),
        "availability": attributes.availabilities,
        "levels": lambda: attributes.structured("levels"),
        "directed": lambda: attributes.flags("directed"),
        "cost": lambda: attributes.optional("cost", attributes.plain),
        "length": lambda: attributes.optional("length", attributes.lengths),
    }
    for field, read in readers.items():
        if field not in skipped:
            _store(draft, field, read())


def _read_named(draft: Draft, records: Records, field: str, key: Any) -> None:
    attributes = Attributes(records, {}, {field: key}, draft)
    if field == "availability":
        _store(draft, field, attributes.availabilities())
    else:
        _store(draft, field, (attributes.amounts if field == "capacity" else attributes.lengths)(field))


def _capacity(draft: Draft, constant: Any) -> float:
    stated = [size for size in draft.column("capacity") if size]
    if isinstance(constant, str):
        written = split(constant)
        unit = known_unit(written.suffix) if written else None
        if unit and not draft.unit and not stated and (unit.base or unit.power >= 6):
            draft.unit = str(unit) if unit.base in ("W", "VA") else unit.base or "bit/s"
        constant = parse_amount(constant, draft.unit, "capacity")
    value = check.quantity(constant, "capacity")
    sizes = [size for size in stated if isinstance(size, (int, float)) and 0 < size < math.inf]
    if sizes and 0 < value < math.inf and not min(sizes) / 1e4 < value < max(sizes) * 1e4:
        low, high = (display.amount(size, draft.unit) for size in (min(sizes), max(sizes)))
        given = display.amount(value, draft.unit)
        draft.notes.append(f"the capacity filled in, {given}, is far from the file's own: {low} to {high}")
    return value


def _constant(draft: Draft, field: str, constant: Any) -> float:
    if field == "capacity":
        return _capacity(draft, constant)
    if field == "length":
        return check.finite(
            parse_amount(constant, "km", field) if isinstance(constant, str) else constant, field
        )
    return check.probability(parse_share(constant, field) if isinstance(constant, str) else constant, field)


def _apply(draft: Draft, field: str, fill: Any) -> None:
    """Fill the links that lack `field` with a constant, or with what a function makes of each."""
    column = draft.column(field)
    if not callable(fill):
        value = _constant(draft, field, fill)
        for link in draft.lacking(field):
            column[link] = value
        return
    rows = rows_of(draft.attributes, draft.size)
    known = {name: draft.column(name) for name in ("name", *_FIELDS)}
    known |= {"from": draft.fields["tail"], "to": draft.fields["head"]}
    for link in draft.lacking(field):
        column[link] = fill({**rows[link], **{name: values[link] for name, values in known.items()}})


def _cuts(keywords: Mapping[str, Any]) -> Callable[[Mapping[str, Any]], float | None] | None:
    """The function that gives a cable's availability from its length, if one was asked for."""
    cuts, hours = keywords.get("cuts_per_1000km"), keywords.get("repair_hours")
    if cuts is None and hours is None:
        return None
    if cuts is None or hours is None:
        raise InputError("availability from length needs both --cuts-per-1000km and --repair-hours")
    down_a_km = check.finite(cuts, "cuts_per_1000km") / 1000 * check.finite(hours, "repair_hours")

    def availability(link: Mapping[str, Any]) -> float | None:
        if link["length"] is None:
            return None
        return steady_state(HOURS_A_YEAR, down_a_km * check.finite(link["length"], "a link's length"))

    return availability


def read_links(draft: Draft, keywords: Mapping[str, Any]) -> Fills:
    """Give each link what the attributes named by the user say, or else what the file states.

    Returns the constants and functions that are left for `fill_gaps`, which needs the nodes.
    """
    unit = keywords.get("unit")
    if unit and draft.unit and (known_unit(unit) or unit) != (known_unit(draft.unit) or draft.unit):
        raise InputError(f"it states its unit, {draft.unit}, so that cannot be {unit}")
    draft.unit = draft.unit or unit
    if not draft.size:
        return {}
    records = Records(draft.attributes, draft.size, draft.place, keywords.get("decimal"), draft.continental)
    keys, fills = {}, {}
    for field in _FIELDS:
        keys[field], fills[field] = _sorted_fills(field, keywords.get(field), records)
    if cuts := _cuts(keywords):
        fills["availability"].insert(0, cuts)
    replaced = set()
    if check.flag(keywords.get("overwrite", False), "overwrite"):
        replaced = {field for field in _FIELDS if keys[field] or fills[field]}
        replaced |= {"levels"} if replaced >= {"capacity", "availability"} else set()
        for field in replaced:
            draft.fields.pop(field, None)
    named = split_columns(keywords.get("columns"))["links"]
    named = {role: name for role, name in named.items() if role not in ("from", "to")}
    _read_attributes(draft, records, named, replaced | {field for field in _FIELDS if keys[field]})
    for field in _FIELDS:
        for key in reversed(keys[field]):
            _read_named(draft, records, field, key)
    if (directed := keywords.get("directed")) is not None:
        _store(draft, "directed", [check.flag(directed, "directed")] * draft.size)
    return fills


def fill_gaps(draft: Draft, fills: Fills, keywords: Mapping[str, Any]) -> None:
    """Apply the constants and functions in turn. Functions see lengths measured between the nodes."""
    if keywords.get("coordinates") or any(callable(fill) for some in fills.values() for fill in some):
        measure(draft, keywords.get("coordinates"), needed=keywords.get("repair_hours") is not None)
    for field, some in fills.items():
        for fill in some:
            _apply(draft, field, fill)


def _advice(draft: Draft, field: str, keywords: Mapping[str, Any]) -> str:
    options = f"give a constant or an attribute's name with {field}= or --{field}"
    if field == "capacity":
        return options + draft.capacity_hint
    if keywords.get("repair_hours") is None:
        return f"{options}, or derive it from length with --cuts-per-1000km and --repair-hours"
    return f"they have no length nor usable coordinates, so give --length or --coordinates, or else {options}"


def _refuse_gaps(draft: Draft, keywords: Mapping[str, Any]) -> None:
    problems = []
    for field in keywords.get("require", ("capacity", "availability")):
        if field == "availability" and draft.reliable_by_default and keywords.get("repair_hours") is None:
            continue
        lacking = draft.lacking(field)
        if lacking:
            count = f"{len(lacking):,} of {display.counted(draft.size, 'link')}"
            first = "" if len(lacking) == draft.size > 1 else f" (first: {draft.place(lacking[0])})"
            verb = "has" if len(lacking) == 1 else "have"
            problems.append(f"{count} {verb} no {field}{first}: {_advice(draft, field, keywords)}")
    if problems:
        raise InputError("; ".join(problems))


def _completed(draft: Draft, field: dataclasses.Field[Any]) -> Column:
    """A field of every link, with its default in the gaps."""
    column, default = draft.column(field.name), field.default
    if default in (None, dataclasses.MISSING):
        return column
    return [default if value is None else value for value in column]


def build(draft: Draft, keywords: Mapping[str, Any]) -> Network:
    """The network of a filled draft, unless its links lack something that is required."""
    links: list[Link] = []
    try:
        links.extend(map(Link, *(_completed(draft, field) for field in dataclasses.fields(Link))))
    except InputError as error:
        raise InputError(f"{draft.line(len(links))}{error}") from None
    _refuse_gaps(draft, keywords)
    source, sink = (
        own if keywords.get(end) is None else keywords[end]
        for end, own in (("source", draft.source), ("sink", draft.sink))
    )
    return Network(links, draft.nodes, draft.risk_groups, source, sink, draft.traffic, draft.name, draft.unit)

"""From the attributes of one table's or graph's links to their fields."""

from __future__ import annotations

from typing import Any

from ..show import display
from . import counts, direction, failures, metrics, ratings, service, unused
from .attributes import Attributes
from .draft import Draft
from .fill import FIELDS, Fills
from .headings import assign, numbered
from .measures import HOURS
from .vocabulary import LINK_ROLES

_ROLES = {role: words for role, words in LINK_ROLES.items() if role not in ("from", "to")}
# No cable or line is longer than half the way round the Earth.
_LONGEST_KM = 20_000


def _role(draft: Draft, field: str, key: Any) -> str:
    return failures.role_of(key, draft.account, draft.records.table) if field == "availability" else field


def _named(draft: Draft, fills: Fills, firsts: dict[str, Any]) -> dict[str, Any]:
    """The user's attribute for each role: by `columns`, or as the first choice of a field's fill."""
    account, records = draft.account, draft.records
    named = {role: key for role, key in account.chosen("links", records.columns).items() if role in _ROLES}
    if "availability" in firsts:
        named = {role: key for role, key in named.items() if role not in failures.ROLES}
    for field, key in firsts.items():
        named[_role(draft, field, key)] = key
    if draft.free_form and named.get("metric") is not None:
        # A length that serves as the metric is still the length.
        lengths = assign(records.columns, {"length": _ROLES["length"]}, {}).get("length", [])
        if named["metric"] in lengths[:1]:
            named.setdefault("length", named["metric"])
    needed = "capacity" in account.keywords.get("require", ("capacity",)) and not fills.asked("capacity")
    if needed and list(records.columns) == [numbered(2)] and not named:
        named["capacity"] = numbered(2)
        account.note(records.table, "it has no header, so its third column was read as the capacity")
    return named


def _attributes(draft: Draft, fills: Fills, firsts: dict[str, Any]) -> Attributes:
    """The links' attributes by role, less those that the user overwrites."""
    roles = _ROLES if draft.free_form else {}
    attributes = Attributes(draft.records, roles, _named(draft, fills, firsts), draft.account)
    for field in fills.replaced - firsts.keys():
        for role in failures.ROLES if field == "availability" else (field,):
            attributes.release(role, "overwritten, as asked")
    return attributes


def _read_names(draft: Draft, attributes: Attributes) -> None:
    if "name" not in attributes:
        return
    names = attributes.names()
    # Graph files often number parallel links from 0 in the place of a name.
    if (
        "name" in attributes.named
        or draft.records.lines[0] is not None
        or len(set(map(str, names))) == len(names)
    ):
        draft.store("name", names)
    else:
        attributes.release("name", "its values repeat, so they name no link")


def _read_failures(draft: Draft, attributes: Attributes, fills: Fills) -> None:
    found = failures.read_failures(attributes, filled=True)
    draft.store("availability", found.availability)
    if found.by_length:
        draft.store("failures_a_km", [found.by_length.get(link) for link in range(draft.size)])
        draft.store("repair_hours", found.repair_hours)
    unread = failures.has_repair_times(attributes) and attributes.key("mttr") not in draft.records.uses
    if fills.cuts is None or not unread or None not in found.availability:
        return
    if draft.account.keywords.get("repair_hours") is None:
        draft.store("repair_hours", attributes.measured("mttr", HOURS))
    elif "availability" not in fills.replaced:
        attributes.release("mttr", "repair_hours takes its place")
        attributes.note("the file's repair times were ignored; to use them, leave out --repair-hours")


def _read_lengths(draft: Draft, attributes: Attributes, fills: Fills) -> None:
    """A length that cannot be read is an error only where an availability depends on it."""
    by_cuts = fills.cuts is not None and draft.lacking("availability")
    if not (by_cuts or "failures_a_km" in draft.fields):
        draft.store("length", attributes.optional("length", attributes.lengths))
        return
    lengths, key = attributes.lengths("length"), attributes.key("length")
    draft.store("length", lengths)
    if key in attributes.bare:
        longest = max((length for length in lengths if length), default=0)
        if longest > _LONGEST_KM or draft.dialect == ratings.GMNS or draft.format == "tntp":
            attributes.note(
                f"{key!r} has no unit and was read as km, up to {display.number(longest)}; "
                f"if wrong, head it '{key} (m)' or '{key} (mi)'"
            )


def _read_later_choices(draft: Draft, keys: dict[str, list[Any]]) -> None:
    """Fill gaps from the attributes that follow the first of a fill, and from those that only fill gaps."""
    for field, found in keys.items():
        for key in found:
            attributes = Attributes(draft.records, {}, {_role(draft, field, key): key}, draft.account)
            if field == "availability":
                values = failures.read_availabilities(attributes, filled=True)
            else:
                values = (attributes.amounts if field == "capacity" else attributes.lengths)(field)
            column = draft.column(field)
            for link in draft.lacking(field):
                column[link] = values[link]


def _multiply(draft: Draft) -> None:
    """Make a link for each of the circuits that a row counts."""
    draft.drop({link for link, count in enumerate(draft.fields["count"]) if not count})
    many, names = draft.fields.pop("count"), draft.column("name")
    draft.keep([link for link, count in enumerate(many) for _ in range(count)])
    draft.fields["name"] = [
        copy for each in zip(names, many, strict=True) for copy in counts.copy_names(*each)
    ]


def _close(draft: Draft, attributes: Attributes, fills: Fills) -> None:
    """Account for the columns. Where a gap will be refused, the error offers those that could fill it."""
    account, settled = draft.account, set(fills.replaced)
    for field in ("capacity", "availability"):
        lacking = draft.lacking(field)
        if not (lacking and fills.asked(field)):
            settled.add(field)
        if lacking and field not in draft.hints and (keys := unused.candidates(attributes, field)):
            draft.hints[field] = f"; it may be under {' or '.join(map(repr, keys[:3]))}"
    if account.keywords.get("directed") is not None:
        settled.add("direction")
    if draft.free_form:
        unused.close(attributes, "links", settled)
    else:
        unused.enter(attributes)


def _read_fields(draft: Draft, attributes: Attributes, fills: Fills, *, with_capacity: bool) -> None:
    if with_capacity:
        ratings.read(draft, attributes)
    draft.store("levels", attributes.structured("levels"))
    _read_failures(draft, attributes, fills)
    _read_lengths(draft, attributes, fills)
    metrics.read(draft, attributes)
    draft.store("cost", attributes.optional("cost", attributes.plain))
    if many := counts.of_links(attributes, draft.fields["tail"], draft.fields["head"]):
        draft.fields["count"] = many
        draft.fields["capacity"] = counts.each(draft.column("capacity"), many, attributes)


def read(draft: Draft, fills: Fills) -> None:
    """Give each link what the attributes named by the user say, or else what the file states."""
    records = draft.records
    draft.account.enter_table(
        records.table, draft.size, "record" if records.word == "link" else "row", "links"
    )
    if not draft.size:
        return
    records.describe = draft.place
    keys = {field: fills.attributes(field, records.columns) for field in FIELDS}
    firsts = {field: found.pop(0) for field, found in keys.items() if found and found[0] not in draft.offers}
    for field in fills.replaced:
        draft.fields.pop(field, None)
    fills.spread(draft)
    attributes = _attributes(draft, fills, firsts)
    _read_names(draft, attributes)
    if draft.free_form:
        draft.drop(service.idle_rows(attributes, "links"))
    _read_fields(draft, attributes, fills, with_capacity="capacity" not in fills.replaced - firsts.keys())
    _read_later_choices(draft, keys)
    direction.read(draft, attributes)
    if "count" in draft.fields:
        _multiply(draft)
    if draft.format != "flowrel":
        _close(draft, attributes, fills)

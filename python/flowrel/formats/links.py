"""From the attributes of one table's or graph's links to their fields."""

from __future__ import annotations

from typing import Any

from .. import display
from . import direction, failures, ratings, service, unused
from .attributes import Attributes
from .draft import Draft
from .fill import FIELDS, Fills
from .headings import numbered
from .measures import HOURS
from .vocabulary import LINK_ROLES

_ROLES = {role: words for role, words in LINK_ROLES.items() if role not in ("from", "to")}
# No cable or line is longer than half the way round the Earth.
_LONGEST_KM = 20_000


def _named(draft: Draft, fills: Fills, keys: dict[str, list[Any]]) -> dict[str, Any]:
    """The user's attribute for each role: by `columns`, or as the first choice of a fill."""
    named = draft.account.chosen("links", draft.records.columns)
    for field, found in keys.items():
        if found:
            role = failures.role_of(found[0]) if field == "availability" else field
            if field == "availability":
                named = {other: key for other, key in named.items() if other not in failures.ROLES}
            if role != field:
                draft.account.note(
                    draft.records.table,
                    f"{found[0]!r} was read as the {role.replace('_', ' ')}, as its name says, and the availability follows from it",
                )
            named[role] = found[0]
    third, required = numbered(2), draft.account.keywords.get("require", ("capacity",))
    if (
        list(draft.records.columns) == [third]
        and "capacity" in required
        and not fills.asked("capacity")
        and third not in named.values()
        and "capacity" not in named
    ):
        named["capacity"] = third
        draft.account.note(
            draft.records.table, "it has no header, so its third column was read as the capacity"
        )
    return {role: key for role, key in named.items() if role not in ("from", "to")}


def _read_names(draft: Draft, attributes: Attributes) -> None:
    if "name" not in attributes:
        return
    names = attributes.raw("name")
    names = [None if name == "" else name for name in names] if "" in names else names
    # Graph files often number parallel links from 0 in the place of a name.
    if (
        "name" in attributes.named
        or draft.records.lines[0] is not None
        or len(set(map(str, names))) == len(names)
    ):
        draft.store("name", names)
    else:
        attributes.release("name", "its values repeat, so they name no link")


def _read_failures(draft: Draft, attributes: Attributes) -> None:
    keywords = draft.account.keywords
    found = failures.read_failures(attributes, filled=True)
    draft.store("availability", found.availability)
    if found.by_length:
        draft.store("failures_a_km", [found.by_length.get(link) for link in range(draft.size)])
        draft.store("repair_hours", found.repair_hours)
    if (
        keywords.get("cuts_per_1000km") is not None
        and attributes.word("mttr") not in ("", "duration")
        and None in found.availability
        and attributes.key("mttr") not in draft.records.uses
    ):
        if keywords.get("repair_hours") is None:
            draft.store("repair_hours", attributes.measured("mttr", HOURS))
        else:
            attributes.release("mttr", "repair_hours takes its place")
            attributes.note("the file's repair times were ignored; to use them, leave out --repair-hours")


def _read_lengths(draft: Draft, attributes: Attributes) -> None:
    """A length that cannot be read is an error only where an availability depends on it."""
    by_cuts = draft.account.keywords.get("cuts_per_1000km") is not None and draft.lacking("availability")
    if not (by_cuts or "failures_a_km" in draft.fields):
        draft.store("length", attributes.optional("length", attributes.lengths))
        return
    lengths, key = attributes.lengths("length"), attributes.key("length")
    draft.store("length", lengths)
    if key is not None and draft.records.uses.get(key) == "length, in km" and not attributes.unit(key):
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
            role = failures.role_of(key) if field == "availability" else field
            attributes = Attributes(draft.records, {}, {role: key}, draft.account)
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
    counts, names = draft.fields.pop("count"), draft.column("name")
    draft.keep([link for link, count in enumerate(counts) for _ in range(count)])
    draft.fields["name"] = [
        copy for each in zip(names, counts, strict=True) for copy in service.copy_names(*each)
    ]


def _close(draft: Draft, attributes: Attributes, fills: Fills) -> None:
    """Account for the columns. Where a gap will be refused, the error offers those that could fill it."""
    account, settled = draft.account, set(fills.replaced)
    for field, keys in unused.candidates(attributes).items():
        if not fills.asked(field) or not draft.lacking(field):
            settled.add(field)
        if keys and field not in draft.hints and draft.lacking(field):
            draft.hints[field] = f"; it may be under {' or '.join(map(repr, keys[:3]))}"
    if account.keywords.get("directed") is not None:
        settled.add("direction")
    if draft.free_form:
        unused.close(attributes, "links", settled)
    elif draft.format != "flowrel":
        unused.enter(attributes)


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
    first = {field: [key for key in found[:1] if key not in draft.offers] for field, found in keys.items()}
    for field in fills.replaced:
        draft.fields.pop(field, None)
    fills.spread(draft)
    attributes = Attributes(
        records, _ROLES if draft.free_form else {}, _named(draft, fills, first), draft.account
    )
    wanted = {field for field in FIELDS if field not in fills.replaced or first[field]}
    for field in set(FIELDS) - wanted:
        for role in (
            (*failures.ROLES, "mttr")
            if field == "availability" and not fills.cuts
            else failures.ROLES
            if field == "availability"
            else (field,)
        ):
            attributes.release(role, "overwritten, as asked")
    _read_names(draft, attributes)
    if draft.free_form:
        draft.drop(service.idle_rows(attributes, "links"))
    if "capacity" in wanted:
        ratings.read(draft, attributes)
    if "levels" not in fills.replaced:
        draft.store("levels", attributes.structured("levels"))
    _read_failures(draft, attributes)
    _read_lengths(draft, attributes)
    draft.store("cost", attributes.optional("cost", attributes.plain))
    _read_later_choices(draft, {field: found[len(first[field]) :] for field, found in keys.items()})
    if counts := service.counts(attributes):
        draft.fields["count"] = counts
    direction.read(draft, attributes)
    if counts:
        _multiply(draft)
    _close(draft, attributes, fills)

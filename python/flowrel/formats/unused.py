"""Closes the record of a table's columns, and points out the ignored ones that could change the answer."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from ..units import split
from .attributes import FLAGS, Attributes, sample, spelling
from .headings import heading
from .records import Column, is_number
from .service import STATES

# Every column is entered in the record, but only so many are looked into.
MOST_EXAMINED = 200
# The electrical values that lie between 0 and 1 as often as probabilities do.
_ELECTRICAL = re.compile(
    r"[rxbgv]|v(m|a|min|max|mag|angle|set).*|.*(pu|kv|shunt.*|powerfactor|cosphi)|[gb]s|[pq][fdg]|result\d+"
)


def _values(cells: Column) -> list[float]:
    """The numbers among `cells`, with percentages as shares."""
    written = (split(str(cell).replace(",", ".", 1)) for cell in cells if is_number(cell))
    return [number.scaled(-2 if number.suffix == "%" else 0) for number in written if number]


def _some(cells: Column) -> bool:
    return any(_values(cells))


def _not_all_one(cells: Column) -> bool:
    return any(value != 1 for value in _values(cells))


def _not_serial(cells: Column) -> bool:
    values = _values(cells)
    return _not_all_one(cells) and (len(values) < 3 or values != sorted(set(values)))


def _varied_words(cells: Column) -> bool:
    words = set(map(spelling, cells))
    return len(words) > 1 and (words <= FLAGS.keys() or not all(map(is_number, cells)))


def _any_true(cells: Column) -> bool:
    return any(FLAGS.get(spelling(cell)) for cell in cells)


class Suspicion(NamedTuple):
    """In tables of these `kinds`, a name that has a `stem` and cells that `fit` suggest this `meaning`.

    It lapses once a column has been used for any of `roles`, of which the first is the one to advise.
    """

    kinds: str
    stem: str
    fit: Callable[[Column], bool]
    meaning: str
    roles: tuple[str, ...] = ()


_ALL = "links nodes supplies"
_FAILURE = Suspicion(
    _ALL,
    r"fail|outage|avail|reliab|uptime|downtime|mt[bt]f|(?<!de)fault(?!level|current)|prob(?!e|lem)|nines|lambda"
    r"|surviv|efor|^(sla|fit|for)$|ausfall|verf(ü|ue)g|disponib|fiabil",
    _some,
    "failure data",
    ("availability", "unavailability", "mtbf", "failure rate", "levels"),
)
_CAPACITY = Suspicion(
    "links nodes",
    r"capac(?!itan|itor)|kapaz|bandw|rating|throughput|(?<!speed)limit|maxflow|ampacity|^rate[bc]$|^maxika$",
    _some,
    "a capacity",
    ("capacity", "levels", "current", "supply"),
)
_STATUS = Suspicion(
    _ALL,
    r"status|inserv|(?<!re)active|enabl|retire|decomm|planned|construction|^(is|normally)?(open|closed)$",
    _varied_words,
    "what is in service",
    ("status", "out of service"),
)
_SUSPICIONS = (
    _FAILURE,
    _CAPACITY,
    Suspicion(
        "nodes", r"demand|(?<!mvar)load(?!ing)|consum|withdraw|^peak|bedarf", _some, "a demand", ("demand",)
    ),
    Suspicion("nodes", r"supply|generat|^gen$|produc|inject|installed|^pg$", _some, "a supply", ("supply",)),
    _STATUS,
    Suspicion(
        "links supplies",
        r"(?<!ac|is)count(?!r|y|er)|circuits|parallel|units$|^numberof|^lanes$",
        _not_all_one,
        "a count of like parts",
        ("count",),
    ),
    Suspicion("supplies", r"^(n|no|nr|num|number)$", _not_serial, "a count of like units", ("count",)),
    Suspicion("links", r"^column\d+(withnoheading)?$", _some, "a capacity or an availability"),
    Suspicion(
        "links",
        r"direct|^dir$|oneway|twoway|duplex|arrow",
        bool,
        "a direction",
        ("direction", "directed", "two way"),
    ),
    Suspicion(
        "links",
        r"(reverse|backward|upstream|return).*(cap|rat|limit|speed)",
        _some,
        "a capacity backwards",
        ("reverse capacity",),
    ),
    Suspicion(
        "links nodes",
        r"^sr[l]?g|riskgroup|sharedrisk|^(duct|conduit|trench)|common(mode|cause)",
        bool,
        "shared risks, which only flowrel's JSON holds",
    ),
    Suspicion("links", r"^efficiency", _not_all_one, "losses, which the transport model leaves out"),
    Suspicion("links", r"^bus[2-9]$", bool, "a further end, but a link has two"),
    Suspicion("links supplies", r"extendable$", _any_true, "that the capacity is yet to be chosen"),
    Suspicion(
        "supplies",
        r"derat|capacityfactor|^cf$|^firm|elcc",
        _not_all_one,
        "a share of the capacity",
        ("derating",),
    ),
    Suspicion(
        "supplies", r"^maxhours$|stateofcharge|^socpercent$", _some, "storage, which counts as never empty"
    ),
)


def _by_content(kind: str, word: str, cells: Column) -> Suspicion | None:
    """What cells suggest under a name that says nothing."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if any(STATES.get(spelling(text).replace("-", "")) is False for text in texts):
        return _STATUS
    if kind == "nodes" and not _ELECTRICAL.fullmatch(word):
        # A node with no failure data never fails, so any column that could hold some is worth a note.
        values = _values(cells) if all(map(is_number, cells)) else []
        inner = [value for value in values if value not in (0, 1, 100)]
        for low, high in ((0, 0.2), (0.8, 1), (95, 100)):
            if (
                inner
                and len(values) == len(cells)
                and all(low <= value <= high and value % 1 for value in inner)
            ):
                return _FAILURE
    return None


def _suspicion(kind: str, key: Any, cells: Column) -> Suspicion | None:
    word, unit = heading(key)
    # What stands in brackets may say more than a unit does.
    word += re.sub(r"\W", "", unit.lower()) if len(word) < 3 and len(unit) > 6 else ""
    for suspicion in _SUSPICIONS:
        if kind in suspicion.kinds and re.search(suspicion.stem, word) and suspicion.fit(cells):
            return suspicion
    return _by_content(kind, word, cells)


def candidates(attributes: Attributes, field: str) -> list[Any]:
    """The unused attributes that may hold the "capacity" or the "availability"."""
    records = attributes.records
    stem = (
        rf"{_CAPACITY.stem}|^(weight|value|speed|column\d+)$"
        if field == "capacity"
        else f"{_FAILURE.stem}|^p$"
    )
    keys = [key for key in records.columns if key not in records.uses][:MOST_EXAMINED]
    return [key for key in keys if re.search(stem, heading(key).word) and _some(sample(records.columns[key]))]


def enter(attributes: Attributes) -> None:
    """Enter every column in the record."""
    records, account = attributes.records, attributes.account
    for key, use in records.uses.items():
        account.enter(records.table, "column", key, "used", use)
    for key in records.columns:
        if key not in records.uses:
            reason = records.reasons.get(key) or ("not needed" if attributes.role(key) else "no known use")
            account.enter(records.table, "column", key, "skipped", reason)


def close(attributes: Attributes, kind: str, settled: Collection[str] = ()) -> None:
    """Note the suspects, and enter all columns. `settled` are the roles of which no more needs to be said."""
    records = attributes.records
    served = {use.partition(",")[0] for use in records.uses.values()}
    served |= {*settled, *(role.replace("_", " ") for role in attributes.named)}
    suspects: dict[Suspicion, list[Any]] = {}
    unused = [key for key in records.columns if key not in records.uses and key not in records.reasons]
    for key in unused[:MOST_EXAMINED]:
        suspicion = _suspicion(kind, key, sample(records.columns[key]))
        if suspicion and served.isdisjoint(suspicion.roles):
            suspects.setdefault(suspicion, []).append(key)
            records.reasons[key] = f"may hold {suspicion.meaning}"
        elif suspicion:
            records.reasons[key] = f"may hold {suspicion.meaning}, which comes from elsewhere"
    enter(attributes)
    for suspicion, keys in suspects.items():
        attributes.note(_note(kind, suspicion, keys))


def _note(kind: str, suspicion: Suspicion, keys: list[Any]) -> str:
    names = ", ".join(map(repr, keys[:4])) + (", ..." if len(keys) > 4 else "")
    text = (
        f"{names} of the {kind} {'was' if len(keys) == 1 else 'were'} ignored, "
        f"but may hold {suspicion.meaning}"
    )
    if not suspicion.roles:
        return text
    prefix = "" if kind == "links" else f"{kind}."
    role = suspicion.roles[0].replace(" ", "_")
    others = (
        f" (or {prefix}unavailability=, {prefix}mtbf=, {prefix}failure_rate=)"
        if suspicion is _FAILURE
        else ""
    )
    return f"{text}; if so, name it with --column {prefix}{role}=HEADING{others}"

"""Closes the record of a table's columns, and points out the ignored ones that could change the answer."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from .attributes import Attributes
from .cells import FLAGS, Column, is_number, sample, spelling, values_of
from .headings import heading
from .service import SHORT_STATES, STATES, state_word

# Every column is entered in the record, but only so many are looked into.
MOST_EXAMINED = 200
# The values that lie between 0 and 1, or just under 100, as often as probabilities do.
_HARMLESS = re.compile(
    r"[rxbgvz]|v(m|a|min|max|mag|angle|set).*|.*(pu|kv|shunt.*|powerfactor|cosphi)|[gb]s|[pq][fdg]|result\d+"
    r"|.*(weight|share|fraction|elevation|elev|altitude|height|price|centrality|rank|clustering|betweenness|size|width)"
)


def _some(cells: Column) -> bool:
    return any(values_of(cells))


def _not_all_one(cells: Column) -> bool:
    return any(value != 1 for value in values_of(cells))


def _not_serial(cells: Column) -> bool:
    values = values_of(cells)
    return _not_all_one(cells) and (len(values) < 3 or values != sorted(set(values)))


def _varied_words(cells: Column) -> bool:
    words = set(map(spelling, cells))
    return len(words) > 1 and (words <= FLAGS.keys() or not all(map(is_number, cells)))


def _both_flags(cells: Column) -> bool:
    return {FLAGS.get(spelling(cell)) for cell in cells} == {True, False}


def _any_true(cells: Column) -> bool:
    return any(FLAGS.get(spelling(cell)) for cell in cells)


class Suspicion(NamedTuple):
    """In tables of these `kinds`, a name that has a `stem` and cells that `fit` suggest this `meaning`.

    `advice` has the roles by which to name it. It lapses once a column is used for any of `rivals`.
    """

    kinds: str
    stem: str
    fit: Callable[[Column], bool]
    meaning: str
    advice: str = ""
    rivals: tuple[str, ...] = ()


_ALL = "links nodes supplies"
FAILURE = Suspicion(
    _ALL,
    r"fail|outage|avail|reliab|uptime|downtime|mt[bt]f|(?<!de)fault(?!level|current)|prob(?!e|lem)|nines"
    r"|surviv|efor|^(sla|fit|for)$|ausfall|verf(ü|ue)g|disponib|fiabil",
    _some,
    "failure data",
    "availability=, unavailability=, mtbf= or failure_rate=",
    ("availability", "unavailability", "mtbf", "failure rate", "levels"),
)
_CAPACITY = Suspicion(
    "links nodes",
    r"capac(?!itan|itor)|kapaz|bandw|(?<!de)rating|throughput|(?<!speed)limit|maxflow|ampacity|^rate[bc]$|^maxika$",
    _some,
    "a capacity",
    "capacity=",
    ("capacity", "levels", "current", "supply"),
)
_STATUS = Suspicion(
    _ALL,
    r"status|inserv|(?<!re)active|enabl|retire|decomm|planned|construction|committed|^(is|normally)?(open|closed)$",
    _varied_words,
    "what is in service",
    "status= if yes means in service, or else out_of_service=",
)
_LOAD = r"demand|(?<!mvar)(?<!reactive)(?<!^q)load(?!ing|q|mvar)|consum|withdraw|^peak|bedarf"
_BACKWARDS = r"(reverse|backward|upstream|return).*(cap|rat|limit|speed)|(cap|rat|limit|ntc).*(rev|back)"
_COUNT = r"(?<!ac|is)(?<!fiber|fibre)count(?!r|y|er)|circuits|parallel|^(number|no|num)of|^(quantity|qty)$"
_DIRECTION = "directed= if yes means one-way, two_way= if it means both ways, or direction= for words"
_RISKS = r"^srl?g|riskgroup|sharedrisk|^(duct|conduit|trench)(id|name|group)|common(mode|cause)"
_METRIC = r"(?<!sym)(?<!geo)(?<!para)(?<!volu)metric(?!s|ton|al)|(igp|ospf|isis).*(cost|weight)"
_METRIC_BACK = rf"(?=.*({_METRIC})).*(rev|back|return|remote|ba$|za$)"
_SUSPICIONS = (
    FAILURE,
    Suspicion("links", _BACKWARDS, _some, "a capacity backwards", "reverse_capacity=", ("reverse capacity",)),
    _CAPACITY,
    _STATUS,
    _STATUS._replace(kinds="links supplies", stem="^state$", fit=_both_flags),
    Suspicion("nodes", _LOAD, _some, "a demand", "demand="),
    Suspicion("nodes", r"supply|generat|^gen$|produc|inject|installed.|^pg$", _some, "a supply", "supply="),
    Suspicion(
        "links", f"{_COUNT}|^cables$|members$", _not_all_one, "a count of like links", "count=", ("count",)
    ),
    Suspicion(
        "supplies",
        f"{_COUNT}|units$|^(sets|machines|turbines)$",
        _not_all_one,
        "a count of like units",
        "count=",
        ("count",),
    ),
    Suspicion(
        "supplies", r"^(n|no|nr|num|number)$", _not_serial, "a count of like units", "count=", ("count",)
    ),
    Suspicion(
        "nodes",
        r"^((number|no|num)of|n)?units$|^count$",
        _not_all_one,
        "a count of units, as only a table for --supplies can",
        rivals=("no supply",),
    ),
    Suspicion(
        "links",
        r"^lanes$",
        _not_all_one,
        "what a lane's capacity is to be multiplied by",
        "lanes=",
        ("no capacity",),
    ),
    Suspicion(
        "links",
        r"^column\d+(withnoheading)?$",
        _some,
        "a capacity or an availability",
        "capacity= or availability=",
    ),
    Suspicion("links", r"^(node|bus)$", bool, "a table of nodes, which needs a sheet or a file of its own"),
    Suspicion(
        "links",
        r"direct(?!or)|oneway|twoway|arrow|^symmetric$",
        bool,
        "a direction",
        _DIRECTION,
        ("direction", "directed", "two way"),
    ),
    Suspicion(
        "links nodes",
        r"(?<!opport)units?$|uom$|unitofmeasure",
        _varied_words,
        "units that flowrel cannot convert",
    ),
    Suspicion("links nodes", _RISKS, bool, "shared risks, as only flowrel's JSON can"),
    Suspicion("links", r"^efficiency", _not_all_one, "losses, which the transport model leaves out"),
    Suspicion("links", r"^bus[2-9]$", bool, "a further end, but a link has two"),
    Suspicion("links supplies", r"extendable$", _any_true, "that the capacity is yet to be chosen"),
    Suspicion(
        "links supplies",
        r"derat|capacityfactor|^cf$|^firm|elcc",
        _not_all_one,
        "a share of the capacity",
        "derating= if it is the share that is left",
        ("derating",),
    ),
    Suspicion("supplies", r"^sign$", _not_all_one, "that a unit consumes"),
    Suspicion(
        "supplies", r"^maxhours$|stateofcharge|^socpercent$", _some, "storage, which counts as never empty"
    ),
    Suspicion(
        "links", _METRIC_BACK, _some, "a routing metric backwards", "reverse_metric=", ("reverse metric",)
    ),
    Suspicion("links", _METRIC, _some, "a routing metric", "metric=", ("metric",)),
)
# The ranges in which failure probabilities, availabilities, and those in percent, usually lie.
_LIKE_PROBABILITIES = ((0, 0.2), (0.8, 1), (95, 100))


def _like_probabilities(cells: Column) -> bool:
    inner = (
        [value for value in values_of(cells) if value not in (0, 1, 100)]
        if all(map(is_number, cells))
        else []
    )
    ranges = (all(low <= value <= high and value % 1 for value in inner) for low, high in _LIKE_PROBABILITIES)
    return bool(inner) and any(ranges)


def _by_content(kind: str, word: str, cells: Column) -> Suspicion | None:
    """What cells suggest under a name that says nothing."""
    words = set(map(state_word, {cell for cell in cells if isinstance(cell, str)}))
    short = words <= SHORT_STATES.keys() and any(not SHORT_STATES[each] for each in words)
    if short or words == {"open", "closed"} or any(STATES.get(each) is False for each in words):
        return _STATUS
    # A node with no failure data never fails, so any column that could hold some is worth a note.
    return (
        FAILURE if kind == "nodes" and not _HARMLESS.fullmatch(word) and _like_probabilities(cells) else None
    )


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
        else f"{FAILURE.stem}|^p$"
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


def _answered(suspicion: Suspicion, attributes: Attributes) -> bool:
    """Whether the user has named a column, or none, for a role that the suspicion would advise."""
    return any(role in attributes.named for role in re.findall(r"(\w+)=", suspicion.advice))


def close(attributes: Attributes, kind: str, settled: Collection[str] = ()) -> None:
    """Note the suspects, and enter all columns. `settled` are the roles of which no more needs to be said."""
    records = attributes.records
    served = {use.partition(",")[0] for use in records.uses.values()}
    served |= {*settled, *(f"no {role}" for role in ("capacity", "supply") if role not in served)}
    suspects: dict[Suspicion, list[Any]] = {}
    unused = [key for key in records.columns if key not in records.uses and key not in records.reasons]
    for key in unused[:MOST_EXAMINED]:
        suspicion = _suspicion(kind, key, sample(records.columns[key]))
        if suspicion and served.isdisjoint(suspicion.rivals) and not _answered(suspicion, attributes):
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
    advice = re.sub(
        r"\w+=", lambda role: role[0] if kind == "links" else f"{kind}.{role[0]}", suspicion.advice
    )
    return f"{text}; if so, name it with --column {advice.replace('=', '=HEADING', 1)}" if advice else text

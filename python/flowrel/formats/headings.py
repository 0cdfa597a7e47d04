"""What a column or an attribute is for, and its unit, judging by its usual names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from ..base.units import known_unit
from ..errors import InputError, suggestion
from .measures import rate_scale
from .vocabulary import ENDS, IMPLIED_UNITS, LINK_ROLES, NODE_ROLES, SUPPLY_ROLES, Roles

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\W*", re.DOTALL)
_TRAILING = re.compile(r"(.*?)(?:[\s_,-]+in)?(?:[\s_,-]+|(?=%))([^\s_,-]+)", re.DOTALL)
_ATTACHED = re.compile(r"(.{2,}?)((?i:[kmg]w|[km]va|[kmgt]bps)|Km|KM|Hours|Hrs)")
_OTHER_UNITS = re.compile(r"%|pct|percent|km|m|mi|miles|ft|h|hrs?|hours|min|minutes|days|years|yrs?")
_WAY = re.compile(r"(a\W{0,4}b|b\W{0,4}a|forward|backward|reverse)", re.IGNORECASE)
_BY_PROTOCOL = re.compile(r"(cost|weight|metric) (igp|ospf|is-?is)", re.IGNORECASE)
_QUALIFIERS = ("summer", "winter", "normal", "emergency", "nominal")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_RATE = re.compile(
    r"(?:(?:failure|outage|fault|cut|break)(?:s(?=.*(?:/|per))|[ _]?rate|[ _]?frequency)|lambda|λ)(.+)",
    re.IGNORECASE | re.DOTALL,
)
_RANKS = {pair: rank for rank, pair in reversed(list(enumerate(ENDS)))}
_FIRSTS, _SECONDS = ({pair[end] for pair in ENDS} for end in (0, 1))


class Heading(NamedTuple):
    """A heading's `word` in lower case without spaces or signs, and the `unit` that it names, or ""."""

    word: str
    unit: str


def _ending_in_unit(text: str) -> re.Match[str] | None:
    if (match := _TRAILING.fullmatch(text)) and match[1]:
        known = known_unit(match[2]) if len(match[2]) > 1 else None
        if (known and known.base) or _OTHER_UNITS.fullmatch(match[2].lower()):
            return match
    return _ATTACHED.fullmatch(text)


def heading(key: Any) -> Heading:
    """Read "Capacity (Gbps)", "capacity_gbps", "MTTR in hours" or "faults per km and year"."""
    return _heading(str(key)[:200])


# Large enough for the widest sheet, whose headings are each looked at many times.
@lru_cache(maxsize=1 << 16)
def _heading(key: str) -> Heading:
    text, unit = unicodedata.normalize("NFKC", key).strip(), ""
    if (match := _RATE.fullmatch(_CAMEL.sub(" ", text))) and rate_scale(match[1]):
        return Heading("failurerate", match[1].strip(" _()[]"))
    if match := _BRACKETED.fullmatch(text):
        text, unit = match[1], match[2].strip().removeprefix("in ")
        if _WAY.fullmatch(unit):
            text, unit = f"{text} {unit}", ""
        elif _BY_PROTOCOL.fullmatch(f"{text} {unit}"):
            text, unit = f"{unit} {text}", ""
        unit = "%" if unit.startswith("% of") else "" if unit.lower() in _QUALIFIERS else unit
    elif match := _ending_in_unit(text):
        text, unit = match.groups()
    word = re.sub(r"[\W_]", "", text.casefold())
    return Heading(word, unit or IMPLIED_UNITS.get(word, ""))


def find_key(name: Any, keys: Iterable[Any]) -> Any | None:
    """The key that the user's `name` means: itself, or the only one that differs in case, signs or unit.

    A number also means that column of a table with no header.
    """
    keys = list(keys)
    for exact in (name, numbered(name)):
        if exact in keys:
            return exact
    wanted = heading(str(name))
    alike = [key for key in keys if wanted.word and heading(key).word == wanted.word]
    found = [key for key in alike if heading(key) == wanted] or alike
    return found[0] if len(found) == 1 else None


def numbered(place: Any) -> str:
    """The heading of a column that has none. They count from 0."""
    return f"column {place}"


def end_pairs(words: Collection[str]) -> list[tuple[str, str]]:
    """The pairs among some words that may name a link's ends, the likeliest first."""
    pairs = product(_FIRSTS.intersection(words), _SECONDS.intersection(words))
    return sorted(filter(_RANKS.__contains__, pairs), key=_RANKS.__getitem__)


def assign(keys: Iterable[Any], roles: Roles, named: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The keys that may serve each role, the likeliest first.

    `named` has the user's own choice of keys, which then serve no other role; None leaves a role unserved.
    """
    chosen = {role: [key] for role, key in named.items() if key is not None}
    by_word: dict[str, list[Any]] = {}
    for key in keys:
        if [key] not in chosen.values():
            by_word.setdefault(heading(key).word, []).append(key)
    if "from" in roles and not {"from", "to"} & chosen.keys() and (pairs := end_pairs(by_word)):
        chosen |= {end: by_word.pop(word) for end, word in zip(("from", "to"), pairs[0], strict=True)}
    for role, words in roles.items():
        if role not in chosen and role not in named and (found := words.among(by_word)):
            chosen[role] = [key for word in found for key in by_word[word]]
    return chosen


def split_columns(columns: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """Sort the user's mapping into the roles of "links", "nodes" ("nodes.demand") and "supplies"."""
    tables = {"links": LINK_ROLES, "nodes": NODE_ROLES, "supplies": SUPPLY_ROLES}
    named: dict[str, dict[str, Any]] = {table: {} for table in tables}
    for given, name in (columns or {}).items():
        table, _, spelled = str(given).rpartition(".")
        roles, word = tables.get(table or "links", {}), heading(spelled).word
        role = next((role for role, words in roles.items() if word in words), None)
        if role is None:
            known = [f"{table}.{role}".removeprefix("links.") for table in tables for role in tables[table]]
            raise InputError(
                f"columns maps roles to headings, and {given!r} is no role{suggestion(given, known)}"
            )
        named[table or "links"][role] = None if name == "" else name
    return named

"""What a column or an attribute is for, and its unit, judging by its usual names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..units import known_unit

Roles = Mapping[str, tuple[str, ...]]


def _roles(**names: str) -> Roles:
    return {role: (role.replace("_", ""), *others.split()) for role, others in names.items()}


# The names of a link's two ends, as pairs, the likeliest first.
_ENDS = [
    (first.format(noun), second.format(noun))
    for first, second in (
        *(("from{}", "to{}"), ("{}from", "{}to"), ("source{}", "target{}"), ("source{}", "destination{}")),
        *(("source{}", "sink{}"), ("source{}", "dest{}"), ("src{}", "dst{}"), ("src{}", "dest{}")),
        *(("src{}", "tgt{}"), ("origin{}", "destination{}"), ("tail{}", "head{}"), ("start{}", "end{}")),
        *(("init{}", "term{}"), ("{}a", "{}b"), ("{}a", "{}z"), ("a{}", "b{}"), ("a{}", "z{}")),
        *(("{}1", "{}2"), ("{}0", "{}1"), ("f{}", "t{}"), ("u{}", "v{}"), ("i{}", "j{}")),
    )
    for noun in ("", "node", "bus", "site", "end", "id", "nodeid", "city", "area", "region", "endpoint")
    if noun or first not in ("{}1", "{}0", "f{}")
]
_FAILURE = _roles(
    availability="reliability avail uptime linkavailability linkreliability",
    unavailability="failureprobability probabilityoffailure failureprob failprob pfail pfailure "
    "unreliability for efor forcedoutagerate outageprobability",
    mtbf="mttf meantimebetweenfailures meantimetofailure",
    mttr="meantimetorepair repairtime repair outageduration duration",
    failure_rate="failuresperyear outagesperyear outagerate permoutrate",
)
_LEVELS = _roles(levels="")
LINK_ROLES: Roles = {
    "from": tuple(dict.fromkeys(first for first, _ in _ENDS)),
    "to": tuple(dict.fromkeys(second for _, second in _ENDS)),
    **_roles(capacity="bandwidth cap bw linkcapacity linkspeedraw linkspeed rating contrating ratea snom"),
    **_FAILURE,
    **_LEVELS,
    **_roles(
        name="linkname linkid link id uid circuit circuitid edgeid",
        directed="oneway",
        cost="",
        length="distance dist km",
        from_label="",
        to_label="",
    ),
}
_NODE_NAMES = "id nodeid busid siteid bus site name nodename busname sitename city area region"
NODE_ROLES: Roles = {
    **_roles(node=_NODE_NAMES, label="name nodename busname sitename", capacity="nodecapacity"),
    **_FAILURE,
    **_LEVELS,
    **_roles(supply="generation", demand="load mwload peakload", transit="", cost=""),
    **_roles(longitude="lon lng long", latitude="lat", x="", y="", position="pos"),
}
SUPPLY_ROLES: Roles = {
    **_roles(node="nodeid busid bus site area region", name="unit genuid uid generator id"),
    **_roles(capacity="pmax pnom rating size supply"),
    **_FAILURE,
    **_LEVELS,
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\W*", re.DOTALL)
_TRAILING = re.compile(r"(.*?)(?:[\s_,-]+in)?(?:[\s_,-]+|(?=%))([^\s_,-]+)", re.DOTALL)
_OTHER_UNITS = re.compile(r"%|pct|percent|km|m|mi|miles|h|hrs?|hours|min|minutes|days|years|yrs?")
_IMPLIED_UNITS = {"linkspeedraw": "bit/s", "mwload": "MW", "failuresperyear": "/year"}
_IMPLIED_UNITS |= {"outagesperyear": "/year", "permoutrate": "/year"}


class Heading(NamedTuple):
    """A heading's `word` in lower case without spaces or signs, and the `unit` that it names, or ""."""

    word: str
    unit: str


@lru_cache(maxsize=4096)
def heading(key: Any) -> Heading:
    """Read "Capacity (Gbps)", "capacity_gbps" or "MTTR in hours"."""
    text, unit = unicodedata.normalize("NFKC", str(key))[:200].strip(), ""
    if match := _BRACKETED.fullmatch(text):
        text, unit = match[1], match[2].strip().removeprefix("in ")
    elif (match := _TRAILING.fullmatch(text)) and match[1]:
        known = known_unit(match[2]) if len(match[2]) > 1 else None
        if (known and known.base) or _OTHER_UNITS.fullmatch(match[2].lower()):
            text, unit = match.groups()
    word = re.sub(r"[\W_]", "", text.casefold())
    return Heading(word, unit or _IMPLIED_UNITS.get(word, ""))


def find_key(name: Any, keys: Iterable[Any]) -> Any | None:
    """The key that the user's `name` means: itself, or the only one that differs in case, signs or unit."""
    keys = list(keys)
    if name in keys:
        return name
    wanted = heading(str(name))
    alike = [key for key in keys if wanted.word and heading(key).word == wanted.word]
    found = [key for key in alike if heading(key) == wanted] or alike
    return found[0] if len(found) == 1 else None


def assign(keys: Iterable[Any], roles: Roles, named: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The keys that may serve each role, the likeliest first. Those `named` by the user serve no other."""
    keys = list(keys)
    chosen = {}
    for role, name in named.items():
        if (key := find_key(name, keys)) is None:
            raise InputError(f"there is no column or attribute {name!r} for {role}{suggestion(name, keys)}")
        chosen[role] = [key]
    by_word: dict[str, list[Any]] = {}
    for key in keys:
        if [key] not in chosen.values():
            by_word.setdefault(heading(key).word, []).append(key)
    if "from" in roles and not {"from", "to"} & chosen.keys():
        for first, second in _ENDS:
            if first in by_word and second in by_word:
                chosen |= {"from": by_word.pop(first), "to": by_word.pop(second)}
                break
    for role, words in roles.items():
        if role not in chosen and (found := [key for word in words for key in by_word.get(word, ())]):
            chosen[role] = found
    return chosen


def split_columns(columns: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """Sort the user's mapping into the roles of "links", "nodes" ("nodes.demand") and "supplies"."""
    tables = {"links": LINK_ROLES, "nodes": NODE_ROLES, "supplies": SUPPLY_ROLES}
    known = [f"{table}.{role}".removeprefix("links.") for table, roles in tables.items() for role in roles]
    named: dict[str, dict[str, Any]] = {table: {} for table in tables}
    for given, name in (columns or {}).items():
        table, _, spelled = str(given).rpartition(".")
        roles, word = tables.get(table or "links", {}), heading(spelled).word
        role = next((role for role, words in roles.items() if word in words), None)
        if role is None:
            raise InputError(
                f"columns maps roles to headings, and {given!r} is no role{suggestion(given, known)}"
            )
        named[table or "links"][role] = name
    return named

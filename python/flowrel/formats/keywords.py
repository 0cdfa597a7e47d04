"""The keywords that say how to read a network and fill its gaps. docs/formats.md describes them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any, TypedDict

from ..errors import InputError, suggestion

# A constant, an attribute's name, a function of a link's attributes, or several of these in turn.
_OneFill = float | str | Callable[[Mapping[Any, Any]], float | None]
Fill = _OneFill | Sequence[_OneFill] | None


class FillKeywords(TypedDict, total=False):
    """What `read` and `from_networkx` both take."""

    capacity: Fill
    availability: Fill
    supply_availability: Fill
    length: Fill
    cuts_per_1000km: float | None
    repair_hours: float | None
    coordinates: str | None
    overwrite: bool
    unit: str | None
    directed: bool | None
    merge_reversed: bool
    columns: Mapping[str, Any] | None
    source: Hashable | None
    sink: Hashable | None
    require: Collection[str]


class ReadKeywords(FillKeywords, total=False):
    """What `read` takes."""

    format: str | None
    links: Any
    nodes: Any
    supplies: Any
    sheet: str | Sequence[str] | None
    encoding: str | None
    decimal: str | None


def check_keywords(given: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse a keyword that is not `known`, and a value that is none of its choices."""
    for name in given:
        if name not in known:
            raise InputError(f"unknown keyword {name!r}{suggestion(name, known)}")
    for name, choices in (("coordinates", ("degrees", "km")), ("decimal", (".", ","))):
        if given.get(name) not in (None, *choices):
            raise InputError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {given[name]!r}")
    for name, kind in (("unit", str), ("encoding", str), ("format", str), ("columns", Mapping)):
        if given.get(name) is not None and not isinstance(given[name], kind):
            raise InputError(f"{name} must be {'text' if kind is str else 'a dict'}, not {given[name]!r}")
    require = given.get("require", ())
    if not isinstance(require, Collection) or any(x not in ("capacity", "availability") for x in require):
        raise InputError(f'require must be a list of "capacity" and "availability", not {require!r}')

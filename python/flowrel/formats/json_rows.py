"""Tables in JSON: lists of objects or of lists, objects keyed by name, and the layouts that pandas writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from ..errors import InputError
from .books import is_any_header
from .cells import Measure
from .grids import Book, Grid, Page, tidied
from .limits import check_cells

# The keys under which Cytoscape, GeoJSON, graphology and NetBox nest a row's own fields.
_NESTS = ("data", "properties", "attributes", "attrs", "props", "fields", "custom_fields")
# The keys by which NetBox names an object, or a choice, that another refers to.
_SELVES = ("site", "termination", "object", "device", "name", "value", "display")
_LINK_KEYS = ("links", "edges")


def flattened(row: dict[Any, Any]) -> dict[Any, Any]:
    """A row with the fields that it nests."""
    for nest in _NESTS:
        if isinstance(row.get(nest), dict):
            row = {key: value for key, value in row.items() if key != nest} | row[nest]
    return row


def _cell(value: Any) -> Any:
    if (
        isinstance(value, dict)
        and type(value.get("value")) in (int, float)
        and isinstance(value.get("unit"), str)
    ):
        measure = Measure(value["value"])
        measure.unit = value["unit"]
        return measure
    while isinstance(value, dict) and "capacity" not in value and "levels" not in value:
        key = next((key for key in _SELVES if value.get(key) is not None), None)
        if key is None:
            break
        value = value[key]
    return "" if value is None else value


def _column(cells: list[Any]) -> list[Any]:
    return tidied(list(map(_cell, cells)) if {dict, type(None)} & set(map(type, cells)) else cells)


def grid(rows: Sequence[dict[Any, Any]], format: str = "json") -> Grid:
    """The table of some objects, which need not have the same keys."""
    keys = dict.fromkeys(chain.from_iterable(rows))
    if not keys.keys().isdisjoint(_NESTS):
        rows = list(map(flattened, rows))
        keys = dict.fromkeys(chain.from_iterable(rows))
    check_cells(len(rows), len(keys))
    columns = [_column([row.get(key) for row in rows]) for key in keys]
    return Grid(format, list(keys), columns, range(1, len(rows) + 1))


def _all(kind: type, values: Any) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)


def _keyed(rows: Mapping[str, dict[Any, Any]]) -> Grid:
    """Objects keyed by their names, or by their columns' headings."""
    if is_any_header(list(rows)) and not is_any_header(list(next(iter(rows.values())))):
        names = dict.fromkeys(chain.from_iterable(rows.values()))
        check_cells(len(names), len(rows))
        rows = {name: {key: column.get(name) for key, column in rows.items()} for name in names}
    found = grid(list(rows.values()))
    key = next(key for key in ("name", "id", "") if key not in found.header or not key)
    found.header.insert(0, key)
    found.columns.insert(0, list(rows))
    return found


def _table(value: Any) -> Page | Grid | None:
    if isinstance(value, list):
        if _all(list, value):
            return Page("json", [list(map(_cell, row)) for row in value], range(1, len(value) + 1))
        if any(isinstance(row, dict) for row in value) and not _all(dict, value):
            row = next(place for place, row in enumerate(value, 1) if not isinstance(row, dict))
            raise InputError(f"row {row} is not an object in braces, as the others are")
        return grid(value if _all(dict, value) else [{"name": name} for name in value])
    if not isinstance(value, dict):
        return None
    if isinstance(value.get("columns"), list) and _all(list, value.get("data")):
        return _table([value["columns"], *value["data"]])
    if _all(list, value.values()) and is_any_header(list(value)):
        if len(set(map(len, value.values()))) > 1:
            raise InputError("its columns differ in length")
        return grid([dict(zip(value, cells, strict=True)) for cells in zip(*value.values(), strict=True)])
    return _keyed(value) if _all(dict, value.values()) else None


def _unwrapped(document: Any) -> Any:
    """A document with the keys of the object in it that has the links, as Cytoscape's "elements" does."""
    while isinstance(document, dict) and document.keys().isdisjoint(_LINK_KEYS):
        inner = next(
            (
                value
                for value in document.values()
                if isinstance(value, dict)
                and any(isinstance(value.get(key), (list, dict)) for key in _LINK_KEYS)
            ),
            None,
        )
        if inner is None:
            break
        document = {key: value for key, value in document.items() if value is not inner} | inner
    return document


def book(document: Any) -> Book:
    """The tables in a document: itself, or the ones under its keys."""
    document = _unwrapped(document)
    holds_tables = isinstance(document, dict) and not document.keys().isdisjoint(
        ("links", "edges", "nodes", "branch")
    )
    if not holds_tables and (whole := _table(document)) is not None:
        return Book({"": whole})
    if not isinstance(document, dict):
        raise InputError("it is JSON, but holds no table")
    pages = {key: _table(value) for key, value in document.items()}
    found = Book({key: page for key, page in pages.items() if page is not None})
    found.skipped = {key: "it is no table" for key, page in pages.items() if page is None}
    found.settings = {key: document[key] for key in found.skipped}
    if isinstance(options := found.settings.get("options"), dict):
        found.settings.setdefault("directed", options.get("type") == "directed")
    return found

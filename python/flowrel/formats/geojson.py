"""GeoJSON (RFC 7946): lines are links and points are nodes, with their properties as columns."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from ..errors import InputError
from . import json_rows
from .grids import Book
from .headings import assign
from .kinds import LINKS, NODES, Kind
from .lengths import Position, great_circle, on_globe

# The properties and the paths of each feature.
Features = list[tuple[dict[Any, Any], list[list[Position]]]]

# Ends that agree to so many decimals, a centimetre in degrees, are one node.
_DECIMALS = 7
# A line's "start" and "end" may be times.
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# The names of WGS 84, ETRS89 and NAD83.
_DEGREES = ("4326", "CRS84", "4258", "4269")


def _paths(geometry: dict[str, Any]) -> list[list[Position]]:
    """A point or a line as lists of positions."""
    depth = {"Point": 2, "LineString": 1, "MultiLineString": 0}[geometry["type"]]
    paths = geometry["coordinates"]
    for _ in range(depth):
        paths = [paths]
    return [
        [(round(float(x), _DECIMALS), round(float(y), _DECIMALS)) for x, y, *_ in path]
        for path in paths
        if path
    ]


def _features(document: dict[str, Any]) -> tuple[Features, Features, int]:
    """The properties and paths of the lines and of the points, and how many other features there are."""
    lines: Features = []
    points: Features = []
    features, others = document.get("features", [document]), 0
    if not isinstance(features, list):
        raise InputError("'features' must be a list")
    for number, feature in enumerate(features, 1):
        try:
            row, geometry = dict(feature.get("properties") or {}), feature.get("geometry")
            if "id" in feature:
                row.setdefault("id", feature["id"])
            if geometry is None:
                (lines if LINKS.key_columns(list(row)) else points).append((row, []))
            elif geometry["type"] in ("Point", "LineString", "MultiLineString"):
                is_link = geometry["type"] != "Point" or LINKS.is_header(list(row))
                (lines if is_link else points).append((row, _paths(geometry)))
            else:
                others += 1
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"feature {number} is not valid GeoJSON") from None
    return lines, points, others


def _header(features: Features) -> list[Any]:
    return list({key: None for row, _ in features for key in row})


def _name_points(points: Features, axes: tuple[str, str]) -> dict[Position, Any]:
    """Give each point its position, and a name if none has one. Returns the names by position."""
    key, names = (NODES.key_columns(_header(points)) or ["node"])[0], {}
    for row, paths in points:
        if paths:
            row |= {axis: value for axis, value in zip(axes, paths[0][0], strict=True) if axis not in row}
            if row.get(key) is None:
                row[key] = _place_name(paths[0][0])
            names[paths[0][0]] = row[key]
    return names


def _place_name(position: Position) -> str:
    return " ".join(f"{value:.{_DECIMALS}f}".rstrip("0").rstrip(".") for value in position)


def _in_degrees(document: dict[str, Any], features: Features) -> bool:
    """The standard has only degrees, but older files name a projection."""
    named = any(name in str(document.get("crs", _DEGREES[0])) for name in _DEGREES)
    return named and on_globe([place for _, paths in features for path in paths for place in path])


def _name_ends(lines: Features, names: dict[Position, Any]) -> None:
    for row, paths in lines:
        for end, place in zip(("from", "to"), (paths[0][0], paths[-1][-1]) if paths else (), strict=False):
            row[end] = names[place] if place in names else _place_name(place)


def _measure(lines: Features) -> None:
    for row, paths in lines:
        if steps := [step for path in paths for step in pairwise(path)]:
            row["length (km)"] = sum(great_circle(*step) for step in steps)


def book(document: dict[str, Any], links: Kind) -> Book:
    """The tables of links and nodes. Lines that do not name their ends meet where those lie together."""
    lines, points, others = _features(document)
    degrees, header = _in_degrees(document, lines + points), _header(lines)
    names = _name_points(points, ("longitude", "latitude") if degrees else ("x", "y"))
    keys = links.key_columns(header)
    dated = keys is not None and any(_DATE.match(str(row.get(keys[0]))) for row, _ in lines[:1])
    if unnamed := (keys is None or dated) and not links.named_keys():
        _name_ends(lines, names)
    if degrees and "length" not in assign(header, links.roles, {}):
        _measure(lines)
    tables = {"links": [row for row, _ in lines], "nodes": [row for row, _ in points]}
    grids = {name: json_rows.grid(rows, "geojson") for name, rows in tables.items() if rows}
    if lines and unnamed:
        grids["links"].notes.append(
            "the lines name no ends, so they were joined only where their ends lie together"
        )
    found = Book(grids)
    if others:
        found.skipped["other features"] = f"{others:,} are neither points nor lines"
    return found

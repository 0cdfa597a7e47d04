"""Whether a column under one of a role's fallback names holds what that role needs.

Such a name may mean something else: "circuits" may list their names, and "lambda" wavelengths. A column that
does not fit is left unread, and so may earn a note, but never an error.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ..base.units import known_unit
from .cells import FLAGS, Column, is_error, is_number, sample, spelling, values_of
from .headings import heading
from .measures import duration_hours
from .vocabulary import METRICS

_AMOUNTS = ("capacity", "reverse_capacity", "supply", "demand")
_FAILURES = ("availability", "unavailability", "mtbf", "mttr", "failure_rate")
_NUMERIC = (*_AMOUNTS, *_FAILURES, *METRICS, "length", "count", "lanes", "derating", "current", "voltage")
# Under a name as vague as "count", more links than this in one row are likelier vehicles or fibres.
_MOST_CIRCUITS = 12
VAGUE_COUNTS = ("count", "quantity", "qty")


def _is_count(word: str, unit: str, cells: Column, of_links: bool) -> bool:
    values = values_of(cells)
    if unit or len(values) < len(cells) or not all(value >= 0 and value.is_integer() for value in values):
        return False
    if word == "parallel" and 0 in values:
        return False
    return not (of_links and word in VAGUE_COUNTS) or all(0 < value <= _MOST_CIRCUITS for value in values)


def _converts(unit: str, target: str | None) -> bool:
    if not unit or not target or unit == target:
        return True
    given, wanted = known_unit(unit), known_unit(target)
    bases = {each.base.replace("VA", "W") for each in (given, wanted) if each} - {""}
    return bool(given and wanted) and len(bases) < 2


def fits(role: str, key: Any, column: Column, roles: Collection[str], unit: str | None) -> bool:
    """Whether a column can serve a role, in a table with these `roles` and with amounts in `unit`."""
    word, own_unit = heading(key)
    cells = sample(column)
    if role == "two_way":
        return all(spelling(cell) in FLAGS for cell in cells)
    if role not in _NUMERIC:
        return True
    # One cell that is no number is a slip, to be named in an error.
    if 2 * sum(is_number(cell) or is_error(cell) or bool(duration_hours(cell)) for cell in cells) < len(
        cells
    ):
        return False
    if role == "count":
        return _is_count(word, own_unit, cells, "two_way" in roles)
    if role == "derating":
        # A derating may be the share that is lost, or the share that is left.
        return word != "derating" and (
            word != "deratingfactor" or all(0 < value <= 1 for value in values_of(cells))
        )
    if role == "current":
        return bool(own_unit) and word != "current"
    return role not in _AMOUNTS or _converts(own_unit, unit)

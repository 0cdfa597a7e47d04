"""Square matrices of capacities or demands, as tables with a row for each entry."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from ..base.units import split
from .attributes import has_unit
from .cells import TOTALS, as_text, is_missing, is_number
from .grids import HEADER_WITHIN, Grid, Page, tidied
from .headings import assign, heading
from .kinds import KINDS
from .vocabulary import LINK_ROLES


def _trimmed(rows: list[Sequence[Any]]) -> list[list[Any]]:
    """The rows made equally long, without the blank columns at either side."""
    cells = [tidied(row) for row in rows]
    used = [place for row in cells for place, cell in enumerate(row) if cell != ""]
    left, right = min(used), max(used) + 1
    return [row[left:right] + [""] * (right - max(len(row), left)) for row in cells]


def _is_zero(cell: Any) -> bool:
    return is_missing(cell) or (is_number(cell) and not re.search(r"[1-9]|inf", str(cell), re.IGNORECASE))


class _Axes(NamedTuple):
    corner: Any
    down: list[Any]
    across: list[Any]
    entries: list[list[Any]]


def _spelled(name: Any) -> str:
    return as_text(name).casefold()


def _has_empty_diagonal(entries: list[list[Any]]) -> bool:
    return all(_is_zero(row[place]) for place, row in enumerate(entries))


def _named_both_ways(rows: list[list[Any]]) -> _Axes | None:
    top, down, entries = rows[0], [row[0] for row in rows[1:]], [row[1:] for row in rows[1:]]
    # R leaves out the corner, and so does a header between spaces.
    for corner, across in ((top[0], top[1:]), ("", top[:-1] if top[-1] == "" else [])):
        for spell in (as_text, _spelled):
            names = {spell(name): name for name in down if name != ""}
            if 1 < len(names) == len(across) == len(down) and names.keys() == set(map(spell, across)):
                # A symmetric matrix with no names also has its first row down the side, but not 0, 1, 2, ...
                numbered = (
                    _is_zero(corner)
                    and across == down
                    and _has_empty_diagonal(entries)
                    and list(names) == list(map(str, range(1, len(down) + 1)))
                )
                found = _Axes(corner, down, [names[spell(name)] for name in across], entries)
                return found if numbered or not is_number(corner) else None
    return None


def _without_totals(rows: list[list[Any]]) -> list[list[Any]]:
    rows = rows[:-1] if heading(rows[-1][0]).word in TOTALS else rows
    return [row[:-1] for row in rows] if heading(rows[0][-1]).word in TOTALS else rows


def _named_across_at_most(rows: list[list[Any]], asked: bool) -> _Axes | None:
    top = rows[0]
    entries = rows[len(rows) - len(top) :]
    numeric = all(is_number(cell) or is_missing(cell) for row in entries for cell in row)
    if len(rows) - len(top) not in (0, 1) or not numeric:
        return None
    # With no names down the side, only an empty diagonal tells a matrix from a short list of edges.
    if not asked and (len(top) < 3 or not _has_empty_diagonal(entries)):
        return None
    names = list(range(len(top))) if len(entries) == len(rows) else top
    if len(set(map(as_text, names)) - {""}) < len(top) or (
        not asked and any(kind.is_header(names) for kind in KINDS)
    ):
        return None
    return _Axes("", names, names, entries)


def matrix(page: Page, value: str, *, asked: bool = False) -> Grid | None:
    """The table of a square matrix: from each row's node to each column's, with its entry under `value`."""
    widest = max(map(len, islice(page.rows, HEADER_WITHIN)), default=0)
    if len(page.rows) > 2 * widest + HEADER_WITHIN or len(places := page.body()) < 2:
        return None
    if len(places) > widest + 1:
        return None
    rows = _trimmed([page.rows[place] for place in places])
    inner = _without_totals(rows)
    axes = _named_both_ways(inner) or _named_across_at_most(rows, asked)
    if axes is None:
        return None
    corner, down, across, entries = axes
    lines = [page.lines[place] for place in places[len(inner) - len(down) : len(inner)]]
    # The corner may say that the entries are something else.
    other = assign([corner], LINK_ROLES, {}).keys() & {"length", "availability", "unavailability", "cost"}
    role, value = value, corner if other and value == "capacity" else value
    cells = [
        (tail, head, cell, line)
        for tail, row, line in zip(down, entries, lines, strict=True)
        for head, cell in zip(across, row, strict=True)
        if tail != head and not _is_zero(cell)
    ]
    unit = heading(corner).unit or (corner if has_unit(str(corner)) else "")
    columns: list[list[Any]] = [[cell[place] for cell in cells] for place in range(4)]
    grid = Grid(
        page.format, ["from", "to", value], columns[:3], columns[3], page.continental, units={value: unit}
    )
    grid.shape, grid.keys, grid.nodes = "matrix", ["from", "to"], down
    if is_number(corner):
        grid.notes.append(
            "the first row and column were read as the nodes' names; if they are entries, add names"
        )
    if role == "capacity":
        if heading(corner).word in LINK_ROLES["metric"]:
            grid.notes.append(
                f"its corner says {corner!r}, but entries are capacities "
                "unless --column metric=capacity is given"
            )
        _orient(grid, down, across, entries)
    return grid


def _size(cell: Any) -> Any:
    """What makes 5 and 5.0 the same entry."""
    written = split(str(cell))
    return (written.scaled(), written.suffix) if written else cell


def _orient(grid: Grid, down: list[Any], across: list[Any], entries: list[list[Any]]) -> None:
    """Tell whether a matrix holds one-way links. A symmetric one, or half of one, holds two-way links."""
    order = {name: place for place, name in enumerate(down)}
    sizes = {(tail, head): _size(cell) for tail, head, cell in zip(*grid.columns, strict=True)}
    sides = {order[tail] < order[head] for tail, head in sizes}
    if all(sizes.get((head, tail)) == cell for (tail, head), cell in sizes.items()):
        grid.shape = "symmetric matrix"
    elif len(sides) == 2:
        grid.directed = True
    else:
        columns = {name: place for place, name in enumerate(across)}
        blank = all(is_missing(entries[order[head]][columns[tail]]) for tail, head in sizes)
        grid.directed = not blank
        taken, other = ("two-way", "--directed") if blank else ("one-way", "--no-directed")
        grid.doubt = f"only half of the matrix has links, which were read as {taken}; if wrong, use {other}"

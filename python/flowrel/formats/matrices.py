"""Square matrices of capacities or demands, as tables with a row for each entry."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from .attributes import has_unit
from .grids import HEADER_WITHIN, Grid, Page, tidied
from .headings import heading
from .kinds import KINDS
from .records import as_text, is_missing, is_number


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


def _named_both_ways(rows: list[list[Any]]) -> _Axes | None:
    top, down, entries = rows[0], [row[0] for row in rows[1:]], [row[1:] for row in rows[1:]]
    # R leaves out the corner, and so does a header between spaces.
    for corner, across in ((top[0], top[1:]), ("", top[:-1] if top[-1] == "" else [])):
        names = set(map(as_text, across)) - {""}
        if 1 < len(names) == len(across) == len(down) and names == set(map(as_text, down)):
            return None if is_number(corner) else _Axes(corner, down, across, entries)
    return None


def _named_across_at_most(rows: list[list[Any]], asked: bool) -> _Axes | None:
    top = rows[0]
    entries = rows[len(rows) - len(top) :]
    numeric = all(is_number(cell) or is_missing(cell) for row in entries for cell in row)
    if len(rows) - len(top) not in (0, 1) or not numeric:
        return None
    # With no names down the side, only an empty diagonal tells a matrix from a short list of edges.
    if not asked and (len(top) < 3 or not all(_is_zero(row[place]) for place, row in enumerate(entries))):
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
    rows = _trimmed([page.rows[place] for place in places])
    axes = _named_both_ways(rows) or _named_across_at_most(rows, asked)
    if axes is None:
        return None
    corner, down, across, entries = axes
    lines = [page.lines[place] for place in places[-len(down) :]]
    spelled = {as_text(name): name for name in down}
    across = [spelled[as_text(name)] for name in across]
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
    if value == "capacity":
        _orient(grid, down, across, entries)
    return grid


def _orient(grid: Grid, down: list[Any], across: list[Any], entries: list[list[Any]]) -> None:
    """Tell whether a matrix holds one-way links. A symmetric one, or half of one, holds two-way links."""
    order = {name: place for place, name in enumerate(down)}
    sizes = {(tail, head): cell for tail, head, cell in zip(*grid.columns, strict=True)}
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

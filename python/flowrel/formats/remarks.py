"""Which rows that start with # are remarks or commented out, and in which the # is part of a name."""

from __future__ import annotations

import re
from itertools import islice
from typing import NamedTuple

from .cells import ERRORS, Column, is_number
from .grids import REMARK, Grid, is_remark, joined

# So many ordinary rows show what a row looks like.
_SAMPLE = 100
_PROSE = re.compile(r"\W+\s")


class Marked(NamedTuple):
    """The rows that are surely `remarks`, and the `doubtful` ones, which are whole but for a `mark`."""

    remarks: list[int]
    doubtful: list[int]
    mark: str


def marked_rows(grid: Grid, ends: list[Column]) -> Marked:
    """Sort the rows that start with a mark. `ends` are the columns that name nodes."""
    column = next((column for column in grid.columns if any(column)), [])
    text = joined(column)
    if not any(f"\0{mark}" in text for mark in REMARK):
        return Marked([], [], "")
    marked = {row for row, cell in enumerate(column) if is_remark([cell]) and cell not in ERRORS}
    plain = [row for row, cell in enumerate(ends[0]) if cell != "" and row not in marked]

    def width(row: int) -> int:
        return sum(each[row] != "" for each in grid.columns)

    least = 0 if grid.maybe_ours else min(map(width, islice(plain, _SAMPLE)), default=0)
    whole = [row for row in sorted(marked) if all(end[row] != "" for end in ends)]
    whole = [
        row for row in whole if width(row) >= least or any(is_number(each[row]) for each in grid.columns)
    ]
    nodes = {end[row] for end in ends for row in plain}
    numbered = any(is_number(column[row]) for row in plain[:_SAMPLE])

    def is_name(cell: str) -> bool:
        """If all rows have the mark, or a node has this name, or it is "#2" among words."""
        if not plain:
            return grid.maybe_ours or not _PROSE.match(cell)
        return cell in nodes or (cell[1:].isdecimal() and not numbered)

    doubtful = [row for row in whole if not is_name(column[row])]
    return Marked(sorted(marked.difference(whole)), doubtful, column[doubtful[0]][0] if doubtful else "")

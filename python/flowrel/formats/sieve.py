"""Finds the rows of a grid that hold no record: blanks, units, remarks, further headers and totals."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import compress
from typing import Any

from ..base.units import split
from ..errors import InputError
from .account import Account, spans
from .attributes import has_unit
from .books import is_any_header
from .cells import TOTALS, Column, is_error, is_missing
from .grids import Grid, filled, is_remark
from .headings import heading
from .kinds import Kind
from .measures import HOURS, KILOMETRES, rate_scale
from .remarks import marked_rows
from .service import STATES, state_word
from .vocabulary import METRICS

# The heading of a first column that has none, such as the index that pandas writes.
INDEX = "(first column)"
# In these formats a name keeps its type. In the others it is text, as it would be in CSV.
TYPED = ("frame", "json", "geojson", "matpower")
PLACEHOLDERS = frozenset(
    ("-", "--", "\u2013", "\u2014", "?", "n/a", "N/A", "TBD", "tbd", "TBC", "''", "\u201d", "do.")
)
# Below this many rows, a search that only makes an error clearer costs nothing.
_FEW_ROWS = 10_000


def _places(column: Column, value: Any) -> list[int]:
    return [row for row, cell in enumerate(column) if cell == value] if value in column else []


def _may_be_unit(cell: Any) -> bool:
    return (
        isinstance(cell, str)
        and len(cell) <= 24
        and cell[0] != "#"
        and split(cell.replace("1/", "/")) is None
    )


def _are_units(cells: Collection[Any]) -> bool:
    """Whether some cells are all units that flowrel knows. A lone letter is likelier a name."""
    texts = [str(cell).strip("()[]").lower() for cell in cells]
    known = (has_unit(text) or text in ("%", *HOURS, *KILOMETRES) or rate_scale(text) for text in texts)
    return any(len(text) > 1 for text in texts) and all(known)


class Sieve:
    """The `skipped` rows of a grid, and its `header` with any units that a row gave it.

    `keys` are the headings that name nodes, and `roles` those that have any role.
    """

    def __init__(
        self,
        grid: Grid,
        kind: Kind,
        keys: list[Any],
        roles: Mapping[str, list[Any]],
        label: str,
        account: Account,
    ) -> None:
        self.grid, self.kind, self.keys = grid, kind, keys
        self._roles, self._label, self._account = roles, label, account
        self.word = "line" if grid.format in ("csv", "tsv", "matpower") else "row"
        self.header = [INDEX if place == 0 and key == "" else key for place, key in enumerate(grid.header)]
        self.skipped: set[int] = set()
        self._ends = [grid.columns[self.header.index(key)] for key in keys]
        self._skip_rows()

    def _note(self, text: str) -> None:
        self._account.note(self._label, text)

    def _skip(self, rows: Collection[int], reason: str) -> None:
        lines = [self.grid.lines[row] for row in rows if row not in self.skipped]
        self._account.enter_rows(self._label, self.word, lines, "skipped", reason)
        self.skipped.update(rows)

    def _cells(self, row: int) -> dict[int, Any]:
        """The cells of a row that are not blank, by their column."""
        return {place: column[row] for place, column in enumerate(self.grid.columns) if column[row] != ""}

    def _skip_rows(self) -> None:
        grid, first = self.grid, self._ends[0]
        self._find_units()
        self._skip(self._continued(), "part of the merged row above")
        if grid.format not in TYPED:
            self._skip_remarks()
        repeats = [
            row for row in _places(first, self.keys[0]) if [each[row] for each in grid.columns] == grid.header
        ]
        self._skip(repeats, "the header again")
        self._skip_incomplete(sorted({row for end in self._ends for row in _places(end, "")} - self.skipped))
        self._skip_total()
        if not grid.shape:
            self._refuse_second_header()

    def _continued(self) -> list[int]:
        """The rows in which every column that matters is merged with the row above, or is blank."""
        grid = self.grid
        merged = [grid.merged.get(self.header.index(key), set()) for key in self.keys]
        rows = sorted(set.intersection(*merged))
        # A second metric beside a merged link may be that of its way back, and makes no second link.
        apart = self._with_own_cells(rows, self._roles.keys() - METRICS)
        rows = [row for row in rows if row not in apart]
        if lost := self._with_own_cells(rows, self._roles.keys() & METRICS):
            self._note(
                f"left out the metric in {spans(self.word, [grid.lines[row] for row in sorted(lost)])}, "
                "beside a merged link; that of the way back needs a column 'reverse metric'"
            )
        return rows

    def _with_own_cells(self, rows: list[int], roles: Collection[str]) -> set[int]:
        """Those of `rows` that have a cell for one of `roles` which is not merged with the row above."""
        grid = self.grid
        places = [grid.header.index(key) for role in roles for key in self._roles[role]]
        return {
            row
            for row in rows
            if any(
                row not in grid.merged.get(place, ()) and grid.columns[place][row] != "" for place in places
            )
        }

    def _skip_remarks(self) -> None:
        remarks, doubtful, mark = marked_rows(self.grid, self._ends)
        doubtful = [row for row in doubtful if row not in self.skipped]
        self._skip(remarks, "a remark")
        where = spans(self.word, [self.grid.lines[row] for row in doubtful]) if doubtful else ""
        if doubtful and self.grid.maybe_ours:
            self._note(
                f"the {mark} that starts {where} was read as part of a name; delete a row to leave it out"
            )
        elif doubtful:
            self._note(f"left out {where}, commented out with {mark}")
            self._skip(doubtful, "commented out")

    def _skip_incomplete(self, rows: list[int]) -> None:
        """Leave out blank rows, totals and remarks below the table."""
        odd = {*rows, *self.skipped}
        end = next((row for row in reversed(range(len(self.grid.lines))) if row not in odd), -1)
        below, status = [], [self.grid.header.index(key) for key in self._roles.get("status", ())]
        for row in rows:
            cells = self._cells(row)
            if not cells or (self.header[0] == INDEX and self.grid.format == "frame" and list(cells) == [0]):
                self.skipped.add(row)
            elif all(end[row] == "" for end in self._ends) and all(map(is_error, cells.values())):
                self._skip([row], "only formulas, filled down past the table")
            elif any(STATES.get(state_word(cells.get(place))) is False for place in status):
                self._skip([row], "not in service, and with no end")
            else:
                self._check_below(row, end, cells)
                below.append(row)
        self._skip(below, "a total or a remark below the table")

    def _first_row_units(self) -> dict[int, Any]:
        """By column, the units in the first row, if it names no node."""
        cells = self._cells(0) if self.grid.lines else {}
        ends = [end[0] for end in self._ends if end]
        if all(end == "" for end in ends) and all(map(_may_be_unit, cells.values())):
            return cells
        if is_remark([cells.get(0)]):
            ends = [end for end in ends if end != cells[0]]
            del cells[0]
        known = _are_units([cell for cell in cells.values() if not is_missing(cell)])
        return cells if known and all(map(is_missing, ends)) else {}

    def _find_units(self) -> None:
        """Add to the headings a row of units that stands just below them, or just above."""
        if units := self._first_row_units():
            self._skip([0], "the units, which were added to the headings")
        elif _are_units(filled(self.grid.overhead)):
            units = dict(zip(range(len(self.header)), self.grid.overhead, strict=False))
        for place, unit in units.items():
            key = self.header[place]
            if is_missing(unit) or key in self.keys:
                continue
            if not _are_units([unit]) and any(
                heading(unit).word in words for words in self.kind.roles.values()
            ):
                # The cell above only groups some columns, and this is the heading.
                self.header[place] = unit
            elif key and not heading(key).unit:
                self.header[place] = f"{key} ({unit.strip('()[]')})"

    def _skip_total(self) -> None:
        last = next((row for row in reversed(range(len(self.grid.lines))) if row not in self.skipped), None)
        if last and heading(self._ends[0][last]).word in TOTALS and self._sums_up(last):
            self._skip([last], "a total")

    def _check_below(self, row: int, end: int, cells: dict[int, Any]) -> None:
        """Below the last row, `end`, there may be a total, or a remark set apart from the table."""
        text, line = str(next(iter(cells.values()))), self.grid.lines[row]
        remark = len(cells) == 1 and (row > end + 1 or ":" in text)
        if row < end or not (remark or heading(text).word in TOTALS):
            raise InputError(f"{self.word} {line} has nothing under {' or '.join(map(repr, self.keys))}")
        self._note(f"{self.word} {line}, below the table, was left out: {text[:40]!r}")

    def _sums_up(self, last: int) -> bool:
        """Whether some number in the last row is the sum of those above it."""
        for column in self.grid.columns:
            cells = (split(str(cell).replace(",", "")) for cell in column[: last + 1] if cell != "")
            *parts, total = [number.scaled() for number in cells if number] or [0.0]
            # The parts may have been rounded.
            if total and column[last] != "" and abs(sum(parts) - total) <= 1e-3 * abs(total):
                return True
        return False

    def _refuse_second_header(self) -> None:
        """One would be read as a record, unless it has words where numbers belong."""
        if len(self.grid.lines) > _FEW_ROWS and not self._roles.keys().isdisjoint(("capacity", "demand")):
            return
        words = "\0".join(map(str, self._ends[0])).lower().replace("_", "").replace(" ", "").split("\0")
        found = {
            word
            for role in self.kind.keys
            for word in self.kind.roles[role].ranks.keys() & words
            if len(word) > 1
        }
        for row in compress(range(len(self.grid.lines)), map(found.__contains__, words)):
            cells = list(self._cells(row).values())
            if row not in self.skipped and len(cells) > 2 and is_any_header(cells):
                raise InputError(
                    f"{self.word} {self.grid.lines[row]} is the header of another table; give each table a "
                    "sheet or a file of its own, or in text set it apart with a blank line"
                )

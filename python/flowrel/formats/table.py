"""A grid's records: its columns by heading, less the rows that are remarks, units, headers or totals."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any

from .. import _checks as check
from ..errors import InputError
from ..units import split
from .account import Account, spans
from .books import is_any_header
from .grids import Grid, is_remark
from .headings import assign, heading
from .kinds import Kind
from .records import Column, Records, as_text, is_error, is_missing, is_number
from .remarks import marked_rows

# The heading of a first column that has none, such as the index that pandas writes.
INDEX = "(first column)"
_TOTALS = ("total", "totals", "grandtotal", "sum", "subtotal")
# Below this many rows, a search that only makes an error clearer costs nothing.
_FEW_ROWS = 10_000
_OPTIONAL = ("length", "cost", "name", "label", "kind")
# In these formats a name keeps its type. In the others it is text, as it would be in CSV.
_TYPED = ("frame", "json", "geojson", "matpower")


def _places(column: Column, value: Any) -> list[int]:
    return [row for row, cell in enumerate(column) if cell == value] if value in column else []


def _is_unit(cell: Any) -> bool:
    return (
        isinstance(cell, str)
        and len(cell) <= 16
        and cell[0] != "#"
        and split(cell.replace("1/", "/")) is None
    )


class Table:
    """The `records` in a grid of some `kind`, which the account calls `label`. Its `keys` name nodes."""

    def __init__(self, grid: Grid, kind: Kind, label: str, account: Account) -> None:
        self.grid, self.kind, self.label, self._account = grid, kind, label, account
        self.word = "line" if grid.format in ("csv", "tsv", "matpower") else "row"
        self._header = [INDEX if place == 0 and key == "" else key for place, key in enumerate(grid.header)]
        self.keys = grid.keys or kind.key_columns(grid.header) or self._header[:1]
        self._roles = assign(grid.header, kind.roles, account.chosen(kind.name, grid.header))
        self._skipped: set[int] = set()
        self._ends = [grid.columns[self._header.index(key)] for key in self.keys]
        self._skip_rows()
        lines, columns = grid.lines, grid.columns
        if self._skipped:
            kept = [row not in self._skipped for row in range(len(lines))]
            lines, columns = list(compress(lines, kept)), [list(compress(column, kept)) for column in columns]
        self.records = Records(
            label, {}, len(lines), self.word, lines, decimal=account.keywords.get("decimal")
        )
        self.columns = self._by_heading(columns)
        self.records.columns = self.columns
        self.records.continental, self.records.percent_cells = grid.continental, grid.percent_cells
        self.records.units, self.records.uses = dict(grid.units), dict(grid.uses)
        for key in self.keys:
            self.make_names(key)
        self._account_for_layout()

    def _note(self, text: str) -> None:
        self._account.note(self.label, text)

    def _skip(self, rows: Collection[int], reason: str) -> None:
        lines = [self.grid.lines[row] for row in rows if row not in self._skipped]
        self._account.enter_rows(self.label, self.word, lines, "skipped", reason)
        self._skipped.update(rows)

    def _cells(self, row: int) -> dict[int, Any]:
        """The cells of a row that are not blank, by their column."""
        return {place: column[row] for place, column in enumerate(self.grid.columns) if column[row] != ""}

    def _skip_rows(self) -> None:
        grid, first = self.grid, self._ends[0]
        self._skip(self._continued(), "part of the merged row above")
        if grid.format not in _TYPED:
            self._skip_remarks()
        repeats = [
            row for row in _places(first, self.keys[0]) if [each[row] for each in grid.columns] == grid.header
        ]
        self._skip(repeats, "the header again")
        self._skip_incomplete(sorted({row for end in self._ends for row in _places(end, "")} - self._skipped))
        last = next((row for row in reversed(range(len(first))) if row not in self._skipped), None)
        if len(self.keys) == 1 and last and heading(str(first[last])).word in _TOTALS and self._sums_up(last):
            self._skip([last], "a total")
        if not grid.shape:
            self._refuse_second_header()

    def _continued(self) -> list[int]:
        """The rows in which every column that matters is merged with the row above, or is blank."""
        grid = self.grid
        merged = [grid.merged.get(self._header.index(key), set()) for key in self.keys]
        used = [grid.header.index(key) for keys in self._roles.values() for key in keys]
        return [
            row
            for row in sorted(set.intersection(*merged))
            if all(row in grid.merged.get(place, ()) or grid.columns[place][row] == "" for place in used)
        ]

    def _skip_remarks(self) -> None:
        remarks, doubtful, mark = marked_rows(self.grid, self._ends)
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
        """Leave out blank rows, totals and remarks below the table. A row of units moves into the header."""
        odd = {*rows, *self._skipped}
        end = next((row for row in reversed(range(len(self.grid.lines))) if row not in odd), -1)
        below = []
        for row in rows:
            cells = self._cells(row)
            if not cells or (self._header[0] == INDEX and self.grid.format == "frame" and list(cells) == [0]):
                self._skipped.add(row)
            elif (
                row == 0 and all(ends[0] == "" for ends in self._ends) and all(map(_is_unit, cells.values()))
            ):
                self._take_units(cells)
            else:
                self._check_below(row, end, cells)
                below.append(row)
        self._skip(below, "a total or a remark below the table")

    def _take_units(self, cells: dict[int, Any]) -> None:
        for place, unit in cells.items():
            if not heading(self._header[place]).unit and not is_missing(unit):
                self._header[place] = f"{self._header[place]} ({unit.strip('()[]')})"
        self._skip([0], "the units, which were added to the headings")

    def _check_below(self, row: int, end: int, cells: dict[int, Any]) -> None:
        """Below the last row, `end`, there may be a total, or a remark set apart from the table."""
        text, line = str(next(iter(cells.values()))), self.grid.lines[row]
        remark = len(cells) == 1 and (row > end + 1 or ":" in text)
        if row < end or not (remark or heading(text).word in _TOTALS):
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
        found = {word for role in self.kind.keys for word in self.kind.roles[role].ranks.keys() & words}
        for row in compress(range(len(self.grid.lines)), map(found.__contains__, words)):
            cells = list(self._cells(row).values())
            if row not in self._skipped and len(cells) > 2 and is_any_header(cells):
                raise InputError(
                    f"{self.word} {self.grid.lines[row]} is the header of another table; give each table a "
                    "sheet or a file of its own, or in text set it apart with a blank line"
                )

    def _by_heading(self, columns: list[Column]) -> dict[Any, Column]:
        found: dict[Any, Column] = {}
        width = max(place for place, key in enumerate(self._header) if key != "") + 1
        for place, (key, column) in enumerate(zip(self._header, columns, strict=True)):
            if key in ("", INDEX) and key not in self.keys and column.count("") == len(column):
                continue
            if key == "" and place >= width and self.word == "line":
                line = next(line for line, cell in zip(self.records.lines, column, strict=True) if cell != "")
                raise InputError(
                    f"line {line} has more cells than the header; a decimal comma or a name may need quotes"
                )
            key = f"(column {place + 1}, with no heading)" if key == "" else key
            found[key] = self._twinned(key, found[key], column) if key in found else column
        return found

    def _twinned(self, key: Any, first: Column, second: Column) -> Column:
        """A second column of one heading, such as GNPy's for the way west, only fills the first's gaps."""
        role = next((role for role, keys in self._roles.items() if key in keys), None)
        pairs = list(zip(first, second, strict=True))
        clashes = [row for row, pair in enumerate(pairs) if "" not in pair and pair[0] != pair[1]]
        if role and clashes:
            count, place = self._header.count(key), self.records.place(clashes[0])
            problem = f"{count} columns are headed {key!r}, and they differ in {place}"
            if role not in _OPTIONAL:
                raise InputError(problem)
            self._note(f"{problem}; the first was used")
        return [other if cell == "" else cell for cell, other in pairs]

    def make_names(self, key: Any, *, strict: bool = True) -> Column:
        """Make a column's cells names. If `strict`, a spreadsheet's error is none."""
        cells = self.columns[key]
        try:
            is_text, suspect = True, "#" in "".join(cells)
        except TypeError:
            is_text, suspect = False, True
        for row, cell in enumerate(cells if suspect and strict else ()):
            if is_error(cell):
                raise self.records.error(row, key, "")
        if not is_text:
            self.columns[key] = self.names_of(cells, key)
        return self.columns[key]

    def names_of(self, cells: Sequence[Any], key: Any = "node") -> Column:
        """Some cells as names."""
        if self.grid.format not in _TYPED:
            return list(map(as_text, cells))
        if set(map(type, cells)) <= {str, int}:
            return list(cells)
        cells = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
        cells = [tuple(cell) if isinstance(cell, list) else cell for cell in cells]
        return list(map(partial(check.name, what=f"a name under {key!r}"), cells))

    def _account_for_layout(self) -> None:
        """Record the rows above the header, and the merged and hidden ones."""
        grid, enter = self.grid, partial(self._account.enter_rows, self.label, self.word)
        enter(list(grid.above), "skipped", "above the table")
        if lost := self._like_records(grid.above):
            self._note(f"left out {spans(self.word, lost)}, above the header, though like rows of a table")
        shared = {key for role in ("demand", "supply") for key in self._roles.get(role, ())}
        for place, rows in grid.merged.items():
            lines = [grid.lines[row] for row in sorted(rows - self._skipped)]
            enter(lines, "filled", f"{grid.header[place]!r}, from the merged cell above")
            if lines and grid.header[place] in shared:
                self._note(
                    f"a merged cell under {grid.header[place]!r} was counted in full for each of its rows"
                )
        if hidden := sorted(grid.hidden.intersection(self.records.lines) if grid.hidden else ()):
            self._note(f"read {spans('row', hidden)}, though hidden; delete a row to leave it out")
        for note in grid.notes:
            self._note(note)

    def _like_records(self, above: Mapping[int, Sequence[Any]]) -> Sequence[int]:
        """The lines above the header that name two of the table's nodes, or make a table of their own."""
        rows = {line: cells for line, cells in above.items() if len(cells) > 1 and not is_remark(cells)}
        names = {name for key in self.keys for name in self.columns[key]} if rows else set()
        naming = [line for line, cells in rows.items() if sum(as_text(cell) in names for cell in cells) > 1]
        wide = [line for line, cells in rows.items() if len(cells) > 2 and any(map(is_number, cells))]
        return sorted({*naming, *wide}) if (naming and not self.grid.shape) or len(wide) > 1 else ()

"""A grid's records: its columns by heading, with names in those that name nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any

from ..base import checks as check
from ..errors import InputError
from .account import Account, spans
from .cells import Column, as_text, is_error, is_number
from .grids import Grid, is_remark
from .headings import assign
from .kinds import Kind
from .native import as_name
from .records import Records
from .sieve import INDEX, PLACEHOLDERS, TYPED, Sieve
from .vocabulary import METRICS

_OPTIONAL = ("length", "cost", "name", "label", *METRICS)


class Table:
    """The `records` in a grid of some `kind`, which the account calls `label`. Its `keys` name nodes."""

    def __init__(self, grid: Grid, kind: Kind, label: str, account: Account) -> None:
        self.grid, self.kind, self.label, self._account = grid, kind, label, account
        self.keys = grid.keys or kind.key_columns(grid.header) or [INDEX]
        self._roles = assign(grid.header, kind.roles, account.chosen(kind.name, grid.header))
        sieve = Sieve(grid, kind, self.keys, self._roles, label, account)
        self.word, self._header, self._skipped = sieve.word, sieve.header, sieve.skipped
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

    def note(self, text: str) -> None:
        """Tell the user something about this table."""
        self._account.note(self.label, text)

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
            self.note(f"{problem}; the first was used")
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
        if self.grid.format not in TYPED:
            return list(map(as_text, cells))
        if set(map(type, cells)) <= {str, int}:
            return list(cells)
        cells = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
        cells = [as_name(cell) if isinstance(cell, list) else cell for cell in cells]
        return list(map(partial(check.name, what=f"a name under {key!r}"), cells))

    def _account_for_layout(self) -> None:
        """Record the rows above the header, and the merged and hidden ones."""
        grid, enter = self.grid, partial(self._account.enter_rows, self.label, self.word)
        enter(list(grid.above), "skipped", "above the table")
        if lost := self._like_records(grid.above):
            self.note(f"left out {spans(self.word, lost)}, above the header, though like rows of a table")
        shared = {key for role in ("demand", "supply") for key in self._roles.get(role, ())}
        for place, rows in grid.merged.items():
            lines = [grid.lines[row] for row in sorted(rows - self._skipped)]
            enter(lines, "filled", f"{grid.header[place]!r}, from the merged cell above")
            if lines and grid.header[place] in shared:
                self.note(
                    f"a merged cell under {grid.header[place]!r} was counted in full for each of its rows"
                )
        if hidden := sorted(grid.hidden.intersection(self.records.lines) if grid.hidden else ()):
            self.note(f"read {spans('row', hidden)}, though hidden; delete a row to leave it out")
        if len(self.keys) == 2 and (
            vague := {name for key in self.keys for name in PLACEHOLDERS.intersection(self.columns[key])}
        ):
            self.note(
                f"{min(vague)!r} was read as the name of one node; if it stands for an unknown end, "
                "delete those rows"
            )
        for note in grid.notes:
            self.note(note)

    def _like_records(self, above: Mapping[int, Sequence[Any]]) -> Sequence[int]:
        """The lines above the header that name two of the table's nodes, or make a table of their own."""
        rows = {line: cells for line, cells in above.items() if len(cells) > 1 and not is_remark(cells)}
        names = {name for key in self.keys for name in self.columns[key]} if rows else set()
        naming = [line for line, cells in rows.items() if sum(as_text(cell) in names for cell in cells) > 1]
        wide = [line for line, cells in rows.items() if len(cells) > 2 and any(map(is_number, cells))]
        return sorted({*naming, *wide}) if (naming and not self.grid.shape) or len(wide) > 1 else ()

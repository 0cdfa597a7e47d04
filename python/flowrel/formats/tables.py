"""Tables of links, with optional tables of nodes and of supplies."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

from .. import _checks as check
from ..errors import InputError, suggestion
from ..parts import Node
from ..units import split
from . import grids, text
from .draft import Draft
from .grids import Grid, Workbook
from .headings import LINK_ROLES, NODE_ROLES, SUPPLY_ROLES, Roles, assign, find_key, heading, split_columns
from .nodes import add_supplies, merged, read_nodes
from .records import Column, Records, is_missing

_TOTALS = ("total", "totals", "grandtotal", "sum")
_NO_HEADER = {
    "links": "it is in no format that flowrel reads, or no line has the headings of a link's two ends, such "
    "as 'from' and 'to'; name them with columns= or --column from=HEADING --column to=HEADING",
    "nodes": "no line has a heading such as 'node' or 'name'; name it with --column nodes.node=HEADING",
    "supplies": "no line has a heading such as 'node' or 'bus'; name it with --column supplies.node=HEADING",
}


@dataclass
class _Kind:
    """A kind of table: its `roles`, of which `keys` name nodes, its usual `sheets`, the `named` columns."""

    name: str
    roles: Roles
    keys: tuple[str, ...]
    sheets: tuple[str, ...]
    named: dict[str, Any]

    def key_columns(self, header: Sequence[Any]) -> list[Any] | None:
        """The headings that name nodes, if this line has them."""
        header = [cell for cell in header if cell not in (None, "")]
        named = {role: self.named[role] for role in self.keys if role in self.named}
        if any(find_key(name, header) is None for name in named.values()):
            return None
        found = assign(header, {role: self.roles[role] for role in self.keys}, named)
        return [found[role][0] for role in self.keys] if found.keys() >= set(self.keys) else None

    def is_header(self, cells: Sequence[Any]) -> bool:
        """Whether a line is this table's header, and not a link such as "a,b" or "source,sink,10"."""
        keys = self.key_columns(cells)
        if keys is None:
            return False
        doubtful = len(str(keys[0])) == 1 or any(split(str(cell)) for cell in cells)
        return not doubtful or bool(self.named) or len(assign(cells, self.roles, {})) > len(keys)

    def no_header(self) -> InputError:
        """The error for a table with no header."""
        if named := [repr(self.named[role]) for role in self.keys if role in self.named]:
            return InputError(f"no line has the headings {' and '.join(named)}")
        return InputError(_NO_HEADER[self.name])


def _kinds(columns: Mapping[str, Any] | None) -> list[_Kind]:
    named = split_columns(columns)
    return [
        _Kind("links", LINK_ROLES, ("from", "to"), ("links", "edges", "lines", "branches"), named["links"]),
        _Kind("nodes", NODE_ROLES, ("node",), ("nodes", "sites", "buses"), named["nodes"]),
        _Kind("supplies", SUPPLY_ROLES, ("node",), ("supplies", "generators"), named["supplies"]),
    ]


def _places(column: Column, value: Any) -> list[int]:
    return [row for row, cell in enumerate(column) if cell == value] if value in column else []


def _is_unit(cell: Any) -> bool:
    return (
        isinstance(cell, str)
        and len(cell) <= 12
        and cell[0] != "#"
        and split(cell.replace("1/", "/")) is None
    )


class _Table:
    """A grid's `columns` by heading, less the lines that hold no record. Its `keys` name nodes."""

    def __init__(self, grid: Grid, kind: _Kind, notes: list[str]) -> None:
        self.grid = grid
        self.word = "line" if grid.format in ("csv", "tsv") else "row"
        keys = kind.key_columns(grid.header)
        if keys is None:
            raise kind.no_header()
        self.keys = keys
        used = {key for keys in assign(grid.header, kind.roles, kind.named).values() for key in keys}
        for key, count in Counter(grid.header).items():
            if count > 1 and key in used:
                raise InputError(f"{count} columns are headed {key!r}")
        self.lines = grid.lines
        header, columns = list(grid.header), grid.columns
        if skipped := self._skipped(header, notes):
            kept = [row not in skipped for row in range(len(self.lines))]
            self.lines, columns = list(compress(self.lines, kept)), [list(compress(c, kept)) for c in columns]
        while header[-1] == "":
            header.pop()
            if self.word == "line" and (line := next(compress(self.lines, columns[len(header)]), None)):
                raise InputError(
                    f"line {line} has more cells than the header; a decimal comma or a name may need quotes"
                )
        self.columns = {key: column for key, column in zip(header, columns, strict=False) if key != ""}
        for key in keys:
            self.make_names(key)

    def _skipped(self, header: list[Any], notes: list[str]) -> set[int]:
        """The rows that are blank, remarks, headers or totals. A row of units moves into `header`."""
        grid = self.grid
        first, last = (grid.columns[header.index(key)] for key in (self.keys[0], self.keys[-1]))
        odd = {*_places(first, ""), *_places(last, "")}
        end = next((row for row in reversed(range(len(first))) if row not in odd), -1)
        for row in sorted(odd):
            cells = {place: column[row] for place, column in enumerate(grid.columns) if column[row] != ""}
            text, line = str(next(iter(cells.values()), "#")), grid.lines[row]
            if text.startswith("#"):
                continue
            if row == 0 and first[0] == last[0] == "" and all(map(_is_unit, cells.values())):
                for place, unit in cells.items():
                    if not heading(header[place]).unit and not is_missing(unit):
                        header[place] = f"{header[place]} ({unit.strip('()[]')})"
                continue
            # Below the table there may be a total, or a remark set apart from it.
            remark = len(cells) == 1 and (row > end + 1 or ":" in text)
            if row < end or not (remark or heading(text).word in _TOTALS):
                raise InputError(f"{self.word} {line} has nothing under {' or '.join(map(repr, self.keys))}")
            notes.append(f"{self.word} {line}, below the table, was left out: {text[:40]!r}")
        repeats = _places(first, self.keys[0])
        return odd | {row for row in repeats if [column[row] for column in grid.columns] == grid.header}

    def make_names(self, key: Any) -> None:
        """Make a column's cells names: text in a file, as they would be in CSV; in a frame, any type."""
        cells = self.columns[key]
        if set(map(type, cells)) - {str}:
            cells = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
            plain = partial(check.name, what=f"a name under {key!r}") if self.grid.format == "frame" else str
            self.columns[key] = list(map(plain, cells))

    def records(self, decimal: str | None) -> Records:
        """The columns that are left."""
        return Records(
            self.columns,
            len(self.lines),
            lambda row: f"{self.word} {self.lines[row]}",
            decimal,
            self.grid.continental,
        )


def _usual_sheet(book: Workbook, kind: _Kind) -> str | None:
    return next((sheet for sheet in book.sheets if heading(sheet).word in kind.sheets), None)


def _sheet_grid(book: Workbook, kind: _Kind, sheet: str | None) -> Grid | None:
    if sheet is not None:
        if (found := find_key(sheet, book.all_sheets)) is None:
            raise InputError(f"it has no sheet {sheet!r}{suggestion(sheet, book.all_sheets)}")
        return book.grid(found, kind.is_header)
    if (usual := _usual_sheet(book, kind)) and (grid := book.grid(usual, kind.is_header)):
        return grid
    tables = {name: grid for name in book.sheets if (grid := book.grid(name, kind.is_header))}
    if len(tables) > 1:
        names = ", ".join(map(repr, tables))
        raise InputError(f"the sheets {names} could each hold the {kind.name}; choose with sheet= or --sheet")
    return next(iter(tables.values()), None)


def _table(source: Any, kind: _Kind, sheet: str | None, notes: list[str]) -> _Table:
    """The table in a workbook, in text or in a frame."""
    if isinstance(source, Workbook):
        grid = _sheet_grid(source, kind, sheet)
    else:
        grid = grids.delimited(source, kind.is_header) if isinstance(source, str) else grids.framed(source)
    if grid is None:
        raise kind.no_header()
    return _Table(grid, kind, notes)


def content(file: Any, encoding: str | None, notes: list[str]) -> Any:
    """A frame as it is, or a file as a `Workbook` or as text."""
    if grids.is_frame(file):
        return file
    if not isinstance(file, (str, os.PathLike)) and not hasattr(file, "read"):
        kind = type(file).__name__
        raise InputError(f"expected a path, an open file or a data frame, not a {kind}; see from_networkx")
    data = text.read_bytes(file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or password-protected Excel file; save it as plain xlsx or as CSV")
    return Workbook(data) if data.startswith(b"PK\x03\x04") else text.decode(data, encoding, notes)


def read_links(source: Any, keywords: Mapping[str, Any]) -> Draft:
    """Read a table of links from what `content` gave."""
    kind = _kinds(keywords.get("columns"))[0]
    notes: list[str] = []
    table = _table(source, kind, keywords.get("sheet"), notes)
    if not table.lines:
        raise InputError("it has a header but no links")
    grid, columns = table.grid, table.columns
    fields = {end: columns.pop(key) for end, key in zip(("tail", "head"), table.keys, strict=True)}
    draft = Draft(grid.format, fields, columns, table.lines, free_form=True, unit=keywords.get("unit"))
    draft.notes, draft.continental, draft.percent_cells = notes, grid.continental, grid.percent_cells
    named = {role: name for role, name in kind.named.items() if role not in kind.keys}
    found = assign(columns, LINK_ROLES, named)
    for key in found.get("name", ())[:1]:
        table.make_names(key)
    labels = {
        name: label
        for end, role in (("tail", "from_label"), ("head", "to_label"))
        for key in found.get(role, ())
        for name, label in zip(fields[end], columns[key], strict=True)
        if label != ""
    }
    draft.nodes = [Node(name, label=label) for name, label in labels.items()]
    _note_near_names(draft)
    return draft


def _note_near_names(draft: Draft) -> None:
    names = [name for name in draft.ends() if type(name) is str]
    spellings = dict(zip(map(str.casefold, names), names, strict=True))
    if len(spellings) < len(names):
        name = next(name for name in names if spellings[name.casefold()] != name)
        other = spellings[name.casefold()]
        draft.notes.append(
            f"{min(name, other)!r} and {max(name, other)!r} differ only in case, and are two nodes"
        )


def _add_table(draft: Draft, table: _Table, kind: _Kind, decimal: str | None) -> None:
    ends = draft.ends()
    by_text: dict[str, Hashable] = {str(name): name for name in (*(node.name for node in draft.nodes), *ends)}
    names = [by_text.get(str(name), name) for name in table.columns.pop(table.keys[0])]
    named = {role: name for role, name in kind.named.items() if role != "node"}
    records = table.records(decimal)
    if kind.name == "supplies":
        for row, name in enumerate(names):
            if str(name) not in by_text:
                raise InputError(
                    f"{records.place(row)}: there is no node {name!r}{suggestion(name, by_text)}"
                )
        add_supplies(names, records, named, draft)
        return
    nodes = {node.name: node for node in draft.nodes}
    listed = set()
    for row, node in enumerate(read_nodes(names, records, named, draft)):
        if node.name in listed:
            raise InputError(f"{records.place(row)}: node {node.name!r} is listed twice")
        listed.add(node.name)
        nodes[node.name] = merged(nodes[node.name], node) if node.name in nodes else node
    draft.nodes = list(nodes.values())
    if lonely := [name for name in names if name not in ends]:
        draft.notes.append(f"no link touches {len(lonely)} of the listed nodes, such as {lonely[0]!r}")


def read_side_tables(draft: Draft, source: Any, keywords: Mapping[str, Any]) -> None:
    """Add the tables of nodes and supplies: those given, or else a workbook's sheets of the usual names."""
    for kind in _kinds(keywords.get("columns"))[1:]:
        file = keywords.get(kind.name)
        if file is None and not (isinstance(source, Workbook) and _usual_sheet(source, kind)):
            continue
        try:
            own = source if file is None else content(file, keywords.get("encoding"), draft.notes)
            sheet = _usual_sheet(source, kind) if file is None else None
            table = _table(own, kind, sheet, draft.notes)
            draft.percent_cells = table.grid.percent_cells
            _add_table(draft, table, kind, keywords.get("decimal"))
        except InputError as error:
            where = f" in {os.fspath(file)}" if isinstance(file, (str, os.PathLike)) else ""
            raise InputError(f"the table of {kind.name}{where}: {error}") from None

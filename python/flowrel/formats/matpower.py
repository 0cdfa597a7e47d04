"""MATPOWER's case files (Zimmerman, Murillo-Sánchez and Thomas, IEEE Trans. Power Systems 26, 2011).

A case is a MATLAB function. Its matrices become tables under the names of their columns in MATPOWER's manual.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .grids import Book, Grid
from .limits import check_cells
from .lines import number
from .records import product

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
# The columns that bear on what a grid can carry.
_READ = {
    "bus": ("BUS_I", "BUS_TYPE", "PD"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": ("F_BUS", "T_BUS", "RATE_A", "RATE_B", "RATE_C", "BR_STATUS"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX"),
}
_IN_MEGAWATTS = dict.fromkeys(("PD", "PMAX", "RATE_A", "RATE_B", "RATE_C", "reverse capacity"), "MW")
_ISOLATED = 4
_BLOCK_REMARK = re.compile(r"^[ \t]*%\{[ \t]*\n.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.MULTILINE | re.DOTALL)
_TEXT_OR_REMARK = re.compile(r"('[^'\n]*')|[%#][^\n]*")
_ASSIGNMENT = re.compile(
    r"(?:^|[;,])[ \t]*(?:\w+\.)?(\w+)[ \t]*(\([^=\n]*\))?[ \t]*(\.?[-+*/])?=(?!=)[ \t]*", re.MULTILINE
)
_CONTROL = re.compile(r"(?:^|[;,])[ \t]*(if|for|while|switch)\b", re.MULTILINE)
_STATEMENT = re.compile(r"[^;\n]*")
_SCALING = re.compile(r"(?:\w+\.)?(\w+)(\(:,[^()]*\))([*/])(\d+\.?\d*(?:e[+-]?\d\d?)?)")
_WORD = re.compile(r"'((?:[^']|'')*)'|([^\s,']+)")


def _without_remarks(text: str) -> str:
    text = _BLOCK_REMARK.sub(lambda block: "\n" * block[0].count("\n"), text)
    return _TEXT_OR_REMARK.sub(lambda found: found[1] or "", text)


def _rows(body: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """A matrix's rows with their lines. Three dots carry a row on to the next line."""
    carried = ""
    for offset, written in enumerate(body.split("\n")):
        start, dots, _ = written.partition("...")
        *rows, carried = f"{carried} {start}{'' if dots else ';'}".split(";")
        for row in rows:
            cells = (
                [text or word for text, word in _WORD.findall(row)]
                if "'" in row
                else row.replace(",", " ").split()
            )
            if cells:
                yield line + offset, cells


def _value(word: str) -> float:
    """A number, or the quotient of two."""
    above, bar, below = word.partition("/")
    return number(above) / number(below) if bar and number(below) else number(word)


def _grid(name: str, rows: list[tuple[int, list[str]]]) -> Grid:
    names = _COLUMNS[name].split()
    width = len(rows[0][1]) if rows else len(names)
    check_cells(len(rows), width)
    least = max(map(names.index, _READ[name])) + 1
    for line, cells in rows:
        if len(cells) != width or width < least:
            raise InputError(
                f"line {line}: a row of {name} has {len(cells)} numbers, not {max(width, least)}"
            )
    header = [*names, *(f"RESULT_{place + 1}" for place in range(len(names), width))][:width]
    columns: list[list[Any]] = [[cells[place] for _, cells in rows] for place in range(width)]
    for key in _READ[name]:
        column = columns[header.index(key)]
        for row, (line, _) in enumerate(rows):
            try:
                column[row] = _value(column[row])
            except InputError as error:
                raise InputError(f"line {line}: under {key}, {error}") from None
    return Grid("matpower", header, columns, [line for line, _ in rows], units=dict(_IN_MEGAWATTS))


def _column(grid: Grid, key: str) -> list[Any]:
    return grid.columns[grid.header.index(key)]


def _not_run(line: int, what: str) -> InputError:
    return InputError(
        f"line {line} changes {what} with MATLAB code, which flowrel does not run; "
        "load the case in MATPOWER, and write it out with savecase"
    )


def _changed_keys(name: str, place: str) -> list[str]:
    """The columns that an index such as "(:, [PD QD])" names; none if that is not plain to see."""
    names, columns = _COLUMNS[name].split(), place.partition(",")[2]
    by_number = {str(number): key for number, key in enumerate(names, 1)}
    keys = [by_number.get(word, word) for word in re.findall(r"\w+", columns)]
    return keys if ":" not in columns and set(keys) <= set(names) else []


def _change(grid: Grid, name: str, place: str, value: str, line: int) -> None:
    """Follow a statement that changes a matrix, such as the one that takes loads from kW to MW."""
    keys = _changed_keys(name, place)
    read = set(keys).intersection(_READ[name])
    if keys and not read:
        return
    scaling = _SCALING.fullmatch("".join(value.split()))
    if (
        not read
        or not scaling
        or scaling.group(1, 2) != (name, "".join(place.split()))
        or not float(scaling[4])
    ):
        raise _not_run(line, name)
    factor = float(scaling[4]) if scaling[3] == "*" else 1 / float(scaling[4])
    for key in read:
        _column(grid, key)[:] = [product(cell, factor) for cell in _column(grid, key)]


def _matrices(text: str) -> tuple[dict[str, Grid], dict[str, list[list[str]]]]:
    """The case's own tables, and the rows of its other matrices and lists."""
    grids: dict[str, Grid] = {}
    others: dict[str, list[list[str]]] = {}
    line, counted, end, control = 1, 0, 0, _CONTROL.search(text)
    while match := _ASSIGNMENT.search(text, end):
        name, end = match[1], match.end()
        line, counted = line + text.count("\n", counted, end), end
        closing = {"[": "]", "{": "}"}.get(text[end : end + 1])
        if closing and not match[2]:
            if (stop := text.find(closing, end)) < 0:
                raise InputError(f"line {line}: the bracket after {name} is never closed")
            rows, end = list(_rows(text[end + 1 : stop], line)), stop + 1
            if name not in _COLUMNS:
                others[name] = [cells for _, cells in rows]
                continue
            grids[name] = _grid(name, rows)
        rest = _STATEMENT.match(text, end)
        value = rest[0].strip() if rest else ""
        if name == "mpc" and grids:
            raise _not_run(line, "the case")
        if name in grids and value:
            # A statement that may not run, or that is compound, is followed only in that it must not matter.
            plain = not match[3] and (control is None or control.start() > end)
            _change(grids[name], name, match[2] or "", value if plain else "", line)
    return grids, others


def _add(grid: Grid, key: str, cells: list[Any]) -> None:
    if len(cells) == len(grid.lines):
        grid.header.append(key)
        grid.columns.append(cells)


def _apply_conventions(grids: dict[str, Grid]) -> None:
    """Say under the usual headings what MATPOWER says by codes and signs."""
    _add(grids["bus"], "in service", [kind != _ISOLATED for kind in _column(grids["bus"], "BUS_TYPE")])
    grids["bus"].uses["BUS_TYPE"] = f"in service unless it is {_ISOLATED}, which is isolated"
    for grid in grids.values():
        for key in {"GEN_STATUS", "BR_STATUS"}.intersection(grid.header):
            _column(grid, key)[:] = [status > 0 for status in _column(grid, key)]
    if gen := grids.get("gen"):
        most, working = _column(gen, "PMAX"), _column(gen, "GEN_STATUS")
        loads = [
            row for row, least in enumerate(_column(gen, "PMIN")) if least < 0 >= most[row] and working[row]
        ]
        if loads:
            gen.notes.append(
                f"{len(loads):,} dispatchable loads, as in line {gen.lines[loads[0]]}, count as no demand"
            )
        most[:] = [max(size, 0.0) for size in most]
    if dc := grids.get("dcline"):
        _add(dc, "capacity", [max(size, 0.0) for size in _column(dc, "PMAX")])
        _add(dc, "reverse capacity", [max(-size, 0.0) for size in _column(dc, "PMIN")])
        dc.units["capacity"] = "MW"
        dc.uses |= {"PMAX": "the capacity below", "PMIN": "minus the reverse capacity below"}


def book(text: str) -> Book:
    """The tables of buses, generators, branches and DC lines."""
    grids, others = _matrices(_without_remarks(text))
    if missing := [name for name in ("bus", "branch") if name not in grids]:
        raise InputError(f"it looks like a MATPOWER case, but has no matrix {missing[0]}")
    _apply_conventions(grids)
    lists = (("bus_name", "bus", 0, "name"), ("gen_name", "gen", 0, "name"), ("gen_name", "gen", 1, "type"))
    for name, table, place, key in (
        *lists,
        ("genfuel", "gen", 0, "fuel"),
        ("gentype", "gen", 0, "unit type"),
    ):
        if table in grids and name in others:
            _add(grids[table], key, [cells[place].strip() for cells in others[name] if place < len(cells)])
    found = Book({name: grid for name, grid in grids.items() if grid.lines})
    found.skipped = {
        name: "not needed" for name in others if name not in ("bus_name", "gen_name", "genfuel", "gentype")
    }
    return found

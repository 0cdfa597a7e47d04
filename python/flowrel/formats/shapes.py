"""Tables of links or demands with no header: square matrices, and plain lists of edges."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from ..errors import InputError
from .attributes import has_unit
from .grids import HEADER_WITHIN, Grid, Page, filled, is_remark, tidied
from .headings import heading, numbered
from .kinds import KINDS, Kind
from .records import is_missing, is_number

# networkx's edge list: two names and a dict.
NETWORKX_EDGE = re.compile(r"\A(#.*\n)*[^\s,;{]+[ \t][^\s{]+[ \t]\{('.*)?\}[ \t]*$", re.MULTILINE)


def as_text(cell: Any) -> str:
    """A name as CSV would spell it."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def as_page(grid: Grid) -> Page:
    """A frame's rows, with its header as the first."""
    return Page(grid.format, [grid.header, *zip(*grid.columns, strict=True)], [0, *grid.lines])


def _body(page: Page) -> list[int]:
    """The places of the rows from the first that holds several cells, less blank ones and remarks."""
    places = [
        place
        for place, cells in enumerate(page.rows)
        if cells.count("") < len(cells) and not is_remark(cells)
    ]
    first = next((at for at, place in enumerate(places) if len(filled(page.rows[place])) > 1), len(places))
    return places[first:]


def _trimmed(rows: list[Sequence[Any]]) -> list[list[Any]]:
    """The rows made equally long, without the blank columns at either side."""
    cells = [tidied(row) for row in rows]
    used = [place for row in cells for place, cell in enumerate(row) if cell != ""]
    left, right = min(used), max(used) + 1
    return [row[left:right] + [""] * (right - max(len(row), left)) for row in cells]


def _is_zero(cell: Any) -> bool:
    return is_missing(cell) or (is_number(cell) and not re.search(r"[1-9]|inf", str(cell), re.IGNORECASE))


def _axes(rows: list[list[Any]], asked: bool) -> tuple[Any, list[Any], list[Any], list[list[Any]]] | None:
    """A matrix's corner, the names of its rows and of its columns, and its entries; None if it is none."""
    top, size = rows[0], len(rows) - 1
    down = [row[0] for row in rows[1:]]
    # R leaves out the corner, and so does a header between spaces.
    for corner, across in ((top[0], top[1:]), ("", top[:-1] if top[-1] == "" else [])):
        names = set(map(as_text, across))
        if len(names) == len(across) == size and "" not in names and names == set(map(as_text, down)):
            if not is_number(corner):
                return corner, down, across, [row[1:] for row in rows[1:]]
    entries = rows[len(rows) - len(top) :]
    if len(rows) - len(top) not in (0, 1) or not all(
        is_number(cell) or is_missing(cell) for row in entries for cell in row
    ):
        return None
    # With no names down the side, only an empty diagonal tells a matrix from a short list of edges.
    if not asked and (len(top) < 3 or not all(_is_zero(row[place]) for place, row in enumerate(entries))):
        return None
    if len(entries) == len(rows):
        return "", list(range(len(top))), list(range(len(top))), entries
    known = any(kind.is_header(top) for kind in KINDS)
    return None if len(set(top)) < len(top) or "" in top or (known and not asked) else ("", top, top, entries)


def matrix(page: Page, value: str, *, asked: bool = False) -> Grid | None:
    """The table of a square matrix: from each row's node to each column's, with its entry under `value`."""
    widest = max(map(len, islice(page.rows, HEADER_WITHIN)), default=0)
    if len(page.rows) > 2 * widest + HEADER_WITHIN or len(places := _body(page)) < 2:
        return None
    axes = _axes(_trimmed([page.rows[place] for place in places]), asked)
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


def _is_data(first: Sequence[Any], rest: Sequence[Sequence[Any]], ends: Sequence[int]) -> bool:
    """Whether the first row is an edge like the others: it has a number, or a node that comes again."""
    names = {as_text(row[end]) for row in rest for end in ends if end < len(row) and list(row) != list(first)}
    if any(as_text(first[end]) in names for end in ends if end < len(first)):
        return True
    text = [place for place, cell in enumerate(first) if cell != "" and not is_number(cell)]
    over_numbers = any(rest and place < len(rest[0]) and is_number(rest[0][place]) for place in text)
    return any(map(is_number, first)) and not over_numbers


def is_edge(grid: Grid, kind: Kind) -> bool:
    """Whether what passed for a header is an edge such as "node1 node2", since its nodes come again below."""
    keys = kind.key_columns(grid.header) or []
    if len(keys) < 2 or kind.named_keys() or len(filled(grid.header)) > 2:
        return False
    rows = zip(*(grid.columns[grid.header.index(key)] for key in keys), strict=True)
    return any(list(row) != keys and not set(row).isdisjoint(keys) for row in rows)


def _places(kind: Kind) -> list[int] | None:
    """The columns of the two ends, if the user named them by number or not at all."""
    given = [
        str(kind.named_keys().get(role, place)).removeprefix("column ")
        for place, role in enumerate(kind.keys)
    ]
    return list(map(int, given)) if all(text.isdecimal() and len(text) < 6 for text in given) else None


def edge_list(page: Page, kind: Kind, *, asked: bool = False) -> Grid | None:
    """The table of rows that start with two nodes and have no header. Its columns go by number."""
    ends, places = _places(kind), _body(page.part(0, 10 * HEADER_WITHIN))
    if ends is None or not places:
        return None
    first, *rest = (tidied(page.rows[place]) for place in places)
    start, doubt = places[0], ""
    if rest and len(filled(first)) < len(filled(rest[0])) and _counts_edges(first, page):
        start, first, rest = places[1], rest[0], rest[1:]
    elif len(first) > 2 and list(map(as_text, filled(first))) == list(map(str, range(len(filled(first))))):
        # pandas numbers the columns that have no names, and 0 1 2 is also an edge.
        if page.format == "frame" or first[0] == "" or (rest and not is_number(rest[0][0])):
            return _numbered(page.part(start + 1, len(page.rows)), 0, ends, skip=first[0] == "")
        doubt = f"line {page.lines[start]} was read as a link; if it only numbers the columns, delete it"
    elif _counts_edges(first, page):
        doubt = f"line {page.lines[start]} was read as a link; if it counts the nodes and links, delete it"
    if not asked and not _is_data(first, rest, ends):
        return _numbered(page, places[1], ends) if kind.named_keys() and rest else None
    grid = _numbered(page, start, ends)
    return grid and replace(grid, notes=[doubt] if doubt else [])


def _counts_edges(first: Sequence[Any], page: Page) -> bool:
    """Whether the first row has the numbers of nodes and of edges, as in the files of programming contests."""
    counts = list(map(as_text, filled(first)))
    return (
        len(counts) == 2
        and counts[0].isdecimal()
        and counts[1].isdecimal()
        and counts[1] == str(len(_body(page)) - 1)
        and int(counts[1]) > 2
    )


def _numbered(page: Page, start: int, ends: Sequence[int], *, skip: bool = False) -> Grid | None:
    rows = (cells for cells in islice(page.rows, start, start + HEADER_WITHIN) if not is_remark(cells))
    width = max(map(len, rows), default=0) - skip
    if max(ends) >= width:
        return None
    header = [numbered(place) for place in range(width)]
    grid = page.below(start, [""] * skip + header, own_header=False)
    grid.shape, grid.keys = "edge list", [header[end] for end in ends]
    return grid


def networkx_edges(text: str) -> list[dict[Any, Any]]:
    """The rows of what networkx's `write_edgelist` writes by default."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not is_remark([line]):
            try:
                tail, head, attributes = line.split(maxsplit=2)
                rows.append({"from": tail, "to": head} | ast.literal_eval(attributes.strip()))
            except (TypeError, ValueError, SyntaxError, RecursionError, MemoryError):
                raise InputError(f"line {number}: expected two nodes and a dict, not {line[:60]!r}") from None
    return rows

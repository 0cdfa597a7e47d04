"""Lists of edges with no header, whose columns go by number."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .cells import Column, as_text, is_missing, is_number
from .grids import HEADER_WITHIN, Grid, Page, filled, is_remark, tidied
from .headings import numbered
from .kinds import Kind

# networkx's edge list: two names and a dict.
NETWORKX_EDGE = re.compile(r"\A(#.*\n)*[^\s,;{]+[ \t][^\s{]+[ \t]\{('.*)?\}[ \t]*$", re.MULTILINE)


def is_edge(grid: Grid, kind: Kind) -> bool:
    """Whether what passed for a header is an edge such as "node1 node2", since its nodes come again below."""
    keys = kind.key_columns(grid.header) or []
    if len(keys) < 2 or kind.named_keys() or len(filled(grid.header)) > 2:
        return False
    rows = zip(*(grid.columns[grid.header.index(key)] for key in keys), strict=True)
    return any(list(row) != keys and (row[0] in keys or row[1] in keys) for row in rows)


def _places(kind: Kind) -> list[int] | None:
    """The columns of the two ends, if the user named them by number or not at all."""
    given = [
        str(kind.named_keys().get(role, place)).removeprefix("column ")
        for place, role in enumerate(kind.keys)
    ]
    return list(map(int, given)) if all(text.isdecimal() and len(text) < 6 for text in given) else None


def _recurs(first: Column, rest: list[Column], ends: Sequence[int]) -> bool:
    """Whether a node of the first row comes again."""
    names = {as_text(row[end]) for row in rest for end in ends if end < len(row) and row != first}
    return any(as_text(first[end]) in names for end in ends if end < len(first))


def _is_header(first: Column, rest: list[Column], ends: Sequence[int]) -> bool:
    """Whether the first row is a header in unknown words: it has no number, or has words above numbers."""
    pairs = zip(first, rest[0] if rest else (), strict=False)
    words = any(is_number(below) and not (is_missing(cell) or is_number(cell)) for cell, below in pairs)
    return not _recurs(first, rest, ends) and (words or not any(map(is_number, first)))


def _counts_edges(first: Column, page: Page) -> bool:
    """Whether the first row has the numbers of nodes and of edges, as the inputs of many programs do."""
    counts = list(map(as_text, filled(first)))
    return len(counts) == 2 and all(map(str.isdecimal, counts)) and counts[1] == str(len(page.body()) - 1)


def _first_row(page: Page, first: Column, rest: list[Column], ends: Sequence[int]) -> tuple[bool, str]:
    """Whether the first row is an edge, and what else it may be."""
    texts = list(map(as_text, filled(first)))
    if rest and _counts_edges(first, page):
        return len(filled(rest[0])) == 2, "counts the nodes and links" if len(rest) > 2 else ""
    # pandas numbers the columns that have no names, and 0 1 2 is also an edge.
    if rest and texts == list(map(str, range(len(texts)))):
        if page.format == "frame" or first[0] == "" or not is_number(rest[0][0]):
            return False, ""
        return True, "only numbers the columns" if len(texts) > 2 and not page.spaced else ""
    lonely = len(rest) > 1 and not is_number(first[ends[0]]) and not _recurs(first, rest, ends)
    return True, "is a header" if lonely else ""


def edge_list(page: Page, kind: Kind, *, asked: bool = False) -> Grid | None:
    """The table of rows that have two nodes and then numbers. If it is `asked` for, any rows will do."""
    ends, places = _places(kind), page.part(0, 10 * HEADER_WITHIN).body()
    if ends is None or not places:
        return None
    rows = [tidied(page.rows[place]) for place in places]
    margin = next(place for place, cell in enumerate(rows[0]) if cell != "")
    width = max(map(len, rows)) - margin
    first, *rest = (row[margin:] + [""] * (width + margin - len(row)) for row in rows)
    # Only the index that pandas writes may stand in the margin.
    indexed = list(map(as_text, first)) == list(map(str, range(width)))
    if max(ends) >= width or (not indexed and any(filled(row[:margin]) for row in rows)):
        return None
    chosen = asked or bool(kind.named_keys())
    is_link, doubt = _first_row(page, first, rest, ends)
    if is_link and not asked and _is_header(first, rest, ends):
        if not (chosen and rest):
            return None
        is_link = False
    # Text after the second column suggests that the ends stand elsewhere.
    if not chosen and not all(
        is_missing(cell) or is_number(cell) for cell in (first if is_link else rest[0])[2:]
    ):
        return None
    header = [numbered(place) for place in range(width)]
    grid = page.below(places[not is_link], [""] * margin + header, own_header=False)
    grid.shape, grid.keys = "edge list", [header[end] for end in ends]
    if is_link and doubt:
        grid.notes.append(f"line {page.lines[places[0]]} was read as a link; if it {doubt}, delete it")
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

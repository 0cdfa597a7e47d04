"""Which of a file's sheets or sections hold a kind of table."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

from ..errors import InputError, suggestion
from . import edge_lists, matrices
from .cells import is_number
from .grids import HEADER_WITHIN, Book, Grid, Page, filled, is_remark, tidied
from .headings import assign, find_key, heading
from .kinds import DEMANDS, KINDS, LINKS, LOAD_SHEETS, NODES, Kind, sheet_word
from .vocabulary import Words

_WORDS = {word for kind in KINDS for words in kind.roles.values() for word in words}


def is_any_header(cells: Sequence[Any]) -> bool:
    """Whether a row is the header of some kind of table."""
    names = filled(cells)
    if (
        len(names) < 2
        or any(map(is_number, names))
        or sum(heading(str(name)).word in _WORDS for name in names) < 2
    ):
        return False
    return any(kind.is_header(names) for kind in KINDS)


def _title(page: Page, header: int) -> tuple[int, str]:
    """The row where the table under a header starts, and its title if it has one."""
    above = [filled(page.rows[place]) for place in range(max(header - 2, 0), header)]
    if above and len(above[-1]) == 1 and isinstance(above[-1][0], str):
        title = above[-1][0].strip("#*[]:=- ")
        if len(above) == 1 or not above[0] or any(kind.claims(title) for kind in KINDS):
            return header - 1, title
    return header, ""


def _gaps(rows: Sequence[Sequence[Any]]) -> set[int]:
    """The rows with at most one cell. Most tables quickly show that they have none."""
    if min(map(len, rows), default=0) > 1 and all(map(itemgetter(0), rows)) and all(map(itemgetter(1), rows)):
        return set()
    return {place for place, cells in enumerate(rows) if len(cells) - cells.count("") <= 1}


def sections(page: Page) -> Book:
    """The tables that follow each other on a page, each after a blank line or a title."""
    gaps = _gaps(page.rows)
    first = page.header(is_any_header) if gaps else None
    headers = [] if first is None else [first]
    for place in sorted(gap + 1 for gap in gaps if gap + 1 not in gaps and gap + 1 < len(page.rows)):
        if headers and place > headers[-1] and is_any_header(page.rows[place]):
            repeated = tidied(page.rows[place]) == tidied(page.rows[headers[-1]])
            if not repeated or (not is_remark(page.rows[place - 1]) and _title(page, place)[1]):
                headers.append(place)
    if len(headers) < 2:
        return Book({"": page})
    titles = [_title(page, header) for header in headers]
    starts = [0, *(start for start, _ in titles[1:]), len(page.rows)]
    pages: dict[str, Page] = {}
    for (start, title), begin, end in zip(titles, starts, starts[1:], strict=False):
        pages[title if title and title not in pages else f"line {page.lines[start]}"] = page.part(begin, end)
    return Book(pages)


def _grid(page: Page | Grid, kind: Kind, format: str | None, *, headless: bool) -> Grid | None:
    """The table of a kind on a page: a matrix, or under a header or, if `headless` will do, with none."""
    if len(kind.keys) == 1:
        indexed = isinstance(page, Grid) and page.header[:1] == [""] and headless and not kind.named_keys()
        return page.grid(kind.is_header) or (page if indexed and isinstance(page, Grid) else None)
    if isinstance(page, Grid) and len(page.lines) > len(page.header) and page.grid(kind.is_header):
        return page
    rows = page.as_page() if isinstance(page, Grid) else page
    if format != "edgelist":
        value = "capacity" if kind.name == "links" else "demand"
        if matrix := matrices.matrix(rows, value, asked=format == "matrix"):
            return matrix
        if format == "matrix":
            raise InputError("it is not a square matrix with the same names across and down, or with none")
        by_number = any(str(name).isdecimal() for name in kind.named_keys().values())
        found = None if by_number and isinstance(page, Page) else page.grid(kind.is_header)
        if found and not edge_lists.is_edge(found, kind):
            return found
    listed = edge_lists.edge_list(rows, kind, asked=format == "edgelist") if headless else None
    return listed or (page.grid(kind.is_header) if headless and kind.named_keys() else None)


def _first_of(names: Collection[str], group: Words) -> list[str]:
    """The sheets with a group's names, the likeliest first."""
    plain = [name for name in names if heading(name).word in group.plain]
    return plain + [name for name in names if sheet_word(name) in group and name not in plain]


def _holds_loads(header: Sequence[Any]) -> bool:
    """Whether a table of nodes with a name such as "demands" is neither of traffic nor of hours."""
    words = {heading(key).word for key in header}
    return not LINKS.is_header(header) and ("p" in words or bool(NODES.roles["demand"].among(words)))


def _of_group(book: Book, kind: Kind, group: Words) -> dict[str, Grid]:
    """The first table with one of a group's names. A hidden one counts if there is no other."""
    names = _first_of([name for name in book.names if name not in book.taken], group)
    found: dict[str, Grid] = {}
    for name in sorted(names, key=lambda name: name in book.hidden):
        grid, visible = _grid(book.page(name), kind, None, headless=False), name not in book.hidden
        if grid and group is LOAD_SHEETS and not _holds_loads(grid.header):
            continue
        # PyPSA has both lines and links.
        if grid and (not found or (visible and "bus0" in grid.header)):
            found[name] = grid
        surely = visible and len(kind.keys) == 1 and heading(name).word in group.plain
        if surely and not found and first_rows(book, name):
            raise InputError(f"{book.noun} {name!r}: {kind.no_header()}")
    return found


def usual(book: Book, kind: Kind) -> dict[str, Grid]:
    """The tables of a kind on the sheets with its usual names."""
    return {name: grid for group in kind.sheets for name, grid in _of_group(book, kind, group).items()}


def _asked(book: Book, kind: Kind, sheets: Sequence[str], format: str | None) -> dict[str, Grid]:
    found = {}
    for sheet in sheets:
        if (name := find_key(sheet, book.names)) is None:
            raise InputError(f"it has no {book.noun} {sheet!r}{suggestion(sheet, book.names)}")
        if (grid := _grid(book.page(name), kind, format, headless=True)) is None:
            raise InputError(f"{book.noun} {name!r}: {kind.no_header()}")
        found[name] = grid
    return found


def _on_sheets(
    book: Book, names: list[str], kind: Kind, format: str | None, headless: bool
) -> dict[str, Grid]:
    found = {
        name: grid for name in names if (grid := _grid(book.page(name), kind, format, headless=headless))
    }
    if len(found) < 2 or len(kind.keys) == 1:
        return found
    # Links and demands both have two ends.
    wanted = kind.name == "demands"
    return {name: grid for name, grid in found.items() if holds_demands(grid.header) == wanted} or found


def _any_sheet(book: Book, names: list[str], kind: Kind, format: str | None) -> dict[str, Grid]:
    """The one sheet that holds such a table, whatever its name. Those named for another kind come last."""
    names = [name for name in names if name not in book.hidden] or names
    free = [name for name in names if kind.claims(name) or not any(other.claims(name) for other in KINDS)]
    for some, headless in ((free, False), (names, False), (names, True)):
        found = _on_sheets(book, some, kind, format, headless)
        if len(found) > 1:
            problem = f"the {book.noun}s {', '.join(map(repr, found))} could each hold the {kind.name}"
            if kind.name == "links":
                raise InputError(f"{problem}; choose with sheet= or --sheet, once for each")
            raise InputError(f"{problem}; call the right one {kind.name!r}")
        if found:
            return found
    raise kind.no_header()


def holds_demands(header: Sequence[Any]) -> bool:
    """Whether a table with two ends is one of demands, and not of links."""
    return "demand" in assign(header, DEMANDS.roles, {}) and "capacity" not in assign(header, LINKS.roles, {})


def choose(book: Book, kind: Kind, sheets: Sequence[str] = (), format: str | None = None) -> dict[str, Grid]:
    """The tables of a kind, by name: those asked for, or with its usual names, or else the only one."""
    if sheets and book.names != [""]:
        return _asked(book, kind, sheets, format)
    found = {} if format in ("matrix", "edgelist") else usual(book, kind)
    visible = {name: grid for name, grid in found.items() if name not in book.hidden}
    if any(sheet_word(name) in kind.sheets[0] for name in visible) or (found and kind.name != "links"):
        return found
    # Transformers or a hidden sheet are not all the links, if another sheet has some.
    rest = [
        name
        for name in book.names
        if name not in found and name not in book.hidden and not DEMANDS.claims(name)
    ]
    if found and not _on_sheets(book, rest, kind, format, False):
        return found
    return _any_sheet(book, [name for name in book.names if name not in found], kind, format) | visible


def label(book: Book, origin: str, name: str) -> str:
    """What the record calls one of a file's tables."""
    return f"{origin}, {book.noun} {name!r}" if name else origin


def first_rows(book: Book, name: str) -> list[Sequence[Any]]:
    """The first rows of a table that are not blank."""
    page = book.glimpse(name)
    if isinstance(page, Grid):
        return [page.header, *islice(zip(*page.columns, strict=True), HEADER_WITHIN)] if page.lines else []
    return list(islice((cells for cells in page.rows if cells.count("") < len(cells)), HEADER_WITHIN))

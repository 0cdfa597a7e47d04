"""What the user gives as a file, and the tables in it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from . import books, delimited, edge_lists, foreign, geojson, grids, json_rows, matpower, nodelink, text
from .account import Account
from .grids import Book, Page
from .kinds import LINKS, Kind

# A format shows within so many characters.
HEAD = 200_000
JSON = re.compile(r'\A\s*((//|```|/\*).*\n\s*)?(\{\s*("|\}|\Z|\'|//|\w+\s*:)|\[\s*[\[\]{])')
MATPOWER = re.compile(
    r"^[ \t]*(\w+\.(bus|branch|baseMVA)[ \t]*=|function[ \t]*\[[ \t]*baseMVA[ \t]*,)", re.MULTILINE
)


@dataclass
class Source:
    """A file called `origin`: its `text`, or the `book` of a workbook or a frame."""

    origin: str
    text: str = ""
    book: Book | None = None
    crlf: bool = False


def origin(file: Any, table: str = "") -> str:
    """What messages call the input. One with no name is called after the `table` that it holds."""
    if isinstance(file, (str, os.PathLike)):
        return str(os.fspath(file))
    if hasattr(type(file), "read"):
        return str(getattr(file, "name", f"the file{table}"))
    return f"the table{table}"


def open_source(file: Any, called: str, account: Account) -> Source:
    """Read a path, an open file or a frame."""
    if grids.is_frame(file):
        return Source(called, book=Book({"": grids.framed(file)}))
    if not isinstance(file, (str, os.PathLike)) and not hasattr(file, "read"):
        kind = type(file).__name__
        raise InputError(f"expected a path, an open file or a data frame, not a {kind}; see from_networkx")
    data = text.read_bytes(file)
    foreign.check_bytes(data)
    if data.startswith(b"PK\x03\x04"):
        from .workbook import Workbook

        return Source(called, book=Workbook(data))
    notes: list[str] = []
    source = Source(
        called, text.decode(data, account.keywords.get("encoding"), notes), crlf=data.endswith(b"\r\n")
    )
    for note in notes:
        account.note(called, note)
    return source


def json_book(document: Any, kind: Kind) -> Book:
    """The tables in JSON that is neither flowrel's own nor a node-link graph."""
    if isinstance(document, dict) and document.get("type") in ("FeatureCollection", "Feature"):
        return geojson.book(document, kind if kind.name == "links" else LINKS)
    return json_rows.book(document)


def open_book(source: Source, kind: Kind, format: str | None = None) -> Book:
    """The tables in a source, which is to have one of this `kind`."""
    if book := source.book:
        page = book.page(book.names[0]) if len(book.names) == 1 else None
        stacked = books.sections(page) if isinstance(page, Page) else book
        return stacked if len(stacked.names) > 1 else book
    head = source.text[:HEAD]
    if format is None:
        foreign.check_text(source.text)
    if format in ("json", "geojson") or (format in (None, "matrix", "edgelist") and JSON.search(head)):
        return json_book(nodelink.load_json(source.text), kind)
    if format == "matpower" or (format is None and "=" in head and MATPOWER.search(head)):
        return matpower.book(source.text)
    if edge_lists.NETWORKX_EDGE.search(head):
        return Book({"": json_rows.grid(edge_lists.networkx_edges(source.text), "edgelist")})
    page = delimited.page(source.text, kind.is_header, crlf=source.crlf)
    if page is None:
        raise kind.no_header()
    return books.sections(page)

"""Closes the record of a file's tables, and points out the unread ones that could change the answer."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

from ..errors import InputError
from .account import Account, listed
from .books import first_rows, holds_demands, label
from .cells import is_number
from .grids import Book, Page, filled, tidied
from .headings import assign, heading
from .kinds import DEMANDS, KINDS, LINKS, NODES, SUPPLIES, sheet_word
from .sources import origin as origin_of
from .unused import FAILURE

# The roles that no answer depends on.
_COSMETIC = {
    "node",
    "label",
    "longitude",
    "latitude",
    "x",
    "y",
    "position",
    "cost",
    "voltage",
    "name",
    "status",
}
# Paperwork, and GNPy's, pandapower's and pyNTM's tables that hold nothing which flowrel models.
_BESIDE_THE_POINT = re.compile(
    r"contacts|change ?log|revisions?|history|read ?me|legend|glossary|"
    r"eqpt|roadms|res_.*|rsvp_lsp.*|.*geodata|.*_cost|shunt|.*std_types",
    re.IGNORECASE,
)
# The tables of pandapower and PyPSA that join or feed buses in ways that flowrel does not read.
_UNMODELLED = ("switch", "impedance", "trafo3w", "ward", "xward", "storage", "storageunits", "stores")
# PyPSA's time series that take the place of a column.
_SERIES = re.compile(r"loads-p_set|(generators|links|lines)-[ps]_max_pu")
_MATTERS = re.compile(rf"{FAILURE.stem}|srlg|riskgroup|outofservice|^(defaults|storage|branchdc|convdc)$")
_REASONS = {
    "series": "it holds values that change with time",
    "": "not needed",
    "demands": "it holds demands, which --demands reads",
    "parts": "it may describe parts of the network",
    **{kind: f"it may hold {kind}" for kind in ("links", "nodes", "supplies")},
}
_ADVICE = {
    "series": "only the static values were read",
    "parts": "to read it, give it the name and the headings of links, nodes or supplies",
    "links": "to read it too, name it and the others with --sheet, and any unusual headings with --column",
    "nodes": "to read it, call it 'nodes', and if you use --nodes, give this file there too",
    "supplies": "to read it, call it 'supplies', and if you use --supplies, give this file there too",
}


def _by_header(name: str, rows: list[Sequence[Any]]) -> str | None:
    page = Page("xlsx", rows[:-1], ())
    for kind in (LINKS, SUPPLIES, NODES) if SUPPLIES.claims(name) else (LINKS, NODES, SUPPLIES):
        if (place := page.header(kind.is_header)) is not None:
            header = tidied(rows[place])
            if kind is LINKS:
                return "demands" if holds_demands(header) else "links"
            if assign(header, kind.roles, {}).keys() - _COSMETIC:
                return kind.name
            if kind.claims(name):
                return ""
    return None


def _describes(cells: Sequence[Any], nodes: Collection[str]) -> bool:
    """Whether a row names two nodes, or one beside a number."""
    count = sum(isinstance(cell, str) and cell in nodes and not is_number(cell) for cell in cells)
    return count > 1 or (count == 1 and any(map(is_number, cells)))


def _matters(text: str) -> bool:
    """Whether a name or a heading, and not a sentence, speaks of what could change an answer."""
    return len(text.split()) <= 3 and bool(_MATTERS.search(heading(text).word))


def _content(name: str, rows: list[Sequence[Any]], nodes: Collection[str]) -> str:
    """What an unread table may hold, as a key of `_REASONS`."""
    if DEMANDS.claims(name):
        # Two columns cannot hold traffic, which has two ends and a size.
        return (
            "parts"
            if len(rows) > 1 and len(filled(rows[-1])) == 2 and _describes(rows[-1], nodes)
            else "demands"
        )
    if len(rows) > 1 and sheet_word(name) in _UNMODELLED:
        return "parts"
    if _SERIES.fullmatch(name):
        return "series"
    if (found := _by_header(name, rows)) is not None:
        return found
    named = next((kind for kind in KINDS if kind.claims(name)), None)
    # A sheet called "units" may only explain MW and km, but nodes and supplies have numbers.
    if named and any(named is LINKS or is_number(cell) for cells in rows[1:] for cell in cells):
        return named.name
    headings = [name, *(cell for cells in rows[:-1][:3] if len(filled(cells)) > 1 for cell in cells)]
    if rows and any(_matters(cell) for cell in headings if isinstance(cell, str)):
        return "parts"
    return "parts" if rows and 2 * sum(_describes(cells, nodes) for cells in rows) >= len(rows) else ""


def _was_chosen(name: str, content: str, origin: str, account: Account) -> bool:
    """Whether the user has settled that this table is not needed, or has given its file for it."""
    if content == "links":
        further = any(sheet_word(name) in group for group in LINKS.sheets[1:])
        return account.keywords.get("sheet") is not None and not further
    return content in ("nodes", "supplies") and origin in map(
        origin_of, listed(account.keywords.get(content))
    )


def close(book: Book, origin: str, account: Account, nodes: Collection[str] | None = None) -> None:
    """Enter the unread tables in the record. With the `nodes`' names, point out any that could matter."""
    for name, reason in book.skipped.items():
        account.enter(label(book, origin, name), "table", name, "skipped", reason)
        if nodes is not None and _matters(name):
            account.note(origin, f"{name!r} was left out, but {_REASONS['parts']}")
    for name in book.names:
        if name in book.taken:
            continue
        called, content = f"the {'hidden ' if name in book.hidden else ''}{book.noun} {name!r}", ""
        try:
            if nodes is not None and not _BESIDE_THE_POINT.fullmatch(name):
                content = _content(name, first_rows(book, name), nodes)
        except InputError as error:
            account.note(origin, f"{called} was left out, and could not be looked into: {error}")
        account.enter(label(book, origin, name), "table", name, "skipped", _REASONS[content])
        if content in _ADVICE and not _was_chosen(name, content, origin, account):
            account.note(origin, f"{called} was left out, but {_REASONS[content]}; {_ADVICE[content]}")

"""Drafts from tables of links, and the tables of nodes and supplies that go with any draft."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

from ..errors import InputError, suggestion
from ..parts import Node
from . import books, direction, leftovers, sources
from .account import Account, listed, within
from .draft import Draft
from .grids import Book, Grid
from .headings import assign, find_key, heading
from .kinds import LINKS, LOAD_SHEETS, NODES, SUPPLIES, Kind, sheet_word
from .nodes import merged, read_nodes
from .records import as_text
from .supplies import add_supplies, fill_own
from .table import INDEX, Table
from .vocabulary import LINK_ROLES


def link_kind(account: Account) -> Kind:
    """The kind of a table of links, with the user's headings."""
    several = len(listed(account.keywords.get("sheet"))) > 1 or bool(listed(account.keywords.get("links")))
    return LINKS.given(account.named["links"], several=several)


def _table(book: Book, name: str, grid: Grid, kind: Kind, origin: str, account: Account) -> Table:
    book.taken.add(name)
    if name in book.hidden:
        account.note(origin, f"the hidden sheet {name!r} was read as {kind.name}")
    return Table(grid, kind, books.label(book, origin, name), account)


def _halved(table: Table) -> None:
    """Keep one of the two entries that a symmetric matrix has for each link."""
    order = {name: place for place, name in enumerate(table.names_of(table.grid.nodes))}
    ends = zip(table.columns["from"], table.columns["to"], strict=True)
    table.records.keep([row for row, (tail, head) in enumerate(ends) if order[tail] < order[head]])
    table.columns = table.records.columns = dict(table.records.columns)


def _draft(table: Table, book: Book, account: Account) -> Draft:
    grid, asked = table.grid, account.keywords.get("directed")
    if grid.shape == "symmetric matrix" and not asked:
        _halved(table)
    if grid.doubt and asked is None:
        account.note(table.label, grid.doubt)
    columns, records = table.columns, table.records
    columns.pop(INDEX, None)
    account.chosen("links", columns)
    fields = {end: columns.pop(key) for end, key in zip(("tail", "head"), table.keys, strict=True)}
    records.uses |= dict(zip(table.keys, ("from", "to"), strict=True))
    draft = Draft(grid.format, account, fields, records, free_form=True)
    draft.dialect = tuple(heading(key).word for key in table.keys)
    one_way = {
        "the matrix has it so": grid.directed,
        "the file says so": book.settings.get("directed") is True
        or direction.said_above(grid.above.values()),
        "TNTP's are": draft.dialect == ("initnode", "termnode"),
    }
    if reason := next((reason for reason, holds in one_way.items() if holds), None):
        fields["directed"] = [True] * draft.size
        account.enter(table.label, "field", "directed", "used", f"links are one-way, as {reason}")
    if "osmid" in columns:
        records.units["length"] = "m"
    found = assign(
        columns,
        LINK_ROLES,
        {role: key for role, key in account.chosen("links", columns).items() if role not in LINKS.keys},
    )
    for key in found.get("name", ())[:1]:
        table.make_names(key, strict=False)
    labels: dict[Hashable, Any] = dict.fromkeys(table.names_of(grid.nodes))
    for end, role in (("tail", "from_label"), ("head", "to_label")):
        for key in found.get(role, ()):
            records.uses[key] = "a node's label"
            labels |= {
                name: label for name, label in zip(fields[end], columns[key], strict=True) if label != ""
            }
    draft.nodes = [Node(name, label=label) for name, label in labels.items()]
    return draft


def link_drafts(book: Book, origin: str, account: Account, *, main: bool = True) -> list[Draft]:
    """A draft for each table of links in a book. The keywords `sheet` and `format` are for the `main` file."""
    kind, keywords = link_kind(account), account.keywords if main else {}
    if isinstance(unit := book.settings.get("unit"), str):
        account.state_unit(unit)
    drafts = []
    for name, grid in books.choose(book, kind, listed(keywords.get("sheet")), keywords.get("format")).items():
        with within(f"{book.noun} {name!r}" if name and len(book.names) > 1 else ""):
            table = _table(book, name, grid, kind, origin, account)
            if table.records.count or grid.nodes:
                drafts.append(_draft(table, book, account))
            else:
                account.enter(table.label, "table", name, "skipped", "it has no rows")
    if not drafts and main:
        raise InputError("it has a header but no links")
    if not drafts:
        account.note(origin, "it has a header but no links")
    return drafts


def spellings(draft: Draft) -> dict[str, Hashable]:
    """Each node by the text of its name, or else of a label that only it has."""
    labels = Counter(node.label for node in draft.nodes)
    by_label = {node.label: node.name for node in draft.nodes if node.label and labels[node.label] == 1}
    return by_label | {str(name): name for name in (*draft.names(), *draft.idle)}


def _key(table: Table, draft: Draft) -> Any:
    """The column that names nodes: the likeliest, unless the links clearly go by another one."""
    likeliest, columns = table.keys[0], table.columns
    if any(find_key(name, columns) is not None for name in table.kind.named_keys().values()):
        return likeliest
    others = [key for key in columns if heading(key).word in table.kind.roles["node"] and key != likeliest]
    words = {heading(key).word for key in columns}
    if table.kind.name == "nodes" and "bus" not in words:
        if table.grid.format == "frame":
            columns.setdefault(INDEX, [(line or 0) - 1 for line in table.records.lines])
        # pandapower's lines refer to the index of its buses, whatever their names are.
        if (
            INDEX in columns
            and {"vnkv", "inservice"} <= words
            and heading(likeliest).word in ("name", "zone")
        ):
            return INDEX
        others += [INDEX] if INDEX in columns and "frombus" in draft.dialect else []
    known, ends = spellings(draft), set(map(str, draft.ends()))
    own = set(map(as_text, columns[likeliest]))
    for key in others if not ends <= own else ():
        names = set(map(as_text, columns[key]))
        if "" not in names and (
            (own.isdisjoint(known) and not names.isdisjoint(known))
            or (table.kind.name == "nodes" and ends <= names)
        ):
            return key
    return likeliest


def _add_nodes(names: list[Hashable], table: Table, draft: Draft, of_loads: bool) -> None:
    new, add = read_nodes(names, table.records, draft, is_table=True, of_loads=of_loads)
    nodes = {node.name: node for node in draft.nodes}
    replaced = []
    for node in new:
        if (
            (old := nodes.get(node.name))
            and not add
            and (
                (old.demand and node.demand and old.demand != node.demand)
                or (old.supply and node.supply and old.supply != node.supply)
            )
        ):
            replaced.append(node.name)
        nodes[node.name] = merged(old, node, add=add) if old else node
    draft.nodes = list(nodes.values())
    account, ends = draft.account, draft.ends()
    if replaced:
        account.note(
            table.label, f"its demands or supplies replaced those read before, as at {replaced[0]!r}"
        )
    if lonely := [node.name for node in new if node.name not in ends]:
        account.note(table.label, f"no link touches {len(lonely)} of the listed nodes, such as {lonely[0]!r}")


def _add_table(table: Table, sheet: str, draft: Draft) -> None:
    if not table.records.count:
        draft.account.enter(table.label, "table", sheet, "skipped", "it has no rows")
        if not sheet or (table.kind.claims(sheet) and heading(sheet).word in table.kind.sheets[0].plain):
            draft.account.note(table.label, f"the table of {table.kind.name} has no rows")
        return
    key, known = _key(table, draft), spellings(draft)
    draft.account.chosen(table.kind.name, table.columns)
    names = [known.get(str(name), name) for name in table.make_names(key)]
    del table.columns[key]
    table.columns.pop(INDEX, None)
    table.records.uses[key] = "node"
    if table.kind.name == "nodes":
        _add_nodes(names, table, draft, sheet_word(sheet) in LOAD_SHEETS)
        return
    for row, name in enumerate(names):
        if str(name) not in known:
            raise InputError(
                f"{table.records.place(row)}: there is no node {name!r}{suggestion(name, known)}"
            )
    add_supplies(names, table.records, draft)


def _side_books(
    kind: Kind, main: Book | None, account: Account
) -> Iterator[tuple[Book, str, dict[str, Grid]]]:
    """The tables of a kind: those given, or else the main file's with the usual names."""
    files = listed(account.keywords.get(kind.name))
    # A MATPOWER case is nothing without its buses, so a table of nodes only adds to them.
    if main is not None and (not files or (kind.name == "nodes" and main.settings.get("whole"))):
        with within(f"the table of {kind.name}"):
            grids = books.usual(main, kind)
        yield main, account.origin, grids
    for file in files:
        origin = sources.origin(file, f" of {kind.name}")
        with within(f"the table of {kind.name}" + ("" if origin.startswith("the ") else f" in {origin}")):
            book = sources.open_book(sources.open_source(file, origin, account), kind)
            grids = books.choose(book, kind)
        yield book, origin, grids
        if origin != account.origin:
            leftovers.close(book, origin, account)


def read_side_tables(draft: Draft, main: Book | None) -> None:
    """Add the tables of nodes and of supplies."""
    account = draft.account
    for plain in (NODES, SUPPLIES):
        if plain is SUPPLIES:
            fill_own(draft)
        several = len(listed(account.keywords.get(plain.name))) > 1
        kind = plain.given(account.named[plain.name], several=several)
        for book, origin, grids in _side_books(kind, main, account):
            for name, grid in grids.items():
                place = "" if book is main or origin.startswith("the ") else f" in {origin}"
                with within(f"the table of {kind.name}{place}" + (f", {book.noun} {name!r}" if name else "")):
                    _add_table(_table(book, name, grid, kind, origin, account), name, draft)

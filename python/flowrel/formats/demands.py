"""A table or a square matrix of demands between the nodes of a network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..model.network import Network
from ..model.parts import Traffic
from . import books, service, sources
from .account import Account, within
from .attributes import Attributes
from .headings import assign, numbered
from .kinds import DEMANDS
from .table import Table
from .vocabulary import LINK_ROLES


def _note_directions(attributes: Attributes) -> None:
    roles = {role: LINK_ROLES[role] for role in ("directed", "two_way", "direction")}
    for keys in assign(attributes.records.columns, roles, {}).values():
        attributes.note(
            f"{keys[0]!r} was not read, and each demand runs one way; list the way back as a row of its own, "
            "or route a whole matrix with both_ways=True or --both-ways"
        )


def _rows(table: Table, account: Account) -> list[tuple[str, tuple[Any, ...]]]:
    """Each demand that is in service: its place, and its two ends, size and name."""
    records = table.records
    named = {"demand": numbered(2)} if list(table.columns)[2:] == [numbered(2)] else {}
    roles = {role: words for role, words in DEMANDS.roles.items() if role not in DEMANDS.keys}
    attributes = Attributes(records, roles, named, account)
    if records.count and "demand" not in attributes:
        raise InputError("no column has a heading such as 'demand' or 'traffic'")
    service.keep_in_service(attributes, "demands")
    _note_directions(attributes)
    names = attributes.names()
    rows = zip(
        *(records.columns[key] for key in table.keys), attributes.amounts("demand"), names, strict=True
    )
    return [(records.place(row), entry) for row, entry in enumerate(rows)]


def read_table(file: Any, network: Network, checked: Callable[[Any], Traffic]) -> list[Traffic]:
    """The demands in a file or a frame, in the network's unit, each as `checked` makes it."""
    account = Account(sources.origin(file), {"unit": network.unit})
    account.unit_from = network.reading.unit_from if network.reading else None
    traffic = []
    with within(account.origin):
        book = sources.open_book(sources.open_source(file, account.origin, account), DEMANDS)
        for name, grid in books.choose(book, DEMANDS).items():
            table = Table(grid, DEMANDS, books.label(book, account.origin, name), account)
            for place, entry in _rows(table, account):
                with within(place):
                    traffic.append(checked(entry))
    if network.unit is None and account.unit is not None:
        account.notes.append(
            f"the demands are in {account.unit}, but the capacities have no unit, "
            "and were taken to be in that too; "
            "if wrong, name theirs with unit= or --unit"
        )
    else:
        account.note_borrowed_unit(
            "if wrong, put the unit in the heading, as in 'demand (Gbit/s)' or 'demand (MW)'"
        )
    account.warn()
    return traffic

"""What a study is given: its method, a list of demands, a profile of loads."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _checks as check
from .. import _core
from ..errors import InputError, MethodError, suggestion
from ..law import Floats
from ..network import Network
from ..options import Options
from ..parts import Traffic

_DEMAND_WORDS = ("demand", "traffic", "demandvalue", "value", "volume", "flow", "load", "rate", "bandwidth")
_DEMAND_SHEETS = ("demands", "traffic")
_FACTOR_WORDS = ("factor", "loadfactor", "factors", "loadfactors", "load", "demand")


def check_method(options: Options) -> Options:
    """Refuse an unknown method before any task is sent."""
    if options.method not in _core.METHODS:
        raise MethodError(f"unknown method {options.method!r}{suggestion(options.method, _core.METHODS)}")
    return options


def _is_table(given: Any) -> bool:
    return isinstance(given, (str, os.PathLike)) or hasattr(given, "read") or hasattr(given, "columns")


@contextmanager
def _reading(file: Any) -> Iterator[Any]:
    """Give a table's content and a draft for notes. Errors and notes name the file."""
    from ..formats import draft, loading, tables

    notes = draft.Draft("table")
    try:
        yield tables.content(file, None, notes.notes), notes
    except InputError as error:
        raise InputError(f"{loading.origin(file)}: {error}") from None
    notes.warn(loading.origin(file))


def _checked(network: Network, entry: Any, spelled: Mapping[str, Hashable]) -> Traffic:
    """`entry` with its ends called as in `network`. `spelled` finds a node by the text of its name."""
    if not isinstance(entry, Traffic):
        parts = () if isinstance(entry, (str, Mapping)) or not isinstance(entry, Iterable) else tuple(entry)
        if len(parts) not in (3, 4):
            raise InputError(f"expected a flowrel.Traffic or (source, sink, demand), not {entry!r}")
        entry = Traffic(*parts)
    ends = (
        end if end in network._index else spelled.get(str(end), end) for end in (entry.source, entry.sink)
    )
    return Traffic(*network.terminals(*ends), entry.demand, entry.name)


def _table_of_demands(network: Network, file: Any) -> list[Traffic]:
    from ..formats import attributes, headings, tables

    roles = {end: headings.LINK_ROLES[end] for end in ("from", "to")}
    roles |= {"demand": _DEMAND_WORDS, "name": ("name", "id", "demandid")}

    class Demands(tables._Kind):
        def no_header(self) -> InputError:
            return InputError("no line has the headings of a demand's two ends, such as 'from' and 'to'")

    with _reading(file) as (content, draft):
        kind = Demands("demands", roles, ("from", "to"), _DEMAND_SHEETS, {})
        table = tables._table(content, kind, None, draft.notes)
        draft.unit, records = network.unit, table.records(None)
        columns = attributes.Attributes(records, roles, {}, draft)
        if records.count and columns.key("demand") is None:
            raise InputError("no column has a heading such as 'demand' or 'traffic'")
        sources, sinks = (table.columns[key] for key in table.keys)
        names = [None if name == "" else name for name in columns.raw("name")]
        spelled = {str(name): name for name in network.node_names}
        traffic = []
        for row, entry in enumerate(zip(sources, sinks, columns.amounts("demand"), names, strict=True)):
            try:
                traffic.append(_checked(network, entry, spelled))
            except InputError as error:
                raise InputError(f"{records.place(row)}: {error}") from None
    return traffic


def read_demands(network: Network, given: Any) -> list[Traffic]:
    """The demands that `demand_study` is given, between nodes of `network`."""
    if given is None and not network.traffic:
        raise InputError("the network lists no traffic; give demands= or --demands, or study all pairs")
    traffic: list[Traffic] = []
    if _is_table(given):
        traffic = _table_of_demands(network, given)
    elif given is not None and not isinstance(given, Iterable):
        raise InputError(f"demands must be a list or a table, not {given!r}; all_pairs takes one demand")
    else:
        if isinstance(given, Mapping):
            given = [(*ends, size) if isinstance(ends, tuple) else ends for ends, size in given.items()]
        for number, entry in enumerate(network.traffic if given is None else given, 1):
            try:
                traffic.append(_checked(network, entry, {}))
            except InputError as error:
                raise InputError(f"demand {number}: {error}") from None
    if not traffic:
        raise InputError("there are no demands")
    return traffic


def _table_of_factors(file: Any, column: str | None) -> list[float]:
    from ..formats import grids, headings, records

    def key(cells: Any) -> Any:
        cells = [cell for cell in cells if cell != ""]
        if column is not None:
            return headings.find_key(column, cells)
        return headings.assign(cells, {"factor": _FACTOR_WORDS}, {}).get("factor", [None])[0]

    def is_header(cells: Any) -> bool:
        return key(cells) is not None

    with _reading(file) as (content, _):
        if isinstance(content, grids.Workbook):
            grid = next(filter(None, (content.grid(sheet, is_header) for sheet in content.sheets)), None)
        elif isinstance(content, str):
            grid = _delimited_factors(content, is_header, column)
        else:
            grid = grids.framed(content)
        if grid is None or (heading := key(grid.header)) is None:
            wanted = repr(column) if column else "'factor' or 'load'; name another with column= or --factors"
            raise InputError(f"no column has the heading {wanted}")
        filled = [row for row in range(len(grid.lines)) if any(cells[row] != "" for cells in grid.columns)]
        # A gap in a lone column would shift every later period, so only blank lines at the end are left out.
        rows = range(filled[-1] + 1) if filled and len(grid.columns) == 1 else filled
        cells = [grid.columns[grid.header.index(heading)][row] for row in rows]
        word = "line" if isinstance(content, str) else "row"
        table = records.Records({heading: cells}, len(cells), lambda row: f"{word} {grid.lines[rows[row]]}")
        numbers = table.numbers(heading, small=True)
        factors = []
        for row, value in enumerate(numbers.values):
            unit = numbers.suffixes.get(row) or headings.heading(heading).unit
            if value is None or not 0 <= value < np.inf or unit.lower() not in ("", "%", "pu", "p.u."):
                raise table.error(
                    row, heading, "but a load factor is a share of the demand, such as 0.85 or 85%"
                )
            factors.append(records.scaled(value, -2 if unit == "%" else 0))
    return factors


def _delimited_factors(text: str, is_header: Any, column: str | None) -> Any:
    """The grid of a text, which may also be a bare list of numbers, or one column with decimal commas."""
    from ..formats import grids
    from ..units import split

    lines = text.splitlines()
    first = lines[0].strip() if lines else ""
    bare = column is None and split(first.replace(",", ".", 1)) is not None
    if bare or (is_header([first]) and not any(mark in first for mark in ",;\t|")):
        cells = [line.strip().strip('"') for line in lines[not bare :]]
        return grids.Grid("csv", ["factor" if bare else first], [cells], range(2 - bare, len(lines) + 1))
    return grids.delimited(text, is_header)


def read_series(given: Any, what: str) -> Floats:
    """A list of finite numbers of 0 or more."""
    if isinstance(given, (str, bytes, Mapping)) or not isinstance(given, Iterable) or np.isscalar(given):
        raise InputError(f"{what} must be a list of numbers, not {given!r}")
    try:
        values = np.asarray(given if hasattr(given, "__len__") else list(given))
    except ValueError:
        values = np.empty((0, 0))
    if values.ndim != 1 or not len(values):
        raise InputError(f"{what} must be one flat list with at least one number")
    if values.dtype == np.float64 or values.dtype.kind in "iu":
        floats = values.astype(np.float64)
        if (np.isfinite(floats) & (floats >= 0)).all():
            return floats
    items = values if values.dtype.kind == "f" else values.tolist()
    return np.array([check.finite(value, f"{what}[{place}]") for place, value in enumerate(items)])


def read_factors(given: Any, column: str | None) -> Floats:
    """The load factors that `load_series` is given."""
    if column is not None and not _is_table(given):
        raise InputError("column applies only where the factors are a table")
    return read_series(_table_of_factors(given, column) if _is_table(given) else given, "factors")

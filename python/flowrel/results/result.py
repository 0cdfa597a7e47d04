"""What every result has, and how it shows itself."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, final

from ..base.quantity import Quantity
from ..errors import FlowrelError, InputError
from ..model.network import Network
from ..show.display import amount, certainty, number
from ..show.output import PathLike, write_csv
from ..show.progress import Progress
from ..show.sheet import Rows, Sheet, Table, cell_text, plain

Label = Callable[[Hashable], str]

_ENDINGS = {
    "complete": "ran to the end",
    "tolerance": "reached the tolerance",
    "time": "stopped at the time limit",
    "memory": "stopped at the memory limit",
    "states": "stopped at the limit on states",
    "samples": "drew all its samples",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """`method` names what ran and `stopped` why it ended, after `work` states, boxes or samples.

    `rounded_to` is the unit that capacities were rounded to where no exact scale fits, and else None.
    `trace` holds the run's convergence if `trace=True` asked for it. `unit` is the network's.

    A subclass prints, converts and displays with no code of its own. To do better it overrides the hooks
    from `_title` to `_sections`, with the wording in `show.display`, and may set `_shown` and `_internal`.
    """

    method: str
    stopped: str
    seconds: float = 0.0
    work: int = 0
    rounded_to: float | None = None
    unit: str | None = None
    trace: tuple[Progress, ...] = field(default=(), repr=False)

    # How many lines of the table are printed; 0 keeps it for `to_frame` and `to_csv`.
    _shown: ClassVar[int] = 20
    # Public fields and properties that `to_dict` and `--json` leave out.
    _internal: ClassVar[tuple[str, ...]] = ("lowest", "highest", "mean_bounds")

    def __init_subclass__(cls) -> None:
        # @dataclass writes a __repr__ of every field unless the class itself has one.
        if "__repr__" not in cls.__dict__:
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def _title(self, label: Label) -> str:
        """The report's first line, in which `label` gives what a node is called."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(self).__name__).capitalize()

    def _rows(self) -> Rows:
        """The report's (label, text) lines. Lines on the run and its certainty follow by themselves."""
        return [
            (name.replace("_", " "), number(value) if isinstance(value, float) else str(value))
            for name, value in self._values().items()
            if name not in RUN_FIELDS and is_single(value)
        ]

    def _certainty(self) -> str | None:
        """Whether the figures are exact, bounded or estimated."""
        quantities = [value for value in self._values().values() if isinstance(value, Quantity)]
        return certainty(*quantities) if quantities else None

    def _table(self) -> Table | None:
        """Columns of one length, by heading. A column of `Quantity` gains its bounds in a frame or CSV."""
        return None

    def _printed(self, shown: int, by: str | None) -> Table | None:
        """The report's table. Override it to print another than `to_frame` gives."""
        return self._table() if shown else None

    def _sections(self, shown: int) -> list[Sheet]:
        """Further tables of `shown` lines, each with a title."""
        return []

    @final
    def _sheet(
        self,
        *,
        shown: int | None = None,
        by: str | None = None,
        network: Network | None = None,
        extra: Iterable[tuple[str, str]] = (),
    ) -> Sheet:
        """The report, for a terminal, a notebook or a page, with `extra` rows after the result's own.

        It prints `shown` lines of the table, ranked `by` a figure, and calls nodes as `network` labels them.
        """
        shown = self._shown if shown is None else max(shown, 0)
        titles = {node.name: node.title for node in network.nodes} if network else {}
        title = self._title(lambda name: str(titles.get(name, name)))
        rows = [*self._rows(), *extra, *self._run_rows()]
        return Sheet(title, rows, self._printed(shown, by), shown, self._sections(shown))

    def _run_rows(self) -> Rows:
        rows = [("figures are", text)] if (text := self._certainty()) else []
        if self.rounded_to:
            rows.append(("capacities", f"rounded to multiples of {amount(self.rounded_to, self.unit)}"))
        ending = _ENDINGS.get(self.stopped, self.stopped)
        seconds = number(self.seconds, 2) if self.seconds >= 0.001 else "under 0.001"
        return [*rows, ("method", f"{self.method}, {ending} ({seconds} s)")]

    def _values(self) -> dict[str, Any]:
        """Every public field and property by name, the subclass's own first."""
        names = [each.name for each in fields(self)]
        for kind in reversed(type(self).__mro__):
            names += [
                name for name, item in vars(kind).items() if isinstance(item, (property, cached_property))
            ]
        names.sort(key=RUN_FIELDS.__contains__)
        return {name: getattr(self, name) for name in names if name[0] != "_" and name not in self._internal}

    def _columns(self) -> dict[str, Any]:
        """The table, or else the single figures as one line, with each `Quantity` spread over columns."""
        table = self._table() or {name: [value] for name, value in self._values().items() if is_single(value)}
        columns: dict[str, Any] = {}
        for name, column in table.items():
            if not isinstance(next(iter(column), None), Quantity):
                columns[name] = column
                continue
            columns[name] = [quantity.value for quantity in column]
            columns[f"{name}_lower"] = [quantity.lower for quantity in column]
            columns[f"{name}_upper"] = [quantity.upper for quantity in column]
            if any(quantity.std_error is not None for quantity in column):
                columns[f"{name}_std_error"] = [quantity.std_error for quantity in column]
        return columns

    def to_dict(self) -> dict[str, Any]:
        """Every field and property as plain data: arrays become lists, and a `Quantity` a dict."""
        return {name: plain(value) for name, value in self._values().items()}

    def to_frame(self, library: str = "pandas") -> Any:
        """The result's table, or its figures as one row, as a "pandas" or "polars" data frame."""
        if library not in ("pandas", "polars"):
            raise InputError(f'library must be "pandas" or "polars", not {library!r}')
        try:
            module = import_module(library)
        except ImportError:
            raise FlowrelError(f"to_frame needs {library}: pip install {library}") from None
        return module.DataFrame(self._columns(), **({"strict": False} if library == "polars" else {}))

    def to_csv(self, path: PathLike) -> None:
        """Write what `to_frame` holds as a CSV file."""
        columns = self._columns()
        write_csv(path, list(columns), zip(*columns.values(), strict=True))

    def __str__(self) -> str:
        return str(self._sheet())

    def __repr__(self) -> str:
        values = self._values()
        names = [name for name in values if name not in RUN_FIELDS and is_single(values[name])]
        parts = [
            f"{name}={cell_text(values[name]) if hasattr(values[name], '__float__') else repr(values[name])}"
            for name in (*names, "method", "stopped")
        ]
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return self._sheet()._repr_html_()


RUN_FIELDS = frozenset(each.name for each in fields(Result))


def is_single(value: object) -> bool:
    """Whether `value` is one figure or name, and not a collection or a missing value."""
    return isinstance(value, (Quantity, str, int, float))

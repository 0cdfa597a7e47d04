"""The table that a study of demands gives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from ...base.quantity import Quantity
from ...results.result import Label, Result
from ...run.study import FINISHED
from ...show import display
from ...show.output import PathLike, atomic_open
from ...show.sheet import Rows, Table, plain, to_json
from .pairs_table import Ranking

_ALONE = "each demand is judged alone, with the whole network to itself, not in competition with the others"
_AT_ONCE = "this understates the risk; flowrel traffic, or traffic_reliability, routes them all at once"


@dataclass(frozen=True, kw_only=True)
class DemandRow:
    """One demand: the probability that it can be carried and that it cannot, and its ends' mean flow.

    A figure that was not asked for is None. `method` and `stopped` are as in any result.
    """

    source: Hashable
    sink: Hashable
    demand: float | None
    name: Hashable | None
    reliability: Quantity | None
    unreliability: Quantity | None
    mean_flow: Quantity | None
    method: str
    stopped: str


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandStudy(Result):
    """A sequence of `rows`, worst first: by unreliability, and then by mean flow.

    Each demand is judged alone, as `note` says. `resumed` counts the figures that a checkpoint held.
    """

    rows: tuple[DemandRow, ...]
    note: str = _ALONE
    resumed: int = 0
    labels: Mapping[Hashable, str] = field(default_factory=dict, repr=False)

    # `rows` is among these so that a report does not make them; `to_dict` adds it.
    _internal = ("labels", "rows")

    @classmethod
    def _of(cls, ranking: Ranking, **others: Any) -> DemandStudy:
        """The study whose `rows` are made from `ranking` when they are first used."""
        study = cls(rows=(), **others)
        del vars(study)["rows"]
        vars(study)["_ranking"] = ranking
        return study

    def _unmade(self) -> Ranking | None:
        """The rows as arrays, unless the study was given them as objects."""
        return vars(self).get("_ranking")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "rows" or not self._unmade():
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return vars(self).setdefault("rows", self._some(slice(None)))

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _some(self, ranks: slice) -> tuple[DemandRow, ...]:
        if "rows" in vars(self) or not (ranking := self._unmade()):
            return self.rows[ranks]
        return tuple(DemandRow(**row) for row in ranking.rows(ranks))

    def _kinds(self) -> tuple[DemandRow, ...]:
        """Rows that between them have every kind of figure that any row has."""
        ranking = self._unmade()
        return tuple(DemandRow(**row) for row in ranking.kinds()) if ranking else self.rows

    def __len__(self) -> int:
        return len(self._unmade() or self.rows)

    def __iter__(self) -> Iterator[DemandRow]:
        return iter(self.rows)

    def __getitem__(self, place: int) -> DemandRow:
        if "rows" in vars(self) or isinstance(place, slice):
            return self.rows[place]
        rank = range(len(self))[place]
        return self._some(slice(rank, rank + 1))[0]

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain data: each row and each `Quantity` becomes a dict."""
        return {"rows": plain(self.rows), **super().to_dict()}

    def _json(self) -> Iterator[str]:
        """What `to_json` writes, in parts."""
        ranking = self._unmade()
        yield '{"rows": ['
        yield from ranking.json() if ranking else [to_json(self.rows)[1:-1]]
        yield "], " + to_json(super().to_dict())[1:]

    def to_csv(self, path: PathLike) -> None:
        """Write what `to_frame` holds as a CSV file."""
        if not (ranking := self._unmade()):
            return super().to_csv(path)
        parts = list(ranking.csv(list(replace(self, rows=self._kinds())._columns())))
        with atomic_open(path) as file:
            # As `write_csv` does, this marks text that a spreadsheet would not take for UTF-8.
            for part in parts if all(map(str.isascii, parts)) else ["\ufeff", *parts]:
                file.write(part.encode("utf-8", "backslashreplace"))

    def _title(self, label: Label) -> str:
        return f"{display.counted(len(self), 'pair' if self[0].demand is None else 'demand')}, worst first"

    def _rows(self) -> Rows:
        lines = [("note", self.note)]
        if self[0].demand is not None and len(self) > 1:
            lines.append(("if they compete", _AT_ONCE))
        stops = ranking.stops() if (ranking := self._unmade()) else Counter(row.stopped for row in self)
        if unfinished := sum(count for stop, count in stops.items() if stop not in FINISHED):
            lines.append(("stopped by a limit", display.counted(unfinished, "row")))
        if self.resumed:
            lines.append(("from the checkpoint", display.counted(self.resumed, "figure")))
        return lines

    def _certainty(self) -> str:
        quantities = (
            quantity for row in self._kinds() for quantity in (row.unreliability, row.mean_flow) if quantity
        )
        return display.certainty(*quantities)

    def _table(self) -> Table:
        columns = {each.name: [getattr(row, each.name) for row in self] for each in fields(DemandRow)}
        return {name: column for name, column in columns.items() if any(cell is not None for cell in column)}

    def _printed(self, shown: int, by: str | None) -> Table:
        """The `shown` worst rows in a planner's terms."""
        cells = [self._cells(row) for row in self._some(slice(max(shown, 1)))]
        rest = [None] * (len(self) - len(cells))
        return {heading: [line[heading] for line in cells] + rest for heading in cells[0]}

    def _cells(self, row: DemandRow) -> dict[str, Any]:
        cells = {"source": str(self.labels.get(row.source, row.source))}
        cells["sink"] = str(self.labels.get(row.sink, row.sink))
        if row.demand is not None and row.unreliability:
            cells["demand"] = display.amount(row.demand, self.unit)
            cells["unreliability"] = display.describe(row.unreliability, digits=4)
            cells["shortfall"] = display.time_a_year(row.unreliability)
        if row.mean_flow:
            cells["mean flow"] = display.amount(row.mean_flow, self.unit)
        return cells

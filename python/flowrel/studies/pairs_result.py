"""The table that a study of demands gives."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .. import display
from ..quantity import Quantity
from ..result import Result
from ..sheet import Rows, Sheet, Table

_ALONE = "each demand is judged alone, with the whole network to itself, not in competition with the others"
_FINISHED = ("complete", "tolerance", "samples")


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

    _internal = ("labels",)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[DemandRow]:
        return iter(self.rows)

    def __getitem__(self, place: int) -> DemandRow:
        return self.rows[place]

    def _title(self) -> str:
        return f"{display.counted(len(self), 'pair' if self[0].demand is None else 'demand')}, worst first"

    def _rows(self) -> Rows:
        lines = [("note", self.note)]
        if unfinished := sum(row.stopped not in _FINISHED for row in self):
            lines.append(("stopped by a limit", display.counted(unfinished, "row")))
        if self.resumed:
            lines.append(("from the checkpoint", display.counted(self.resumed, "figure")))
        quantities = (quantity for row in self for quantity in (row.unreliability, row.mean_flow) if quantity)
        return [*lines, ("figures are", display.certainty(*quantities))]

    def _table(self) -> Table:
        columns = {each.name: [getattr(row, each.name) for row in self] for each in fields(DemandRow)}
        return {name: column for name, column in columns.items() if any(cell is not None for cell in column)}

    def _sheet(self, shown: int | None = None) -> Sheet:
        """The report, with the `shown` worst rows in a planner's terms."""
        shown = self._shown if shown is None else shown
        cells = [self._cells(row) for row in self.rows[: max(shown, 1)]]
        rest = [None] * (len(self) - len(cells))
        table = {heading: [line[heading] for line in cells] + rest for heading in cells[0]}
        return replace(super()._sheet(), table=table, shown=shown)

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

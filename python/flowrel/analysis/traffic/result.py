"""The answer about a whole traffic matrix, and how it shows itself."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from ...base import checks as check
from ...base.quantity import Quantity
from ...base.units import MINUTES_A_YEAR
from ...errors import InputError
from ...results.distribution import Distribution
from ...results.result import Label, Result
from ...show import display
from ...show.output import PathLike
from ...show.sheet import Rows, Sheet, Table, plain
from .rows import INTACT, MISSED, DirectedLoad, Failure, LinkLoad, RoutedDemand, RoutedDemands

_TABLES = ("demands", "links", "failures")
_METRICS = {"metric": "the links' metrics", "hops": "hops", "length": "length", "cost": "the links' costs"}
_ONE_WAY = "each demand runs one way, and none has one in return; --both-ways or both_ways=True adds those"
# The percentages of the time that planners quote, and their complements.
_SHARES = {"99.9": 1e-3, "99.99": 1e-4, "99.999": 1e-5}
# Bounds within this share of each other say all that a planner's availabilities can.
_CLOSE = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class _Listing(Result):
    """One of a result's tables, for a frame or a file."""

    columns: Table

    def _table(self) -> Table:
        return self.columns


def _cell(value: Any) -> Any:
    """A failure, or its parts, as text; and anything else as it is."""
    if isinstance(value, tuple):
        return " + ".join(value) or INTACT
    return str(value) if isinstance(value, Failure) else value


def _columns(kind: type, rows: Sequence[Any]) -> Table:
    """The fields of `rows` that any of them has."""
    rows = list(rows)
    columns = {each.name: [getattr(row, each.name) for row in rows] for each in fields(kind)}
    for name in columns.keys() & {"parts", "worst_failure"}:
        columns[name] = list(map(_cell, columns[name]))
    unstated = {name for name, column in columns.items() if rows and all(cell is None for cell in column)}
    return {name: column for name, column in columns.items() if name not in unstated}


def _plainest(figure: Quantity) -> Quantity:
    """A figure's bounds alone where they are close, since a guarantee is worth more than further digits."""
    close = figure.upper <= figure.lower * (1 + _CLOSE)
    return Quantity.between(figure.lower, figure.upper) if close else figure


def _percent(share: float | None, digits: int = 14) -> str:
    return "" if share is None else f"{display.number(100 * share, digits)}%"


def _section(title: str, lines: list[dict[str, Any]], count: int) -> Sheet:
    """A table that shows these `lines`, out of `count`."""
    rest = [None] * (count - len(lines))
    return Sheet(title, (), {key: [line[key] for line in lines] + rest for key in lines[0]}, len(lines))


@dataclass(frozen=True, kw_only=True, eq=False)
class TrafficReliability(Result):
    """`reliability` is the probability that every demand is met at once.

    The `unreliability` is the sum of `cut_off`, in which some demand has no path; `congested`, in which all
    have one and something is overloaded; and `too_long`. `loss` is the law of the traffic that is not
    delivered.

    `demands` and `links` have a row for each, in the order given, and `nodes` one for each node with a
    capacity; under optimal routing they are empty. `failures` lists the states that add most to the
    `mean_loss`.

    With a `target`, `verdict` is the whole matrix's, `missing` lists the demands that miss it, and
    `largest_growth` is the most by which the given demands may be multiplied with the whole matrix meeting
    it. `one_way` says that no demand has one in return. `work` counts the states and samples routed, and
    `programmes` the linear programmes solved on this machine.
    """

    reliability: Quantity
    unreliability: Quantity
    cut_off: Quantity
    congested: Quantity
    too_long: Quantity
    mean_loss: Quantity
    loss: Distribution
    target: float | None
    verdict: str | None
    largest_growth: Quantity | None
    demands: RoutedDemands
    links: tuple[LinkLoad, ...]
    nodes: tuple[DirectedLoad, ...]
    failures: tuple[Failure, ...]
    routing: str
    metric: str | None
    utilisation_limit: float
    growth: float
    one_way: bool
    demand_count: int
    total_demand: float
    programmes: int
    labels: Mapping[Hashable, str] = field(default_factory=dict, repr=False)

    _shown = 10
    _internal: ClassVar[tuple[str, ...]] = ("labels", "demands", "missing", "loss")

    @property
    def missing(self) -> tuple[RoutedDemand, ...]:
        """The demands that miss the target, or probably do, worst first."""
        return tuple(self.demands[place] for place in self._missing())

    def _missing(self) -> list[int]:
        verdicts = self.demands.verdicts
        return [place for place in self.demands.worst_first() if verdicts and verdicts[place] in MISSED]

    def _ways(self) -> list[DirectedLoad]:
        return [*(way for link in self.links for way in (link.forward, link.backward) if way), *self.nodes]

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain data. `loss` comes as its table, and `missing` as places in `demands`."""
        loss = {name: plain(column) for name, column in self.loss._table().items()}
        return super().to_dict() | {
            "demands": plain(self.demands[:]),
            "missing": self._missing(),
            "loss": loss,
        }

    def _listing(self, table: str | None) -> _Listing:
        table = ("demands" if self.routing == "ecmp" else "failures") if table is None else table
        check.choice(table, "table", _TABLES)
        if table != "failures" and self.routing != "ecmp":
            raise InputError(f"optimal routing has no table of {table}, since the best routing is not unique")
        kinds: dict[str, tuple[type, Sequence[Any]]] = {
            "demands": (RoutedDemand, self.demands),
            "links": (DirectedLoad, self._ways()),
            "failures": (Failure, self.failures),
        }
        return _Listing(columns=_columns(*kinds[table]), method=self.method, stopped=self.stopped)

    def to_frame(self, library: str = "pandas", *, table: str | None = None) -> Any:
        """The `table` of "demands", "links" by direction or "failures": by default the first it has."""
        return self._listing(table).to_frame(library)

    def to_csv(self, path: PathLike, *, table: str | None = None) -> None:
        """Write what `to_frame` holds as a CSV file."""
        self._listing(table).to_csv(path)

    def _title(self, label: Label) -> str:
        total = display.amount(self.total_demand, self.unit)
        return f"Carrying {display.counted(self.demand_count, 'demand')} at once, {total} in all"

    def _routing(self) -> str:
        terms = ["optimal" if self.metric is None else f"ECMP by {_METRICS[self.metric]}"]
        if self.utilisation_limit != 1:
            terms.append(f"within {_percent(self.utilisation_limit)} of each capacity")
        if self.growth != 1:
            terms.append(f"with demands {display.number(self.growth)} times as large")
        return ", ".join(terms)

    def _rows(self) -> Rows:
        if not self.work:
            return [
                ("routing", self._routing()),
                ("note", "not even the intact network was routed in the time"),
            ]
        return [
            ("routing", self._routing()),
            *([("note", _ONE_WAY)] if self.one_way and self.demand_count > 1 else []),
            *self._reliability_rows(),
            *self._loss_rows(),
            *self._target_rows(),
        ]

    def _reliability_rows(self) -> Rows:
        reliability, unreliability = self.reliability, _plainest(self.unreliability)
        if unreliability.confidence_interval is None:
            reliability = Quantity.between(reliability.lower, reliability.upper)
        rows = display.reliability_rows(reliability, unreliability)
        if unreliability.confidence_interval:
            bounds = Quantity.between(unreliability.lower, unreliability.upper)
            rows.insert(2, ("guaranteed", display.describe(bounds)))
        causes = {"cut off": self.cut_off, "congested": self.congested}
        if self.too_long.upper:
            causes["too long"] = self.too_long
        return rows + [(name, display.describe(_plainest(each), digits=4)) for name, each in causes.items()]

    def _loss_rows(self) -> Rows:
        quantiles = ((percent, self.loss.quantile(1 - rest)) for percent, rest in _SHARES.items())
        rows = [(f"lost at most, {percent}% of the time", self._amount(loss)) for percent, loss in quantiles]
        return [("mean loss", self._amount(_plainest(self.mean_loss))), *rows]

    def _target_rows(self) -> Rows:
        if self.target is None or self.largest_growth is None:
            return []
        rows = [(f"target of {_percent(self.target)}", f"{self.verdict} by the whole matrix")]
        if self.demands.verdicts:
            counts = sorted(Counter(self.demands.verdicts).items())
            rows.append(("by each demand", ", ".join(f"{count:,} {verdict}" for verdict, count in counts)))
        if self.largest_growth.upper == 0:
            return [
                *rows,
                ("growth that meets it", "none: too often a path is lacking, which no capacity mends"),
            ]
        growth = display.describe(self.largest_growth, "times the demands given", digits=4)
        return [*rows, ("growth that meets it", growth)]

    def _certainty(self) -> str:
        if self.unreliability.confidence_interval and not _plainest(self.unreliability).confidence_interval:
            return 'guaranteed where they say "between"; samples place the others within their bounds'
        return display.certainty(self.unreliability, self.mean_loss)

    def _amount(self, amount: Quantity | float | None) -> str:
        return "" if amount is None else display.amount(amount, self.unit, digits=4)

    def _brief(self, amount: Quantity | float | None) -> display.Cell | None:
        return None if amount is None else display.Cell.of(amount, self.unit)

    def _label(self, node: Hashable) -> str:
        return str(self.labels.get(node, node))

    def _sections(self, shown: int) -> list[Sheet]:
        if not shown or not self.work:
            return []
        missing, sections = self._missing(), []
        if places := missing or self.demands.worst_first():
            title = "Demands that miss the target" if missing else "Demands"
            lines = [self._demand_line(self.demands[place]) for place in places[:shown]]
            sections.append(_section(f"{title}, worst first", lines, len(places)))
        if ways := sorted(self._ways(), key=lambda way: (-way.overload.value, -(way.utilisation or 0))):
            lines = [self._way_line(way) for way in ways[:shown]]
            sections.append(_section("Links by direction, most often overloaded first", lines, len(ways)))
        if lines := [self._failure_line(failure) for failure in self.failures[:shown]]:
            sections.append(_section("Failures that cost most", lines, len(lines)))
        return sections

    def _demand_line(self, row: RoutedDemand) -> dict[str, Any]:
        minutes = display.times(row.unreliability, MINUTES_A_YEAR)
        return {
            "source": self._label(row.source),
            "sink": self._label(row.sink),
            "demand": self._brief(row.demand),
            "unreliability": display.Cell(row.unreliability),
            "minutes a year": display.Cell(minutes),
            "mean loss": self._brief(row.mean_loss),
        }

    def _way_line(self, way: DirectedLoad) -> dict[str, Any]:
        through = way.tail == way.head
        line = {
            "link": f"node {way.name}" if through else way.name,
            "towards": "" if through else self._label(way.head),
            "capacity": self._brief(way.capacity),
            "needs": self._brief(way.needed_capacity),
            "intact": _percent(way.utilisation, 3),
            "overload": display.Cell(way.overload),
            "worst load": self._brief(way.worst_load),
            "when these fail": way.worst_failure,
        }
        return {key: cell for key, cell in line.items() if key != "needs" or self.target is not None}

    def _failure_line(self, failure: Failure) -> dict[str, Any]:
        share = (
            failure.probability * failure.loss.value / self.mean_loss.value if self.mean_loss.value else None
        )
        return {
            "failure": failure,
            "probability": display.Cell.of(failure.probability, None),
            "cause": failure.cause,
            "loss": self._brief(failure.loss),
            "of the mean loss": _percent(share, 3),
        }

"""Where to spend a budget on redundant copies."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._core import planning
from ...base import checks as check
from ...base.law import SMALLEST
from ...base.quantity import Quantity
from ...errors import InputError
from ...model.network import Network
from ...model.parts import top_capacity
from ...results.distribution import Distribution
from ...results.result import Label, Result
from ...run.options import Unpack, deliver
from ...show import display
from ...show.sheet import Rows, Table
from .components import Catalogue
from .kumar import CardinalitySteps, read_paths, read_steps
from .limits import read_limits
from .measure import MEANS, PlanKeywords, ask, split_keywords, subject
from .upgrade import upgraded, widened


@dataclass(frozen=True, kw_only=True)
class Design:
    """A point on the curve of cost against reliability, or against the `mean` if the measure is one.

    `copies` and `all_copies` are as in `Allocation`. If it is `optimal`, nothing better costs as little.
    """

    cost: float
    copies: tuple[int, ...]
    all_copies: tuple[int, ...]
    reliability: Quantity | None = None
    unreliability: Quantity | None = None
    mean: Quantity | None = None
    optimal: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation(Result):
    """`copies` of each link, the original included; `all_copies` covers all the components in `names`.

    `network` has the copies built in. It has this `reliability` (None for the mean flow) and, for the
    measures that are means, this `mean`. `cost` and `used`, by resource, count the originals too. `optimal`
    says whether it is proven that no design is better. `original` is the network as it stood, `curve` is
    there on request, and `steps` after Kumar's method. `work` counts the designs that were evaluated.
    """

    measure: str
    demand: float | None
    source: Hashable | None
    sink: Hashable | None
    copies: tuple[int, ...]
    reliability: Quantity | None
    unreliability: Quantity | None
    mean: Quantity | None
    optimal: bool
    cost: float
    used: dict[str, float]
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    all_copies: tuple[int, ...]
    network: Network
    original: Design | None
    curve: tuple[Design, ...] | None
    steps: CardinalitySteps | None

    _shown = 100
    _internal: ClassVar[tuple[str, ...]] = ("network",)

    def _title(self, label: Label) -> str:
        return f"{'Capacity' if self.measure == 'traffic' else 'Redundancy'} for {subject(self)}"

    def _figure(self, design: Design | Allocation) -> str:
        if design.mean is not None:
            return display.amount(design.mean, self.unit)
        assert design.reliability is not None and design.unreliability is not None
        return display.success(design.reliability, design.unreliability)

    def _rows(self) -> Rows:
        rows = [(name, display.number(used)) for name, used in self.used.items()]
        meaning = ", each as much capacity again" if self.measure == "traffic" else ""
        rows.append(("copies added", f"{sum(self.all_copies) - len(self.all_copies):,}{meaning}"))
        if self.mean is not None:
            rows.append((self.measure.replace("unmet", "mean unmet").replace("-", " "), self._figure(self)))
        if self.reliability is not None and self.unreliability is not None:
            rows += display.reliability_rows(self.reliability, self.unreliability)
        if self.original is not None:
            rows.append(
                (
                    "as it stood",
                    f"{self._figure(self.original)}, at a cost of {display.number(self.original.cost)}",
                )
            )
        if self.steps is not None:
            main = (" + ".join(self.names[link] for link in path) for path in self.steps.main_paths)
            rows.append(("main paths", "; ".join(main)))
            rows.append(
                ("network CPM", f"{display.number(self.steps.network_cpm, 6)} (an index, not a probability)")
            )
        rows.append(("design is", "proven optimal" if self.optimal else "not proven optimal"))
        for point in self.curve or ():
            rows.append((f"at a cost of {display.number(point.cost)}", self._figure(point)))
        return rows

    def _table(self) -> Table:
        return {"name": self.names, "kind": self.kinds, "copies": self.all_copies}

    def _printed(self, shown: int, by: str | None) -> Table:
        grown = [place for place, copies in enumerate(self.all_copies) if copies > 1]
        columns: dict[str, Sequence[object]] = {
            "component": self.names,
            "kind": self.kinds,
            "copies": self.all_copies,
        }
        table = {heading: [column[place] for place in grown] for heading, column in columns.items()}
        return table | {"new capacity": self._capacities(grown)} if self.measure == "traffic" else table

    def _capacities(self, places: list[int]) -> list[object]:
        catalogue = Catalogue(self.network)
        components = catalogue.components(supplies=False)
        parts: list[Any] = [catalogue.part(components[place]) for place in places]
        return [display.Cell.of(top_capacity(part), self.unit) for part in parts]


def _design(
    point: tuple[list[int], float, tuple[float, float, float], bool], links: int, mean: bool
) -> Design:
    copies, cost, (value, lower, upper), optimal = point
    figures = {"mean": Quantity(value, lower, upper)}
    if not mean:
        risk = Quantity(min(value, 1.0), min(lower, 1.0), min(upper, 1.0))
        figures = {"unreliability": risk, "reliability": risk._opposite()}
    return Design(
        cost=cost, copies=tuple(copies[:links]), all_copies=tuple(copies), optimal=optimal, **figures
    )


def _figures(fields: Any, measure: str) -> dict[str, Quantity | None]:
    """The figures of the chosen design, from the law of its flow, its unmet demand or its success."""
    if measure == "traffic":
        unreliability = Quantity._of_row(fields)
        return {"reliability": unreliability._opposite(), "unreliability": unreliability, "mean": None}
    fields.pop("mean_demand", None)
    law = Distribution(**(fields if measure in MEANS else fields | {"rounded_to": None}))
    if measure == "mean-flow":
        return {"reliability": None, "unreliability": None, "mean": law.mean}
    if measure == "unmet-demand":
        return {
            "reliability": law.below(SMALLEST),
            "unreliability": law.at_least(SMALLEST),
            "mean": law.mean,
        }
    return {"reliability": law.at_least(1.0), "unreliability": law.below(1.0), "mean": None}


def allocate_redundancy(
    network: Network,
    budget: float | Mapping[str, float] | None = None,
    demand: float | None = None,
    source: Hashable | None = None,
    sink: Hashable | None = None,
    *,
    measure: str | None = None,
    spare_budget: float | Mapping[str, float] | None = None,
    target: float | None = None,
    costs: Any = None,
    resources: Mapping[str, Any] | None = None,
    max_copies: Any = None,
    curve: bool = False,
    main_paths: Iterable[Iterable[Any]] | None = None,
    backup_paths: Iterable[Iterable[Any]] | None = None,
    least_gain: float | None = None,
    **options: Unpack[PlanKeywords],
) -> Allocation:
    """Choose how many copies of each part to have. Each copy fails on its own and adds its capacity.

    It finds the best design within `budget`, which counts the original parts, or within `spare_budget`, which
    does not. With a `target` it finds the cheapest design that reaches it. `measure` is as for `importance`.

    A part without a cost is never copied; if none has one, each link costs 1. `costs`, `max_copies` (100 by
    default) and each of the further `resources` take a number, a list with one for each link, or a dict by
    part. A budget may be a dict that limits "cost" and those resources. `curve` asks for the best design at
    each cost.

    `method` is "auto", "branch-and-bound", "search", "greedy" or Kumar's "cardinality". The last takes
    `main_paths`, `backup_paths` and, for its stopping rule, `least_gain` (0.001 by default).

    For the measure "traffic" a copy is as much capacity again on the same link or node, which keeps its
    metric and its failures. It takes the `demands`, `routing` and other keywords of `traffic_reliability`.
    """
    matrix, checked = split_keywords(options)
    asked = ask(network, measure, demand, source, sink, **matrix)
    if asked.measure == "traffic-loss":
        raise InputError('capacity is allocated for how often a matrix fits; use the measure "traffic"')
    catalogue = Catalogue(network)
    components = catalogue.components(supplies=asked.has_supplies)
    limits = read_limits(
        catalogue,
        components,
        asked.measure,
        budget=budget,
        spare_budget=spare_budget,
        target=target,
        costs=costs,
        resources=resources,
        max_copies=max_copies,
    )
    if checked.method != "cardinality" and any(
        given is not None for given in (main_paths, backup_paths, least_gain)
    ):
        raise InputError('main_paths, backup_paths and least_gain belong to the method "cardinality"')
    main, backup = (
        read_paths(catalogue, paths, asked.source, asked.sink) for paths in (main_paths, backup_paths)
    )
    routing = (main, backup, 0.001 if least_gain is None else check.probability(least_gain, "least_gain"))
    fields, interruption = planning.allocate(asked, limits, routing, check.flag(curve, "curve"), checked)

    design, links, mean = fields.pop("design"), len(network.links), asked.measure in MEANS
    fields |= _figures(fields.pop("unreliability" if asked.matrix else "distribution"), asked.measure)
    fields["used"] = {
        resource[0]: used for resource, used in zip(limits.resources, fields["used"], strict=True)
    }
    fields["original"] = fields["original"] and _design(fields["original"], links, mean)
    fields["curve"] = tuple(_design(point, links, mean) for point in fields["curve"]) if curve else None
    fields["steps"] = fields["steps"] and read_steps(fields["steps"])
    result = Allocation(
        copies=tuple(design[:links]),
        all_copies=tuple(design),
        cost=fields["used"]["cost"],
        names=tuple(map(catalogue.title, components)),
        kinds=tuple(component.kind for component in components),
        network=(widened if asked.matrix else upgraded)(
            catalogue, dict(zip(components, design, strict=True))
        ),
        **fields,
        **asked.fields(),
    )
    return deliver(result, interruption)

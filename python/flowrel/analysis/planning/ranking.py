"""Which components matter most."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core import planning, sampling
from ...base import checks as check
from ...base.law import Floats
from ...base.quantity import Quantity
from ...errors import InputError, suggestion
from ...model.network import Network
from ...results.result import Label, Result
from ...run.options import Unpack, deliver
from ...show import display
from ...show.sheet import Rows, Table
from .components import Catalogue
from .measure import MEANS, RISKS, PlanKeywords, ask, split_keywords, subject

_HEADINGS = {
    "birnbaum": "Birnbaum",
    "criticality": "criticality",
    "risk_achievement_worth": "RAW",
    "risk_reduction_worth": "RRW",
    "fussell_vesely": "Fussell-Vesely",
    "structural": "structural",
    "cardinality": "cardinality",
}


def _quantity(value: float, lower: float, upper: float, error: float | None, interval: Any) -> Quantity:
    if error is None or lower == upper:
        return Quantity(value, lower, upper)
    if interval is None:
        # A result saved by an earlier release has only its errors.
        reach = sampling.Z * error if 0 < error < np.inf and value < np.inf else np.inf
        interval = (
            (lower, upper) if reach == np.inf else (max(lower, value - reach), min(upper, value + reach))
        )
    return Quantity(value, lower, upper, error, interval)


@dataclass(frozen=True, kw_only=True, eq=False)
class Importance(Result):
    """One entry for each component: the links in order, nodes that fail or limit, risk groups and supplies.

    `risk` is the small quantity of the `measure`; `risk_down` and `risk_up` are the risk with a component
    held at its lowest and its highest level.

    - `birnbaum`: risk_down - risk_up. `birnbaum_by_level` splits it into the steps between its `levels`.
    - `criticality`: birnbaum x Pr{lowest level} / risk.
    - `risk_achievement_worth`: risk_down / risk. `risk_reduction_worth`: risk / risk_up.
    - `fussell_vesely`: (risk - risk_up) / risk, the share of the risk that a perfect component removes.
    - `structural`: birnbaum with all levels equally likely. `cardinality`: its minimal paths and cuts.

    The arrays hold best estimates. `lower` and `upper` map each one's name to its guaranteed bounds, and
    `std_error` to its standard errors where sampling took part.
    """

    measure: str
    demand: float | None
    source: Hashable | None
    sink: Hashable | None
    risk: Quantity
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    birnbaum: Floats
    criticality: Floats
    risk_achievement_worth: Floats
    risk_reduction_worth: Floats
    fussell_vesely: Floats
    risk_down: Floats
    risk_up: Floats
    structural: Floats | None = None
    cardinality: Floats | None = None
    levels: tuple[Floats, ...]
    birnbaum_by_level: tuple[Floats, ...]
    lower: dict[str, Floats]
    upper: dict[str, Floats]
    std_error: dict[str, Floats]
    # The ends of their confidence intervals.
    _intervals: dict[str, tuple[Floats, Floats]] | None = None

    def ranking(self, by: str = "birnbaum") -> NDArray[np.intp]:
        """The components' places, from the highest value of the array `by` down."""
        return np.argsort(-getattr(self, self._known(by)), kind="stable")

    def quantities(self, name: str = "birnbaum") -> list[Quantity]:
        """The array `name` with each entry's bounds and sampling error."""
        columns = (getattr(self, self._known(name)), self.lower[name], self.upper[name])
        errors = self.std_error[name].tolist() if name in self.std_error else [None] * len(self.names)
        ends = (self._intervals or {}).get(name)
        intervals = zip(ends[0].tolist(), ends[1].tolist(), strict=True) if ends else [None] * len(errors)
        return list(map(_quantity, *(column.tolist() for column in columns), errors, intervals))

    def _known(self, name: str) -> str:
        if name in ("structural", "cardinality") and name not in self.lower:
            raise InputError(f"{name} was not computed; ask for it with {name}=True or --{name}")
        if not isinstance(name, str) or name not in self.lower:
            raise InputError(f"unknown importance measure {name!r}{suggestion(name, self.lower)}")
        return name

    def _title(self, label: Label) -> str:
        return f"Importance for {subject(self)}"

    def _rows(self) -> Rows:
        risk = display.amount(self.risk, self.unit) if self.measure in MEANS else display.describe(self.risk)
        return [(RISKS[self.measure], risk)]

    def _certainty(self) -> str:
        loose = [name for name in self.lower if not np.array_equal(self.lower[name], self.upper[name])]
        if not loose:
            return "exact"
        if any(name in self.std_error for name in loose):
            return "estimated by sampling, each with its standard error: not a guarantee"
        return "bounded: the true values lie in the ranges, or round to the digits shown"

    def _table(self) -> Table:
        table: dict[str, tuple[str, ...] | Floats] = {"name": self.names, "kind": self.kinds}
        exact = all(np.array_equal(self.lower[name], self.upper[name]) for name in self.lower)
        for name in self.lower:
            table[name] = getattr(self, name)
            if not exact:
                table |= {f"{name}_lower": self.lower[name], f"{name}_upper": self.upper[name]}
            if name in self.std_error:
                table[f"{name}_std_error"] = self.std_error[name]
        return table

    def _printed(self, shown: int, by: str | None) -> Table:
        by = "birnbaum" if by is None else by
        order = self.ranking(by).tolist()
        table: dict[str, list[object]] = {
            "component": [self.names[place] for place in order],
            "kind": [self.kinds[place] for place in order],
        }
        for name, heading in (_HEADINGS | {by: _HEADINGS.get(by, by)}).items():
            if name in self.lower:
                figures = self.quantities(name)
                table[heading] = [display.Cell(figures[place]) for place in order[:shown]]
        return table


def importance(
    network: Network,
    demand: float | None = None,
    source: Hashable | None = None,
    sink: Hashable | None = None,
    *,
    measure: str | None = None,
    structural: bool | None = None,
    cardinality: bool | None = None,
    **options: Unpack[PlanKeywords],
) -> Importance:
    """How much each link, node, risk group and supply matters, all from one forward and one backward pass.

    `measure` is "connection", "demand", "mean-flow", "unmet-demand" or "unmet-probability". By default it is
    "demand" if one is given, "unmet-demand" if the nodes have demands and no source or sink is given, and
    else "mean-flow". `structural` and `cardinality` cost a run each; by default they are found only for
    networks of up to 2^24 states. `tolerance` is the relative gap between the bounds on each conditional
    risk.

    The measures "traffic" and "traffic-loss" are the unreliability and the mean loss of a whole matrix, and
    take the `demands`, `routing` and other keywords of `traffic_reliability`. Under ECMP a failure can lower
    the risk, so a measure may be negative.
    """
    matrix, checked = split_keywords(options)
    asked = ask(network, measure, demand, source, sink, **matrix)
    structural = None if structural is None else check.flag(structural, "structural")
    cardinality = None if cardinality is None else check.flag(cardinality, "cardinality")
    if cardinality and asked.matrix:
        raise InputError("cardinality counts paths and cuts from a source to a sink, and traffic has many")
    fields, interruption = planning.importance(asked, structural, cardinality, checked)
    catalogue = Catalogue(network)
    components = catalogue.components(supplies=asked.has_supplies)
    *bounded, estimate = fields["risk"]
    fields["risk"] = _quantity(*bounded, *(estimate[1:] if estimate else (None, None)))
    fields["names"] = tuple(map(catalogue.title, components))
    fields["kinds"] = tuple(component.kind for component in components)
    return deliver(Importance(**fields, **asked.fields()), interruption)

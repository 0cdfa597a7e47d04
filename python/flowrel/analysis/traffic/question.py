"""Asks the core about a traffic matrix, and names what it returns."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from ... import _core
from ...base import checks as check
from ...base.quantity import Quantity
from ...model.network import Network
from ...model.parts import Link, Node, top_capacity
from ...results.distribution import Distribution
from ...results.result import RUN_FIELDS
from ...run.options import OptionKeywords, Unpack, deliver, read_options
from ...show import display
from ..planning.components import Catalogue
from .matrix import Matrix, read_matrix
from .result import TrafficReliability
from .rows import DirectedLoad, Failure, LinkLoad, RoutedDemands, verdicts

_CAUSES = ("cut off", "congested", "too long")
# The core's row for a demand of no volume, which is always met.
_NEVER = (0.0, 0.0, np.nan, np.nan, np.nan, np.nan)


class _Parts:
    """Turns the core's numbers of parts into rows with names."""

    def __init__(self, network: Network) -> None:
        catalogue, self._unit = Catalogue(network), network.unit
        self.labels = {node.name: node.label for node in network.nodes if node.label}
        self._components = catalogue.components(supplies=False)
        self._parts: list[Any] = [catalogue.part(each) for each in self._components]
        self._titles = [catalogue.title(each) for each in self._components]
        for place, link in enumerate(network.links):
            if link.name is None:
                tail, head = (self.labels.get(end, end) for end in (link.tail, link.head))
                self._titles[place] = Link(tail, head, directed=link.directed).title

    def _fault(self, number: int, level: int) -> str:
        part, kind = self._parts[number], self._components[number].kind
        title = f"node {self._titles[number]}" if kind == "node" else self._titles[number]
        capacity = part.levels[level][0] if getattr(part, "levels", None) else 0
        return f"{title} at {display.amount(capacity, self._unit)}" if capacity else title

    def failure(self, witness: tuple[Any, ...]) -> Failure:
        """The state of one of the core's witnesses."""
        _, probability, faults, loss, cause = witness
        return Failure(
            parts=tuple(self._fault(*fault) for fault in sorted(faults)),
            probability=probability,
            loss=Quantity.between(*loss),
            cause=None if cause is None else _CAUSES[cause],
        )

    def _way(self, way: tuple[Any, ...], backward: bool) -> DirectedLoad:
        number, load, overload, worst, need = way
        part: Link | Node = self._parts[number]
        ends = (part.tail, part.head) if isinstance(part, Link) else (part.name, part.name)
        capacity = top_capacity(part)
        return DirectedLoad(
            name=self._titles[number],
            tail=ends[backward],
            head=ends[not backward],
            capacity=capacity,
            load=load,
            utilisation=load and load / capacity,
            overload=Quantity._of_row(overload),
            worst_load=worst and worst[0],
            worst_failure=worst and self.failure(worst),
            needed_capacity=need and Quantity._of_row(need),
        )

    def loads(self, figures: dict[str, Any]) -> dict[str, Any]:
        """The rows of the links, and those of the nodes that have a capacity."""
        ways: dict[int, list[DirectedLoad]] = defaultdict(list)
        for way in figures["ways"]:
            ways[way[0]].append(self._way(way, backward=bool(ways[way[0]])))
        links, nodes, overloads = [], [], figures["overloads"].tolist()
        for number, (forward, *backward) in ways.items():
            if isinstance(self._parts[number], Node):
                nodes.append(forward)
                continue
            back, overload = next(iter(backward), None), Quantity._of_row(overloads[number])
            links.append(LinkLoad(name=forward.name, overload=overload, forward=forward, backward=back))
        return {"links": tuple(links), "nodes": tuple(nodes)}


def _demands(matrix: Matrix, figures: dict[str, Any], pairs: Any, target: float | None) -> RoutedDemands:
    """Each demand has its pair's figures. Under optimal routing there are none."""
    traffic = matrix.demands if matrix.routing == "ecmp" else []
    unmet, lost = (np.vstack((figures[name], _NEVER))[pairs[: len(traffic)]] for name in ("unmet", "lost"))
    lost *= matrix.table[: len(traffic), 2:3] * matrix.growth
    return RoutedDemands(
        traffic, matrix.growth, unmet, lost, None if target is None else verdicts(unmet, target)
    )


def _largest_growth(row: list[float] | None, growth: float) -> Quantity | None:
    """The core counts from the matrix that it routed, and users from the one that they gave."""
    return None if row is None else Quantity._of_row([float(f"{figure * growth:.12g}") for figure in row])


def traffic_reliability(
    network: Network,
    demands: Any = None,
    routing: str = "ecmp",
    *,
    target: float | None = None,
    both_ways: bool = False,
    metric: str | None = None,
    utilisation_limit: float = 1.0,
    growth: float = 1.0,
    max_hops: Any = None,
    max_length: Any = None,
    **options: Unpack[OptionKeywords],
) -> TrafficReliability:
    """The probability that all of `demands` are met at once, and what becomes of each demand and each link.

    `demands` is as for `demand_study`, by default the network's own `traffic`. Each runs one way, unless
    `both_ways` adds the reverse of each after them all. A two-way link has its capacity in each direction.
    `routing` is "ecmp", over shortest paths by the links' metrics or by a `metric` of "hops", "length" or
    "cost"; or "optimal", which needs highspy.

    Only `utilisation_limit` of each capacity may be used, and `growth` multiplies every demand. A demand is
    not met if a path of it has more than `max_hops` links or `max_length` km: each a number, a list, or a
    dict by demand. A `target` such as 0.9999 adds verdicts, the capacity that each link needs, and the growth
    that fits.

    `method` is "auto", "most-probable" for bounds alone, "hybrid" or "sample". `tolerance` is the relative
    gap between the bounds on the unreliability, 1e-4 by default.
    """
    checked, target = read_options(options), None if target is None else check.probability(target, "target")
    matrix = read_matrix(
        network,
        demands,
        routing,
        both_ways=both_ways,
        utilisation_limit=utilisation_limit,
        growth=growth,
        metric=metric,
        max_hops=max_hops,
        max_length=max_length,
    )
    fields, interruption = _core.traffic.report(matrix, target, checked)
    figures, pairs, parts = fields.pop("figures"), fields.pop("pairs"), _Parts(network)
    totals = map(Quantity._of_row, figures["totals"].tolist())
    unreliability, reliability, mean_loss, cut_off, congested, too_long = totals
    limited = max_hops is not None or max_length is not None
    result = TrafficReliability(
        reliability=reliability,
        unreliability=unreliability,
        cut_off=cut_off,
        congested=congested,
        too_long=too_long if limited else Quantity.between(0.0, 0.0),
        mean_loss=mean_loss,
        loss=Distribution(**fields, mean_bounds=(mean_loss.lower, mean_loss.upper)),
        target=target,
        verdict=None if target is None else verdicts(figures["totals"][:1], target)[0],
        largest_growth=_largest_growth(figures["growth"], matrix.growth),
        demands=_demands(matrix, figures, pairs, target),
        **parts.loads(figures),
        failures=tuple(map(parts.failure, figures["costliest"])),
        one_way=not matrix.has_returns(),
        demand_count=len(matrix.demands),
        total_demand=float(f"{matrix.table[:, 2].sum() * matrix.growth:.12g}"),
        programmes=figures["programmes"],
        labels=parts.labels,
        **{name: getattr(matrix, name) for name in ("routing", "metric", "utilisation_limit", "growth")},
        **{name: fields[name] for name in RUN_FIELDS},
    )
    return deliver(result, interruption)

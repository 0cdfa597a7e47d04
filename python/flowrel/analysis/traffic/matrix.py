"""Checks a traffic matrix and the way it is routed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...base import checks as check
from ...base.law import Floats
from ...errors import InputError
from ...model.network import Network, checked_network
from ...model.parts import Link, Traffic
from ...model.reading import warn
from ...run.highs import highspy
from ...show import display
from ..studies.inputs import read_demands
from . import doubts

_ROUTINGS = ("ecmp", "optimal")
_METRICS = ("hops", "length", "cost")
# Nobody plans for more oversubscription than this, and a limit above it is a percentage.
_MOST_UTILISATION = 10


class Matrix(NamedTuple):
    """A checked matrix. The core reads it by name.

    `table` has a row for each of the `demands`: the numbers of its ends, its size, and the most links and
    kilometres on its paths. `metrics` has each link's forwards and backwards, and `metric` says what they
    are.
    """

    network: Network
    demands: list[Traffic]
    table: Floats
    routing: str
    metric: str | None
    metrics: list[tuple[float, float]]
    lengths: list[float]
    utilisation_limit: float
    growth: float

    def has_returns(self) -> bool:
        """Whether any demand's way back has a demand too."""
        sources, sinks = self.table[self.table[:, 2] > 0, :2].astype(np.int64).T
        nodes = len(self.network._index)
        return bool(np.isin(sources * nodes + sinks, sinks * nodes + sources).any())


def _positive(given: Any, what: str) -> float:
    if (value := check.finite(given, what)) == 0:
        raise InputError(f"{what} must be above 0")
    return value


def _some(lacking: list[Link], network: Network, field: str) -> str:
    count = f"{len(lacking):,} of {display.counted(len(network.links), 'link')}"
    return (
        f"{count} {'has' if len(lacking) == 1 else 'have'} no {field}, the first being {lacking[0].title!r}"
    )


def _of_every_link(network: Network, field: str, purpose: str) -> list[float]:
    if lacking := [link for link in network.links if getattr(link, field) is None]:
        advice = (
            "; give lengths with --length, or measure them with --coordinates" if field == "length" else ""
        )
        raise InputError(f"{_some(lacking, network, field)}, and {purpose} needs that of each{advice}")
    return [getattr(link, field) for link in network.links]


def _metrics(network: Network, metric: str | None) -> tuple[str, list[tuple[float, float]]]:
    """What the links are weighed by, and each one's weight in both directions."""
    lacking = [link for link in network.links if link.metric is None and link.reverse_metric is None]
    if metric == "hops" or (metric is None and len(lacking) == len(network.links)):
        if metric is None:
            doubts.check_unread_metric(network)
        return "hops", [(1.0, 1.0)] * len(network.links)
    if metric is not None:
        weights = _of_every_link(network, check.choice(metric, "metric", _METRICS), f"routing by {metric}")
        return metric, list(zip(weights, weights, strict=True))
    if lacking:
        warn(f"{_some(lacking, network, 'metric')}, and each such link counts as 1")
    forwards = [1.0 if link.metric is None else link.metric for link in network.links]
    backwards = (link.reverse_metric for link in network.links)
    return "metric", [
        (own, own if back is None else back) for own, back in zip(forwards, backwards, strict=True)
    ]


def _limits(given: Any, demands: list[Traffic], what: str, read: Callable[[Any, str], float]) -> list[float]:
    """One limit for all, a list with one for each demand, or a mapping by a demand's name or its two ends."""

    def one(limit: Any) -> float:
        return inf if limit is None or limit == inf else read(limit, what)

    if isinstance(given, Mapping):
        known = {key for entry in demands for key in (entry.name, (entry.source, entry.sink))} - {None}
        if unknown := [key for key in given if key not in known]:
            raise InputError(f"{what} names {unknown[0]!r}, which is no demand's name nor its two ends")
        return [one(given.get(entry.name, given.get((entry.source, entry.sink)))) for entry in demands]
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [one(given)] * len(demands)
    if len(limits := list(map(one, given))) != len(demands):
        raise InputError(f"{what} has {len(limits):,} entries, but there are {len(demands):,} demands")
    return limits


def _table(network: Network, traffic: list[Traffic], max_hops: Any, max_length: Any) -> Floats:
    table, index = np.empty((len(traffic), 5)), network._index
    table[:, :3] = [(index[entry.source], index[entry.sink], entry.demand) for entry in traffic]
    table[:, 3] = _limits(max_hops, traffic, "max_hops", check.count)
    table[:, 4] = _limits(max_length, traffic, "max_length", check.finite)
    return table


def read_matrix(
    network: Network,
    demands: Any = None,
    routing: str = "ecmp",
    *,
    both_ways: bool = False,
    metric: str | None = None,
    utilisation_limit: float = 1.0,
    growth: float = 1.0,
    max_hops: Any = None,
    max_length: Any = None,
) -> Matrix:
    """Check the arguments of `traffic_reliability` that say what is routed."""
    checked_network(network)
    if check.choice(routing, "routing", _ROUTINGS) == "optimal":
        for name, given in (("metric", metric), ("max_hops", max_hops), ("max_length", max_length)):
            if given is not None:
                raise InputError(f'{name} belongs to the routing "ecmp"; optimal routing may take any path')
        highspy()
    if (limit := _positive(utilisation_limit, "the utilisation limit")) > _MOST_UTILISATION:
        raise InputError(f"the utilisation limit is a share, such as 0.8 or 80%, not {utilisation_limit}")
    if demands is None and not network.traffic:
        raise InputError("the network lists no traffic; give demands= or --demands")
    traffic = read_demands(network, demands)
    table = _table(network, traffic, max_hops, max_length)
    if check.flag(both_ways, "both_ways"):
        traffic += [Traffic(entry.sink, entry.source, entry.demand, entry.name) for entry in traffic]
        table = np.ascontiguousarray(np.vstack((table, table[:, [1, 0, 2, 3, 4]])))
    lengths = [0.0] * len(network.links)
    if max_length is not None:
        lengths = _of_every_link(network, "length", "max_length")
    growth = _positive(growth, "growth")
    if routing == "optimal":
        doubts.check_range(network, float(table[:, 2].sum()) * growth / limit)
        return Matrix(
            network, traffic, table, routing, None, _metrics(network, "hops")[1], lengths, limit, growth
        )
    if demands is None and max_hops is None:
        doubts.check_unread_limits(network)
    metric, metrics = _metrics(network, metric)
    # Measured lengths have all the digits of a float, and no ties to lose.
    if metric != "length":
        doubts.check_ties(metrics)
    return Matrix(network, traffic, table, routing, metric, metrics, lengths, limit, growth)

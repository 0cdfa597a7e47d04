"""The runs behind a report."""

from __future__ import annotations

import time
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from .. import _checks as check
from ..distribution import FlowDistribution
from ..network import Network
from ..options import OptionKeywords, read_options
from ..planning import Importance, importance
from ..questions import checked_network, flow_distribution, reliability, unmet_demand
from ..results import Reliability, UnmetDemand
from ..states import StateBatch, iter_states

# A ranking needs few digits.
_IMPORTANCE_TOLERANCE = 1e-3
# Where failures are this deep in the order of probability, a short list of them would say little.
_SCENARIO_SECONDS = 3.0
_STATES_A_SCENARIO = 50


class Findings(NamedTuple):
    """What a report shows. `scenarios` miss `demand`: the given one, or else the highest flow."""

    network: Network
    demand: float | None
    distribution: FlowDistribution | UnmetDemand
    reliability: Reliability | None
    importance: Importance
    scenarios: StateBatch


def _with_telling_names(network: Network) -> Network:
    """Call links by their ends' labels, where nodes are named by mere ids."""
    labels = {node.name: node.label for node in network.nodes if node.label}
    grouped = {name for group in network.risk_groups for name in group.links}
    links = list(network.links)
    for number, link in enumerate(links if labels else ()):
        ends = replace(
            link, name=None, tail=labels.get(link.tail, link.tail), head=labels.get(link.head, link.head)
        )
        name = ends.title if link.name is None else f"{ends.title} ({link.name})"
        if link.name not in grouped and not (link.name is None and name in grouped):
            links[number] = replace(link, name=name)
    return replace(network, links=tuple(links))


def _distinct(batch: StateBatch, count: int) -> StateBatch:
    """The first `count` states but those that add failures to an earlier one and fall no further short."""
    unmet = batch.unmet
    assert unmet is not None
    worse = abs(batch.levels.astype(int) - batch._part_columns.best)
    rows: list[int] = []
    for row in range(len(batch)):
        if len(rows) == count:
            batch = replace(batch, stopped="states")
            break
        if not ((worse[rows] <= worse[row]).all(axis=1) & (unmet[rows] == unmet[row])).any():
            rows.append(row)
    arrays = ("levels", "probability", "flow", "unmet")
    return replace(batch, **{name: getattr(batch, name)[rows] for name in arrays})


def study(
    network: Network,
    demand: float | None,
    source: Hashable | None,
    sink: Hashable | None,
    scenarios: int,
    options: OptionKeywords,
) -> Findings:
    """Run the questions in turn, each with an even share of the time that is left."""
    network = _with_telling_names(checked_network(network))
    scenarios = check.count(scenarios, "scenarios", 0)
    limit = read_options(options).time_limit
    deadline = time.monotonic() + (float("inf") if limit is None else limit)

    def share(runs: float) -> dict[str, Any]:
        return {**options, "trace": True, "time_limit": max(deadline - time.monotonic(), 0.0) / runs}

    distribution: FlowDistribution | UnmetDemand
    met = None
    if demand is None and source is None and sink is None and any(node.demand for node in network.nodes):
        distribution, missed = unmet_demand(network, **share(2.5)), None
    else:
        if demand is not None:
            met = reliability(network, demand, source, sink, **share(3.5))
        distribution = flow_distribution(network, source, sink, **share(2.5))
        source, sink = distribution.source, distribution.sink
        missed = distribution.max_flow if met is None else met.demand
    kept = ("time_limit", "memory_limit", "threads", "rng", "progress")
    settings = {name: value for name, value in share(1.5).items() if name in kept}
    ranked = importance(
        network,
        demand,
        source,
        sink,
        structural=False,
        cardinality=False,
        tolerance=_IMPORTANCE_TOLERANCE,
        **settings,
    )
    seconds = min(max(share(1)["time_limit"], 0.05), _SCENARIO_SECONDS)
    states = iter_states(
        network,
        source,
        sink,
        demand=missed,
        failing=True,
        time_limit=seconds,
        memory_limit=options.get("memory_limit"),
    )
    return Findings(
        network,
        missed,
        distribution,
        met,
        ranked,
        _distinct(states.take(_STATES_A_SCENARIO * scenarios), scenarios),
    )

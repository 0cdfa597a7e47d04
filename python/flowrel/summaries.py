"""What the report of a result says: for the three questions about flow, and for any other by default."""

from __future__ import annotations

import re

import numpy as np

from . import display
from .distribution import Distribution, FlowDistribution
from .law import Floats
from .network import Network
from .quantity import Quantity
from .result import RUN_FIELDS, Result, is_single
from .results import Reliability, UnmetDemand
from .sheet import Rows, Table
from .units import HOURS_A_YEAR, known_unit

_SHARES = ("99", "99.9", "99.99", "99.999")


def title(result: Result) -> str:
    """The first line of a report."""
    if isinstance(result, (FlowDistribution, Reliability)):
        return _flow_title(result, result.source, result.sink)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(result).__name__)
    return words.capitalize()


def labelled_title(result: Result, network: Network) -> str:
    """The first line of a report, with the terminals called by their labels in `network`."""
    if not isinstance(result, (FlowDistribution, Reliability)):
        return result._title()
    titles = {node.name: node.title for node in network.nodes}
    return _flow_title(result, *(titles.get(end, end) for end in (result.source, result.sink)))


def _flow_title(result: FlowDistribution | Reliability, source: object, sink: object) -> str:
    if isinstance(result, Reliability):
        return f"Carrying {display.amount(result.demand, result.unit)} from {source} to {sink}"
    return f"Maximum flow from {source} to {sink}"


def reliability_rows(reliability: Quantity, unreliability: Quantity) -> Rows:
    """A probability of success in a planner's terms."""
    return [
        ("reliability", display.success(reliability, unreliability)),
        ("unreliability", display.describe(unreliability)),
        ("nines", display.nines(unreliability)),
        ("shortfall", display.time_a_year(unreliability)),
    ]


def _flow_rows(result: FlowDistribution) -> Rows:
    def chance(probability: Quantity) -> str:
        return f"{display.describe(probability, digits=6)}; {display.time_a_year(probability)}"

    lines = [
        ("highest flow", display.amount(result.max_flow, result.unit)),
        ("mean flow", display.amount(result.mean, result.unit)),
    ]
    if result.max_flow > 0:
        lines.append(("below the highest", chance(result.below(result.max_flow))))
        lines.append(("no flow at all", chance(result.below(5e-324))))
        for share in _SHARES:
            # The greatest flow that holds with this probability lies just past the quantile's share.
            level = result.quantile((100 - float(share)) / 100 * (1 + 1e-9))
            lines.append((f"carried {share}% of the time", display.amount(level, result.unit)))
    return lines


def _unmet_rows(result: UnmetDemand) -> Rows:
    lines = [
        ("mean demand", display.amount(result.mean_demand, result.unit)),
        ("probability of shortfall", display.describe(result.probability)),
        ("nines", display.nines(result.probability)),
        ("shortfall", display.time_a_year(result.probability)),
        ("mean unmet demand", display.amount(result.mean, result.unit)),
    ]
    if result.mean_demand:
        share = display.mapped(result.mean, lambda mean: 100 * mean / result.mean_demand)
        lines.append(("share of demand unmet", display.describe(share, "%", digits=3)))
    unit = known_unit(result.unit or "")
    if unit and unit.base == "W":
        energy = display.mapped(result.mean, lambda mean: mean * HOURS_A_YEAR)
        lines.append(("loss-of-load expectation", display.time_a_year(result.probability, "hours")))
        lines.append(("energy not served", display.describe(energy, f"{unit}h a year", digits=4)))
    return lines


def rows(result: Result) -> Rows:
    """The (label, text) lines of a report."""
    if isinstance(result, Reliability):
        return reliability_rows(result.reliability, result.unreliability)
    if isinstance(result, (FlowDistribution, UnmetDemand)):
        lines = _flow_rows(result) if isinstance(result, FlowDistribution) else _unmet_rows(result)
        if result.unresolved:
            lines.append(("unresolved probability", display.number(result.unresolved, 2)))
        return lines
    return [
        (name.replace("_", " "), display.number(value) if isinstance(value, float) else str(value))
        for name, value in result._values().items()
        if name not in RUN_FIELDS and is_single(value)
    ]


def table(result: Result) -> Table | None:
    """The table of a result, if it has one."""
    return tails(result) if isinstance(result, Distribution) else None


def tails(result: Distribution) -> dict[str, Floats]:
    """A distribution's values, each with its proven and any estimated probability, and both tails' bounds."""
    values = np.union1d(result.lowest.values, result.highest.values)
    values = np.union1d(values, result.values)
    if result.sampled is not None:
        values = np.union1d(values, result.sampled.values)
    columns = {"value": values}
    for name, part in (("probability", result), ("estimate", result.sampled)):
        if part is not None:
            columns[name] = np.zeros(len(values))
            columns[name][values.searchsorted(part.values)] = part.probabilities
    below, at_least = [], []
    for law in (result.lowest, result.highest):
        places = law.values.searchsorted(values)
        below.append(np.append(0.0, law.probabilities.cumsum())[places].clip(max=1))
        at_least.append(np.append(law.probabilities[::-1].cumsum()[::-1], 0.0)[places].clip(max=1))
    return columns | {
        "below_lower": np.minimum(*below),
        "below_upper": np.maximum(*below),
        "at_least_lower": np.minimum(*at_least),
        "at_least_upper": np.maximum(*at_least),
    }


def shown(result: Result) -> int:
    """How many lines of its table a report prints. A distribution's rows say more than its first values."""
    return 0 if isinstance(result, Distribution) else result._shown

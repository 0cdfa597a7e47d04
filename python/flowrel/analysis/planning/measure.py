"""What a plan is judged by."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from ...base import checks as check
from ...errors import InputError
from ...model import sense
from ...model.network import Network, checked_network
from ...run.options import OptionKeywords, Options, read_options
from ...show import display

if TYPE_CHECKING:
    from ..traffic.matrix import Matrix

# Each measure with the name of its risk.
RISKS = {
    "connection": "probability of no path",
    "demand": "unreliability",
    "mean-flow": "mean flow lost",
    "unmet-demand": "mean unmet demand",
    "unmet-probability": "probability of shortfall",
    "traffic": "unreliability",
    "traffic-loss": "mean loss",
}
MEANS = ("mean-flow", "unmet-demand", "traffic-loss")


class MatrixKeywords(TypedDict, total=False):
    """The arguments of `traffic_reliability` that say what is routed, and how."""

    demands: Any
    routing: str
    both_ways: bool
    metric: str | None
    utilisation_limit: float
    growth: float
    max_hops: Any
    max_length: Any


class PlanKeywords(OptionKeywords, MatrixKeywords, total=False):
    """The usual options, and those of a traffic matrix."""


def split_keywords(given: Mapping[str, Any]) -> tuple[dict[str, Any], Options]:
    """The keywords about a traffic matrix, and the checked options."""
    options: Any = dict(given)
    matrix = {name: options.pop(name) for name in given if name in MatrixKeywords.__optional_keys__}
    return matrix, read_options(options)


class Asked(NamedTuple):
    """A checked question. The core reads it by name; `numbers` are those of the source and the sink."""

    network: Network
    measure: str
    demand: float | None = None
    source: Hashable | None = None
    sink: Hashable | None = None
    numbers: tuple[int, int] | None = None
    matrix: Matrix | None = None

    @property
    def has_supplies(self) -> bool:
        """Whether the supplies are among the components."""
        return self.measure.startswith("unmet")

    def fields(self) -> dict[str, Any]:
        """What a result repeats of the question."""
        return {name: getattr(self, name) for name in ("measure", "demand", "source", "sink")}


def choose_measure(
    network: Network,
    measure: str | None,
    demand: float | None,
    source: Hashable | None,
    sink: Hashable | None,
    **matrix: Any,
) -> str:
    """`measure` if it is one, or else the one that the other arguments and the network call for."""
    has_demands = any(node.demand for node in checked_network(network).nodes)
    if measure is not None:
        return check.choice(measure, "measure", RISKS)
    if matrix or demand is not None:
        return "traffic" if matrix else "demand"
    if source is not None or sink is not None:
        return "mean-flow"
    only_traffic = network.traffic and network.source is None and network.sink is None
    return "unmet-demand" if has_demands else "traffic" if only_traffic else "mean-flow"


def ask(
    network: Network,
    measure: str | None,
    demand: float | None,
    source: Hashable | None,
    sink: Hashable | None,
    **matrix: Any,
) -> Asked:
    """Check a question, and choose the measure if none is given."""
    measure = choose_measure(network, measure, demand, source, sink, **matrix)
    if (measure == "demand") != (demand is not None):
        raise InputError(f'the measure "{measure}" {"needs a" if demand is None else "takes no"} demand')
    if measure.startswith(("unmet", "traffic")) and (source is not None or sink is not None):
        raise InputError(f'the measure "{measure}" takes no source or sink')
    if measure.startswith("traffic"):
        from ..traffic.matrix import read_matrix

        return Asked(network, measure, matrix=read_matrix(network, **matrix))
    if matrix:
        raise InputError(f'{next(iter(matrix))} belongs to the measures "traffic" and "traffic-loss"')
    if measure.startswith("unmet"):
        sense.check_adequacy(network)
        return Asked(network, measure)
    source, sink = network.terminals(source, sink)
    demand = None if demand is None else check.quantity(demand, "demand")
    sense.check_flow(network, demand)
    return Asked(network, measure, demand, source, sink, (network._index[source], network._index[sink]))


def subject(result: Any) -> str:
    """What a result's measure is about, as the end of a title."""
    between = f"from {result.source} to {result.sink}"
    if result.measure == "demand":
        return f"carrying {display.amount(result.demand, result.unit)} {between}"
    return {
        "connection": f"connection {between}",
        "mean-flow": f"the mean flow {between}",
        "unmet-demand": "the mean unmet demand",
        "unmet-probability": "serving all demand",
        "traffic": "carrying the whole traffic matrix",
        "traffic-loss": "the mean loss of traffic",
    }[result.measure]

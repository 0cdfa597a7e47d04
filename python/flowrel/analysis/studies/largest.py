"""The largest demand that is met with a given probability."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ... import _core
from ...base import checks as check
from ...base.digits import complement
from ...base.quantity import Quantity
from ...errors import InputError
from ...model import sense
from ...model.network import Network, checked_network
from ...results.distribution import FlowDistribution
from ...results.result import RUN_FIELDS, Label, Result
from ...run.options import OptionKeywords, Unpack, deliver, read_options
from ...show import display
from ...show.sheet import Rows
from ..questions import flow_distribution

# The greatest flow that holds with a probability lies just past the quantile at its complement.
_JUST_PAST = 1 + 4e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class LargestDemand(Result):
    """The largest `demand` that can flow from `source` to `sink` with at least `probability`.

    `demand.lower` is proven to be met that often, and nothing above `demand.upper` is.
    """

    demand: Quantity
    probability: float
    source: Hashable
    sink: Hashable

    def _title(self, label: Label) -> str:
        return f"The largest demand from {self.source} to {self.sink}"

    def _rows(self) -> Rows:
        share = f"{display.number(100 * self.probability, 14)}%"
        return [(f"carried {share} of the time", display.amount(self.demand, self.unit))]


def _read_off(flow: FlowDistribution, probability: float) -> dict[str, Any]:
    share = complement(probability)
    demand = flow.quantile(min(share * _JUST_PAST, 1.0))
    return {"demand": demand, **{name: getattr(flow, name) for name in RUN_FIELDS}}


def largest_demand(
    network: Network,
    probability: float,
    source: Hashable | None = None,
    sink: Hashable | None = None,
    **options: Unpack[OptionKeywords],
) -> LargestDemand:
    """The largest demand d with Pr{flow >= d} >= `probability`, from `source` to `sink`.

    `tolerance` is the relative gap between the bounds on the demand, by default 0. With an executor, or a
    method other than "auto", "sweep" and "boxes", it is read from `flow_distribution` with these options.
    """
    source, sink = checked_network(network).terminals(source, sink)
    probability = check.probability(probability, "probability")
    if probability == 0:
        raise InputError("probability must be above 0: every demand is met with a probability of 0 or more")
    read, interruption = read_options(options), None
    if read.executor is None and read.method in ("auto", "sweep", "boxes"):
        sense.check_failures(network)
        ends = (network._index[source], network._index[sink])
        fields, interruption = _core.studies.largest_demand(network, ends, probability, read)
        fields["demand"] = Quantity.between(*fields["demand"])
    else:
        try:
            fields = _read_off(flow_distribution(network, source, sink, **options), probability)
        except KeyboardInterrupt as error:
            if not hasattr(error, "result"):
                raise
            fields, interruption = _read_off(error.result, probability), error
    return deliver(LargestDemand(probability=probability, source=source, sink=sink, **fields), interruption)

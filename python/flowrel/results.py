"""The answers to `reliability` and `unmet_demand`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from .distribution import Distribution
from .quantity import Quantity
from .result import Result

__all__ = ["Reliability", "UnmetDemand"]

_SMALLEST = 5e-324


@dataclass(frozen=True, kw_only=True, eq=False)
class Reliability(Result):
    """The probability that `demand` can flow from `source` to `sink`, and that it cannot."""

    reliability: Quantity
    unreliability: Quantity
    demand: float
    source: Hashable
    sink: Hashable


@dataclass(frozen=True, kw_only=True, eq=False)
class UnmetDemand(Distribution):
    """The distribution of the demand that goes unserved; `mean_demand` is the expected total demand."""

    mean_demand: float

    @property
    def probability(self) -> Quantity:
        """The probability that any demand is unmet."""
        return self.at_least(_SMALLEST)

    @property
    def share(self) -> float:
        """The mean unmet demand over the mean demand; 0 where nothing is demanded."""
        return self.mean.value / self.mean_demand if self.mean_demand else 0.0

    def cvar(self, share: float) -> Quantity:
        """The mean unmet demand over the worst `share` of outcomes."""
        return self._tail_mean(share, highest=True)

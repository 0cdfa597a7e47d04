"""The distribution of a maximum flow or of unmet demand, as far as a run has settled it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from . import _checks as check
from .law import Floats, Law
from .quantity import Quantity
from .result import Result

__all__ = ["Distribution", "FlowDistribution"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution(Result):
    """`probabilities` are proven to lie at the ascending `values`; `unresolved` is not yet placed.

    `lowest` and `highest` are whole laws, with the unresolved probability placed as low and as high as it
    may lie. Guaranteed bounds are read from them, and from `mean_bounds` where a method proves more about
    the mean. `sampled` is the estimate, where sampling took part.
    """

    values: Floats = field(repr=False)
    probabilities: Floats = field(repr=False)
    unresolved: float
    lowest: Law = field(repr=False)
    highest: Law = field(repr=False)
    mean_bounds: tuple[float, float] | None = field(default=None, repr=False)
    sampled: Any = field(default=None, repr=False)

    @property
    def mean(self) -> Quantity:
        """The expected value."""
        mean = self._bounded(Law.mean)
        if self.mean_bounds is None or mean.exact:
            return mean
        return Quantity.between(max(mean.lower, self.mean_bounds[0]), min(mean.upper, self.mean_bounds[1]))

    def at_least(self, level: float) -> Quantity:
        """Pr{value >= level}."""
        threshold = self._threshold(level)
        return self._bounded(lambda law: law.at_least(threshold))

    def below(self, level: float) -> Quantity:
        """Pr{value < level}, summed directly, so that a tiny one keeps its digits."""
        threshold = self._threshold(level)
        return self._bounded(lambda law: law.below(threshold))

    def quantile(self, share: float) -> Quantity:
        """The least value v with Pr{value <= v} >= share."""
        share = check.probability(share, "the quantile's share")
        return self._bounded(lambda law: law.quantile(share))

    def _threshold(self, level: float) -> float:
        """Where capacities were rounded, a level is rounded as they were."""
        level = check.number(level, "the level")
        half = (self.rounded_to or 0.0) / 2
        return max(level - half, half) if level > 0 else level

    def _bounded(self, figure: Callable[[Law], float]) -> Quantity:
        low = figure(self.lowest)
        return Quantity.between(low, low if self.highest is self.lowest else figure(self.highest))


@dataclass(frozen=True, kw_only=True, eq=False)
class FlowDistribution(Distribution):
    """The distribution of the maximum flow from `source` to `sink`."""

    source: Hashable
    sink: Hashable

    @property
    def max_flow(self) -> float:
        """The highest flow that can occur."""
        return float(self.highest.values[-1])

    def cvar(self, share: float) -> Quantity:
        """The mean flow over the worst `share` of outcomes."""
        share = check.probability(share, "the share of outcomes")
        return self._bounded(lambda law: law.tail_mean(share))

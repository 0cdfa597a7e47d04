"""The distribution of a maximum flow or of unmet demand, as far as a run has settled it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from math import inf, nextafter
from typing import TYPE_CHECKING

import numpy as np

from . import _checks as check
from .law import Floats, Law
from .quantity import Quantity
from .result import Result

if TYPE_CHECKING:
    from .sampling.estimate import SampledLaw

__all__ = ["Distribution", "FlowDistribution"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution(Result):
    """`probabilities` are proven to lie at the ascending `values`; `unresolved` is not yet placed.

    `lowest` and `highest` are whole laws, with the unresolved probability placed as low and as high as it
    may lie. Guaranteed bounds are read from them, and from `mean_bounds` where a method proves more about
    the mean. `sampled` is the estimated law, where sampling took part.
    """

    values: Floats = field(repr=False)
    probabilities: Floats = field(repr=False)
    unresolved: float
    lowest: Law = field(repr=False)
    highest: Law = field(repr=False)
    mean_bounds: tuple[float, float] | None = field(default=None, repr=False)
    sampled: SampledLaw | None = field(default=None, repr=False)

    @property
    def mean(self) -> Quantity:
        """The expected value."""
        mean = self._bounded(Law.mean)
        if self.mean_bounds is not None and not mean.exact:
            mean = Quantity.between(
                max(mean.lower, self.mean_bounds[0]), min(mean.upper, self.mean_bounds[1])
            )
        return self._estimated(mean, Law.mean, lambda values: values)

    def at_least(self, level: float) -> Quantity:
        """Pr{value >= level}."""
        return self._tail(self._threshold(level), Law.at_least)

    def below(self, level: float) -> Quantity:
        """Pr{value < level}, summed directly, so that a tiny one keeps its digits."""
        return self._tail(self._threshold(level), Law.below)

    def quantile(self, share: float) -> Quantity:
        """The least value v with Pr{value <= v} >= share."""
        share = check.probability(share, "the quantile's share")
        bounds = self._bounded(lambda law: law.quantile(share))
        if self.sampled is None:
            return bounds

        def tail(value: float, above: bool) -> Quantity:
            return self._tail(nextafter(value, inf), Law.at_least if above else Law.below)

        return self.sampled._quantile(bounds, share, tail)

    def _tail(self, threshold: float, side: Callable[[Law, float], float]) -> Quantity:
        def figure(law: Law) -> float:
            return side(law, threshold)

        def counted(values: Floats) -> Floats:
            return (values < threshold if side is Law.below else values >= threshold).astype(float)

        return self._estimated(self._bounded(figure), figure, counted)

    def _tail_mean(self, share: float, *, highest: bool) -> Quantity:
        share = check.probability(share, "the share of outcomes")
        if share == 0 and self.sampled is not None:
            return self.quantile(float(highest))

        def figure(law: Law) -> float:
            return law.tail_mean(share, highest=highest)

        def excess(values: Floats) -> Floats:
            """How far each value lies beyond the tail's edge, which is all that moves the tail's mean."""
            assert self.sampled is not None
            step = -1 if highest else 1
            place = self.sampled.probabilities[::step].cumsum()[:-1].searchsorted(share)
            edge = self.sampled.values[::step][place]
            beyond: Floats = (np.maximum if highest else np.minimum)(values - edge, 0.0)
            return beyond / share

        return self._estimated(self._bounded(figure), figure, excess, share)

    def _threshold(self, level: float) -> float:
        """Where capacities were rounded, a level is rounded as they were."""
        level = check.number(level, "the level")
        half = (self.rounded_to or 0.0) / 2
        return max(level - half, half) if level > 0 else level

    def _bounded(self, figure: Callable[[Law], float]) -> Quantity:
        low = figure(self.lowest)
        return Quantity.between(low, low if self.highest is self.lowest else figure(self.highest))

    def _estimated(
        self,
        bounds: Quantity,
        figure: Callable[[Law], float],
        effect: Callable[[Floats], Floats],
        share: float = 1.0,
    ) -> Quantity:
        """Add any estimate of a `figure` that rests on a `share` of the outcomes, each with its `effect`."""
        if (sampled := self.sampled) is None:
            return bounds
        ends = np.array([self.lowest.values[0], self.highest.values[-1]])
        return sampled._estimated(bounds, figure(sampled.law), effect, ends, min(self.unresolved, share))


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
        return self._tail_mean(share, highest=False)

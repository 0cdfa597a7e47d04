"""A number with its guaranteed bounds and, where sampling took part, its sampling error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from .digits import DIGITS, number, outwards, rounded, supported_place

__all__ = ["Quantity"]


@dataclass(frozen=True)
class Quantity:
    """`value` is the best estimate. The truth lies between `lower` and `upper`, up to rounding.

    `std_error` and the 95% `confidence_interval` are None unless sampling took part.
    """

    value: float
    lower: float
    upper: float
    std_error: float | None = None
    confidence_interval: tuple[float, float] | None = None

    @classmethod
    def between(cls, one: float, other: float) -> Quantity:
        """The quantity known only to lie between two bounds, given in either order."""
        lower, upper = (one, other) if one <= other else (other, one)
        value = lower if lower == upper else (lower + upper) / 2
        # Filling the dict skips a frozen dataclass's slow __init__, for callers that loop.
        made = object.__new__(cls)
        made.__dict__.update(value=value, lower=lower, upper=upper, std_error=None, confidence_interval=None)
        return made

    @classmethod
    def _of_row(cls, row: Sequence[float]) -> Quantity:
        """From the core's row: two bounds, and then an estimate, its error and its interval, or NaN."""
        lower, upper, value, error, low, high = row
        if value == value and lower < upper:
            return cls(value, lower, upper, error, (low, high))
        return cls(lower, lower, upper) if upper == inf else cls.between(lower, upper)

    def _opposite(self) -> Quantity:
        """The probability of the opposite event."""
        ends = self.confidence_interval
        interval = ends and (1 - ends[1], 1 - ends[0])
        return Quantity(1 - self.value, 1 - self.upper, 1 - self.lower, self.std_error, interval)

    def _with_estimate(self, value: float, error: float, interval: tuple[float, float]) -> Quantity:
        """These bounds with an estimate from the core."""
        return Quantity(value, self.lower, self.upper, error, interval)

    @property
    def exact(self) -> bool:
        """Whether the bounds meet."""
        return self.lower == self.upper

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        return describe(self)


def describe(quantity: Quantity, unit: str = "", digits: int = DIGITS) -> str:
    """A quantity in a few words: "0.25", "between 0.24 and 0.26", or "about 0.25 (95% confidence: ...)"."""
    unit = f" {unit}" if unit else ""
    if number(quantity.lower, digits) == number(quantity.upper, digits):
        return number(quantity.lower, digits) + unit
    if quantity.confidence_interval is None:
        low, high = outwards(quantity.lower, quantity.upper, digits)
        return f"between {low} and {high}{unit}"
    lower, upper = quantity.confidence_interval
    value = rounded(quantity.value, supported_place(quantity.value, upper - lower, digits))
    low, high = outwards(lower, upper, digits)
    return f"about {value}{unit} (95% confidence{'' if lower == upper else f': {low} to {high}'})"

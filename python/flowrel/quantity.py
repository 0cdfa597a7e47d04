"""A number with its guaranteed bounds and, where sampling took part, its sampling error."""

from __future__ import annotations

from dataclasses import dataclass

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
        return cls(lower if lower == upper else (lower + upper) / 2, lower, upper)

    @property
    def exact(self) -> bool:
        """Whether the bounds meet."""
        return self.lower == self.upper

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        from .display import describe

        return describe(self)

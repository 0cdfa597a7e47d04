"""Figures in words, with their units and their certainty."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR

from ..base.digits import DIGITS, outwards, rounded
from ..base.digits import number as number
from ..base.quantity import Quantity
from ..base.quantity import describe as describe
from ..base.units import HOURS_A_YEAR, readable_unit

# A standard error of this share of a figure is at most half of its fourth digit.
_UNSEEN_ERROR = 5e-5


def mapped(quantity: Quantity, function: Callable[[float], float]) -> Quantity:
    """The quantity's image under a monotone `function`, for display: it has no standard error."""
    lower, upper = sorted((function(quantity.lower), function(quantity.upper)))
    interval = quantity.confidence_interval
    if interval is not None:
        low, high = sorted(map(function, interval))
        interval = (low, high)
    return Quantity(function(quantity.value), lower, upper, None, interval)


def times(quantity: Quantity, factor: float) -> Quantity:
    """The quantity times a positive `factor`, with its standard error."""
    error = quantity.std_error
    return replace(mapped(quantity, lambda figure: figure * factor), std_error=error and error * factor)


def amount(value: Quantity | float, unit: str | None, digits: int = DIGITS) -> str:
    """A capacity, flow or demand with its unit: "2.5 Gbit/s"."""
    if isinstance(value, (int, float)):
        power, name = readable_unit(value, unit)
        return f"{number(value / 10**power, digits)} {name}".rstrip()
    power, name = readable_unit(value.value, unit)
    return describe(mapped(value, lambda figure: figure / 10**power), name, digits)


@dataclass(frozen=True)
class Cell:
    """A figure in a few characters, with its range or its error where those show."""

    figure: Quantity
    unit: str = ""

    @classmethod
    def of(cls, value: Quantity | float, unit: str | None) -> Cell:
        """An amount, in the multiple of its unit that reads best."""
        figure = value if isinstance(value, Quantity) else Quantity(value, value, value)
        power, name = readable_unit(figure.value, unit)
        return cls(times(figure, 10.0**-power), name)

    def __float__(self) -> float:
        return self.figure.value

    def __str__(self) -> str:
        figure = self.figure
        sharp = 0 < (figure.std_error or 0) < _UNSEEN_ERROR * abs(figure.value)
        if sharp or number(figure.lower, 4) == number(figure.upper, 4):
            text = number(figure.value, 4)
        elif figure.value == figure.lower == 0 and figure.confidence_interval:
            text = f"under {outwards(0.0, figure.confidence_interval[1], 2)[1]}"
        elif figure.std_error:
            text = f"{number(figure.value, 3)} +- {number(figure.std_error, 1)}"
        else:
            bounds = describe(Quantity(figure.value, figure.lower, figure.upper), digits=4)
            text = bounds.removeprefix("between ").replace(" and ", " to ")
        return f"{text} {self.unit}".rstrip()


def success(reliability: Quantity, unreliability: Quantity) -> str:
    """A probability near 1, written as "1 - 2e-18" where a float has too few digits for it."""
    if 0 < unreliability.upper < 1e-12:
        text = describe(unreliability, digits=4)
        return f"1 - ({text})" if " " in text else f"1 - {text}"
    return describe(reliability)


def nines(unreliability: Quantity) -> str:
    """The count of nines: 3 for an unreliability of 0.001."""
    if unreliability.upper == 0:
        return "unlimited: it never fails"
    count = mapped(unreliability, lambda chance: 0.0 - math.log10(chance) if chance > 0 else math.inf)
    if count.upper == math.inf and (count.confidence_interval or (0, math.inf))[1] == math.inf:
        least = (count.confidence_interval or (count.lower,))[0]
        sure = " (95% confidence)" if count.confidence_interval else ""
        return f"at least {rounded(least, -1, ROUND_FLOOR)}{sure}"
    return describe(count, digits=3)


def time_a_year(probability: Quantity, unit: str = "minutes") -> str:
    """How long a year, in "minutes" or "hours", a state of this probability lasts."""
    scale = HOURS_A_YEAR * {"minutes": 60, "hours": 1}[unit]
    return describe(mapped(probability, lambda chance: chance * scale), f"{unit} a year", digits=3)


def certainty(*quantities: Quantity) -> str:
    """Say in plain words whether these figures are exact, bounded or estimated."""
    if all(quantity.exact for quantity in quantities):
        return "exact"
    if any(not quantity.exact and quantity.confidence_interval for quantity in quantities):
        return "estimated by sampling: a confidence interval is not a guarantee"
    return "bounded: the true values are guaranteed to lie in the ranges, or round to the digits shown"


def counted(count: int, noun: str) -> str:
    """ "1 link", "2,000 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: object) -> str:
    """Text on one line, with control characters spelled out so that a terminal does not obey them."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\xa0\u200c\u200d\u3000" else ascii(c)[1:-1] for c in text)


def reliability_rows(reliability: Quantity, unreliability: Quantity) -> list[tuple[str, str]]:
    """A probability of success in a planner's terms."""
    return [
        ("reliability", success(reliability, unreliability)),
        ("unreliability", describe(unreliability)),
        ("nines", nines(unreliability)),
        ("shortfall", time_a_year(unreliability)),
    ]

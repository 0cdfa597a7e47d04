"""Figures in words: with their units, their certainty, and no more digits than their bounds support."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import TYPE_CHECKING

from .units import HOURS_A_YEAR, readable_unit

if TYPE_CHECKING:
    from .quantity import Quantity

_DIGITS = 10
_FLOAT_DIGITS = 15
_WIDE = Context(prec=800)


def _text(value: Decimal) -> str:
    value = value.normalize(_WIDE)
    if not value:
        return "0"
    if -4 <= value.adjusted() < 15:
        return f"{value:,f}" if value.adjusted() >= 4 else f"{value:f}"
    return f"{value:e}".replace("e+", "e")


def _rounded(value: float, place: int, mode: str = ROUND_HALF_EVEN) -> str:
    """`value` to the digit worth 10^`place`."""
    if not math.isfinite(value):
        return str(value)
    decimal = Decimal(f"{value:.{_FLOAT_DIGITS}g}")
    return _text(decimal.quantize(Decimal(1).scaleb(place), mode, _WIDE))


def _last_place(value: float, digits: int) -> int:
    """Where `digits` significant digits end; later if that would round a probability up to 1."""
    if not value or not math.isfinite(value):
        return 0
    place = math.floor(math.log10(abs(value))) - digits + 1
    if 0.99 < value < 1:
        return max(min(place, math.floor(math.log10(1 - value)) - 2), -_FLOAT_DIGITS)
    return min(place, 0) if abs(value) < 1e7 else place


def number(value: float, digits: int = _DIGITS) -> str:
    """A number to `digits` significant digits, without trailing zeros."""
    return _rounded(value, _last_place(value, digits))


def _supported_place(value: float, gap: float, digits: int) -> int:
    """The last digit worth showing of `value`, when it is known to within `gap`."""
    if not 0 < gap < math.inf:
        return _last_place(value, digits if gap == 0 else 2)
    return max(min(math.floor(math.log10(gap)) - 1, _last_place(value, 2)), _last_place(value, digits))


def _interval(lower: float, upper: float, digits: int) -> tuple[str, str]:
    """Both ends rounded outwards, so that the printed interval holds the true one."""
    gap = upper - lower
    return (
        _rounded(lower, _supported_place(lower, gap, digits), ROUND_FLOOR),
        _rounded(upper, _supported_place(upper, gap, digits), ROUND_CEILING),
    )


def describe(quantity: Quantity, unit: str = "", digits: int = _DIGITS) -> str:
    """A quantity in a few words: "0.25", "between 0.24 and 0.26", or "about 0.25 (95% confidence: ...)"."""
    unit = f" {unit}" if unit else ""
    if number(quantity.lower, digits) == number(quantity.upper, digits):
        return number(quantity.lower, digits) + unit
    if quantity.confidence_interval is None:
        low, high = _interval(quantity.lower, quantity.upper, digits)
        return f"between {low} and {high}{unit}"
    lower, upper = quantity.confidence_interval
    value = _rounded(quantity.value, _supported_place(quantity.value, upper - lower, digits))
    low, high = _interval(lower, upper, digits)
    return f"about {value}{unit} (95% confidence: {low} to {high})"


def mapped(quantity: Quantity, function: Callable[[float], float]) -> Quantity:
    """The quantity's image under a monotone `function`, for display: it has no standard error."""
    lower, upper = sorted((function(quantity.lower), function(quantity.upper)))
    interval = quantity.confidence_interval
    if interval is not None:
        low, high = sorted(map(function, interval))
        interval = (low, high)
    return type(quantity)(function(quantity.value), lower, upper, None, interval)


def amount(value: Quantity | float, unit: str | None) -> str:
    """A capacity, flow or demand with its unit: "2.5 Gbit/s"."""
    if isinstance(value, (int, float)):
        power, name = readable_unit(value, unit)
        return f"{number(value / 10**power)} {name}".rstrip()
    power, name = readable_unit(value.value, unit)
    return describe(mapped(value, lambda figure: figure / 10**power), name)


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
        return f"at least {_rounded(least, -1, ROUND_FLOOR)}{sure}"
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

"""Numbers in decimal, and as text with no more digits than their bounds support."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

# Digits shown, short of the rounding in long sums; digits that a float holds; and room for any float in full.
DIGITS = 10
_FLOAT_DIGITS = 15
_WIDE = Context(prec=800)


def complement(probability: float) -> float:
    """1 - `probability`, taken in decimal: 0.9999 gives exactly the float 1e-4."""
    return float(1 - Decimal(repr(probability)))


def _text(value: Decimal) -> str:
    value = value.normalize(_WIDE)
    if not value:
        return "0"
    if -4 <= value.adjusted() < 15:
        return f"{value:,f}" if value.adjusted() >= 4 else f"{value:f}"
    return f"{value:e}".replace("e+", "e")


def rounded(value: float, place: int, mode: str = ROUND_HALF_EVEN) -> str:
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


def number(value: float, digits: int = DIGITS) -> str:
    """A number to `digits` significant digits, without trailing zeros."""
    return rounded(value, _last_place(value, digits))


def supported_place(value: float, gap: float, digits: int) -> int:
    """The last digit worth showing of `value`, when it is known to within `gap`."""
    if not 0 < gap < math.inf:
        return _last_place(value, digits if gap == 0 else 2)
    return max(min(math.floor(math.log10(gap)) - 1, _last_place(value, 2)), _last_place(value, digits))


def outwards(lower: float, upper: float, digits: int) -> tuple[str, str]:
    """Both ends rounded outwards, so that the printed interval holds the true one."""
    gap = upper - lower
    return (
        rounded(lower, supported_place(lower, gap, digits), ROUND_FLOOR),
        rounded(upper, supported_place(upper, gap, digits), ROUND_CEILING),
    )

"""Checks on single values. Each returns the value in its plain form or raises `InputError`."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..errors import InputError, suggestion

Levels = tuple[tuple[float, float], ...]
LevelsLike = Mapping[Any, Any] | Iterable[Iterable[Any]]

# Level probabilities may miss 1 by this much, which covers tables printed to seven decimals.
_SUM_TOLERANCE = 1e-6
# The types by which pandas and numpy mark a missing value.
_ABSENT = frozenset(("NAType", "NaTType", "MaskedConstant"))


def number(value: Any, what: str) -> float:
    """Any real number but NaN: a Python or numpy scalar, a Decimal or a Fraction."""
    if isinstance(value, (str, bytes, bool)):
        raise InputError(f"{what} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        raise InputError(f"{what} is too large") from None
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, not {value!r}") from None
    if result != result:
        raise InputError(f"{what} must be a number, not NaN")
    if getattr(value, "itemsize", 8) < 8:
        # A float32 means the decimal that it prints as; widening it would add digits.
        return float(str(value)) if value.dtype.kind == "f" else result
    return result


def quantity(value: Any, what: str) -> float:
    """A number from zero to infinity; "inf" is infinity."""
    if type(value) in (int, float) and 0 < value < 1e308:
        return float(value)
    result = math.inf if isinstance(value, str) and value == "inf" else number(value, what)
    if result < 0:
        raise InputError(f"{what} must not be negative, but is {value}")
    return result + 0.0


def finite(value: Any, what: str) -> float:
    """A finite number that is not negative."""
    result = quantity(value, what)
    if result == math.inf:
        raise InputError(f"{what} must be finite")
    return result


def probability(value: Any, what: str) -> float:
    """A number from 0 to 1."""
    result = number(value, what)
    if not 0.0 <= result <= 1.0:
        raise InputError(f"{what} must be between 0 and 1, but is {value}")
    return result + 0.0


def count(value: Any, what: str, least: int = 1) -> int:
    """A whole number from `least` to 2^63 - 1; 1e6 counts as whole."""
    result = number(value, what)
    if not (least <= result < 2.0**63 and result == int(result)):
        raise InputError(f"{what} must be a whole number from {least} to 2^63 - 1, but is {value}")
    return value if isinstance(value, int) else int(result)


def flag(value: Any, what: str) -> bool:
    """True or False, also as 0, 1 or a numpy boolean."""
    if isinstance(value, str) or getattr(value, "ndim", 0) != 0 or value not in (True, False):
        raise InputError(f"{what} must be true or false, not {value!r}")
    return bool(value)


def choice(value: Any, what: str, known: Collection[str]) -> str:
    """One of the `known` words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{what} must be one of {', '.join(known)}, not {value!r}{suggestion(value, known)}")
    return value


def name(value: Any, what: str) -> Any:
    """Anything hashable but a mark for a missing value. A numpy scalar becomes its Python value."""
    if type(value).__name__ in _ABSENT:
        raise InputError(f"{what} is missing")
    if type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0:
        value = value.item()
    try:
        hash(value)
    except TypeError:
        raise InputError(f"{what} must be text, a number or a tuple, not {value!r}") from None
    if value is None or (isinstance(value, float) and value != value):
        raise InputError(f"{what} is missing")
    return value


def levels(value: LevelsLike) -> Levels:
    """(capacity, probability) pairs, ascending, with equal capacities merged."""
    try:
        pairs = [(c, p) for c, p in (value.items() if isinstance(value, Mapping) else value)]
    except (TypeError, ValueError):
        raise InputError("levels must be (capacity, probability) pairs") from None
    merged: dict[float, float] = {}
    for capacity, chance in pairs:
        key = quantity(capacity, "a level's capacity")
        merged[key] = merged.get(key, 0.0) + probability(chance, "a level's probability")
    total = math.fsum(merged.values())
    if abs(total - 1.0) > _SUM_TOLERANCE:
        raise InputError(f"the probabilities of its levels sum to {total:.10g}, not 1")
    return tuple(sorted((capacity, min(chance, 1.0)) for capacity, chance in merged.items()))


def seed(rng: Any) -> int:
    """Draw the core's 64-bit seed from anything that `numpy.random.default_rng` takes."""
    import numpy as np

    try:
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed of 0 or more or a numpy Generator, not {rng!r}") from None

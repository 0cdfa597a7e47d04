"""Results as text, dicts, frames and notebook output."""

from __future__ import annotations

from .quantity import Quantity


def describe(quantity: Quantity) -> str:
    """A quantity in a few characters."""
    if quantity.exact:
        return f"{quantity.value:.10g}"
    return f"between {quantity.lower:.10g} and {quantity.upper:.10g}"

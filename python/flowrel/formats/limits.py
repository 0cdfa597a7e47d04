"""Limits on input, set well above real use, so that a wrong or hostile file is refused quickly."""

from __future__ import annotations

from ..errors import InputError

MOST_BYTES = 500_000_000
MOST_DEPTH = 100
MOST_CELLS = 50_000_000
MOST_COPIES = 1_000_000


def check_size(size: int) -> None:
    """Refuse a file, or what it unpacks to, past the limit."""
    if size > MOST_BYTES:
        raise InputError(f"it holds more than the limit of {MOST_BYTES // 10**6} MB")


def check_depth(depth: int) -> None:
    """Refuse brackets or elements nested past the limit."""
    if depth > MOST_DEPTH:
        raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels")


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table whose rectangle is past the limit."""
    if rows * columns > MOST_CELLS:
        raise InputError(f"its {rows:,} rows of {columns:,} columns exceed the limit of {MOST_CELLS:,} cells")


def check_copies(count: float) -> None:
    """Refuse counts of units or circuits that add parts past the limit."""
    if count > MOST_COPIES:
        raise InputError(f"its counts add {count:,.0f} parts, more than the limit of {MOST_COPIES:,}")

"""Spreads one question over an executor."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..network import Network
from ..options import Options


def solve(
    network: Network, terminals: tuple[int, int] | None, demand: float | None, options: Options
) -> tuple[dict[str, Any], BaseException | None]:
    """Like `_core.solve`, on `options.executor`."""
    raise InputError("executor= is not built yet")

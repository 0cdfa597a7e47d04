from typing import Any

from ..network import Network
from ..options import Options
from . import planning, sampling, states, structure, studies

__all__ = ["METHODS", "__version__", "planning", "sampling", "solve", "states", "structure", "studies"]

__version__: str
METHODS: tuple[str, ...]

def solve(
    network: Network, terminals: tuple[int, int] | None, demand: float | None, options: Options
) -> tuple[dict[str, Any], BaseException | None]: ...

from typing import Any

from ..model.network import Network
from ..run.options import Options
from . import planning, sampling, states, structure, studies, traffic

__all__ = [
    "DEFAULT_MEMORY",
    "METHODS",
    "__version__",
    "cores",
    "perform",
    "planning",
    "sampling",
    "solve",
    "splits",
    "states",
    "structure",
    "studies",
    "traffic",
]

__version__: str
DEFAULT_MEMORY: int
METHODS: tuple[str, ...]

def cores() -> int: ...
def perform(task: bytes, options: Options) -> tuple[bytes, BaseException | None]: ...
def splits(method: str) -> bool: ...
def solve(
    network: Network, terminals: tuple[int, int] | None, demand: float | None, options: Options
) -> tuple[dict[str, Any], BaseException | None]: ...

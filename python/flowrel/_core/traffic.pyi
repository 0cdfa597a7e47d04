from typing import Any

from ..analysis.traffic.matrix import Matrix
from ..run.options import Options

__all__ = ["report"]

def report(
    matrix: Matrix, target: float | None, options: Options
) -> tuple[dict[str, Any], BaseException | None]: ...

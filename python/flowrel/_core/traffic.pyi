from typing import Any

from ..analysis.traffic.matrix import Matrix
from ..run.options import Options

__all__ = ["metrics_rounded_to", "report"]

def metrics_rounded_to(metrics: list[tuple[float, float]]) -> float | None: ...
def report(
    matrix: Matrix, target: float | None, options: Options
) -> tuple[dict[str, Any], BaseException | None]: ...

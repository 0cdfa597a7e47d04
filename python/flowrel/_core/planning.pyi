from typing import Any

from ..options import Options
from ..planning.measure import Asked

__all__ = ["importance"]

_Answer = tuple[dict[str, Any], BaseException | None]

def importance(
    asked: Asked, structural: bool | None, cardinality: bool | None, options: Options
) -> _Answer: ...

from typing import Any

from ..options import Options
from ..planning.limits import Limits
from ..planning.measure import Asked

__all__ = ["allocate", "importance"]

_Answer = tuple[dict[str, Any], BaseException | None]
_Paths = list[list[int]] | None

def allocate(
    asked: Asked, limits: Limits, routing: tuple[_Paths, _Paths, float], curve: bool, options: Options
) -> _Answer: ...
def importance(
    asked: Asked, structural: bool | None, cardinality: bool | None, options: Options
) -> _Answer: ...

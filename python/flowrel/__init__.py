"""How much can a network still carry when its links and nodes fail at random?

Names are imported on first use, so that the command starts without numpy.
"""

from __future__ import annotations

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plot as plot
    from .distribution import *  # noqa: F403
    from .errors import *  # noqa: F403
    from .formats import *  # noqa: F403
    from .generators import *  # noqa: F403
    from .graphs import *  # noqa: F403
    from .network import *  # noqa: F403
    from .parts import *  # noqa: F403
    from .planning import *  # noqa: F403
    from .progress import *  # noqa: F403
    from .quantity import *  # noqa: F403
    from .questions import *  # noqa: F403
    from .reading import *  # noqa: F403
    from .report import *  # noqa: F403
    from .results import *  # noqa: F403
    from .sampling import *  # noqa: F403
    from .states import *  # noqa: F403
    from .structure import *  # noqa: F403
    from .studies import *  # noqa: F403

    __version__: str

# The modules whose `__all__` is public here, in the order that they are searched.
_MODULES = (
    "errors",
    "parts",
    "network",
    "reading",
    "progress",
    "questions",
    "quantity",
    "distribution",
    "results",
    "formats",
    "graphs",
    "generators",
    "states",
    "sampling",
    "structure",
    "planning",
    "studies",
    "report",
)


def _public(module: str) -> list[str]:
    return list(_import_module(f".{module}", __name__).__all__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _import_module("._core", __name__).__version__
    if name == "__all__":
        return [public for module in _MODULES for public in _public(module)]
    if name.isidentifier() and not name.startswith("_"):
        if _find_spec(f".{name}", __name__):
            return _import_module(f".{name}", __name__)
        for module in _MODULES:
            if name in _public(module):
                globals()[name] = value = getattr(_import_module(f".{module}", __name__), name)
                return value
    raise AttributeError(f"module 'flowrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__getattr__("__all__"), "__version__"])

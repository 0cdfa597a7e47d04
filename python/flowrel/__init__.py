"""How much can a network still carry when its links and nodes fail at random?

Names are imported on first use, so that the command starts without numpy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import *  # noqa: F403
    from .network import *  # noqa: F403
    from .parts import *  # noqa: F403

_MODULES = (
    "errors",
    "parts",
    "network",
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
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("._core", __name__).__version__
    if name == "__all__":
        return [public for module in _MODULES for public in import_module(f".{module}", __name__).__all__]
    if not name.startswith("_"):
        for module_name in _MODULES:
            module = import_module(f".{module_name}", __name__)
            if name in module.__all__:
                globals()[name] = value = getattr(module, name)
                return value
    raise AttributeError(f"module 'flowrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__getattr__("__all__"), "__version__"})

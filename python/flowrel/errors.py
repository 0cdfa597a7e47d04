"""The exceptions that flowrel raises."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable
from functools import wraps
from itertools import islice
from types import ModuleType
from typing import Any

__all__ = ["FlowrelError", "InputError", "LimitError", "MethodError"]

_MOST_CANDIDATES = 20_000


class FlowrelError(Exception):
    """Base of every error that flowrel raises."""


class InputError(FlowrelError, ValueError):
    """A network, file or argument is not valid."""


class MethodError(InputError):
    """The chosen method does not apply to this network or question."""


class LimitError(FlowrelError):
    """A limit ended a job that has no meaningful partial answer."""


def suggestion(wrong: object, known: Iterable[object]) -> str:
    """Return "; did you mean ...?" with the nearest of `known`, or "" if there is none."""
    by_text = {str(name).casefold(): name for name in islice(known, _MOST_CANDIDATES)}
    text = str(wrong).casefold()[:200]
    for cutoff in (0.6, 0.0):
        for near in difflib.get_close_matches(text, by_text, n=1, cutoff=cutoff):
            return f"; did you mean {by_text[near]!r}?"
    return ""


def internal_error(cause: object) -> FlowrelError:
    """The error for a panic in the core."""
    return FlowrelError(f"internal error, which is a fault in flowrel: {cause}")


def _guarded(function: Callable[..., Any], panic: type[BaseException]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except panic as cause:
            raise internal_error(cause) from None

    return call


def guard(module: ModuleType, panic: type[BaseException]) -> None:
    """Make the functions and methods of one of the core's modules raise a `panic` as a `FlowrelError`.

    PyO3's own exception escapes `except Exception` and does not pickle. The core calls this on each module
    as it loads, so that no binding can be forgotten. Python forbids wrapping an extension's `__new__`, so
    constructors catch their own panics.
    """
    for name, item in list(vars(module).items()):
        if isinstance(item, type):
            for title, method in list(vars(item).items()):
                if callable(method) and title != "__new__":
                    setattr(item, title, _guarded(method, panic))
        elif callable(item):
            setattr(module, name, _guarded(item, panic))

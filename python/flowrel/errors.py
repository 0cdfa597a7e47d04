"""The exceptions that flowrel raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from itertools import islice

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

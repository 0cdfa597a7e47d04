"""The steps of reading a network: bytes, text, format, draft, fills, side tables, `Network`."""

from __future__ import annotations

import gc
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import InputError
from ..network import Network
from . import detect, fill, tables
from .draft import Draft
from .keywords import ReadKeywords, check_keywords
from .text import CodePageError


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the cycle collector, which would rescan the growing lists again and again to free nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def origin(file: Any) -> str:
    """What messages call the input."""
    if isinstance(file, (str, os.PathLike)):
        return str(os.fspath(file))
    return str(getattr(file, "name", "the file")) if hasattr(type(file), "read") else "the table"


def _steps(file: Any, keywords: Mapping[str, Any]) -> tuple[Network, Draft]:
    notes: list[str] = []
    source = tables.content(file, keywords.get("encoding"), notes)
    draft = detect.parse(source, keywords)
    draft.notes[:0] = notes
    fills = fill.read_links(draft, keywords)
    tables.read_side_tables(draft, source, keywords)
    fill.fill_gaps(draft, fills, keywords)
    return fill.build(draft, keywords), draft


def _in_any_code_page(file: Any, keywords: Mapping[str, Any]) -> tuple[Network, Draft]:
    """An unclear code page does not matter where it touches only titles and remarks."""
    try:
        return _steps(file, keywords)
    except CodePageError as error:
        with suppress(InputError):
            network, draft = _steps(io.BytesIO(error.data), {**keywords, "encoding": "latin-1"})
            if repr(vars(network)).isascii():
                return network, draft
        raise


def load(file: Any, keywords: Mapping[str, Any]) -> tuple[Network, Draft]:
    """The network in a file, and the draft that tells what the file itself stated."""
    check_keywords(keywords, ReadKeywords.__optional_keys__)
    try:
        with _without_collection():
            return _in_any_code_page(file, keywords)
    except InputError as error:
        raise InputError(f"{origin(file)}: {error}") from None

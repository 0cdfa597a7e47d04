"""The rows of text in which commas, semicolons, tabs, bars or spaces separate the cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from ..errors import InputError
from .grids import DITTO, HEADER_WITHIN, IsHeader, Page, is_remark, is_tidy
from .limits import MOST_BYTES, check_cells

# The header lies within so many characters.
_HEAD = 1 << 20
_QUOTED = re.compile(r'"[^"]*"')
_NEEDS_CARE = "\x0b\x0c\x1c\x1d\x1e\x85\u2028\u2029"
# The header of a table that `flowrel.write` made.
_OUR_HEADER = re.compile(
    r"((name\W)?from\Wto|node)(\W(capacity|availability|levels|directed|cost|length|(reverse )?metric|from|to"
    r"|label|x|y|supply|demand|transit)( label| \([^()]*\))?)*\n"
)


@contextmanager
def _any_length() -> Iterator[None]:
    """Let a cell be as long as a file, as a geometry may be."""
    usual = csv.field_size_limit(MOST_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _lines(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A lone # before a header would pass for a cell of its own.
        return [
            re.sub(r"^([#%]) +", r"\1", line.strip()) + "\n" for line in text.replace("\t", " ").split("\n")
        ]
    if any(mark in text for mark in _NEEDS_CARE):
        return [line + "\n" for line in text.removesuffix("\n").split("\n")]
    return text.splitlines(keepends=True)


def _reader(lines: Sequence[str], delimiter: str, **dialect: Any) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, **dialect)


def _layout(head: str, is_header: IsHeader) -> tuple[str, int] | None:
    """The delimiter that makes a header of some line, or else rows of one width; and that width."""
    starts: dict[str, list[list[str]]] = {}
    for delimiter in ",;\t| ":
        with suppress(csv.Error):
            rows = starts[delimiter] = list(
                islice(filter(any, _reader(_lines(head, delimiter), delimiter)), HEADER_WITHIN)
            )
            header = Page("csv", rows, (), spaced=delimiter == " ").header(is_header)
            if header is not None:
                return delimiter, len(rows[header])
    # Commas come late, since they may mark decimals between any of the others.
    for delimiter in "\t;|, ":
        widths = Counter(len(cells) for cells in starts.get(delimiter, ()) if not is_remark(cells))
        for width, count in widths.most_common(1):
            if width > 1 and 2 * count >= widths.total():
                return delimiter, width
    return None


def _mark_dittos(lines: list[str], delimiter: str, width: int) -> None:
    """Rewrite each lone quotation mark that is a cell of its own, and so opens no quotation."""
    edge = re.escape(delimiter)
    lone, quoting = re.compile(rf'(?<![^{edge}]) *" *(?![^{edge}\n])'), False
    for place, line in enumerate(lines):
        if '"' in line:
            if not quoting and line.count(delimiter) < width:
                line = lines[place] = lone.sub(DITTO, line)
            quoting ^= _QUOTED.sub("", line).count('"') == 1 and (
                quoting or f'{delimiter}"' in delimiter + line
            )


def _records(lines: list[str], delimiter: str, width: int) -> tuple[list[list[str]], Sequence[int]]:
    """The records of delimited lines, and the line that each starts on."""
    with suppress(csv.Error):
        rows = list(_reader(lines, delimiter))
        if len(rows) == len(lines):
            return rows, range(1, len(rows) + 1)
    reader, rows, starts = _reader(lines, delimiter), [], [1]
    try:
        for cells in reader:
            if len(spanned := lines[starts[-1] - 1 : reader.line_num]) > 1:
                # A stray quotation mark would swallow the following lines, so a record of several is strict.
                next(_reader(spanned, delimiter, strict=True))
                if all(line.count(delimiter) == width - 1 for line in spanned):
                    raise csv.Error("the lines that it takes in are whole rows")
            rows.append(cells)
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(f"line {starts[-1]}: a quotation mark may be left open: {error}") from None
    return rows, starts[:-1]


def _check_size(text: str, delimiter: str, width: int) -> None:
    """Refuse a table past the limit before any of its cells is made."""
    rows = text.count("\n")
    check_cells(rows, width)
    try:
        check_cells(1, text.count(delimiter) if delimiter != " " else 0)
    except InputError:
        check_cells(rows, _QUOTED.sub("", text).count(delimiter) // max(rows, 1) + 1)


def page(text: str, is_header: IsHeader, *, crlf: bool = False) -> Page | None:
    """The rows of a text, whose lines were ended by CR LF if `crlf`; None if it is no table."""
    with _any_length():
        head = text if len(text) <= _HEAD else text[: text.rfind("\n", 0, _HEAD) + 1] or text[:_HEAD]
        layout = _layout(head, is_header)
        if layout is None:
            return None
        delimiter, width = layout
        _check_size(text, delimiter, width)
        lines = _lines(text, delimiter)
        if '"' in text and delimiter != " ":
            _mark_dittos(lines, delimiter, width)
        rows, starts = _records(lines, delimiter, width)
    found = Page("tsv" if delimiter == "\t" else "csv", rows, starts, continental=delimiter == ";")
    found.spaced, found.maybe_ours = delimiter == " ", crlf and bool(_OUR_HEADER.match(head))
    found.tidy = is_tidy(text, delimiter)
    return found

"""Cells from delimited text, workbooks and data frames, and the header among them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..errors import InputError
from ..output import from_cell
from .limits import check_cells, check_size

Line = tuple[int, Sequence[Any]]
IsHeader = Callable[[Sequence[Any]], bool]

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 200
_INVISIBLE = " \t\n\xa0\u200b\u200e\u200f\ufeff\u202f\u3000"
_FAR_COLUMN = re.compile(rb"""\br=["']([A-Z]{2,7})\d""")
_FAR_ROW = re.compile(rb"""\br=["'][A-Z]+(\d{7,20})""")
_ROW = re.compile(rb"""row\s[^>]{0,200}?\br=["'](\d{1,20})""")
_PERCENT_STYLE = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')


@dataclass
class Grid:
    """A table's `header`, and its `lines` with their numbers. Blank cells are "" or None."""

    format: str
    header: Sequence[Any]
    lines: Iterable[Line]
    continental: bool = False
    percent_cells: bool = False


def _tidy(text: str) -> str:
    text = text.strip(_INVISIBLE)
    return from_cell(text if text.isascii() else unicodedata.normalize("NFC", text))


def _tidied(cells: Sequence[Any]) -> list[Any]:
    return [_tidy(cell) if type(cell) is str else cell for cell in cells]


def _header(lines: Iterator[Line], is_header: IsHeader, within: int = _HEADER_WITHIN) -> Sequence[Any] | None:
    """Advance past any title to the header."""
    filled = (cells for _, cells in lines if any(cells))
    return next(filter(is_header, islice(filled, within)), None)


def _check_quotes(record: list[str], delimiter: str) -> None:
    """A stray quotation mark would swallow the following lines, so a record of several must be strict."""
    next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))


def _split(text: str, delimiter: str) -> Iterator[Line]:
    written = io.StringIO(text).readlines()
    reader = csv.reader(written, delimiter=delimiter, skipinitialspace=True)
    # Most files are plain, and need no more than their spaces trimmed.
    plain = text.isascii() and "'" not in text
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quotes(written[line - 1 : reader.line_num], delimiter)
            yield line, list(map(str.strip if plain else _tidy, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quotation mark may be left open: {error}") from None


def delimited(text: str, is_header: IsHeader) -> Grid | None:
    """The table in CSV or TSV text. The delimiter is the one that makes a header of some line."""
    for delimiter in _DELIMITERS:
        lines = _split(text.replace("\t", " ") if delimiter == " " else text, delimiter)
        try:
            # Split at spaces, any sentence with "from" and "to" would pass for a header.
            header = _header(lines, is_header, 1 if delimiter == " " else _HEADER_WITHIN)
        except InputError:
            continue
        if header is not None:
            return Grid("tsv" if delimiter == "\t" else "csv", header, lines, continental=delimiter == ";")
    return None


def _check_extent(sheet: bytes) -> None:
    """A sheet is read as one rectangle, which a single far cell could make enormous."""
    columns = 26
    for letters in set(_FAR_COLUMN.findall(sheet)):
        columns = max(columns, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])))
    check_cells(max(map(int, _ROW.findall(sheet) + _FAR_ROW.findall(sheet)), default=1), columns)


class Workbook:
    """An xlsx file's visible sheets."""

    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_size(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("it is an archive but not an xlsx workbook; unpack it, or save it as xlsx")
            self._percent_cells = False
            for name in archive.namelist():
                if name.endswith("styles.xml"):
                    self._percent_cells = bool(_PERCENT_STYLE.search(archive.read(name)))
                elif name.endswith(".xml") and b"sheetData" in (content := archive.read(name)):
                    _check_extent(content)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, CalamineError, EOFError, RuntimeError, ValueError) as error:
            raise InputError(f"it is a damaged workbook: {error}") from None
        self.all_sheets = self._book.sheet_names
        self.sheets = [
            sheet.name for sheet in self._book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible
        ]

    def grid(self, sheet: str, is_header: IsHeader) -> Grid | None:
        """The table on a sheet, if it has such a header."""
        from python_calamine import CalamineError

        try:
            rows = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise InputError(f"its sheet {sheet!r} is damaged: {error}") from None
        lines: Iterator[Line] = enumerate(map(_tidied, rows), 1)
        header = _header(lines, is_header)
        return None if header is None else Grid("xlsx", header, lines, percent_cells=self._percent_cells)


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas or polars data frame."""
    return hasattr(source, "columns") and (hasattr(source, "iter_rows") or hasattr(source, "itertuples"))


def _series(series: Any) -> list[Any]:
    if str(series.dtype).lower() in ("float32", "float16"):
        # A narrow float means the decimal that it prints as.
        return [float(str(value)) for value in series.to_numpy(**_nan_keywords(series))]
    if not hasattr(series, "isna"):
        return [None if cell != cell else cell for cell in series.to_list()]
    return [None if absent else cell for cell, absent in zip(series.tolist(), series.isna(), strict=True)]


def _nan_keywords(series: Any) -> dict[str, Any]:
    return {"dtype": str(series.dtype).lower(), "na_value": float("nan")} if hasattr(series, "isna") else {}


def framed(frame: Any) -> Grid:
    """The table in a data frame. A pandas index with a name counts as a column."""
    if hasattr(frame, "itertuples"):
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        series = [column for _, column in frame.items()]
    else:
        series = frame.get_columns()
    rows = zip(*(_tidied(_series(column)) for column in series), strict=True)
    return Grid("frame", list(frame.columns), enumerate(rows, 1))

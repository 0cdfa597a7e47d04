"""Cells from delimited text, workbooks and data frames, and the header among them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any

from ..errors import InputError
from ..output import from_cell
from .limits import check_cells, check_size
from .records import Column

IsHeader = Callable[[Sequence[Any]], bool]

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 200
_INVISIBLE = "\u200b\u200e\u200f\ufeff"
_FAR_CELL = re.compile(rb'r="(?:([A-Z]{2,7})\d|[A-Z]?\d{7})')
_ROW = re.compile(rb'r="[A-Z]{0,7}(\d{1,20})')
_PERCENT_STYLE = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')


@dataclass
class Grid:
    """A table's `header`, its `columns` below that, and their `lines`' numbers. Blank cells are ""."""

    format: str
    header: list[Any]
    columns: list[Column]
    lines: Sequence[int]
    continental: bool = False
    percent_cells: bool = False


def _tidy(text: str) -> str:
    return from_cell(unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE).strip()))


def _tidied(cells: Sequence[Any]) -> Column:
    """Cells without the spaces and invisible marks around them. Most columns have only spaces to lose."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "".join(cells)
        if not any(mark in text for mark in f"'{_INVISIBLE}") and unicodedata.is_normalized("NFC", text):
            return list(map(str.strip, cells))
    return [_tidy(cell) if type(cell) is str else cell for cell in cells] if str in kinds else list(cells)


def _header(rows: Iterable[Sequence[Any]], is_header: IsHeader, within: int = _HEADER_WITHIN) -> int | None:
    """The header's place among the rows, past any title."""
    filled = islice(((place, cells) for place, cells in enumerate(rows) if any(cells)), within)
    return next((place for place, cells in filled if is_header(_tidied(cells))), None)


def _grid(format: str, rows: Sequence[Sequence[Any]], lines: Sequence[int], header: int) -> Grid:
    check_cells(len(rows), max(map(len, rows)))
    columns = [_tidied(cells) for cells in zip_longest(*rows[header:], fillvalue="")]
    return Grid(format, [column.pop(0) for column in columns], columns, lines[header + 1 :])


def _split(written: list[str], delimiter: str) -> tuple[list[list[str]], Sequence[int]]:
    """The records of delimited lines, and the line that each starts on."""
    dialect: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    with suppress(csv.Error):
        rows = list(csv.reader(written, **dialect))
        if len(rows) == len(written):
            return rows, range(1, len(rows) + 1)
    reader, rows, starts = csv.reader(written, **dialect), [], [1]
    try:
        for cells in reader:
            if reader.line_num > starts[-1]:
                # A stray quotation mark would swallow the following lines, so a record of several is strict.
                next(csv.reader(written[starts[-1] - 1 : reader.line_num], strict=True, **dialect))
            rows.append(cells)
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(f"line {starts[-1]}: a quotation mark may be left open: {error}") from None
    return rows, starts[:-1]


def delimited(text: str, is_header: IsHeader) -> Grid | None:
    """The table in CSV or TSV text. The delimiter is the one that makes a header of some line."""
    written = io.StringIO(text).readlines()
    for delimiter in _DELIMITERS:
        if delimiter == " ":
            written = [line.replace("\t", " ") for line in written]
        try:
            # Split at spaces, any sentence with "from" and "to" would pass for a header.
            within = 1 if delimiter == " " else _HEADER_WITHIN
            header = _header(
                csv.reader(written, delimiter=delimiter, skipinitialspace=True), is_header, within
            )
        except csv.Error:
            continue
        if header is not None:
            grid = _grid("tsv" if delimiter == "\t" else "csv", *_split(written, delimiter), header)
            return replace(grid, continental=delimiter == ";")
    return None


def _check_extent(sheet: bytes) -> None:
    """A sheet is read as one rectangle, which a single far cell could make enormous."""
    sheet = sheet.replace(b"r='", b'r="')
    if far := set(_FAR_CELL.findall(sheet)):
        widths = (sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1])) for name in far)
        check_cells(max(map(int, _ROW.findall(sheet))), max(26, *widths))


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
        if (header := _header(rows, is_header)) is None:
            return None
        grid = _grid("xlsx", rows, range(1, len(rows) + 1), header)
        return replace(grid, percent_cells=self._percent_cells)


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas or polars data frame."""
    return hasattr(source, "columns") and (hasattr(source, "iter_rows") or hasattr(source, "itertuples"))


def _series(series: Any) -> Column:
    cells, of_pandas = series.to_list(), hasattr(series, "isna")
    if str(series.dtype).lower() == "float32":
        # A narrow float means the decimal that it prints as.
        narrow = series.to_numpy("float32", na_value=float("nan")) if of_pandas else series.to_numpy()
        cells = narrow.astype(str).astype(float).tolist()
    absent = series.isna().to_list() if of_pandas else [cell is None or cell != cell for cell in cells]
    return ["" if gone else cell for cell, gone in zip(cells, absent, strict=True)] if any(absent) else cells


def framed(frame: Any) -> Grid:
    """The table in a data frame. A pandas index with a name counts as a column."""
    if hasattr(frame, "itertuples"):
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        series = [column for _, column in frame.items()]
    else:
        series = frame.get_columns()
    columns = [_tidied(_series(column)) for column in series]
    return Grid("frame", list(frame.columns), columns, range(1, len(frame) + 1))

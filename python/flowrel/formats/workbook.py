"""An xlsx workbook. Calamine reads the values, and `sheet_xml` what it leaves out."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element

from python_calamine import CalamineError, CalamineWorkbook

from ..errors import InputError
from . import markup, sheet_xml
from .cells import Measure
from .grids import HEADER_WITHIN, Book, Page
from .limits import check_size
from .records import scaled

_PERCENT_STYLE = re.compile(r'numFmtId="(?:9|10)"|formatCode="[^"]*%')
# A sheet with more XML than this is cut short for a glimpse.
_LONG = 1 << 20


@contextmanager
def _undamaged(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        CalamineError,
        EOFError,
        KeyError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"{what}: {error}") from None


class Workbook(Book):
    """An xlsx file's sheets, each read when it is first asked for."""

    noun = "sheet"

    def __init__(self, data: bytes) -> None:
        super().__init__({})
        with _undamaged("it is a damaged workbook"):
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            check_size(sum(member.file_size for member in self._archive.infolist()))
            self._members = {name.lower(): name for name in self._archive.namelist()}
            if "xl/workbook.xml" not in self._members:
                raise InputError("it is an archive but not an xlsx workbook; unpack it, or save it as xlsx")
            self._read_index()
            self._check_strings()
            styles = self._text("xl/styles.xml") if "xl/styles.xml" in self._members else "<styleSheet/>"
            self._percent_cells = bool(_PERCENT_STYLE.search(styles))
            self._units = sheet_xml.unit_styles(markup.parse(styles)) if "formatCode" in styles else {}
            self._values = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def _text(self, path: str) -> str:
        return self._archive.read(self._members[path]).decode("utf-8-sig", "replace")

    def _check_strings(self) -> None:
        """Some versions of calamine make room for as many shared strings as a file claims to have."""
        if name := self._members.get("xl/sharedstrings.xml"):
            with self._archive.open(name) as strings:
                claim = re.search(rb"uniqueCount\W+(\d{1,30})", strings.read(4096))
            if claim and int(claim[1]) > self._archive.getinfo(name).file_size:
                raise ValueError("it claims more strings than it has bytes")

    def _read_index(self) -> None:
        index: Element = markup.parse(self._text("xl/workbook.xml"))
        relations = markup.parse(self._text("xl/_rels/workbook.xml.rels"))
        targets = {each.get("Id"): each.get("Target", "") for each in relations}
        self._paths = {}
        for sheet in index.iterfind("sheets/sheet"):
            relation = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            path = posixpath.normpath(posixpath.join("/xl", targets[relation])).lstrip("/")
            self._paths[sheet.get("name", "")] = self._members[path.lower()]
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.get("name", ""))
        self.names = list(self._paths)
        self._uncalculated = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in index.iterfind("calcPr")
        )

    def page(self, name: str) -> Page:
        """One sheet, whole."""
        if name not in self._pages:
            self._pages[name] = self._read(name, whole=True)
        page = self._pages[name]
        assert isinstance(page, Page)
        return page

    def glimpse(self, name: str) -> Page:
        """At least the start of one sheet."""
        short = self._archive.getinfo(self._paths[name]).file_size < _LONG
        return self.page(name) if short or name in self._pages else self._read(name, whole=False)

    def _cells(self, name: str, xml: bytes | None) -> list[list[Any]]:
        """A sheet's values; with `xml`, from a copy of the workbook that has that in the sheet's place."""
        book = self._values
        if xml is not None:
            copy = io.BytesIO()
            with zipfile.ZipFile(copy, "w") as archive:
                archive.writestr(self._paths[name], xml)
                for member in set(self._members.values()) - set(self._paths.values()):
                    archive.writestr(member, self._archive.read(member))
            book = CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue()))
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    def _read(self, name: str, *, whole: bool) -> Page:
        with _undamaged(f"its sheet {name!r} is damaged"):
            xml = self._archive.read(self._paths[name])
            if b"sheetData" not in xml:
                return Page("xlsx", [], ())
            xml, closed = xml if whole else sheet_xml.start(xml, HEADER_WITHIN), None
            if not sheet_xml.is_plain(xml):
                xml = sheet_xml.regular(xml)
                closed = sheet_xml.closed(xml)
            rows = self._cells(name, closed.xml if closed else None if whole else xml)
        self._mark_cells(rows, xml, closed)
        page = Page("xlsx", rows, range(1, len(rows) + 1), percent_cells=self._percent_cells)
        page.merged, page.hidden = sheet_xml.merged(xml), sheet_xml.hidden_lines(xml)
        return _opened_out(page, closed) if closed else page

    def _mark_cells(self, rows: list[list[Any]], xml: bytes, closed: sheet_xml.Closed | None) -> None:
        """Put in the units that formats show, and the faults that calamine reads as blanks or zeros."""
        for (line, column), shown in sheet_xml.with_units(closed.xml if closed else xml, self._units):
            cells = rows[line - 1] if 0 < line <= len(rows) else []
            if column < len(cells) and type(cells[column]) in (int, float):
                cells[column] = measure = Measure(scaled(float(cells[column]), -shown.power))
                measure.unit = shown.unit
        for (line, column), fault in sheet_xml.faults(xml, uncalculated=self._uncalculated):
            line, column = (closed.lines[line], closed.columns[column]) if closed else (max(line, 1), column)
            rows += [[] for _ in range(line - len(rows))]
            rows[line - 1] += [""] * (column + 1 - len(rows[line - 1]))
            rows[line - 1][column] = fault


def _opened_out(page: Page, closed: sheet_xml.Closed) -> Page:
    """The page of a sheet that was closed up, with the lines and merged ranges of the sheet itself."""
    old = {new: line for line, new in closed.lines.items()}
    page.lines = [old.get(new) or old.get(new - 1, 0) + 1 for new in range(1, len(page.rows) + 1)]
    columns = closed.columns
    page.merged = [each._replace(left=columns[each.left]) for each in page.merged if each.left in columns]
    return page

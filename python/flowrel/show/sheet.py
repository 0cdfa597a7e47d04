"""A short report, laid out for a terminal or a page; and results as plain data and JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from html import escape
from itertools import islice
from typing import Any

from .display import number, printable

Rows = list[tuple[str, str]]
Table = Mapping[str, Collection[Any]]


def cell_text(value: Any) -> str:
    """One value of a table, in a few characters."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return number(value, 6)
    if isinstance(value, list):
        return ", ".join(map(cell_text, value))
    return "" if value is None else printable(value)


def _is_numeric(column: Collection[Any]) -> bool:
    return all(value is None or hasattr(value, "__float__") for value in islice(column, 50))


@dataclass(frozen=True)
class Sheet:
    """A `title`, (label, text) `rows`, and a `table` of columns whose first `shown` lines are printed.

    Further tables follow as `sections`, each under its own title.
    """

    title: str
    rows: Sequence[tuple[str, str]] = ()
    table: Table | None = None
    shown: int = 20
    sections: Sequence[Sheet] = ()

    def _columns(self) -> tuple[list[tuple[list[str], bool]], str]:
        """Each column's heading and cells with whether it is numeric, and a remark on what is left out."""
        length = max(map(len, self.table.values())) if self.table else 0
        if not self.table or not length or not self.shown:
            return [], ""
        columns = [
            ([printable(heading), *map(cell_text, islice(column, self.shown))], _is_numeric(column))
            for heading, column in self.table.items()
        ]
        return columns, f"... and {length - self.shown:,} more" if length > self.shown else ""

    def __str__(self) -> str:
        width = max((len(label) for label, _ in self.rows), default=0)
        lines = [printable(self.title)]
        lines += [f"  {printable(label):<{width}}  {printable(text)}" for label, text in self.rows]
        columns, remark = self._columns()
        if columns:
            padded = []
            for cells, numeric in columns:
                width = max(map(len, cells))
                padded.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
            lines += ["", *(("  " + "  ".join(line)).rstrip() for line in zip(*padded, strict=True))]
        lines += [f"  {remark}"] if remark else []
        return "\n\n".join(["\n".join(lines), *map(str, self.sections)])

    def html(self) -> str:
        """The rows and the table as HTML, without the title. Every text is escaped."""

        def tag(name: str, text: str, numeric: bool = False) -> str:
            side = "right" if numeric else "left"
            return f'<{name} style="text-align:{side}">{escape(printable(text))}</{name}>'

        lines = [f"<tr>{tag('th', label)}{tag('td', text)}</tr>" for label, text in self.rows]
        parts = [f"<table>{''.join(lines)}</table>"] if lines else []
        columns, remark = self._columns()
        if columns:
            tagged = [
                [tag("td" if line else "th", cell, numeric) for line, cell in enumerate(cells)]
                for cells, numeric in columns
            ]
            head, *body = (f"<tr>{''.join(line)}</tr>" for line in zip(*tagged, strict=True))
            parts.append(f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>")
        parts += [f"<p>{remark}</p>"] if remark else []
        parts += [
            f"<p><strong>{escape(printable(each.title))}</strong></p>{each.html()}" for each in self.sections
        ]
        return "".join(parts)

    def _repr_html_(self) -> str:
        # The classes stop Jupyter from typesetting what stands between two dollar signs in a name.
        title = f"<strong>{escape(printable(self.title))}</strong>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{self.html()}</div>'


def plain(value: Any) -> Any:
    """`value` as dicts, lists, numbers and text. A `Quantity` becomes a dict of its fields."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if hasattr(value, "tolist"):
        return plain(value.tolist()) if getattr(value, "dtype", None) == "O" else value.tolist()
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value) if each.name[0] != "_"}
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, set, frozenset, range)):
        return [plain(item) for item in value]
    return value


def _strict(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if value != value else str(value)
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    return value


def to_json(value: Any) -> str:
    """`value` as strictly valid JSON: infinity is "inf", as in network files, and NaN is null."""
    return json.dumps(_strict(plain(value)), allow_nan=False, default=str)

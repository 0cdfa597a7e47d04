"""What a reader found in a file, before the gaps are filled and it becomes a `Network`."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..parts import Node, RiskGroup, Traffic
from .records import ByRow, Column, Columns


class InputWarning(UserWarning):
    """Something that the user should know about how a network was read or written."""


class DraftLink(NamedTuple):
    """`fields` are the keywords of `Link` that the file states; `attributes` is all it says, as written.

    `line` is the link's line in the file, where that is known.
    """

    fields: dict[str, Any]
    attributes: Mapping[Any, Any]
    line: int | None = None


@dataclass
class Draft:
    """A network whose links may lack capacities and availabilities."""

    format: str
    # The links, in columns, since a table may have millions. None stands for what is not stated.
    fields: dict[str, Column] = field(default_factory=lambda: {"tail": [], "head": []})
    attributes: Columns = field(default_factory=dict)
    lines: Sequence[int | None] = ()
    nodes: list[Node] = field(default_factory=list)
    risk_groups: list[RiskGroup] = field(default_factory=list)
    traffic: list[Traffic] = field(default_factory=list)
    source: Hashable | None = None
    sink: Hashable | None = None
    name: str | None = None
    unit: str | None = None
    # Whether the file says that positions are longitude and latitude; None if it does not tell.
    geographic: bool | None = None
    # Whether the links' fields are still to be found among their attributes, by the usual names.
    free_form: bool = False
    # Whether the format defines a missing availability as 1.
    reliable_by_default: bool = False
    # What else the file offers to links without a capacity.
    capacity_hint: str = ""
    # Whether this is a table separated by semicolons, and whether a workbook that shows percentages.
    continental: bool = False
    percent_cells: bool = False
    # What the user should know about how the file was read.
    notes: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        """How many links there are."""
        return len(self.fields["tail"])

    def with_links(self, links: Sequence[DraftLink]) -> Draft:
        """Take the links of a reader that finds them one by one."""
        self.fields |= ByRow([link.fields for link in links])
        self.attributes = ByRow([link.attributes for link in links])
        self.lines = [link.line for link in links]
        return self

    def column(self, name: str) -> Column:
        """One field of every link, to read or to change."""
        if name not in self.fields:
            self.fields[name] = [None] * self.size
        return self.fields[name]

    def lacking(self, name: str) -> list[int]:
        """The links without that field. Levels count as a capacity and an availability."""
        values = self.column(name)
        if None not in values:
            return []
        levels = values if name == "length" else self.column("levels")
        return [link for link, value in enumerate(values) if value is None and levels[link] is None]

    def ends(self) -> dict[Hashable, None]:
        """The nodes that links touch."""
        return dict.fromkeys(self.fields["tail"] + self.fields["head"])

    def check_ends(self, nodes: Collection[Hashable]) -> None:
        """Refuse a link to a node that the file does not list."""
        for link, ends in enumerate(zip(self.fields["tail"], self.fields["head"], strict=True)):
            for end in ends:
                if end not in nodes:
                    raise InputError(f"{self.place(link)}: there is no node {end!r}{suggestion(end, nodes)}")

    def line(self, link: int) -> str:
        """Where a link is in the file, as the start of a message."""
        line = self.lines[link]
        return "" if line is None else f"{'row' if self.format in ('xlsx', 'frame') else 'line'} {line}: "

    def place(self, link: int) -> str:
        """A link in words."""
        name, tail, head = (self.column(key)[link] for key in ("name", "tail", "head"))
        return f"{self.line(link)}link {'' if name is None else f'{name!r} '}from {tail!r} to {head!r}"

    def warn(self, origin: str) -> None:
        """Pass the notes to the caller of the public function that calls this."""
        for note in dict.fromkeys(self.notes):
            warnings.warn(f"{origin}: {note}", InputWarning, stacklevel=3)

"""What a reader found in a file, before the gaps are filled and it becomes a `Network`."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..parts import Node, RiskGroup, Traffic


class InputWarning(UserWarning):
    """Something that the user should know about how a network was read or written."""


class DraftLink(NamedTuple):
    """`fields` are the keywords of `Link` that the file states; `attributes` is all it says, as written.

    `line` is the link's line or row in the file, where that is known.
    """

    fields: dict[str, Any]
    attributes: Mapping[Any, Any]
    line: int | None = None


@dataclass
class Draft:
    """A network whose links may lack capacities and availabilities."""

    format: str
    links: list[DraftLink] = field(default_factory=list)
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

    def line(self, number: int) -> str:
        """Where link `number` is in the file, as the start of a message."""
        line = self.links[number].line
        return "" if line is None else f"{'row' if self.format in ('xlsx', 'frame') else 'line'} {line}: "

    def place(self, number: int) -> str:
        """Link `number` in words."""
        fields = self.links[number].fields
        name = "" if fields.get("name") is None else f"{fields['name']!r} "
        return f"{self.line(number)}link {name}from {fields['tail']!r} to {fields['head']!r}"

    def warn(self, origin: str) -> None:
        """Pass the notes to the caller of the public function that calls this."""
        for note in dict.fromkeys(self.notes):
            warnings.warn(f"{origin}: {note}", InputWarning, stacklevel=3)

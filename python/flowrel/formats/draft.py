"""What a reader found in a file, before the gaps are filled and it becomes a `Network`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..parts import Node, RiskGroup, Traffic


class DraftLink(NamedTuple):
    """`fields` are the keywords of `Link` that the file states; `attributes` is all it says, as written.

    `line` is the link's line or row in the file, where that is known.
    """

    fields: dict[str, Any]
    attributes: Mapping[Any, Any]
    line: int | None = None


@dataclass
class Draft:
    """A network whose links may lack capacities and availabilities.

    `geographic` says whether positions are longitude and latitude, and is None if the file does not tell.
    `reliable_by_default` is set where the format defines a missing availability as 1.
    `capacity_hint` says what else the file offers to links without a capacity.
    """

    format: str
    links: list[DraftLink] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)
    risk_groups: list[RiskGroup] = field(default_factory=list)
    traffic: list[Traffic] = field(default_factory=list)
    source: Hashable | None = None
    sink: Hashable | None = None
    name: str | None = None
    unit: str | None = None
    geographic: bool | None = None
    reliable_by_default: bool = False
    capacity_hint: str = ""

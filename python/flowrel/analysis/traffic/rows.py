"""What a result says of one demand, one link and one set of failures."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from ...base.digits import complement
from ...base.law import Floats
from ...base.quantity import Quantity
from ...model.parts import Traffic

INTACT = "no failure"
MISSED = ("missed", "probably missed")
# A probability that passes the complement of a target by this share has only been rounded.
_ROUNDING = 1 + 1e-12


def verdicts(rows: Floats, target: float) -> list[str]:
    """Whether each of the core's rows of unreliability meets `target`, by its bounds or its interval."""
    risk = complement(target) * _ROUNDING
    lower, upper, _, _, low, high = rows.T
    tests = [upper <= risk, lower > risk, high <= risk, low > risk]
    return list(np.select(tests, ["met", MISSED[0], "probably met", MISSED[1]], "undecided").tolist())


@dataclass(frozen=True, kw_only=True)
class RoutedDemand:
    """One demand among all the others: the probability that it is met and that it is not, and its mean loss.

    `demand` includes the growth. With a target, `verdict` is "met" or "missed" if the bounds prove that,
    "probably met" or "probably missed" if only the confidence interval tells, and else "undecided".
    """

    source: Hashable
    sink: Hashable
    demand: float
    name: Hashable | None
    reliability: Quantity
    unreliability: Quantity
    mean_loss: Quantity
    verdict: str | None


@dataclass(frozen=True, eq=False)
class RoutedDemands(Sequence[RoutedDemand]):
    """The demands in the order given. Each row is made when it is asked for, since there may be millions."""

    traffic: Sequence[Traffic] = field(repr=False)
    growth: float = field(repr=False)
    # The core's rows of each one's unreliability and mean loss.
    unmet: Floats = field(repr=False)
    lost: Floats = field(repr=False)
    verdicts: Sequence[str] | None = field(repr=False)

    def __len__(self) -> int:
        return len(self.traffic)

    @overload
    def __getitem__(self, place: int) -> RoutedDemand: ...
    @overload
    def __getitem__(self, place: slice) -> tuple[RoutedDemand, ...]: ...
    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return tuple(self[each] for each in range(len(self))[place])
        entry, unreliability = self.traffic[place], Quantity._of_row(self.unmet[place].tolist())
        return RoutedDemand(
            source=entry.source,
            sink=entry.sink,
            demand=entry.demand * self.growth,
            name=entry.name,
            reliability=unreliability._opposite(),
            unreliability=unreliability,
            mean_loss=Quantity._of_row(self.lost[place].tolist()),
            verdict=self.verdicts[place] if self.verdicts else None,
        )

    def worst_first(self) -> list[int]:
        """Their places, by falling unreliability."""
        lower, _, value = self.unmet.T[:3]
        return list(np.argsort(-np.where(np.isnan(value), lower, value), kind="stable").tolist())


@dataclass(frozen=True, kw_only=True)
class Failure:
    """The state in which just these `parts` are below their highest level, and the traffic lost in it.

    `cause` is "cut off", "congested" or "too long", or None if every demand is met.
    """

    parts: tuple[str, ...]
    probability: float
    loss: Quantity
    cause: str | None

    def __str__(self) -> str:
        return " + ".join(self.parts) or INTACT


@dataclass(frozen=True, kw_only=True)
class DirectedLoad:
    """One direction of a link, or the way through a node, whose `tail` and `head` are then both that node.

    `load` and `utilisation` are those of the intact network. `worst_load` is the highest in any state that
    was visited, and `worst_failure` the likeliest state that has it. With a target, `needed_capacity` is the
    least with which it is overloaded no more often than the target allows.
    """

    name: str
    tail: Hashable
    head: Hashable
    capacity: float
    load: float | None
    utilisation: float | None
    overload: Quantity
    worst_load: float | None
    worst_failure: Failure | None
    needed_capacity: Quantity | None


@dataclass(frozen=True, kw_only=True)
class LinkLoad:
    """A link: the probability of an `overload` in either direction, and each direction's own figures."""

    name: str
    overload: Quantity
    forward: DirectedLoad
    backward: DirectedLoad | None

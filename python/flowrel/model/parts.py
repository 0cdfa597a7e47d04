"""What a network is made of: links, nodes, supplies, demands and risk groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from ..base import checks as check
from ..base.checks import Levels, LevelsLike
from ..errors import InputError, suggestion

__all__ = ["Amount", "Link", "Node", "RiskGroup", "Traffic"]

_AMOUNT_KEYS = ("capacity", "availability", "levels", "name")


def _amount(capacity: Any, availability: Any, levels: LevelsLike | None) -> dict[str, Any]:
    """Check the three fields that describe a random capacity."""
    availability = check.probability(availability, "availability")
    if levels is None:
        capacity = None if capacity is None else check.quantity(capacity, "capacity")
        return {"capacity": capacity, "availability": availability, "levels": None}
    if capacity is not None or availability != 1.0:
        raise InputError("give either levels, or capacity and availability, not both")
    return {"capacity": None, "availability": 1.0, "levels": check.levels(levels)}


def _optional_finite(value: Any, what: str) -> float | None:
    return None if value is None else check.finite(value, what)


@dataclass(frozen=True, init=False)
class Amount:
    """A random quantity: `capacity` with probability `availability` and else zero, or any `levels`."""

    capacity: float | None = None
    availability: float = 1.0
    levels: Levels | None = None
    name: str | None = None

    def __init__(
        self,
        capacity: float | None = None,
        availability: float = 1.0,
        levels: LevelsLike | None = None,
        name: str | None = None,
    ) -> None:
        if capacity is None and levels is None:
            raise InputError("an amount needs a capacity or levels")
        self.__dict__.update(_amount(capacity, availability, levels), name=name)

    @property
    def largest(self) -> float:
        """The highest level."""
        return top_capacity(self)


def top_capacity(part: Amount | Link | Node) -> float:
    """The highest level of `part`, or 0 if it states no capacity."""
    return part.levels[-1][0] if part.levels else part.capacity or 0.0


def _amounts(given: Any, what: str) -> tuple[Amount, ...]:
    """Read one amount or a list of them: each an `Amount`, a number, its keywords, or its levels."""

    def one(item: Any) -> Amount:
        if isinstance(item, Amount):
            return item
        if not isinstance(item, Mapping):
            return Amount(item)
        if not any(isinstance(key, str) and key != "inf" for key in item):
            return Amount(levels=item)
        for key in item:
            if key not in _AMOUNT_KEYS:
                raise InputError(f"unknown key {key!r}{suggestion(key, _AMOUNT_KEYS)}")
        return Amount(**item)

    several = isinstance(given, Iterable) and not isinstance(given, (Mapping, str))
    try:
        return tuple(one(item) for item in (given if several else [given]))
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


@dataclass(frozen=True, init=False)
class Link:
    """A link from `tail` to `head`. Unless `directed`, it works both ways and both fail together.

    It carries `capacity` with probability `availability` and else nothing, or it has `levels`,
    a mapping from capacity to probability. A link with neither serves only `connectivity`.
    `cost` is the price of one copy, and `length` is in kilometres.
    `metric` is its weight in routing, which counts None as 1. A two-way link has `reverse_metric` from head
    to tail, if that differs; a one-way link ignores it.
    """

    tail: Hashable
    head: Hashable
    capacity: float | None = None
    availability: float = 1.0
    levels: Levels | None = None
    directed: bool = False
    name: Hashable | None = None
    cost: float | None = None
    length: float | None = None
    # Older pickles lack these two, and take the defaults here.
    metric: float | None = None
    reverse_metric: float | None = None

    def __init__(
        self,
        tail: Hashable,
        head: Hashable,
        capacity: float | None = None,
        availability: float = 1.0,
        levels: LevelsLike | None = None,
        directed: bool = False,
        name: Hashable | None = None,
        cost: float | None = None,
        length: float | None = None,
        metric: float | None = None,
        reverse_metric: float | None = None,
    ) -> None:
        # Callers build links in loops, so plain valid values skip the general checks.
        fields = self.__dict__
        try:
            fields["tail"] = tail if type(tail) in (str, int) else check.name(tail, "its first node")
            fields["head"] = head if type(head) in (str, int) else check.name(head, "its second node")
            if (
                levels is None
                and (type(capacity) is int or type(capacity) is float)
                and 0 < capacity < 1e300
                and type(availability) is float
                and 0.0 < availability <= 1.0
            ):
                fields["capacity"] = float(capacity)
                fields["availability"] = availability
                fields["levels"] = None
            else:
                fields.update(_amount(capacity, availability, levels))
            fields["directed"] = directed if type(directed) is bool else check.flag(directed, "directed")
            fields["name"] = name if name is None or type(name) is str else check.name(name, "its name")
            fields["cost"] = None if cost is None else check.finite(cost, "cost")
            fields["length"] = None if length is None else check.finite(length, "length")
            fields["metric"] = None if metric is None else check.finite(metric, "metric")
            fields["reverse_metric"] = (
                None if reverse_metric is None else check.finite(reverse_metric, "reverse_metric")
            )
        except InputError as error:
            called = "" if name is None else f"{name!r} "
            raise InputError(f"link {called}from {tail!r} to {head!r}: {error}") from None

    def __repr__(self) -> str:
        # Checkpoints know a network by this text, so it stays as released for a link with no metrics.
        metric = "" if self.metric is None else f", metric={self.metric!r}"
        reverse = "" if self.reverse_metric is None else f", reverse_metric={self.reverse_metric!r}"
        return (
            f"{type(self).__qualname__}(tail={self.tail!r}, head={self.head!r}, capacity={self.capacity!r}, "
            f"availability={self.availability!r}, levels={self.levels!r}, directed={self.directed!r}, "
            f"name={self.name!r}, cost={self.cost!r}, length={self.length!r}{metric}{reverse})"
        )

    @property
    def title(self) -> str:
        """Its name, or else its two ends."""
        if self.name is not None:
            return str(self.name)
        return f"{self.tail} {'->' if self.directed else '-'} {self.head}"


@dataclass(frozen=True, init=False)
class Node:
    """A node that fails, limits what passes through it, supplies, demands, or has a place on a map.

    `capacity`, `availability` and `levels` are as for a link; with no capacity it is unlimited.
    `supply` and `demand` are lists of amounts, which add up; a plain number is a fixed amount.
    Flow may start or end at a node that is not `transit`, but never passes through it.
    `label` is a second name, which need not be unique. `position` is (x, y) or (longitude, latitude).
    """

    name: Hashable
    capacity: float | None = None
    availability: float = 1.0
    levels: Levels | None = None
    supply: tuple[Amount, ...] = ()
    demand: tuple[Amount, ...] = ()
    transit: bool = True
    cost: float | None = None
    label: str | None = None
    position: tuple[float, float] | None = None

    def __init__(
        self,
        name: Hashable,
        capacity: float | None = None,
        availability: float = 1.0,
        levels: LevelsLike | None = None,
        supply: Any = (),
        demand: Any = (),
        transit: bool = True,
        cost: float | None = None,
        label: str | None = None,
        position: Iterable[float] | None = None,
    ) -> None:
        try:
            self.__dict__.update(
                _amount(capacity, availability, levels),
                name=check.name(name, "its name"),
                supply=_amounts(supply, "supply"),
                demand=_amounts(demand, "demand"),
                transit=check.flag(transit, "transit"),
                cost=_optional_finite(cost, "cost"),
                label=None if label is None else str(label),
                position=None if position is None else _position(position),
            )
            if any(amount.largest == inf for amount in self.demand):
                raise InputError("a demand must be finite")
        except InputError as error:
            raise InputError(f"node {name!r}: {error}") from None

    @property
    def title(self) -> str:
        """Its label, or else its name."""
        return self.label or str(self.name)


def _position(given: Any) -> tuple[float, float]:
    try:
        x, y = given
    except (TypeError, ValueError):
        raise InputError(f"position must be two numbers, not {given!r}") from None
    place = check.number(x, "position"), check.number(y, "position")
    if inf in map(abs, place):
        raise InputError("position must be finite")
    return place


@dataclass(frozen=True, init=False)
class RiskGroup:
    """A shared risk, such as a duct or a site: when it fails, so do all its `links` and `nodes`, by name."""

    name: Hashable
    availability: float
    links: tuple[Hashable, ...] = ()
    nodes: tuple[Hashable, ...] = ()
    cost: float | None = None

    def __init__(
        self,
        name: Hashable,
        availability: float,
        links: Iterable[Hashable] = (),
        nodes: Iterable[Hashable] = (),
        cost: float | None = None,
    ) -> None:
        try:
            self.__dict__.update(
                name=check.name(name, "its name"),
                availability=check.probability(availability, "availability"),
                links=_names(links, "links"),
                nodes=_names(nodes, "nodes"),
                cost=_optional_finite(cost, "cost"),
            )
        except InputError as error:
            raise InputError(f"risk group {name!r}: {error}") from None


def _names(given: Any, what: str) -> tuple[Hashable, ...]:
    if isinstance(given, (str, Mapping)) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of names, not {given!r}")
    return tuple(check.name(item, f"a name in {what}") for item in given)


@dataclass(frozen=True)
class Traffic:
    """A `demand` between two nodes: one entry of a traffic matrix."""

    source: Hashable
    sink: Hashable
    demand: float
    name: Hashable | None = None

    def __post_init__(self) -> None:
        try:
            self.__dict__.update(
                source=check.name(self.source, "its source"),
                sink=check.name(self.sink, "its sink"),
                demand=check.finite(self.demand, "demand"),
            )
        except InputError as error:
            raise InputError(f"traffic from {self.source!r} to {self.sink!r}: {error}") from None

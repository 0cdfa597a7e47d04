"""The network that a design stands for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import count
from math import inf
from typing import Any

from ...model.network import Network
from ...model.parts import Amount, Link, Node, RiskGroup
from .components import Catalogue, Component, Part


def _down(availability: float) -> Decimal:
    return 1 - Decimal(repr(availability))


def _times(value: float | None, copies: int) -> Any:
    """In decimal. What is not stated stays so."""
    return value and float(Decimal(repr(value)) * copies)


def _pooled(part: Node | Amount | RiskGroup, copies: int) -> Part:
    """One part that acts as `copies` of `part` side by side."""
    cost = getattr(part, "cost", None)
    priced = {} if cost is None else {"cost": _times(cost, copies)}
    if isinstance(part, RiskGroup):
        return replace(part, availability=float(1 - _down(part.availability) ** copies), **priced)
    capacity = inf if part.capacity is None else part.capacity
    one = part.levels or ((0.0, float(_down(part.availability))), (capacity, part.availability))
    law = {Decimal(0): 1.0}
    for _ in range(copies):
        sums: dict[Decimal, float] = defaultdict(float)
        for level, chance in one:
            for total, so_far in law.items():
                sums[total + Decimal(repr(level))] += so_far * chance
        law = sums
    levels = tuple((float(total), min(chance, 1.0)) for total, chance in law.items())
    return replace(part, capacity=None, availability=1.0, levels=levels, **priced)


def upgraded(catalogue: Catalogue, design: Mapping[Component, int]) -> Network:
    """The network with the copies of `design`. Copied links come last, in the same risk groups."""
    taken = {link.name for link in catalogue.network.links}
    twins: dict[Hashable, list[Hashable]] = defaultdict(list)
    links: list[Link] = []
    pooled: list[tuple[Component, Part]] = []
    for component, copies in design.items():
        part = catalogue.part(component)
        if not isinstance(part, Link):
            pooled += [(component, _pooled(part, copies))] if copies > 1 else []
            continue
        free = (name for number in count(2) if (name := f"{part.name} (copy {number})") not in taken)
        for _ in range(copies - 1):
            links.append(replace(part, name=None if part.name is None else next(free)))
            taken.add(links[-1].name)
            twins[part.name].append(links[-1].name)
    network = catalogue.replaced(pooled)
    groups = [
        replace(group, links=(*group.links, *(twin for name in group.links for twin in twins[name])))
        for group in network.risk_groups
    ]
    return replace(network, links=(*network.links, *links), risk_groups=tuple(groups))


def _multiplied(part: Link | Node, copies: int) -> Link | Node:
    """`part` with so many times its capacity, at so many times its cost."""
    levels = part.levels and tuple((_times(level, copies), chance) for level, chance in part.levels)
    return replace(
        part, capacity=_times(part.capacity, copies), levels=levels, cost=_times(part.cost, copies)
    )


def widened(catalogue: Catalogue, design: Mapping[Component, int]) -> Network:
    """The network in which each part of `design` has so many times its capacity."""
    grown = ((each, catalogue.part(each), copies) for each, copies in design.items() if copies > 1)
    return catalogue.replaced(
        (each, _multiplied(part, copies)) for each, part, copies in grown if isinstance(part, (Link, Node))
    )

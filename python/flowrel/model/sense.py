"""Checks that a question makes sense for its network. They only warn: the answer is still right as asked."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import chain
from math import inf
from typing import Any

from ..show import display
from .network import Network
from .parts import Amount, Link, Node, top_capacity
from .reading import warn

# The nearest slip of a unit is a factor of 1,000, and honest demands run down to about 1% of a link.
_TINY_DEMAND = 1e-5
# Nobody means to ask for this many times all that there is.
_VAST_DEMAND = 100
# Load growth studies stay well below this factor, and percentages and megawatts lie well above it.
LARGEST_FACTOR = 5
# A unit that is up less often than this has been given its capacity factor, and is not counted as firm.
_FIRM = 0.8
_VARIABLE = re.compile(
    r"(?<![a-z])(?:o(?:n|ff)(?:shore)?)?(?:wi?nd|solar|(?:rt|u|d)?pv|csp)(?:farm|park)?(?![a-z])"
)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_UNDERSCORE = re.compile(r"(?<=[a-z])_(?=[a-z])")
_ZEROS = re.compile(r"(?<=\d)\.0+(?=\0)|(?<=\0)0+(?=\d)")


def is_variable(text: object) -> bool:
    """Whether a unit's name or kind says that it follows the weather."""
    lower = _WORD_START.sub(" ", str(text)).lower()
    return "photovolt" in lower or bool(_VARIABLE.search(lower))


def _are_plain(names: Collection[Any]) -> bool:
    """A quick proof that none are near: all are integers, or ASCII words of one case with no zero."""
    try:
        text = "".join(names)
    except TypeError:
        return set(map(type, names)) == {int}
    return text.isascii() and text.isalnum() and (text.islower() or text.isupper()) and "0" not in text


def near_names(names: Collection[Hashable]) -> str | None:
    """A remark on the names that differ only in case, spaces or type, such as 7, "7" and "7.0"."""
    if len(names) < 2 or _are_plain(names):
        return None
    text = "\0".join(["", *map(str, names), ""]).casefold().replace(" ", "").replace("\xa0", "")
    text = _UNDERSCORE.sub("", text) if "_" in text else text
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    if ".0" in text or "\x000" in text:
        text = _ZEROS.sub("", text)
    keys = text.split("\0")[1:-1]
    if len(keys) != len(names) or len(set(keys)) == len(keys):
        return None
    first: dict[str, Hashable] = {}
    pairs = [
        (first[key], name)
        for key, name in zip(keys, names, strict=True)
        if first.setdefault(key, name) != name
    ]
    one, other = sorted(pairs[0], key=repr)
    more = f"; so do {display.counted(len(pairs) - 1, 'more pair')}" if len(pairs) > 1 else ""
    return f"{one!r} and {other!r} differ only in case, spaces or type, and are two nodes{more}"


def _is_random(part: Link | Node | Amount) -> bool:
    return part.availability < 1 or (part.levels is not None and len(part.levels) > 1)


def _amounts(network: Network) -> Iterator[Amount]:
    return (amount for node in network.nodes for amount in (*node.supply, *node.demand))


def check_failures(network: Network, amounts: Iterable[Amount] = ()) -> None:
    """For every question: something can fail, be it one of `amounts`, and no two nodes are likely one."""
    fields = network.__dict__
    # Reading has compared the names of a network that was read. For another, that is done once.
    if fields.get("_reading") is None:
        if "_near_names" not in fields:
            fields["_near_names"] = near_names(network._index)
        if remark := fields["_near_names"]:
            warn(remark)
    for link in network.links:
        if link.availability < 1:
            return
    parts: Iterable[Link | Node | Amount] = chain(network.links, network.nodes, amounts)
    if not any(map(_is_random, parts)) and all(group.availability == 1 for group in network.risk_groups):
        warn(
            "nothing in the network can fail, so the answer is that of the intact network; "
            "give availabilities in the file, or with --availability and --overwrite"
        )


def _sizes(network: Network) -> Iterator[float]:
    """The finite capacities of the links."""
    return (size for size in map(top_capacity, network.links) if 0 < size < inf)


def check_demand(network: Network, demand: float | None, what: str = "the demand") -> None:
    """A demand is of the order of the capacities, as it is when both are in one unit."""
    if not demand or demand == inf:
        return
    for link in network.links[:1]:
        if link.capacity and _TINY_DEMAND * link.capacity < demand < _VAST_DEMAND * link.capacity:
            return
    sizes = list(_sizes(network))
    if sizes and demand < _TINY_DEMAND * min(sizes):
        side, size = "below the smallest capacity", min(sizes)
    elif len(sizes) == len(network.links) > 0 and demand > _VAST_DEMAND * sum(sizes):
        side, size = "above the largest capacity", max(sizes)
    else:
        return
    wanted, held = (display.amount(value, network.unit) for value in (demand, size))
    warn(f"{what}, {wanted}, is far {side}, {held}; check that both are in the same unit")


def check_flow(network: Network, demand: float | None = None) -> None:
    """For a question about the flow between two nodes."""
    check_failures(network)
    check_demand(network, demand)


def totals(network: Network) -> tuple[float, float]:
    """The largest total supply, and the largest total demand."""
    supply = sum(unit.largest for node in network.nodes for unit in node.supply)
    return supply, sum(load.largest for node in network.nodes for load in node.demand)


def check_adequacy(network: Network, factor: float = 1.0) -> None:
    """For a question about the nodes' demands, at `factor` times their size."""
    check_failures(network, _amounts(network))
    supply, demand = totals(network)
    if not demand:
        warn(
            "no node has a demand, so none is unmet; give a table of nodes with --nodes, "
            "and name an unusual heading with --column nodes.demand=HEADING"
        )
    elif not supply:
        limits = any(node.capacity is not None for node in network.nodes)
        remark = "a node's capacity only limits what passes through it; " if limits else ""
        warn(
            f"no node has a supply, so all demand is unmet; {remark}give a table of units with --supplies, "
            "or name the nodes' column of supply with --column nodes.supply=HEADING"
        )
    elif factor > LARGEST_FACTOR and not (demand <= 1 + 1e-6 and factor * demand <= _VAST_DEMAND * supply):
        # Demands that add up to 1 are shares, and their factors are the total load.
        warn(
            f"the largest load factor is {display.number(factor)}, but a factor multiplies every demand, "
            f"as 0.85 does; divide loads by the total demand, {display.amount(demand, network.unit)}, "
            "and percentages by 100"
        )
    elif supply < inf and factor and not 1 / _VAST_DEMAND < factor * demand / supply < _VAST_DEMAND:
        wanted, held = (display.amount(value, network.unit) for value in (factor * demand, supply))
        warn(
            f"the demands add up to {wanted} and the supplies to {held}; check that both are in the same unit"
        )
    else:
        check_demand(network, factor * demand, "the total demand")
    _check_firmness(network)


def check_question(network: Network, unmet: bool, demand: float | None) -> None:
    """For a question about the nodes' demands if `unmet`, and else about the flow between two nodes."""
    if unmet:
        check_adequacy(network)
    else:
        check_flow(network, demand)


def _check_firmness(network: Network) -> None:
    by_kind = network.reading._variable if network.reading else ()
    units = [
        (node, unit)
        for node in network.nodes
        for place, unit in enumerate(node.supply)
        if unit.capacity and unit.availability > _FIRM
        if (node.name, place) in by_kind or (unit.name and is_variable(unit.name))
    ]
    if units:
        node, first = units[0]
        example = repr(first.name) if first.name else f"one at {node.name!r}"
        size = display.amount(sum(unit.largest for _, unit in units), network.unit)
        warn(
            "wind and solar units count as firm, at full output whenever they work: "
            f"{display.counted(len(units), 'unit')} with {size} in all, such as {example}; "
            "give each its levels, or its firm capacity"
        )

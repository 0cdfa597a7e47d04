"""Warns where a matrix may not be routed as its user means it."""

from __future__ import annotations

from ... import _core
from ...model.network import Network
from ...model.parts import Link, Node
from ...model.reading import ReadingEntry, warn
from ...show import display

# The headings that may be a routing metric, and may be something else.
_PERHAPS_METRIC = ("weight", "cost", "igp", "ospf", "isis", "is-is")
# The solver resolves 1e-12 of the whole matrix, which is a thousandth of a capacity of this share.
_LEAST_CAPACITY = 1e-9


def _entries(network: Network) -> tuple[ReadingEntry, ...]:
    return network.reading.entries if network.reading else ()


def check_unread_metric(network: Network) -> None:
    """For a network that is routed by hops for want of metrics."""
    columns = (entry.name for entry in _entries(network) if entry.part == "column")
    if name := next((name for name in columns if name.strip().lower() in _PERHAPS_METRIC), None):
        warn(
            f"no link has a metric, so traffic is routed by hops; if {name!r} holds the metrics, "
            f"read it with --column metric={name}, and if not, say --metric hops"
        )


def check_ties(metrics: list[tuple[float, float]]) -> None:
    """Metrics with too many digits are rounded."""
    if (step := _core.traffic.metrics_rounded_to(metrics)) is not None:
        warn(
            f"the metrics have so many digits that they were rounded to {display.number(step)}, "
            "which can make or break ties between paths; give whole numbers, as routers have"
        )


def check_unread_limits(network: Network) -> None:
    """For a file's own demands, routed with no limit on their hops."""
    if any(entry.name == "max_path_length" for entry in _entries(network)):
        warn("the file limits the hops of some demands, which is not read; give max_hops or --max-hops")


def check_range(network: Network, total: float) -> None:
    """For optimal routing of so much traffic, over the share of each capacity that may be used."""
    parts: list[Link | Node] = [*network.links, *network.nodes]
    sizes = (size for part in parts for size, _ in part.levels or [(part.capacity, 1.0)])
    if (least := min(filter(None, sizes), default=total)) < _LEAST_CAPACITY * total:
        warn(
            f"a capacity of {display.amount(least, network.unit)} is so small beside all the traffic "
            "that optimal routing may not see it overloaded"
        )

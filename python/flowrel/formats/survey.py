"""What `flowrel info` says about a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import Any

from ..model.network import Network
from ..show import display
from ..show.sheet import Sheet
from .cells import is_missing
from .draft import Draft
from .records import rows_of

_NAMES_SHOWN = 8


def _part_count(network: Network) -> int:
    """How many connected parts there are, whatever the links' directions."""
    parent: dict[Hashable, Hashable] = {name: name for name in network.node_names}

    def root(name: Hashable) -> Hashable:
        while parent[name] != name:
            parent[name] = parent[parent[name]]
            name = parent[name]
        return name

    for link in network.links:
        parent[root(link.tail)] = root(link.head)
    return sum(name == above for name, above in parent.items())


def _range(values: list[float]) -> list[float] | None:
    return [min(values), max(values)] if values else None


def facts(network: Network, draft: Draft) -> dict[str, Any]:
    """Counts and ranges, as plain data."""
    links, nodes = network.links, network.nodes
    pairs = {(link.tail, link.head) if link.directed else frozenset((link.tail, link.head)) for link in links}
    unstated = set(() if draft.reliable_by_default else draft.lacking("availability"))
    sizes = [link.levels[-1][0] if link.levels else link.capacity for link in links]
    titles = {node.name: node.title for node in nodes}
    attributes = Counter(
        str(key)
        for row in rows_of(draft.records.columns, draft.size)
        for key, value in row.items()
        if not is_missing(value)
    )
    return {
        "format": draft.format,
        "name": network.name,
        "unit": network.unit,
        "source": network.source,
        "sink": network.sink,
        "nodes": len(network.node_names),
        "links": len(links),
        "directed_links": sum(link.directed for link in links),
        "parallel_links": len(links) - len(pairs),
        "self_loops": sum(link.tail == link.head for link in links),
        "multi_state_links": sum(link.levels is not None for link in links),
        "parts": _part_count(network),
        "links_without_capacity": sizes.count(None),
        "links_without_availability": len(unstated),
        "capacity_range": _range([size for size in sizes if size is not None]),
        "availability_range": _range(
            [
                link.availability
                for number, link in enumerate(links)
                if not (number in unstated or link.levels)
            ]
        ),
        "links_with_length": sum(link.length is not None for link in links),
        "links_with_metric": sum(
            link.metric is not None or link.reverse_metric is not None for link in links
        ),
        "nodes_with_position": sum(node.position is not None for node in nodes),
        "failing_nodes": sum(node.availability < 1 or node.levels is not None for node in nodes),
        "supplies": sum(len(node.supply) for node in nodes),
        "demands": sum(len(node.demand) for node in nodes),
        "risk_groups": len(network.risk_groups),
        "traffic": len(network.traffic),
        "link_attributes": {} if draft.format == "flowrel" else dict(attributes),
        "node_labels": [titles.get(name, str(name)) for name in network.node_names],
        "reading": network.reading,
    }


def _stated(facts: dict[str, Any], field: str, unit: str | None, advice: str) -> str:
    ends = dict.fromkeys(display.amount(end, unit) for end in facts[f"{field}_range"] or ())
    parts = [" to ".join(ends)] if ends else []
    if lacking := facts[f"links_without_{field}"]:
        parts.append(f"missing on {lacking:,} of {display.counted(facts['links'], 'link')}: give {advice}")
    return "; ".join(parts)


def _counts(facts: dict[str, Any], total: str, **kinds: str) -> str:
    details = [f"{facts[key]:,} {words}" for key, words in kinds.items() if facts[key]]
    return f"{facts[total]:,}" + (f" ({', '.join(details)})" if details else "")


def sheet(title: str, facts: dict[str, Any]) -> Sheet:
    """The facts in words."""
    labels = facts["node_labels"]
    kinds = {"directed_links": "one-way", "parallel_links": "parallel to another", "self_loops": "self-loops"}
    rows = {
        "format": facts["format"],
        "name": facts["name"],
        "nodes": _counts(facts, "nodes", nodes_with_position="with a position", failing_nodes="that fail"),
        "named": ", ".join(labels[:_NAMES_SHOWN]) + (", ..." if len(labels) > _NAMES_SHOWN else ""),
        "links": _counts(
            facts,
            "links",
            **kinds,
            multi_state_links="multi-state",
            links_with_length="with a length",
            links_with_metric="with a metric",
        ),
        "connected parts": facts["parts"],
        "capacity": _stated(facts, "capacity", facts["unit"], "--capacity"),
        "availability": _stated(
            facts, "availability", None, "--availability, or --cuts-per-1000km and --repair-hours"
        ),
        **{end: None if facts[end] is None else str(facts[end]) for end in ("source", "sink")},
        **{key.replace("_", " "): facts[key] for key in ("supplies", "demands", "risk_groups")},
        "traffic demands": facts["traffic"],
    }
    return Sheet(title, [(label, str(text)) for label, text in rows.items() if text])

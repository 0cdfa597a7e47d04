"""JSON: parsing it within the limits, and networkx's node-link form of it."""

from __future__ import annotations

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any

from .. import _checks as check
from ..errors import InputError
from .limits import MOST_DEPTH, check_depth
from .native import as_name
from .topology import Topology

_ESCAPE = re.compile(rb"\\.")
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_OTHERS = bytes(set(range(256)) - set(b'[{]}"'))


def _check_nesting(text: str) -> None:
    marks = _ESCAPE.sub(b"", text.encode("utf-8", "replace")).translate(_STEPS, _OTHERS)
    steps = b"".join(marks.replace(b'""', b"").split(b'"')[::2])
    check_depth(next(filter(MOST_DEPTH.__lt__, accumulate(memoryview(steps).cast("b"))), 0))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entry = dict(pairs)
    if len(entry) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key!r} appears twice in the object that starts {repr(entry)[:80]}")
    return entry


def load_json(text: str) -> Any:
    """Parse JSON, refusing a repeated key, of which a parser would silently keep the last."""
    _check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it has a number with thousands of digits") from None


def is_node_link(document: dict[str, Any]) -> bool:
    """Whether a document is networkx's rather than flowrel's own."""
    if "format" in document:
        return False
    links = document.get("links")
    first = links[0] if isinstance(links, list) and links else None
    return bool(document.keys() & {"edges", "multigraph"}) or (isinstance(first, dict) and "target" in first)


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = document.get(key, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{key!r} must be a list of objects")
    return entries


def parse(document: dict[str, Any]) -> Topology:
    """Read a node-link document. A node with no id is named by its place in the list, as networkx does."""
    if not document.keys() & {"edges", "links"}:
        raise InputError("it has neither 'edges' nor 'links'")
    graph = document.get("graph")
    topology = Topology("node-link", graph if isinstance(graph, dict) else {})
    directed = check.flag(document.get("directed", False), "'directed'")
    for number, node in enumerate(_objects(document, "nodes")):
        topology.add_node(as_name(node.pop("id", number)), node)
    for edge in _objects(document, "edges" if "edges" in document else "links"):
        topology.add_edge(
            as_name(edge.pop("source", None)), as_name(edge.pop("target", None)), directed, edge
        )
    return topology

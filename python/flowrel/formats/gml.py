"""GML, also as the Topology Zoo writes it: with repeated labels and undeclared parallel edges."""

from __future__ import annotations

import html
import re
from typing import Any

from ..errors import InputError
from .limits import check_depth
from .topology import Topology

Pairs = list[tuple[str, Any]]

_TOKEN = re.compile(r'"[^"]*"?|#[^\n]*|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
# The keys whose values count each time, even if they are the same.
_LISTS = ("supply", "demand", "pos", "position")
_ENTITY = re.compile(r"&#?\w{1,32};")


def _value(token: str) -> Any:
    if token[0] == '"':
        text = token[1:-1]
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text) if "&" in text else text
    try:
        return int(token) if token.lstrip("+-").isdecimal() else float(token)
    except ValueError:
        return token


def _pairs(text: str) -> Pairs:
    """The file's (key, value) pairs, where a value in brackets is a list of pairs again."""
    stack: list[Pairs] = [[]]
    key = None
    keys: set[str] = set()
    for match in _TOKEN.finditer(text):
        token, problem = match[0], None
        if token[0] == "#":
            continue
        if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
            problem = "a quotation mark is never closed"
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token in keys or _KEY.fullmatch(token)):
            keys.add(key := token)
        elif key is None:
            problem = f"expected a key, not {token[:40]!r}"
        elif token == "]":
            problem = f"{key!r} has no value"
        elif token == "[":
            inner: Pairs = []
            stack[-1].append((key, inner))
            check_depth(len(stack))
            stack.append(inner)
            key = None
        else:
            stack[-1].append((key, _value(token)))
            key = None
        if problem:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"line {line}: {problem}")
    if key is not None or len(stack) > 1:
        raise InputError("it ends in the middle: a value or a closing bracket is missing")
    return stack[0]


def _attributes(pairs: Any, what: str) -> dict[str, Any]:
    """The pairs as a dict. A key that repeats has a list, which is how networkx writes one."""
    if not isinstance(pairs, list):
        raise InputError(f"{what} must be followed by brackets, not {pairs!r}")
    lists: dict[str, list[Any]] = {}
    for key, value in pairs:
        if what != "graph" or key not in ("node", "edge"):
            lists.setdefault(key, []).append(_attributes(value, key) if type(value) is list else value)
    attributes = {
        key: values[0] if len(values) == 1 else _repeated(key, values) for key, values in lists.items()
    }
    if what == "node" and isinstance(drawing := attributes.get("graphics"), dict):
        attributes = {axis: drawing[axis] for axis in "xy" if axis in drawing} | attributes
    return attributes


def _repeated(key: str, values: list[Any]) -> Any:
    if values[0] == "_networkx_list_start":
        return values[1:]
    if key in ("label", "name") or (key not in _LISTS and values.count(values[0]) == len(values)):
        return values[-1]
    return values


def parse(text: str) -> Topology:
    """Read the one graph in a GML file. Nodes are named by their ids."""
    pairs = _pairs(text)
    graphs = [value for key, value in pairs if key == "graph"]
    if len(graphs) != 1:
        raise InputError(f"it must hold one graph, but has {len(graphs)}")
    topology = Topology("gml", _attributes(graphs[0], "graph"))
    directed = str(topology.attributes.get("directed")).lower() in ("1", "1.0", "true")
    drawn = directed and ("Creator", "yFiles") in pairs
    for key, value in graphs[0]:
        if key == "node":
            attributes = _attributes(value, key)
            topology.add_node(attributes.pop("id", None), attributes)
        elif key == "edge":
            attributes = _attributes(value, key)
            ends = attributes.pop("source", None), attributes.pop("target", None)
            if drawn and isinstance(drawing := attributes.get("graphics"), dict):
                first, second = (drawing.get(f"{end}Arrow", "none") != "none" for end in ("source", "target"))
                topology.add_drawn_edge(ends, (first, second), attributes)
            else:
                topology.add_edge(*ends, directed, attributes)
    return topology

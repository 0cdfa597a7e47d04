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
    if not isinstance(pairs, list):
        raise InputError(f"{what} must be followed by brackets, not {pairs!r}")
    attributes = {key: value for key, value in pairs if not isinstance(value, list)}
    for key, value in pairs:
        if key == "graphics" and what == "node" and isinstance(value, list):
            attributes = {axis: place for axis, place in value if axis in ("x", "y")} | attributes
    return attributes


def parse(text: str) -> Topology:
    """Read the one graph in a GML file. Nodes are named by their ids."""
    graphs = [value for key, value in _pairs(text) if key == "graph"]
    if len(graphs) != 1:
        raise InputError(f"it must hold one graph, but has {len(graphs)}")
    topology = Topology("gml", _attributes(graphs[0], "graph"))
    directed = topology.attributes.get("directed", 0) in (1, "1", "true")
    for key, value in graphs[0]:
        if key == "node":
            attributes = _attributes(value, key)
            topology.add_node(attributes.pop("id", None), attributes)
        elif key == "edge":
            attributes = _attributes(value, key)
            topology.add_edge(
                attributes.pop("source", None), attributes.pop("target", None), directed, attributes
            )
    return topology

"""Tells a file's format from its content, and calls its reader."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, suggestion
from . import dimacs, gml, graphml, markup, native, nodelink, sndlib, tables, tntp
from .draft import Draft

FORMATS = ("json", "graphml", "gml", "sndlib", "dimacs", "tntp", "csv", "tsv", "xlsx")

_SIGNS = {
    "tntp": re.compile(
        r"^[ \t]*<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>", re.MULTILINE | re.IGNORECASE
    ),
    "xml": re.compile(r"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|network|html|gexf)\b)", re.IGNORECASE),
    "json": re.compile(r'\A\s*((//|```|/\*).*\n\s*)?(\{\s*("|\}|\Z|\'|//|\w+\s*:)|\[\s*[\[\]{])'),
    "sndlib": re.compile(r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$", re.MULTILINE),
    "gml": re.compile(r'(^|")[ \t]*graph\s*\[', re.MULTILINE),
    "dimacs": re.compile(r"^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$", re.MULTILINE),
}
_HEAD = 200_000


def _detected(text: str) -> str:
    head = text[:_HEAD]
    return next((format for format, sign in _SIGNS.items() if sign.search(head)), "csv")


def _xml(text: str, keywords: Mapping[str, Any]) -> Draft:
    root = markup.parse(text)
    if root.tag == "graphml":
        return graphml.parse(root).draft(keywords)
    if root.tag == "network":
        return sndlib.parse_xml(root, keywords.get("directed"))
    raise InputError(f"it is XML with the root <{root.tag}>, which is neither GraphML nor an SNDlib network")


def _json(text: str, keywords: Mapping[str, Any]) -> Draft:
    document = nodelink.load_json(text)
    if not isinstance(document, dict):
        raise InputError("it is JSON, but not an object with a list of 'links'")
    if nodelink.is_node_link(document):
        return nodelink.parse(document).draft(keywords)
    return native.parse(document)


def parse(source: Any, keywords: Mapping[str, Any]) -> Draft:
    """Read what `tables.content` gave, in the format that the keywords name or the content shows."""
    format = keywords.get("format")
    if format is not None and format not in FORMATS:
        raise InputError(f"unknown format {format!r}{suggestion(format, FORMATS)}")
    if not isinstance(source, str):
        return tables.read_links(source, keywords)
    format = format or _detected(source)
    if format in ("xml", "graphml") or (format == "sndlib" and source.lstrip()[0] == "<"):
        return _xml(source, keywords)
    if format == "json":
        return _json(source, keywords)
    if format == "gml":
        return gml.parse(source).draft(keywords)
    if format == "sndlib":
        return sndlib.parse_native(source, keywords.get("directed"))
    if format == "dimacs":
        return dimacs.parse(source)
    if format == "tntp":
        return tntp.parse(source)
    return tables.read_links(source, keywords)

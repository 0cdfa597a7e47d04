"""Tells a file's format from its content, and calls its reader."""

from __future__ import annotations

import re

from ..errors import InputError, suggestion
from . import dimacs, foreign, gml, graphml, markup, native, nodelink, sndlib, sources, tables, tntp
from .account import Account
from .draft import Draft
from .grids import Book
from .sources import Source

_OWN_READERS = ("graphml", "gml", "sndlib", "dimacs", "tntp")
FORMATS = ("json", *_OWN_READERS, "csv", "tsv", "xlsx", "geojson", "matpower", "matrix", "edgelist")

_SIGNS = {
    "tntp": re.compile(
        r"^[ \t]*<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>", re.MULTILINE | re.IGNORECASE
    ),
    "xml": re.compile(
        r"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|network|html|gexf|kml|osm|RDF)\b)", re.IGNORECASE
    ),
    "json": sources.JSON,
    "sndlib": re.compile(r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$", re.MULTILINE),
    "gml": re.compile(r'(^|")([ \t]*\w+[ \t]+[\d.]+[ \t]){0,5}[ \t]*graph\s*\[', re.MULTILINE),
    "dimacs": re.compile(r"^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$", re.MULTILINE),
}
# Some text that each sign needs, which is far quicker to look for.
_CLUES = {"tntp": "<", "gml": "graph", "dimacs": "p"}


def _detected(text: str) -> str | None:
    head = text[: sources.HEAD]
    signs = ((format, sign) for format, sign in _SIGNS.items() if _CLUES.get(format, "") in head)
    return next((format for format, sign in signs if sign.search(head)), None)


def check_table(source: Source) -> None:
    """Refuse a whole network where a table belongs."""
    if (format := _detected(source.text)) not in (None, "json"):
        raise InputError(
            f"it is {format}, but further links must be a table; flowrel convert writes one as CSV"
        )


def _xml(text: str, account: Account) -> Draft:
    root = markup.parse(text)
    foreign.check_xml(root)
    if root.tag == "graphml":
        return graphml.parse(root).draft(account)
    if root.tag == "network":
        return sndlib.parse_xml(root, account)
    raise InputError(f"it is XML with the root <{root.tag}>, which is neither GraphML nor an SNDlib network")


def _json(text: str, account: Account) -> Draft | Book:
    foreign.check_text(text)
    document = nodelink.load_json(text)
    if isinstance(document, dict) and document.get("type") not in ("FeatureCollection", "Feature"):
        if nodelink.is_node_link(document):
            return nodelink.parse(document).draft(account)
        if native.is_native(document):
            return native.parse(document, account)
    return sources.json_book(document, tables.link_kind(account))


def parse(source: Source, account: Account) -> Draft | Book:
    """A graph's draft, or a file's tables, in the format that the keywords name or the content shows."""
    format, text = account.keywords.get("format"), source.text
    if format is not None and format not in FORMATS:
        raise InputError(f"unknown format {format!r}{suggestion(format, FORMATS)}")
    format = None if source.book else format or _detected(text)
    if format in ("xml", "graphml") or (format == "sndlib" and text.lstrip()[0] == "<"):
        return _xml(text, account)
    if format == "json":
        return _json(text, account)
    if format == "gml":
        return gml.parse(text).draft(account)
    if format == "sndlib":
        return sndlib.parse_native(text, account)
    if format == "dimacs":
        return dimacs.parse(text, account)
    if format == "tntp":
        return tntp.parse(text, account)
    return sources.open_book(source, tables.link_kind(account), format)

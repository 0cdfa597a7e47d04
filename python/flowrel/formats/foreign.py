"""The formats that flowrel knows but does not read, each with what to export instead."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

from ..errors import InputError

# Each of these formats shows within so many characters.
_HEAD = 10_000
_LINKS = "a CSV table of links with the columns from, to and capacity"
_GRID = (
    "export it as a MATPOWER case, or its branches, buses and generators as CSV, for --nodes and --supplies"
)
_GRAPH = "save it as GraphML, as networkx and Gephi can"
_MAP = "export its lines as GeoJSON, as QGIS and ogr2ogr can"
_TEXTS = (
    (
        r"^[ \t]*\[(JUNCTIONS|PIPES|RESERVOIRS)\][ \t]*$(?!(?s:.*)^\[CONDUITS\])",
        "an EPANET input file",
        f"export its pipes, pumps and valves as {_LINKS}, and its junctions as another for --nodes",
    ),
    (r"^[ \t]*\[CONDUITS\]", "an SWMM input file", f"export its conduits as {_LINKS}"),
    (
        r"^[ \t]*0[ \t]*/[ \t]*END OF \w+ DATA|\A\s*@!IC\b|\A\s*[01][ \t]*,[^\n/]*/[^\n]*PSS"
        r"|\A\s*[01][ \t]*,[ \t]*\d+\.\d+[ \t]*,[ \t]*(2[3-9]|3\d)[ \t]*,[^\n/]*/"
        r"|\A\s*\{\s*\"network\"\s*:\s*\{\s*\"caseid\"",
        "a PSS/E raw file",
        f"{_GRID}; MATPOWER's psse2mpc converts it",
    ),
    (r"^BUS DATA FOLLOWS", "in the IEEE Common Data Format", f"{_GRID}; MATPOWER's cdf2mpc converts it"),
    (
        r'\A\s*\{[^{}]*"_class"\s*:\s*"pandapowerNet"|\A\s*\{\s*"bus"\s*:\s*\{\s*"_module"',
        "pandapower's JSON",
        "save the net with pandapower.to_excel, or give its frames net.line, net.bus, net.load and net.gen",
    ),
    (
        r'\A\s*\{[^\[]*"elements"\s*:\s*\[\s*\{(?s:.*?)"type"\s*:\s*"(Transceiver|Roadm|Fiber|Edfa)"',
        "a GNPy topology in JSON",
        "give the workbook with its sheets Nodes and Links, saved as xlsx",
    ),
    (r"^\*Vertices[ \t]+\d", "a Pajek network", _GRAPH),
    (r'\A\s*(strict\s+)?(di)?graph(\s+("[^"\n]*"|\w+))?\s*\{', "a Graphviz DOT file", _GRAPH),
    (r"\A%%MatrixMarket", "a Matrix Market file", f"save its entries as {_LINKS}"),
    (r"^[ \t]*new[ \t]+(object=)?(circuit|line)\.", "an OpenDSS script", _GRID),
)
_SIGNS = [(re.compile(sign, re.MULTILINE | re.IGNORECASE), name, advice) for sign, name, advice in _TEXTS]
_BINARIES = (
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file", "save it as plain xlsx or as CSV"),
    (b"MATLAB 5", "a MATLAB data file", "write the case as an .m file, with MATPOWER's savecase"),
    (b"MATLAB 7", "a MATLAB data file", "write the case as an .m file, with MATPOWER's savecase"),
    (b"\x89HDF", "an HDF5 or netCDF file", "if it is PyPSA's, use export_to_excel or export_to_csv_folder"),
    (b"CDF\x01", "a netCDF file", "if it is PyPSA's, use export_to_excel or export_to_csv_folder"),
    (b"PAR1\x15", "a Parquet file", "read it with pandas or polars, and give flowrel.read the frame"),
    (b"SQLite format 3", "an SQLite database or a GeoPackage", f"export {_LINKS}, or GeoJSON"),
    (b"\x00\x00\x27\x0a", "a shapefile", _MAP),
)
_ROOTS = {
    "gexf": ("GEXF", _GRAPH),
    "kml": ("KML", _MAP),
    "osm": ("OpenStreetMap XML", "make a graph of it with OSMnx, and save that as GraphML"),
    "RDF": ("CIM or other RDF", _GRID),
}


def _refusal(name: str, advice: str) -> InputError:
    return InputError(f"it is {name}, which flowrel does not read; {advice}")


def check_bytes(data: bytes) -> None:
    """Refuse a known binary format."""
    for start, name, advice in _BINARIES:
        if data.startswith(start):
            raise _refusal(name, advice)


def check_text(text: str) -> None:
    """Refuse a known format of text, from its start."""
    for sign, name, advice in _SIGNS:
        if sign.search(text, 0, _HEAD):
            raise _refusal(name, advice)


def check_xml(root: Element) -> None:
    """Refuse a known format of XML."""
    if root.tag in _ROOTS:
        raise _refusal(*_ROOTS[root.tag])
    if root.tag == "network" and root.find("networkStructure") is None:
        if root.find("layer") is not None or root.find("node") is not None:
            raise _refusal("a Net2Plan design", f"export its links as {_LINKS}, and its demands as another")
        if root.find("nodes") is not None:
            raise _refusal("a MATSim network", f"export {_LINKS}")

"""The arguments that subcommands share. Each `add_...` has a function that reads what it added."""

from __future__ import annotations

import argparse
import re
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import flowrel as fr

from ..base.units import parse_amount, parse_share, split
from ..errors import InputError

_READ_KEYWORDS = (
    *("capacity", "availability", "cuts_per_1000km", "repair_hours", "length", "overwrite", "unit"),
    *("directed", "coordinates", "format", "links", "nodes", "supplies", "sheet", "encoding", "decimal"),
    *("supply_availability", "merge_reversed"),
)
_MATRIX = (
    "demands",
    "routing",
    "both_ways",
    "metric",
    "utilisation_limit",
    "growth",
    "max_hops",
    "max_length",
)
_OPTIONS = (
    *("method", "tolerance", "time_limit", "memory_limit", "threads", "samples", "rng", "states"),
    *("coverage", "progress", "trace"),
)


def count(text: str) -> int:
    """An argument type: a whole number, also as 1e6 or 1_000_000."""
    try:
        return int(text)
    except ValueError:
        written = split(text)
    if written is None or written.suffix or not written.scaled().is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(written.scaled())


def share(text: str) -> float:
    """An argument type: a probability, also as 99.9%."""
    try:
        return parse_share(text, "it")
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _factor(text: str) -> float:
    written = split(text)
    if written is None or written.suffix not in ("", "%"):
        raise argparse.ArgumentTypeError(f"expected a factor such as 0.8 or 80%, not {text!r}")
    return written.scaled(-2 if written.suffix else 0)


def _growth(text: str) -> float:
    """A bare "30%" could mean 0.3 or 1.3, so a percentage must have a sign."""
    if not text.rstrip().endswith("%"):
        return _factor(text)
    if not text.lstrip().startswith(("+", "-")):
        raise argparse.ArgumentTypeError(
            f"expected a factor such as 1.3, or a rise such as +30%, not {text!r}"
        )
    return 1 + _factor(text)


def _seconds(text: str) -> float:
    written = split("inf" if text.lower() == "none" else text)
    scales = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}
    if written is None or written.suffix not in scales:
        raise argparse.ArgumentTypeError(f"expected seconds such as 30, or 5m, 2h or none, not {text!r}")
    return written.scaled() * scales[written.suffix]


def _bytes(text: str) -> float:
    written = split(text)
    match = re.fullmatch(r"(?:([kmgt])(i?))?b?", written.suffix.lower()) if written else None
    if written is None or match is None:
        raise argparse.ArgumentTypeError(f"expected bytes such as 500M or 4G, not {text!r}")
    scale: int = (1024 if match[2] else 1000) ** " kmgt".index(match[1] or " ")
    return written.scaled() * scale


def _pair(text: str) -> tuple[str, str]:
    role, equals, heading = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'expected ROLE=HEADING such as from="Site A", not {text!r}')
    return role.strip(), heading


def add_network(parser: argparse.ArgumentParser) -> None:
    """Add the network's file, and the flags that say how to read it and fill its gaps."""
    parser.add_argument("file", help="the network: JSON, GraphML, GML, SNDlib, MATPOWER, CSV, xlsx, ...")
    add = parser.add_argument_group("filling what the file lacks").add_argument
    add("--capacity", action="append", metavar="X", help="a constant such as 10G, or an attribute's name")
    add(
        "--availability",
        action="append",
        metavar="X",
        help="a constant such as 99.9%%, or an attribute's name",
    )
    add(
        "--supply-availability",
        action="append",
        metavar="X",
        help="the same, for supplies such as generators",
    )
    add("--cuts-per-1000km", type=float, metavar="N", help="availability from length: cuts a year")
    add("--repair-hours", type=float, metavar="H", help="hours to repair a cut, or a failure with no MTTR")
    add("--length", action="append", metavar="X", help="kilometres: a constant, or an attribute's name")
    add("--overwrite", action="store_true", default=None, help="apply these also where the file has a value")
    add("--unit", help="the unit of capacities, such as Gbit/s or MW")
    add = parser.add_argument_group("reading the file").add_argument
    add("--directed", action=argparse.BooleanOptionalAction, help="make every link one-way, or two-way")
    add("--merge-reversed", action="store_true", default=None, help="a link listed both ways is one link")
    add("--coordinates", choices=("degrees", "km"), help="what the nodes' positions are in")
    add("--format", help="the format, if it is not to be detected")
    add("--links", action="append", metavar="FILE", help="a further table of links")
    add("--nodes", action="append", metavar="FILE", help="a table of nodes, or of their loads")
    add("--supplies", action="append", metavar="FILE", help="a table of supply units, such as generators")
    add(
        "--column",
        action="append",
        type=_pair,
        metavar="ROLE=HEADING",
        help="name a table's column; ROLE= ignores it",
    )
    add("--sheet", action="append", help="a sheet of a workbook that holds links")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark: . or ,")


def read_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `flowrel.read` that the flags of `add_network` gave."""
    keywords = {name: getattr(args, name) for name in _READ_KEYWORDS if getattr(args, name) is not None}
    return keywords | ({"columns": dict(args.column)} if args.column else {})


def load_network(
    args: argparse.Namespace, require: Collection[str] = ("capacity", "availability")
) -> fr.Network:
    """Read the network. A question of pure connection passes `require=["availability"]`."""
    return fr.read(args.file, require=require, **read_keywords(args))


def add_terminals(parser: argparse.ArgumentParser) -> None:
    """Add --source and --sink."""
    parser.add_argument("--source", metavar="NODE", help="by name or label; by default the file's own")
    parser.add_argument("--sink", metavar="NODE", help="by name or label; by default the file's own")


def find_node(network: fr.Network, text: str, role: str = "node") -> Hashable:
    """The node that typed `text` means: by its name, which may be a number or a tuple, or by its label."""
    names = network.node_names
    if text not in names:
        bare = re.compile(r"[\s()\[\]'\"]")
        for name in names:
            if not isinstance(name, str) and bare.sub("", str(name)) == bare.sub("", text):
                return name
    return network.find_node(text, role)


def terminals(args: argparse.Namespace, network: fr.Network) -> tuple[Hashable | None, Hashable | None]:
    """The nodes that --source and --sink name; None where one is not given."""
    return (
        None if args.source is None else find_node(network, args.source, "source"),
        None if args.sink is None else find_node(network, args.sink, "sink"),
    )


def with_terminals(args: argparse.Namespace, network: fr.Network) -> fr.Network:
    """The network with --source and --sink, where given, as its own."""
    source, sink = terminals(args, network)
    return replace(
        network,
        source=network.source if source is None else source,
        sink=network.sink if sink is None else sink,
    )._read_as(network.reading)


def add_demand(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add --demand."""
    parser.add_argument(
        "--demand", required=required, metavar="D", help="the flow wanted, such as 200 or 10G"
    )


def demand(args: argparse.Namespace, network: fr.Network) -> float | None:
    """--demand in the network's unit, or None if it is not given."""
    return None if args.demand is None else parse_amount(args.demand, network.unit, "--demand")


def add_matrix(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what traffic is routed, and how."""
    add = parser.add_argument_group("the traffic matrix").add_argument
    add(
        "--demands",
        metavar="FILE",
        help="a table of from, to, demand, or a matrix; by default the file's own",
    )
    add("--both-ways", action="store_const", const=True, help="each demand also runs back")
    add("--routing", choices=("ecmp", "optimal"), help="ecmp by default; optimal needs highspy")
    add("--metric", choices=("hops", "length", "cost"), help="route by this, and not the links' metrics")
    add("--utilisation-limit", "--utilization-limit", type=_factor, metavar="SHARE", help="such as 80%%")
    add("--growth", type=_growth, metavar="FACTOR", help="multiply every demand, as by 1.3 or +30%%")
    add("--max-hops", type=count, metavar="N", help="a demand with more links on a path is not met")
    add("--max-length", type=float, metavar="KM", help="nor is one with a longer path")


def matrix(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that the flags of `add_matrix` set."""
    return {name: getattr(args, name) for name in _MATRIX if getattr(args, name) is not None}


def add_options(
    parser: argparse.ArgumentParser, methods: str = "sweep, boxes, brackets, sample, hybrid, ..."
) -> None:
    """Add the options that every question takes."""
    add = parser.add_argument_group("running").add_argument
    add("--method", help=f"auto (the default), {methods}")
    add("--tolerance", type=float, metavar="T", help="stop at this gap; 0 asks for the complete answer")
    add("--time-limit", type=_seconds, metavar="SECONDS", help="30 by default; none lifts it")
    add("--memory-limit", type=_bytes, metavar="BYTES", help="such as 500M or 4G")
    add("--threads", type=count, metavar="N", help="all cores by default")
    add("--samples", type=count, metavar="N", help="how many samples to draw")
    add("--seed", "--rng", dest="rng", type=count, metavar="N", help="makes sampling repeatable")
    add("--states", type=count, metavar="N", help="stop an enumeration after this many states")
    add("--coverage", type=share, metavar="P", help="stop an enumeration at this total probability")
    add("--progress", action=argparse.BooleanOptionalAction, help="show the gap; the default on a terminal")
    add("--trace", action="store_true", default=None, help="record the convergence, for --json")
    add("-v", "--verbose", action="store_true", help="say which engine is chosen and why, and each round")
    add("--scheduler", metavar="ADDRESS", help="spread the work over a Dask cluster")


@contextmanager
def run_options(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Give the keywords that the flags of `add_options` set. With --scheduler, stay connected meanwhile."""
    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    if args.verbose:
        options.setdefault("progress", False)  # The log would break up its line.
    if args.scheduler is None:
        yield options
        return
    from ..run.pool import connect

    with connect(args.scheduler) as executor:
        yield options | {"executor": executor}

"""`flowrel importance` and `allocate`."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import TYPE_CHECKING, Any

import flowrel as fr

from .. import Commands, Output, arguments

if TYPE_CHECKING:
    from ...network import Network


def register(commands: Commands) -> None:
    """Add the two questions about what to fix first."""
    parser = commands.add(
        "importance", _importance, "rank links, nodes and risk groups by how much they matter"
    )
    _add_measure(parser)
    add = parser.add_argument
    add("--by", default="birnbaum", metavar="NAME", help="rank by birnbaum (the default), criticality, ...")
    add("--top", type=arguments.count, default=20, metavar="N", help="how many to print; 20 by default")
    add("--structural", action=BooleanOptionalAction, help="also find structural importance")
    add("--cardinality", action=BooleanOptionalAction, help="also count each one's minimal paths and cuts")
    arguments.add_network(parser)
    arguments.add_options(parser)


def _add_measure(parser: ArgumentParser) -> None:
    arguments.add_terminals(parser)
    arguments.add_demand(parser, required=False)
    parser.add_argument("--measure", help="connection, demand, mean-flow, unmet-demand or unmet-probability")


def _question(args: Namespace) -> tuple[Network, dict[str, Any]]:
    """The network, and the keywords that say what it is judged by."""
    connection = args.measure == "connection"
    network = arguments.load_network(args, ["availability"] if connection else ["capacity", "availability"])
    source, sink = arguments.terminals(args, network)
    demand = arguments.demand(args, network)
    return network, {"demand": demand, "source": source, "sink": sink, "measure": args.measure}


def _importance(args: Namespace) -> Output:
    network, question = _question(args)
    by = args.by.replace("-", "_")
    extras = {name: by == name or getattr(args, name) for name in ("structural", "cardinality")}
    with arguments.run_options(args) as options:
        result = fr.importance(network, **question, **extras, **options)
    return Output(result._sheet(by, max(args.top, 0)), result.to_dict(), result)

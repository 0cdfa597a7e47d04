"""`flowrel importance` and `allocate`."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

import flowrel as fr

from ...base.units import parse_amount, parse_share
from .. import arguments
from . import Commands, Output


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
    _register_allocate(commands)


def _register_allocate(commands: Commands) -> None:
    parser = commands.add(
        "allocate", _allocate, "choose redundant copies within a budget, or to reach a target"
    )
    _add_measure(parser)
    add = parser.add_argument
    add("--budget", type=float, metavar="B", help="the most that all parts may cost, the originals included")
    add("--spare-budget", type=float, metavar="B", help="the most that the added copies may cost")
    add("--target", metavar="T", help="find the cheapest design that reaches this, such as 99.999%%")
    add("--max-copies", type=arguments.count, metavar="N", help="of any one part; 100 by default")
    add("--curve", action="store_true", help="also give the best design at each lower cost")
    add("--output", metavar="FILE", help="write the upgraded network")
    add = parser.add_argument_group("with --method cardinality").add_argument
    add("--main-path", action="append", nargs="+", metavar="LINK", help="one main path, by its links' names")
    add("--backup-path", action="append", nargs="+", metavar="LINK", help="one backup path")
    add("--least-gain", type=float, metavar="G", help="the stopping rule; 0.001 by default")
    arguments.add_network(parser)
    arguments.add_options(parser, methods="branch-and-bound, search, greedy or cardinality")


def _add_measure(parser: ArgumentParser) -> None:
    arguments.add_terminals(parser)
    arguments.add_demand(parser, required=False)
    parser.add_argument(
        "--measure",
        help="connection, demand, mean-flow, unmet-demand, unmet-probability, traffic or traffic-loss",
    )
    arguments.add_matrix(parser)


def _question(args: Namespace) -> tuple[fr.Network, dict[str, Any]]:
    """The network, and the keywords that say what it is judged by."""
    connection = args.measure == "connection"
    network = arguments.load_network(args, ["availability"] if connection else ["capacity", "availability"])
    source, sink = arguments.terminals(args, network)
    demand = arguments.demand(args, network)
    question = {"demand": demand, "source": source, "sink": sink, "measure": args.measure}
    return network, question | arguments.matrix(args)


def _importance(args: Namespace) -> Output:
    network, question = _question(args)
    by = args.by.replace("-", "_")
    extras = {name: by == name or getattr(args, name) for name in ("structural", "cardinality")}
    with arguments.run_options(args) as options:
        result = fr.importance(network, **question, **extras, **options)
    return Output(result._sheet(shown=args.top, by=by), result, result)


def _allocate(args: Namespace) -> fr.Allocation:
    from ...analysis.planning.measure import MEANS, choose_measure

    network, question = _question(args)
    keywords = {
        name: getattr(args, name) for name in ("budget", "spare_budget", "max_copies", "curve", "least_gain")
    }
    keywords |= {"main_paths": args.main_path, "backup_paths": args.backup_path}
    if args.target is not None and choose_measure(network, **question) in MEANS:
        keywords["target"] = parse_amount(args.target, network.unit, "--target")
    elif args.target is not None:
        keywords["target"] = parse_share(args.target, "--target")
    with arguments.run_options(args) as options:
        result = fr.allocate_redundancy(network, **question, **keywords, **options)
    if args.output is not None:
        fr.write(result.network, args.output)
    return result

"""`flowrel pairs`, `demands`, `load-series` and `largest-demand`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import flowrel as fr

from .. import arguments
from . import Commands, Output

_CHECKPOINT_HELP = "write answers here as they come, and resume from them"


def register(commands: Commands) -> None:
    """Add the studies."""
    pairs = commands.add("pairs", _pairs, "the mean flow and reliability of every pair of nodes, worst first")
    arguments.add_demand(pairs, required=False)
    pairs.add_argument("--among", nargs="+", metavar="NODE", help="only the pairs of these nodes")
    demands = commands.add(
        "demands", _demands, "the reliability of each demand judged alone; for all at once, see traffic"
    )
    demands.add_argument(
        "--demands", metavar="FILE", help="a table of from, to, demand; by default the file's own"
    )
    for parser in (pairs, demands):
        add = parser.add_argument
        add("--no-mean", dest="mean", action="store_false", help="leave out the mean flows")
        add("--mean-tolerance", type=float, metavar="T", help="the relative gap of a mean; 1e-4 by default")
        add("--count", type=arguments.count, default=20, metavar="N", help="rows to print; 20 by default")
        add("--checkpoint", metavar="FILE", help=_CHECKPOINT_HELP)
        parser.epilog = "--time-limit is for the whole study; without it each figure may take 30 seconds."

    series = commands.add(
        "load-series", _series, "loss-of-load expectation and energy not served over a profile"
    )
    add = series.add_argument
    add("--profile", required=True, metavar="FILE", help="a table with a load factor for each period")
    add("--factors", metavar="HEADING", help="the profile's column; by default 'factor' or 'load'")
    add("--duration", type=float, default=1.0, metavar="X", help="how long a period lasts; 1 by default")
    add("--time-unit", default="hours", metavar="WORD", help="the unit of --duration; hours by default")
    add("--checkpoint", metavar="FILE", help=_CHECKPOINT_HELP)

    largest = commands.add("largest-demand", _largest, "the largest demand that is met with a probability")
    largest.add_argument(
        "--probability", required=True, type=arguments.share, metavar="P", help="such as 99.99%%"
    )
    arguments.add_terminals(largest)
    for parser in (pairs, demands, series, largest):
        arguments.add_network(parser)
        arguments.add_options(parser)


def _keywords(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("mean", "mean_tolerance", "checkpoint")}


def _table(args: Namespace, study: fr.DemandStudy) -> Output:
    return Output("" if args.json else study._sheet(shown=args.count), study, study)


def _pairs(args: Namespace) -> Output:
    network = arguments.load_network(args)
    nodes = args.among and [arguments.find_node(network, text) for text in args.among]
    with arguments.run_options(args) as options:
        return _table(
            args, fr.all_pairs(network, arguments.demand(args, network), nodes, **_keywords(args), **options)
        )


def _demands(args: Namespace) -> Output:
    network = arguments.load_network(args)
    with arguments.run_options(args) as options:
        return _table(args, fr.demand_study(network, args.demands, **_keywords(args), **options))


def _series(args: Namespace) -> fr.LoadSeries:
    network = arguments.load_network(args)
    keywords = {"time_unit": args.time_unit, "column": args.factors, "checkpoint": args.checkpoint}
    with arguments.run_options(args) as options:
        return fr.load_series(network, args.profile, args.duration, **keywords, **options)


def _largest(args: Namespace) -> fr.LargestDemand:
    network = arguments.load_network(args)
    with arguments.run_options(args) as options:
        return fr.largest_demand(network, args.probability, *arguments.terminals(args, network), **options)

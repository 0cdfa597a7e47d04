"""`flowrel traffic`."""

from __future__ import annotations

from argparse import Namespace

import flowrel as fr

from .. import arguments
from . import Commands, Output


def register(commands: Commands) -> None:
    """Add the question about a whole matrix."""
    parser = commands.add("traffic", _traffic, "how often the whole traffic matrix fits, all demands at once")
    add = parser.add_argument
    add("--target", type=arguments.share, metavar="P", help="a reliability to judge by, such as 99.99%%")
    add("--count", type=arguments.count, default=10, metavar="N", help="rows of each table; 10 by default")
    add("--link-csv", metavar="FILE", help="write the table of links, as --csv does that of demands")
    add("--failure-csv", metavar="FILE", help="write the failures that cost most")
    arguments.add_matrix(parser)
    arguments.add_network(parser)
    arguments.add_options(parser, methods="most-probable, hybrid or sample")


def _traffic(args: Namespace) -> Output:
    if args.link_csv is not None and args.routing == "optimal":
        raise fr.InputError("--link-csv needs --routing ecmp, since the best routing is not unique")
    network = arguments.load_network(args)
    with arguments.run_options(args) as options:
        found = fr.traffic_reliability(network, target=args.target, **arguments.matrix(args), **options)
    for table, path in (("links", args.link_csv), ("failures", args.failure_csv)):
        if path is not None:
            found.to_csv(path, table=table)
    return Output("" if args.json else found._sheet(shown=args.count), found, found)

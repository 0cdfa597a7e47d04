"""`flowrel failures`."""

from __future__ import annotations

from argparse import Namespace

import flowrel as fr

from ...errors import InputError
from .. import Commands, Output, arguments

_LIMITS = ("samples", "rng", "time_limit", "memory_limit")
_IDLE = ("method", "tolerance", "states", "coverage", "trace", "scheduler")


def register(commands: Commands) -> None:
    """Add the list of failing samples."""
    parser = commands.add("failures", _failures, "random states that miss a demand, however rare they are")
    parser.add_argument(
        "--count", type=arguments.count, default=20, metavar="N", help="how many to draw; 20 by default"
    )
    arguments.add_terminals(parser)
    arguments.add_demand(parser, required=False)
    arguments.add_network(parser)
    arguments.add_options(parser)


def _failures(args: Namespace) -> Output:
    for name in _IDLE:
        if getattr(args, name) is not None:
            raise InputError(f"--{name} does not apply to a list of failing samples")
    network = arguments.load_network(args)
    found = fr.failing_samples(
        network,
        arguments.demand(args, network),
        *arguments.terminals(args, network),
        count=args.count,
        **{name: getattr(args, name) for name in _LIMITS if getattr(args, name) is not None},
    )
    if args.json:
        return Output("", found.to_dict(), found)
    return Output(found._sheet(len(found)), {}, found)

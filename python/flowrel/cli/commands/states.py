"""`flowrel states` and `generate`."""

from __future__ import annotations

from argparse import Namespace

import flowrel as fr

from ...errors import InputError
from .. import Commands, Output, arguments

_LIMITS = ("states", "coverage", "time_limit", "memory_limit")
_IDLE = ("method", "tolerance", "samples", "rng", "trace", "scheduler")


def register(commands: Commands) -> None:
    """Add the list of states and the generator of test networks."""
    states = commands.add("states", _states, "the likeliest or the worst states, or those that miss a demand")
    add = states.add_argument
    add("--count", type=arguments.count, default=20, metavar="N", help="how many to list; 20 by default")
    add(
        "--order", default="most-probable", help="most-probable (the default), or most-important: worst first"
    )
    add("--failing", action="store_true", help="list only states that miss the demand")
    arguments.add_terminals(states)
    arguments.add_demand(states, required=False)
    arguments.add_network(states)
    arguments.add_options(states)

    generate = commands.add("generate", _generate, "a random layered or grid network, as JSON", csv=False)
    add = generate.add_argument
    add("kind", choices=("layered", "grid"))
    add("width", type=arguments.count, help="nodes in a layer")
    add("length", type=arguments.count, help="layers")
    add("degree", type=arguments.count, nargs="?", help="links from each node of a layered network")
    add("--seed", "--rng", dest="rng", type=arguments.count, metavar="N", help="makes the draw repeatable")
    add("--output", "-o", metavar="FILE", help="write it here instead of printing it")


def _states(args: Namespace) -> Output:
    for name in _IDLE:
        if getattr(args, name) is not None:
            raise InputError(f"--{name} does not apply to a list of states; --order chooses which come first")
    network = arguments.load_network(args)
    batch = fr.iter_states(
        network,
        *arguments.terminals(args, network),
        order=args.order,
        demand=arguments.demand(args, network),
        failing=args.failing,
        **{name: getattr(args, name) for name in _LIMITS if getattr(args, name) is not None},
    ).take(args.count)
    if args.json:
        return Output("", batch.to_dict(), batch)
    return Output(batch._sheet(len(batch)), {}, batch)


def _generate(args: Namespace) -> None:
    from ...formats.native import dumps

    if (args.degree is None) != (args.kind == "grid"):
        raise InputError("give layered WIDTH LENGTH DEGREE, or grid WIDTH LENGTH")
    if args.kind == "grid":
        network = fr.grid_network(args.width, args.length, rng=args.rng)
    else:
        network = fr.layered_network(args.width, args.length, args.degree, rng=args.rng)
    if args.output is not None:
        fr.write(network, args.output)
    if args.output is None or args.json:
        print(dumps(network).rstrip())

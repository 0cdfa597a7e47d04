"""Random networks with traffic, and a brute force for both routings that shares nothing with the core.

Both list every path of every demand, which the core never does. ECMP is worked out in exact fractions, and
optimal routing by a programme with a column for each path.
"""

import functools
import itertools
import math
import random
from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

import flowrel as fr
from support import levels_of, random_network

UNLIMITED = 10**30
SLACK = 1 + Fraction(1, 10**9)


@functools.cache
def exact(number):
    return Fraction(str(number))


def traffic_network(seed, *, most_states=200):
    """A small network that uses the whole model, with metrics, lengths and traffic of its own."""
    rng = random.Random(f"traffic {seed}")
    net = random_network(seed, most_states=most_states)
    count = len(net.nodes)
    # A ring keeps most demands connected, so that congestion decides.
    ring = [
        fr.Link(node, (node + 1) % count, rng.choice([2, 3, 6]), 1, name=f"r{node}")
        for node in range(count)
        if rng.random() < 0.7
    ]
    metrics = rng.choice([[1], [1, 2], [0.1, 0.2, 0.3], [1, 2, 3, 10]])
    links = [
        replace(
            link,
            metric=rng.choice(metrics),
            reverse_metric=rng.choice(metrics) if not link.directed and rng.random() < 0.2 else None,
            length=rng.choice([10, 20, 35]),
        )
        for link in (*net.links, *ring)
    ]
    nodes = [replace(node, transit=rng.random() > 0.12) for node in net.nodes]
    traffic = [
        fr.Traffic(*rng.sample(range(count), 2), rng.choice([0, 0.25, 0.5, 1, 1, 1.5, 2, 3]))
        for _ in range(rng.randint(1, 6))
    ]
    return fr.Network(links, nodes, net.risk_groups, traffic=traffic)


def mesh(seed, *, nodes=9, failing=6, availability=0.8):
    """A ring with chords, of which only some links fail, and whose many demands nearly fill it."""
    rng = random.Random(f"mesh {seed}")
    ends = [(node, (node + 1) % nodes) for node in range(nodes)]
    ends += [rng.sample(range(nodes), 2) for _ in range(2 * nodes // 3)]
    capacities = (nodes + 5, 3 * nodes + 5)
    weak = rng.sample(range(len(ends)), min(failing, len(ends)))
    links = [
        fr.Link(*pair, rng.randint(*capacities), availability if at in weak else 1, metric=rng.randint(1, 2))
        for at, pair in enumerate(ends)
    ]
    traffic = [fr.Traffic(*rng.sample(range(nodes), 2), rng.randint(1, 6)) for _ in range(3 * nodes)]
    return fr.Network(links, traffic=traffic)


@dataclass(frozen=True)
class Way:
    """One direction of a link that is up."""

    key: tuple
    tail: object
    head: object
    metric: Fraction
    length: Fraction


@dataclass
class State:
    """A state's probability, the ways that are up, and the room of each way and node."""

    probability: Fraction
    ways: list
    room: dict


def parts_of(net):
    return [*net.links, *net.nodes, *net.risk_groups]


def _ways(place, link):
    forwards = 1 if link.metric is None else link.metric
    backwards = forwards if link.reverse_metric is None else link.reverse_metric
    length = exact(link.length or 0)
    yield Way((place, 0), link.tail, link.head, exact(forwards), length)
    if not link.directed:
        yield Way((place, 1), link.head, link.tail, exact(backwards), length)


def states(net, utilisation_limit=1):
    """Every state that can occur, the intact one last."""
    for chosen in itertools.product(
        *([each for each in levels_of(part) if each[1]] for part in parts_of(net))
    ):
        values = iter(value for value, _ in chosen)
        links = [next(values) for _ in net.links]
        room = dict.fromkeys(net.node_names, UNLIMITED) | {node.name: next(values) for node in net.nodes}
        for group in net.risk_groups:
            if not next(values):
                links = [
                    0 if link.name in group.links else c for link, c in zip(net.links, links, strict=True)
                ]
                room |= dict.fromkeys(group.nodes, 0)
        ways = [
            way
            for place, link in enumerate(net.links)
            for way in _ways(place, link)
            if links[place] and room[way.tail] and room[way.head] and way.tail != way.head
        ]
        room |= {way.key: links[way.key[0]] for way in ways}
        yield State(
            probability=math.prod(chance for _, chance in chosen),
            ways=ways,
            room={key: capacity * exact(utilisation_limit) for key, capacity in room.items()},
        )


def _usable(net, state, sink):
    closed = {node.name for node in net.nodes if not node.transit} - {sink}
    return [way for way in state.ways if way.head not in closed and way.tail != sink]


def _next_hops(ways, sink):
    """By Bellman and Ford."""
    distance, changed = {sink: 0}, True
    while changed:
        changed = False
        for way in ways:
            if way.head in distance and way.metric + distance[way.head] < distance.get(way.tail, math.inf):
                distance[way.tail], changed = way.metric + distance[way.head], True
    hops = defaultdict(list)
    for way in ways:
        if way.head in distance and way.metric + distance[way.head] == distance[way.tail]:
            hops[way.tail].append(way)
    return hops


def _paths(hops, node, sink):
    """Each path, with the share of the traffic that takes it."""
    if node == sink:
        yield [], Fraction(1)
    for way in hops.get(node, ()):
        for rest, share in _paths(hops, way.head, sink):
            yield [way, *rest], share / len(hops[node])


@dataclass
class Routed:
    """What became of the traffic in one state."""

    cause: str | None
    loss: float
    lost: list = field(default_factory=list)
    loads: dict = field(default_factory=dict)
    overloaded: set = field(default_factory=set)


def by_ecmp(net, state, growth=1, max_hops=None, max_length=None):
    hops = functools.cache(lambda sink: _next_hops(_usable(net, state, sink), sink))
    loads, routes = defaultdict(Fraction), []
    for entry in net.traffic:
        volume = exact(entry.demand) * exact(growth)
        paths = list(_paths(hops(entry.sink), entry.source, entry.sink))
        used = set()
        for path, share in paths:
            for key in (entry.source, *(key for way in path for key in (way.key, way.head))):
                loads[key] += volume * share
                used.add(key)
        too_long = any(
            len(path) > (max_hops or math.inf) or sum(way.length for way in path) > (max_length or math.inf)
            for path, _ in paths
        )
        routes.append((volume, used, too_long))
    overloaded = {key for key, load in loads.items() if load > state.room[key] * SLACK}
    lost, causes = [], {"congested"} if overloaded else set()
    for volume, used, too_long in routes:
        if volume and (too_long or not used):
            causes.add("too long" if used else "cut off")
        delivered = min((state.room[key] / loads[key] for key in used & overloaded), default=1)
        lost.append(volume * (1 - delivered) if used and not too_long else volume)
    cause = next((cause for cause in ("cut off", "congested", "too long") if cause in causes), None)
    return Routed(cause, sum(lost), lost, loads, overloaded)


def by_best_routing(net, state, growth=1):
    from scipy.optimize import linprog

    traffic = [entry for entry in net.traffic if entry.demand]
    columns, cut_off = [], False
    for entry in traffic:
        paths = list(_simple_paths(_usable(net, state, entry.sink), entry.source, entry.sink, {entry.source}))
        cut_off |= not paths
        columns += [
            (entry, {entry.source, *(key for way in path for key in (way.key, way.head))}) for path in paths
        ]
    limited = [key for key, room in state.room.items() if room < UNLIMITED / 1e3]
    rows = [[key in used for _, used in columns] for key in limited]
    rows += [[owner is entry for owner, _ in columns] for entry in traffic]
    volumes = [entry.demand * growth for entry in traffic]
    limits = [float(state.room[key]) for key in limited] + volumes
    carried = -linprog(-np.ones(len(columns)), np.array(rows, float), limits).fun if columns else 0
    loss = sum(volumes) - carried
    return Routed("cut off" if cut_off else "congested", loss) if loss > 1e-7 else Routed(None, 0)


def _simple_paths(ways, node, sink, seen):
    if node == sink:
        yield []
    for way in ways:
        if way.tail == node and way.head not in seen:
            yield from ([way, *rest] for rest in _simple_paths(ways, way.head, sink, seen | {way.head}))


def routed_states(net, routing="ecmp", utilisation_limit=1, **terms):
    """Each state that can occur, with what became of the traffic."""
    route = by_ecmp if routing == "ecmp" else by_best_routing
    return [(state, route(net, state, **terms)) for state in states(net, utilisation_limit)]


def mean(routed, figure):
    """The mean of a figure of the `Routed`."""
    return float(sum(state.probability * figure(each) for state, each in routed))


def quantile(weighted, risk):
    """The least of 0 and the values that is passed with a probability of at most `risk`."""
    return min(
        value
        for value in {0, *(value for value, _ in weighted)}
        if sum(chance for other, chance in weighted if other > value) <= risk
    )

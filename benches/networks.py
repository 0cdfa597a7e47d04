"""The benchmarks' networks: the reference cases, Sharma and Ghosh's generators, and real topologies."""

import itertools
import random
from dataclasses import replace

import pytest

import flowrel as fr
from support import case

LAYERED = ["3_4_2", "3_5_2", "3_6_2", "4_6_2", "4_5_3", "4_6_3", "4_7_3", "4_8_3", "5_11_2"]
GRIDS = ["2_3", "2_5", "2_6", "3_4", "3_5", "3_6", "3_7", "4_6", "4_7"]
SHAPES = [f"layered/{shape}" for shape in LAYERED] + [f"grid/{shape}" for shape in GRIDS]


def generated(name, seed):
    """A network such as "layered/4_6_2": the reference case for seed None, and else a fresh draw."""
    if seed is None:
        return case(name)[0]
    kind, shape = name.split("/")
    return {"layered": fr.layered_network, "grid": fr.grid_network}[kind](
        *map(int, shape.split("_")), rng=seed
    )


def shuffled(net, seed=1):
    links = list(net.links)
    random.Random(seed).shuffle(links)
    return replace(net, links=links)


def topology(key, seed=1):
    """A topohub network between two far-apart nodes of three or more links.

    Capacities are drawn from 10, 40, 100 and 400, and unavailabilities log-uniformly from 0.0005 to 0.02.
    """
    networkx, topohub = pytest.importorskip("networkx"), pytest.importorskip("topohub")
    data, rng = topohub.get(key), random.Random(seed)
    ends = [(edge["source"], edge["target"]) for edge in data.get("edges") or data["links"]]
    graph = networkx.Graph(ends)
    hubs = [node for node in networkx.k_core(graph, 2) if graph.degree[node] >= 3]
    hops = dict(networkx.all_pairs_shortest_path_length(graph))
    source, sink = max(((a, b) for a in hubs for b in hubs), key=lambda pair: hops[pair[0]][pair[1]])
    links = [
        fr.Link(tail, head, rng.choice([10, 40, 100, 400]), round(1 - 0.0005 * 40 ** rng.random(), 5))
        for tail, head in ends
    ]
    return fr.Network(links, source=source, sink=sink)


def continental(key, seed=1):
    """A large topohub network, from its best-linked node to the farthest with five links or more.

    Capacities are drawn as in `topology`. A link is down for an hour a year for each 50 km, and at most 2%
    of the time.
    """
    networkx, edges = pytest.importorskip("networkx"), pytest.importorskip("topohub").get(key)["edges"]
    graph, rng = networkx.Graph((edge["source"], edge["target"]) for edge in edges), random.Random(seed)
    source = max(graph, key=graph.degree)
    hops = networkx.single_source_shortest_path_length(graph, source)
    sink = max(
        (node for node in hops if graph.degree[node] >= 5), key=lambda node: (hops[node], graph.degree[node])
    )

    def link(edge):
        down = min(max(edge["dist"], 1) / 50 / 8760, 0.02)
        return fr.Link(edge["source"], edge["target"], rng.choice([10, 40, 100, 400]), round(1 - down, 7))

    return fr.Network(map(link, edges), source=source, sink=sink)


def gabriel(nodes):
    """One of topohub's Gabriel graphs, with metrics by length and 10 hours a year down for each 500 km."""
    edges = pytest.importorskip("topohub").get(f"gabriel/{nodes}/0")["edges"]

    def link(edge):
        availability, metric = round(1 - edge["dist"] / 500 * 10 / 8760, 7), 1 + edge["dist"] // 25
        return fr.Link(edge["source"], edge["target"], 1, availability, metric=metric)

    return fr.Network(map(link, edges))


def with_traffic(net, count=None, seed=1):
    """`net` with `count` random demands, or one from every node to every other.

    Each link gets 0.98 to 1.4 times its highest load under any single failure, as in the SNDlib cases, and
    enough for the intact network.
    """
    rng, pairs = random.Random(seed), list(itertools.permutations(net.node_names, 2))
    traffic = [fr.Traffic(*pair, rng.randint(1, 20)) for pair in rng.sample(pairs, count or len(pairs))]
    # Failures this rare and this even make the single ones the likeliest.
    rare = replace(net, links=[replace(link, availability=1 - 1e-9) for link in net.links], traffic=traffic)
    singles = fr.traffic_reliability(rare, method="most-probable", states=1 + len(net.links), tolerance=0)

    def capacity(ways):
        worst, intact = max(way.worst_load for way in ways), max(way.load for way in ways)
        return round(max(worst * rng.uniform(0.98, 1.4), intact * 1.05, 1), 1)

    capacities = (capacity((row.forward, row.backward)) for row in singles.links)
    links = [replace(link, capacity=capacity) for link, capacity in zip(net.links, capacities, strict=True)]
    return replace(net, links=links, traffic=traffic)

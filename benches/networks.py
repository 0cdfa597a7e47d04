"""The benchmarks' networks: the reference cases, Sharma and Ghosh's generators, and real topologies."""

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

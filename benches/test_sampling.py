"""Sampling against the loop that users write today, and the hybrid and rare events against their targets."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

import flowrel as fr
from support import case

ONE_CORE = {"threads": 1, "rng": 1}


def two_state_arcs(net, balance):
    """The network as arrays of arcs, each with the number of the part that it fails with."""
    number = {name: place for place, name in enumerate(net.node_names)}
    parts = [(number[link.tail], number[link.head], link, link.directed) for link in net.links]
    ends = (len(number), len(number) + 1) if balance else (number[net.source], number[net.sink])
    for node in net.nodes if balance else ():
        parts += [(ends[0], number[node.name], unit, True) for unit in node.supply]
        parts += [(number[node.name], ends[1], load, True) for load in node.demand]
    arcs = [(tail, head, owner) for owner, (tail, head, _, _) in enumerate(parts)]
    arcs += [(head, tail, owner) for owner, (tail, head, _, directed) in enumerate(parts) if not directed]
    capacity = np.array([part[2].capacity for part in parts], dtype=np.int64)
    return np.array(arcs).T, capacity, np.array([part[2].availability for part in parts]), ends


def python_loop(net, balance=False, seconds=1.0):
    """The samples a second of the faster of igraph and OR-Tools, each in a Python loop."""
    igraph = pytest.importorskip("igraph")
    max_flow = pytest.importorskip("ortools.graph.python.max_flow")
    (tails, heads, owners), capacity, availability, ends = two_state_arcs(net, balance)
    graph = igraph.Graph(edges=list(zip(tails.tolist(), heads.tolist(), strict=True)), directed=True)
    solver = max_flow.SimpleMaxFlow()
    arcs = solver.add_arcs_with_capacity(tails, heads, capacity[owners])

    def by_igraph(capacities):
        return graph.maxflow_value(*ends, capacities.tolist())

    def by_ortools(capacities):
        solver.set_arcs_capacity(arcs, capacities)
        solver.solve(*ends)
        return solver.optimal_flow()

    def rate(solve):
        rng, count, start = np.random.default_rng(0), 0, time.process_time()
        while time.process_time() - start < seconds:
            states = (capacity * (rng.random((200, len(capacity))) < availability))[:, owners]
            count += len([solve(capacities) for capacities in states])
        return count / (time.process_time() - start)

    return max(rate(by_igraph), rate(by_ortools))


def timed(benchmark, question):
    """The result of `question`, and its CPU time."""
    start = time.process_time()
    result = benchmark.pedantic(question, rounds=1)
    return result, time.process_time() - start


def variance(law, figure):
    """The variance of one plain sample of `figure`."""
    figures = figure(law.values)
    return law.probabilities @ (figures - law.probabilities @ figures) ** 2


@pytest.mark.parametrize("name", ["layered/5_11_2", "grid/4_7", "telecom/Kdl", "wide/regular-200"])
def test_plain(benchmark, name):
    """Both sides draw plain samples, so their rates are also in the ratio of the times to one error."""
    net, _ = case(name)
    baseline = python_loop(net)
    result, seconds = timed(
        benchmark, lambda: fr.flow_distribution(net, method="sample", time_limit=3, **ONE_CORE)
    )
    rate = result.work / seconds
    print(
        f"\n{name}: {rate:,.0f} samples/s, {rate / baseline:.0f} times the loop's {baseline:,.0f} (target 50)"
    )


def test_power(benchmark):
    net, _ = case("power/rts-gmlc")
    baseline = python_loop(net, balance=True)
    result, seconds = timed(
        benchmark, lambda: fr.unmet_demand(net, method="sample", tolerance=0.01, **ONE_CORE)
    )
    for name, figure in (("probability", np.sign), ("mean", np.abs)):
        theirs = variance(result.sampled, figure) / getattr(result, name).std_error ** 2 / baseline
        print(f"\nrts-gmlc, {name}: {seconds:.2f} s, {theirs / seconds:,.0f} times less (target 50)")


def test_hybrid(benchmark):
    net, _ = case("layered/5_11_2")
    plain = fr.flow_distribution(net, method="sample", time_limit=30, **ONE_CORE)
    hybrid, _ = timed(
        benchmark, lambda: fr.flow_distribution(net, method="hybrid", time_limit=30, **ONE_CORE)
    )
    errors = hybrid.mean.std_error, plain.mean.std_error
    print(f"\n5_11_2: {errors[0]:.3g} over {errors[1]:.3g} is {errors[0] / errors[1]:.3f} (target 0.25)")


def report(name, quantity, seconds, target):
    error = quantity.std_error / quantity.value
    print(f"\n{name}: {quantity.value:.4g} to {error:.3%} in {seconds:.2f} s ({target})")


def test_rare_dodecahedron(benchmark):
    net, _ = case("published/dodecahedron")
    net = replace(net, links=[replace(link, availability=0.9999) for link in net.links])
    result, seconds = timed(
        benchmark, lambda: fr.reliability(net, 1, method="sample", time_limit=1, **ONE_CORE)
    )
    report("dodecahedron", result.unreliability, seconds, "target 1% in 1 s")


@pytest.mark.parametrize(("loads", "outages"), [(0.4, 1), (0.4, 0.15), (0.84, 0)])
def test_rare_power(benchmark, loads, outages):
    """Two line outages can cut off a load however small, so 1e-7 also takes rarer outages."""
    net, _ = case("power/rts-gmlc")
    net = replace(
        net,
        nodes=[
            replace(node, demand=[math.ceil(loads * load.capacity) for load in node.demand])
            for node in net.nodes
        ],
        links=[replace(link, availability=1 - outages * (1 - link.availability)) for link in net.links],
    )
    result, seconds = timed(
        benchmark, lambda: fr.unmet_demand(net, method="sample", time_limit=10, **ONE_CORE)
    )
    report(
        f"rts-gmlc, loads x {loads}, outages x {outages}", result.probability, seconds, "target 2% in 10 s"
    )

"""What users write today: a Monte Carlo loop around a max-flow solver. Links must be two-state."""

import time

import numpy as np
import pytest


def _arcs(net):
    """The tails and heads of the arcs, and the link behind each."""
    arcs = [
        (net.node_number(tail), net.node_number(head), number)
        for number, link in enumerate(net.links)
        for tail, head in [(link.tail, link.head), (link.head, link.tail)][: 1 if link.directed else 2]
    ]
    return map(np.array, zip(*arcs, strict=True))


def _igraph(net, source, sink):
    igraph = pytest.importorskip("igraph")
    if not any(link.directed for link in net.links):
        graph = igraph.Graph([(net.node_number(link.tail), net.node_number(link.head)) for link in net.links])
        return lambda capacities: graph.maxflow_value(source, sink, capacities.tolist())
    tails, heads, links = _arcs(net)
    graph = igraph.Graph(list(zip(tails.tolist(), heads.tolist(), strict=True)), directed=True)
    return lambda capacities: graph.maxflow_value(source, sink, capacities[links].tolist())


def _ortools(net, source, sink):
    solver = pytest.importorskip("ortools.graph.python.max_flow").SimpleMaxFlow()
    tails, heads, links = _arcs(net)
    arcs = solver.add_arcs_with_capacity(tails, heads, np.zeros(len(tails), dtype=np.int64))

    def solve(capacities):
        solver.set_arcs_capacity(arcs, capacities[links])
        solver.solve(source, sink)
        return solver.optimal_flow()

    return solve


SOLVERS = {"igraph": _igraph, "OR-Tools": _ortools}


def monte_carlo(net, solver, seconds=1.0):
    """The flows that the loop samples in about `seconds`, and its samples a second."""
    solve = SOLVERS[solver](net, net.node_number(net.source), net.node_number(net.sink))
    capacities = np.array([link.capacity for link in net.links], dtype=np.int64)
    availabilities = np.array([link.availability for link in net.links])
    rng, flows, start = np.random.default_rng(1), [], time.perf_counter()
    while time.perf_counter() - start < seconds:
        flows += map(solve, capacities * (rng.random((500, len(capacities))) < availabilities))
    return np.array(flows), len(flows) / (time.perf_counter() - start)


def seconds_to_width(variance, width, rate):
    """How long a loop takes until its 95% interval is `width` wide."""
    return variance * (2 * 1.96 / width) ** 2 / rate

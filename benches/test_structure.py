"""d-MPs and connectivity against their targets, on one core."""

import resource
import time
from itertools import combinations, islice

import pytest

import flowrel as fr
from structure_cases import grid, grid_edges, review_network
from support import case


def timed(work):
    """The answer and the processor time that it took."""
    start = time.process_time()
    return work(), time.process_time() - start


def test_path_vectors(on_cpu, show):
    net = review_network(291_839)
    count, seconds = on_cpu(lambda: sum(len(fr.minimal_path_vectors(net, d)) for d in range(1, 18)), 3)
    assert count == 291_839
    show(f"{count:,} d-MPs: {seconds:.3f} s (target: under 0.5 s)")


def test_cut_vectors(on_cpu, show):
    net = review_network(291_839)
    count, seconds = on_cpu(lambda: sum(len(fr.maximal_cut_vectors(net, d)) for d in range(17)), 1)
    show(f"{count:,} d-MCs: {seconds:.3f} s")


def test_likeliest_cuts(on_cpu, show):
    net, _ = case("telecom/Kdl")
    cuts, seconds = on_cpu(lambda: list(islice(fr.minimal_cuts(net, order="probability"), 1000)), 1)
    show(f"the {len(cuts):,} likeliest cuts of Kdl: {seconds:.3f} s")


def by_repyability(side):
    from repyability import Network

    links = {f"e{number}": (*edge, 0.1) for number, edge in enumerate(grid_edges(side))}
    return float(Network(links, 0, side * side - 1).sf())


def by_graphillion(side):
    from graphillion import GraphSet

    edges = grid_edges(side)
    GraphSet.omp_set_num_threads(1)
    GraphSet.set_universe(edges, traversal="bfs", source=0)
    return GraphSet.reliability(dict.fromkeys(edges, 0.9), [0, side * side - 1])


def test_grid_against_other_tools(on_cpu, show):
    pytest.importorskip("repyability")
    pytest.importorskip("graphillion")
    ours, seconds = on_cpu(lambda: fr.connectivity(grid(10), [0, 99], threads=1), 3)
    _, complete = timed(lambda: fr.connectivity(grid(10), [0, 99], threads=1, tolerance=0))
    others = {}
    for name, tool in (("RePyability", by_repyability), ("Graphillion", by_graphillion)):
        tool(2)
        value, others[name] = timed(lambda tool=tool: tool(10))
        assert value == pytest.approx(ours.reliability.value, rel=1e-10, abs=0)
    theirs = ", ".join(f"{name} {taken:.2f} s" for name, taken in others.items())
    show(
        f"10 x 10 grid: {seconds:.3f} s, or {complete:.3f} s with tolerance=0; {theirs}; "
        f"{min(others.values()) / seconds:.1f} times faster (target: 10)"
    )


def test_large_grid(on_cpu, show):
    options = {"threads": 1, "tolerance": 0, "time_limit": None, "memory_limit": 4e9}
    result, seconds = on_cpu(lambda: fr.connectivity(grid(13), [0, 168], **options), 1)
    assert result.stopped == "complete"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    show(f"13 x 13 grid: {seconds:.1f} s, with the process at most {peak:.2f} GB so far (target: 4 GB)")


@pytest.mark.parametrize("nodes", [11, 13])
def test_complete_graph(fastest, show, nodes):
    net = fr.Network(fr.Link(*ends, 1, 0.9) for ends in combinations(range(nodes), 2))
    result, seconds = fastest(lambda: fr.connectivity(net), 5)
    swept = fr.connectivity(net, method="sweep")
    assert result.stopped == "complete"
    assert result.unreliability.value == pytest.approx(swept.unreliability.value, rel=1e-8, abs=0)
    show(f"all terminals of K{nodes}: {seconds:.4f} s, and {swept.seconds:.3f} s by the sweep (target: 1/4)")


def test_all_terminals_of_kdl(on_cpu, show):
    net, _ = case("telecom/Kdl")
    result, seconds = on_cpu(lambda: fr.connectivity(net, threads=1, tolerance=0))
    assert result.stopped == "complete"
    show(f"all terminals of Kdl: {seconds:.3f} s (target: under 1 s)")

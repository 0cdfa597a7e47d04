"""Two-terminal, k-terminal and all-terminal connectivity."""

import dataclasses
import json
import pickle

import pytest

import flowrel as fr
from flowrel.cli import main
from structure_cases import grid, grid_edges
from support import brute_force, case, holds, random_network


def close(value):
    return pytest.approx(value, rel=1e-11, abs=0)


@pytest.mark.parametrize(("side", "value"), [(6, 0.975644995285), (8, 0.975661264482), (10, 0.975661623142)])
def test_published_grids(side, value):
    result = fr.connectivity(grid(side), [0, side * side - 1], tolerance=0)
    assert (result.reliability.value, result.method, result.stopped) == (close(value), "sweep", "complete")


@pytest.mark.parametrize(
    ("side", "corners", "everything"),
    [
        (2, 7, 5),
        (3, 1135, 431),
        (4, 3329245, 555195),
        (5, 167176484530, 10286937043),
        (6, 140386491543732211, 2692324030864335),
    ],
)
def test_published_counts_of_connected_subgraphs(side, corners, everything):
    net = grid(side, 0.5)
    states = 2 ** len(net.links)
    assert fr.connectivity(net, [0, side * side - 1]).reliability.value * states == close(corners)
    assert fr.connectivity(net).reliability.value * states == close(everything)


def test_tiny_unreliabilities_keep_their_digits():
    net, expected = case("published/dodecahedron")
    for availability, value in expected["unreliability_by_availability"].items():
        links = [fr.Link(link.tail, link.head, availability=float(availability)) for link in net.links]
        found = fr.connectivity(fr.Network(links), [net.source, net.sink])
        assert found.unreliability.value == pytest.approx(value, rel=1e-9, abs=0)


def test_kdl():
    net, expected = case("telecom/Kdl")
    assert holds(fr.connectivity(net, [net.source, net.sink]).unreliability, expected["below"]["1"][0])
    assert fr.connectivity(net, tolerance=0).stopped == "complete"


def test_two_terminals_match_brute_force():
    for seed in range(25):
        net = random_network(seed, most_states=100)
        found = fr.connectivity(net, [0, 1])
        assert found.unreliability.value == close(brute_force(net).get(0.0, 0.0)), seed


@pytest.mark.parametrize(
    "method", ["sweep", "boxes", "brackets", "most-probable", "minimal-paths", "minimal-cuts"]
)
def test_other_methods_answer_for_many_terminals(method):
    net = dataclasses.replace(grid(3), nodes=[fr.Node(4, availability=0.8), fr.Node(8, availability=0.95)])
    found = fr.connectivity(net, [0, 2, 8], method=method, tolerance=0)
    assert found.method == method
    assert found.unreliability.value == close(fr.connectivity(net, [8, 0, 2]).unreliability.value)


def test_the_first_terminal_reaches_the_others():
    links = [fr.Link("a", "b", availability=0.9, directed=True), fr.Link("b", "c", availability=0.8)]
    assert fr.connectivity(fr.Network(links)).reliability.value == close(0.72)
    assert fr.connectivity(fr.Network(links), ["c", "a"]).reliability.value == 0
    assert fr.connectivity(fr.Network(links, source="b")).terminals == ("b", "a", "c")


def test_a_directed_grid_agrees_with_the_engines_for_flow():
    net = grid(6, capacity=1, directed=True)
    assert holds(fr.connectivity(net, [0, 35]).reliability, fr.reliability(net, 1).reliability.value)


def test_terminals_must_work():
    nodes, site = [fr.Node(0, availability=0.9), fr.Node(2)], fr.RiskGroup("site", 0.5, nodes=[0])
    net = fr.Network([fr.Link(0, 1)], nodes, [site])
    assert [fr.connectivity(net, ends).reliability.value for ends in ([0], [1], [1, 0], None)] == [
        *(0.45, 1, 0.45, 0)
    ]


def test_a_long_ring_is_reduced():
    count, down = 30_000, 1e-6
    net = fr.Network(fr.Link(node, (node + 1) % count, availability=0.999999) for node in range(count))
    found = fr.connectivity(net)
    assert holds(found.reliability, 0.999999**count + count * down * 0.999999 ** (count - 1))
    assert found.work == 0


@pytest.mark.parametrize(
    ("limit", "stopped"),
    [
        ({"memory_limit": 2e5}, "memory"),
        ({"states": 20_000}, "states"),
        ({"time_limit": 0.002}, "time"),
        ({"tolerance": 0.01}, "tolerance"),
    ],
)
def test_bounds_hold_at_every_limit(limit, stopped):
    found = fr.connectivity(grid(10), [0, 99], method="sweep", **limit)
    assert found.stopped == stopped
    assert holds(found.reliability, 0.975661623142) and holds(found.unreliability, 0.024338376858)


def test_a_network_too_wide_to_sweep_keeps_valid_bounds():
    # Nearly all of a complete bipartite graph's unreliability is that of a node on its own.
    net = fr.Network(fr.Link(a, b, availability=0.9) for a in range(40) for b in range(a) if (a + b) % 2)
    found = fr.connectivity(net, time_limit=0.5).unreliability
    assert found.lower <= 40e-20 * (1 + 1e-9) and found.upper >= 40e-20 * (1 - 1e-9)


def test_bad_terminals_are_named():
    net = fr.Network([fr.Link("Paris", "Lyon")])
    for terminals, message in [
        (["Paris", "Lion"], "terminal 'Lion' is not in the network; did you mean 'Lyon'"),
        (["Paris", "Paris"], "same node twice"),
        ("Paris", "must be a list of nodes"),
        ([], "is empty"),
    ]:
        with pytest.raises(fr.InputError, match=message):
            fr.connectivity(net, terminals)
    with pytest.raises(fr.MethodError, match="unknown method"):
        fr.connectivity(net, method="guess")


def test_the_result_pickles_and_prints():
    result = pickle.loads(pickle.dumps(fr.connectivity(grid(2, 0.5), [0, 3])))
    assert str(result).startswith("Connection from 0 to 3\n  reliability    0.4375")


def test_the_command_needs_no_capacities(tmp_path, capsys):
    links = [{"from": a, "to": b, "availability": 0.5} for a, b in grid_edges(2)]
    file = tmp_path / "net.json"
    file.write_text(json.dumps({"format": "flowrel-network", "version": 1, "links": links}))
    for flags, count in [([], 5), (["--terminals", "0", "3"], 7), (["--source", "0", "--sink", "3"], 7)]:
        assert main(["connectivity", str(file), "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["reliability"]["value"] == close(count / 16)

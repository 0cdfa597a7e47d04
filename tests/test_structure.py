"""Minimal paths and cuts, d-MPs and d-MCs, and the probabilities from them."""

import itertools
import json
import math

import networkx as nx
import pytest

import flowrel as fr
from flowrel.cli import main
from structure_cases import grid, review_network
from support import brute_force, case, holds, random_network

PATH_METHODS = ["auto", "xue", "lin-jane-yuan"]
CUT_METHODS = ["auto", "jane-lin-yuan", "lin"]


def rows(vectors):
    return sorted(map(tuple, vectors.tolist()))


def ducted():
    links = [
        fr.Link("s", "a", 10, 0.9, name="sa"),
        fr.Link("a", "t", 10, 0.8, name="at"),
        fr.Link("s", "t", 4, 0.5, name="st"),
    ]
    nodes, duct = [fr.Node("a", capacity=6, availability=0.7)], fr.RiskGroup("duct", 0.99, ["sa", "st"])
    return fr.Network(links, nodes, [duct], source="s", sink="t")


def test_paths_are_networkx_simple_paths():
    net = grid(4)
    graph = nx.Graph((link.tail, link.head) for link in net.links)
    paths = list(fr.minimal_paths(net))
    assert sorted(path.nodes for path in paths) == sorted(map(tuple, nx.all_simple_paths(graph, 0, 15)))
    assert all(path.probability == pytest.approx(0.9 ** len(path.links)) for path in paths)


def test_kumars_counts_of_paths_and_cuts():
    net, _ = case("papers/kumar")
    sets = [*fr.minimal_paths(net), *fr.minimal_cuts(net)]
    assert [sum(link in found.links for found in sets) for link in range(6)] == [4, 4, 4, 4, 4, 5]


def test_sets_hold_failing_nodes_and_risk_groups():
    assert list(fr.minimal_cuts(ducted(), order="probability")) == [
        ((2,), ("a",), (), pytest.approx(0.15)),
        ((1, 2), (), (), pytest.approx(0.1)),
        ((0, 2), (), (), pytest.approx(0.05)),
        ((), (), ("duct",), pytest.approx(0.01)),
    ]
    assert sorted(fr.minimal_paths(ducted())) == [
        ((0, 1), ("s", "a", "t"), ("duct",), pytest.approx(0.9 * 0.8 * 0.7 * 0.99)),
        ((2,), ("s", "t"), ("duct",), pytest.approx(0.5 * 0.99)),
    ]


def test_separate_terminals_have_no_path_and_the_empty_cut():
    net = fr.Network([fr.Link(0, 1, 1), fr.Link(2, 3, 1), fr.Link(1, 2, 0)], source=0, sink=3)
    assert (list(fr.minimal_paths(net)), list(fr.minimal_cuts(net))) == ([], [((), (), (), 1.0)])
    assert fr.minimal_path_vectors(net, 1).shape == (0, 3)
    assert rows(fr.maximal_cut_vectors(net, 0)) == [(1, 1, 0)]


def test_the_first_sets_of_an_endless_list_come_at_once():
    net = grid(25)
    assert len(set(itertools.islice(fr.minimal_paths(net), 200))) == 200
    assert len(set(itertools.islice(fr.minimal_cuts(net), 200))) == 200
    smallest = itertools.islice(fr.minimal_cuts(net, order="size"), 7)
    assert [len(cut.links) for cut in smallest] == [2, 2, 3, 3, 3, 3, 4]


def test_a_long_chain_needs_no_recursion():
    net = fr.Network([fr.Link(node, node + 1, 1, 0.99999) for node in range(30_000)], source=0, sink=30_000)
    assert [len(path.links) for path in fr.minimal_paths(net)] == [30_000]
    assert len(next(fr.minimal_cuts(net, order="size")).links) == 1
    assert fr.minimal_path_vectors(net, 1).sum() == 30_000
    assert holds(fr.reliability(net, 1, method="minimal-cuts").reliability, 0.99999**30_000)


@pytest.mark.parametrize("limit", [{"time_limit": 0.02}, {"states": 5}])
def test_a_list_that_a_limit_ended_never_seems_complete(limit):
    cuts = fr.minimal_cuts(grid(12), **limit)
    for _ in range(2):
        with pytest.raises(fr.LimitError, match=f"does not fit within {next(iter(limit))}"):
            list(cuts)
    assert len(list(fr.minimal_cuts(grid(2), states=4))) == 4


@pytest.mark.parametrize("method", PATH_METHODS)
def test_published_path_vectors(method):
    net, expected = case("published/lin-bridge")
    found = fr.minimal_path_vectors(net, 3, method=method)
    assert sorted(found.tolist()) == sorted(expected["minimal_path_vectors"]["3"])
    listed = ["220022", "230121", "211023", "110033", "120132", "130231"]
    found = fr.minimal_path_vectors(review_network(33), 4, method=method)
    assert rows(found) == sorted(tuple(map(int, row)) for row in listed)


@pytest.mark.parametrize(
    ("total", "method"), [*itertools.product([33, 271], PATH_METHODS), (291_839, "auto")]
)
def test_published_totals(total, method):
    net = review_network(total)
    assert sum(len(fr.minimal_path_vectors(net, d, method=method)) for d in range(1, 20)) == total


@pytest.mark.parametrize("demand", range(9))
def test_the_methods_for_cut_vectors_agree(demand):
    first, *others = (
        rows(fr.maximal_cut_vectors(review_network(271), demand, method=m)) for m in CUT_METHODS
    )
    assert first and others == [first, first]


def test_vectors_have_columns_for_nodes_and_risk_groups():
    net, inf = ducted(), math.inf
    assert [part.name for part in fr.vector_columns(net)] == ["sa", "at", "st", "a", "duct"]
    assert rows(fr.minimal_path_vectors(net, 5)) == [(10, 10, 0, 6, inf)]
    assert rows(fr.maximal_cut_vectors(net, 4)) == [
        (0, 10, 4, 6, inf),
        (10, 0, 4, 6, inf),
        (10, 10, 4, 0, inf),
        (10, 10, 4, 6, 0),
    ]


def test_demands_are_decimals_and_may_lie_between_levels():
    net = fr.Network([fr.Link(0, 1, 0.1, 0.9), fr.Link(0, 1, 0.2, 0.9)], source=0, sink=1)
    paths = {0: [(0, 0)], 0.15: [(0, 0.2)], 0.3: [(0.1, 0.2)], 0.31: [], math.inf: []}
    assert {demand: rows(fr.minimal_path_vectors(net, demand)) for demand in paths} == paths
    cuts = {
        0: [(0, 0)],
        0.05: [(0, 0)],
        0.29: [(0, 0.2), (0.1, 0)],
        0.3: [(0.1, 0.2)],
        math.inf: [(0.1, 0.2)],
    }
    assert {demand: rows(fr.maximal_cut_vectors(net, demand)) for demand in cuts} == cuts


def test_too_many_vectors_are_an_error():
    with pytest.raises(fr.LimitError, match="memory_limit: there are about"):
        fr.maximal_cut_vectors(fr.Network([fr.Link(0, 1, 1, 0.9)] * 80, source=0, sink=1), 40)
    with pytest.raises(fr.LimitError, match="memory_limit: it stopped after"):
        fr.minimal_path_vectors(grid(8, capacity=1), 1, memory_limit=1e6)
    for method in PATH_METHODS:
        with pytest.raises(fr.LimitError, match="time_limit"):
            fr.minimal_path_vectors(grid(8, capacity=1), 2, method=method, time_limit=0.02)


def test_bad_arguments_are_named():
    with pytest.raises(fr.MethodError, match='"lin" does not list minimal path vectors; use "auto", "xue"'):
        fr.minimal_path_vectors(ducted(), 1, method="lin")
    with pytest.raises(fr.MethodError, match='does not list minimal cuts; use "auto"'):
        fr.minimal_cuts(ducted(), method="sweep")
    with pytest.raises(fr.InputError, match="order must be"):
        fr.minimal_cuts(ducted(), order="smallest")
    with pytest.raises(fr.InputError, match="demand must not be negative"):
        fr.maximal_cut_vectors(ducted(), -1)


@pytest.mark.parametrize("method", ["minimal-paths", "minimal-cuts"])
def test_distributions_match_brute_force_and_the_sweep(method):
    for seed in range(15):
        net = random_network(seed, most_states=100)
        found = fr.flow_distribution(net, method=method)
        assert (found.method, found.stopped) == (method, "complete")
        assert dict(zip(found.values, found.probabilities, strict=True)) == pytest.approx(brute_force(net))
    for name in ["published/lin-bridge", "published/gapped-bridge", "layered/3_4_2", "grid/2_3"]:
        net, _ = case(name)
        found, swept = (fr.flow_distribution(net, method=m, tolerance=0) for m in (method, "sweep"))
        assert found.values.tolist() == swept.values.tolist()
        assert found.probabilities == pytest.approx(swept.probabilities, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["minimal-paths", "minimal-cuts"])
def test_a_part_of_the_vectors_gives_a_bound(method):
    found = fr.reliability(grid(6, capacity=1), 1, method=method, states=500)
    assert found.stopped == "states"
    assert holds(found.reliability, 0.975644995285) and found.reliability.upper - found.reliability.lower < 1


@pytest.fixture
def file(tmp_path):
    fr.write(ducted(), tmp_path / "net.json")
    return str(tmp_path / "net.json")


def test_commands_print_whole_lists(file, capsys):
    assert main(["cuts", file, "--order", "probability"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        *("0.15\tst\tnode a", "0.1\tat\tst", "0.05\tsa\tst", "0.01\trisk group duct"),
        "# complete: 4 in all",
    ]
    assert main(["path-vectors", file, "--demand", "5", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["vectors"], answer["complete"]) == ([[10, 10, 0, 6, "inf"]], True)
    assert main(["path-vectors", file, "--demand", "50", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["vectors"] == []


@pytest.mark.parametrize("command", [["paths"], ["cuts"], ["cut-vectors", "--demand", "4"]])
def test_commands_mark_a_partial_list(command, file, capsys):
    assert main([*command, file, "--limit", "1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["count"], answer["complete"], answer["stopped"]) == (1, False, "states")


def test_a_command_that_runs_out_of_time_fails(tmp_path, capsys):
    fr.write(grid(9, capacity=1), tmp_path / "grid.json")
    assert main(["path-vectors", str(tmp_path / "grid.json"), "--demand", "1", "--time-limit", "0.05"]) == 1
    assert capsys.readouterr().out.splitlines()[-1].startswith("# INCOMPLETE: stopped by the time limit")

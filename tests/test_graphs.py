"""Networks from networkx graphs and from arrays."""

import networkx as nx
import numpy as np
import pytest

import flowrel as fr
from support import brute_force, random_network


def test_a_multigraph_keeps_its_parallel_links():
    graph = nx.MultiGraph()
    graph.add_edges_from([("s", "t"), ("s", "t")], capacity=np.float32(0.1), availability=np.float64(0.5))
    network = fr.from_networkx(graph, source="s", sink="t")
    assert brute_force(network) == {0: 0.25, 0.1: 0.5, 0.2: 0.25}


def test_attributes_fills_and_tuple_names():
    graph = nx.DiGraph()
    graph.add_edge((0, 0), (0, 1), weight=3)
    graph.add_edge((0, 1), (1, 1), levels={0: 0.1, 2: 0.9})
    graph.add_node((0, 0), demand=-4, pos=np.array([1.0, 2.0]))
    graph.add_node((1, 1), demand=4, availability=0.9)
    with pytest.raises(fr.InputError, match="1 of 2 links has no capacity"):
        fr.from_networkx(graph)
    network = fr.from_networkx(graph, capacity="weight", availability=0.8)
    assert network.links == (
        fr.Link((0, 0), (0, 1), 3, 0.8, directed=True),
        fr.Link((0, 1), (1, 1), levels={0: 0.1, 2: 0.9}, directed=True),
    )
    assert network.nodes[::2] == (
        fr.Node((0, 0), supply=4, position=(1, 2)),
        fr.Node((1, 1), None, 0.9, demand=4),
    )
    assert graph.edges[(0, 0), (0, 1)] == {"weight": 3}


@pytest.mark.parametrize("seed", range(10))
def test_through_networkx_and_back(seed):
    network = random_network(seed, balance=True, most_states=60)
    copy = fr.from_networkx(fr.to_networkx(network))
    assert (copy.nodes, copy.risk_groups) == (network.nodes, network.risk_groups)
    assert brute_force(copy) == pytest.approx(brute_force(network))


def test_arrays():
    table = np.array([[0, 1, 0.1], [1, 2, 5]], dtype=np.float32)
    network = fr.from_arrays(*table.T, 0.9, directed=[True, False], names=["a", "b"], source=0, sink=2)
    assert network.links == (
        fr.Link(0, 1, 0.1, 0.9, directed=True, name="a"),
        fr.Link(1, 2, 5, 0.9, name="b"),
    )
    assert [type(name) for name in network.node_names] == [int] * 3


def test_arrays_of_levels():
    chances = [[0.1, 0.2, 0.7], [0.5, 0.5, 0]]
    counted = fr.from_arrays(["a", "b"], ["b", "c"], probabilities=chances)
    assert [link.levels for link in counted.links] == [((0, 0.1), (1, 0.2), (2, 0.7)), ((0, 0.5), (1, 0.5))]
    padded = fr.from_arrays([0, 1], [1, 2], [[0, 5, 10], [0, 3, np.nan]], probabilities=chances)
    assert padded.links[1].levels == ((0, 0.5), (3, 0.5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1], 1, 1), "2 tails but 1 heads"),
        (([0, 1], [1, 2], [1, 2, 3], 1), r"capacity has the shape \(3,\)"),
        (([0, 1], [1, 2], [1, np.nan], 1), "link from 1 to 2: capacity .* NaN"),
        (([0], [1], 1), "give either availability"),
        ((np.zeros((2, 2)), [1, 2], 1, 1), "one dimension"),
    ],
)
def test_wrong_arrays(arguments, message):
    with pytest.raises(fr.InputError, match=message):
        fr.from_arrays(*arguments)

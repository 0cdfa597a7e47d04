from collections import Counter

import numpy as np
import pytest

import flowrel as fr
from support import case

# Sharma and Ghosh's Table 2: each configuration's nodes and arcs.
LAYERED = {
    (3, 4, 2): (14, 24),
    (3, 5, 2): (17, 30),
    (3, 6, 2): (20, 36),
    (4, 6, 2): (26, 48),
    (4, 5, 3): (22, 56),
    (4, 6, 3): (26, 68),
    (4, 7, 3): (30, 80),
    (4, 8, 3): (34, 92),
    (5, 11, 2): (57, 110),
}
GRID = {
    (2, 3): (8, 18),
    (2, 5): (12, 30),
    (2, 6): (14, 36),
    (3, 4): (14, 43),
    (3, 5): (17, 54),
    (3, 6): (20, 65),
    (3, 7): (23, 76),
    (4, 6): (26, 94),
    (4, 7): (30, 110),
}


def ends(net):
    return [(link.tail, link.head) for link in net.links]


@pytest.mark.parametrize(("make", "table"), [(fr.layered_network, LAYERED), (fr.grid_network, GRID)])
def test_sizes_and_ranges_are_the_papers(make, table):
    for shape, size in table.items():
        net = make(*shape, rng=1)
        assert (len(net.node_names), len(set(ends(net)))) == size
        for link in net.links:
            low, high = (50_000, 100_000) if link.tail == "s" or link.head == "t" else (500, 10_000)
            assert low <= link.capacity <= high and link.capacity.is_integer()
            assert link.directed and 0.9 <= link.availability <= 1


def test_each_layered_node_has_its_degree():
    degrees = Counter(link.tail for link in fr.layered_network(5, 4, 3, rng=2).links if link.head != "t")
    assert degrees.pop("s") == 5
    assert list(degrees.values()) == [3] * 15


def test_grid_has_the_reference_links():
    assert sorted(ends(fr.grid_network(4, 7))) == sorted(ends(case("grid/4_7")[0]))


def test_a_seed_repeats_and_a_generator_moves_on():
    assert fr.layered_network(3, 4, 2, rng=7) == fr.layered_network(3, 4, 2, rng=7)
    rng = np.random.default_rng(7)
    assert fr.grid_network(2, 3, rng=rng) != fr.grid_network(2, 3, rng=rng)


def test_one_node():
    assert ends(fr.grid_network(1, 1)) == ends(fr.layered_network(1, 1, 1)) == [("s", "n0_0"), ("n0_0", "t")]


@pytest.mark.parametrize(
    ("shape", "rng", "message"),
    [
        ((2, 3, 3), 0, "degree must be at most the width"),
        ((0, 3, 1), 0, "width must be a whole number"),
        ((2, 2.5, 1), 0, "length must be a whole number"),
        ((10**6, 10**6, 2), 0, "the limit is 5,000,000"),
        ((2, 3, 1), -1, "rng must be a seed"),
    ],
)
def test_bad_arguments(shape, rng, message):
    with pytest.raises(fr.InputError, match=message):
        fr.layered_network(*shape, rng=rng)

"""Sharma and Ghosh's Tables 3 and 4 over several seeds, and how cost grows with a network's shape."""

from dataclasses import replace
from statistics import mean

import pytest

import flowrel as fr
from networks import SHAPES, generated

SEEDS = range(1, 4)
# The share of the distribution that the paper's TOP-DOWN resolved in up to 600 s, in the order of SHAPES.
PAPER = [1, 0.9937, 0.8924, 0.4753, 0.3419, 0.1545, 0.0815, 0.0441, 0.0175]
PAPER += [1, 0.9907, 0.8490, 0.6373, 0.3393, 0.1832, 0.1010, 0.0408, 0.0165]


@pytest.mark.parametrize(("name", "paper"), list(zip(SHAPES, PAPER, strict=True)))
def test_tables_3_and_4(fastest, show, name, paper):
    nets = [generated(name, seed) for seed in SEEDS]

    def resolved(method):
        runs = [fr.flow_distribution(net, method=method, tolerance=0, time_limit=1) for net in nets]
        return f"{1 - mean(run.unresolved for run in runs):.4f} in {mean(run.seconds for run in runs):.3f} s"

    auto = fastest(lambda: resolved("auto"))[0]
    show(
        f"{name}, {len(nets[0].links)} arcs: paper {paper:.4f}, top-down {resolved('top-down')}, auto {auto}"
    )


def lattice(width, length, levels, seed):
    """Sharma and Ghosh's grid with links of 99.9%, whose other `levels` split capacities of 1 to 10."""
    net = fr.grid_network(width, length, rng=seed)

    def graded(link):
        capacity = min(round(link.capacity / 1000) + 1, 100)
        lower = {capacity * step / (levels - 1): 0.001 / (levels - 1) for step in range(levels - 1)}
        return replace(link, capacity=None, availability=1, levels={**lower, capacity: 0.999})

    return replace(net, links=[graded(link) for link in net.links])


@pytest.mark.parametrize(
    ("what", "shapes"),
    [
        ("length", [(3, length, 2) for length in (10, 100, 1000)]),
        ("width", [(width, 10, 2) for width in (2, 3, 4, 5, 6)]),
        ("levels", [(3, 10, levels) for levels in (2, 3, 5, 9)]),
    ],
)
def test_growth(fastest, show, what, shapes):
    def cost(shape):
        runs = [fr.flow_distribution(lattice(*shape, seed), tolerance=1e-9, time_limit=5) for seed in SEEDS]
        return (
            f"{shape}: {mean(run.seconds for run in runs):.3f} s, {max(run.unresolved for run in runs):.0e}"
        )

    show(f"{what}, as (width, length, levels): " + "; ".join(fastest(lambda: [*map(cost, shapes)])[0]))

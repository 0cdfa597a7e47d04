"""The published networks that the tests and benchmarks of structure share."""

import random

import flowrel as fr

# From Forghani-elahabad's dmp-review: arcs as (from, to, largest capacity), and the d-MPs over all d >= 1.
REVIEW = {
    33: "0 1 2, 1 3 3, 1 2 2, 2 1 3, 0 2 3, 2 3 3",
    271: "0 1 3, 0 5 5, 1 4 3, 1 5 4, 1 6 3, 2 5 3, 2 6 3, 3 4 6, 3 5 4, 4 2 7, 4 5 5, 5 2 6, 5 3 6, 5 4 4",
    291_839: "0 4 7, 0 5 5, 0 7 5, 1 6 4, 2 7 6, 3 1 5, 3 7 7, 4 2 4, 4 3 5, 4 5 5, 4 6 4, 5 1 6, 5 3 3, "
    "5 6 5, 5 7 7, 6 2 3",
}


def review_network(total):
    arcs = [tuple(map(int, arc.split())) for arc in REVIEW[total].split(",")]
    links = [
        fr.Link(tail, head, levels=dict.fromkeys(range(top + 1), 1 / (top + 1)), directed=True)
        for tail, head, top in arcs
    ]
    return fr.Network(links, source=0, sink=max(head for _, head, _ in arcs))


def grid_edges(side, seed=0):
    """The edges of a square grid of nodes 0, 1, ..., in shuffled order."""
    edges = [(node, node + 1) for node in range(side * side) if (node + 1) % side]
    edges += [(node, node + side) for node in range(side * (side - 1))]
    random.Random(seed).shuffle(edges)
    return edges


def grid(side, availability=0.9, seed=0, **link):
    """The grid with its terminals at opposite corners."""
    links = [fr.Link(*edge, availability=availability, **link) for edge in grid_edges(side, seed)]
    return fr.Network(links, source=0, sink=side * side - 1)

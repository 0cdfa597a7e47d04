"""What planners run today for a traffic matrix. Links must be two-state and two-way, and nodes perfect."""

import heapq
import itertools
import math

import numpy as np
import pytest


def likeliest(net):
    """The links that are down in each state, with its probability, from the likeliest."""
    odds = sorted(((1 / link.availability - 1, place) for place, link in enumerate(net.links)), reverse=True)
    intact = math.prod(link.availability for link in net.links)
    yield [], intact
    heap = [(-intact * odds[0][0], (0,))]
    while heap:
        minus, ranks = heapq.heappop(heap)
        yield [odds[rank][1] for rank in ranks], -minus
        if (after := ranks[-1] + 1) < len(odds):
            heapq.heappush(heap, (minus * odds[after][0], (*ranks, after)))
            heapq.heappush(heap, (minus * odds[after][0] / odds[after - 1][0], (*ranks[:-1], after)))


def netgraph(net):
    """A function from the links that are down to the traffic that NetGraph's ECMP does not place.

    Its graph and its demands are prepared once, as its own Monte Carlo loop does.
    """
    ngraph = pytest.importorskip("ngraph")
    from ngraph.analysis.functions import build_demand_placement_inputs, demand_placement_analysis

    network, name = ngraph.Network(), lambda node: f"n{net.node_number(node)}"
    for node in net.node_names:
        network.add_node(ngraph.Node(name(node)))
    links = [ngraph.Link(name(link.tail), name(link.head), link.capacity, link.metric) for link in net.links]
    for link in links:
        network.add_link(link)
    demands = [
        ngraph.TrafficDemand(f"^{name(each.source)}$", f"^{name(each.sink)}$", each.demand, mode="pairwise")
        for each in net.traffic
    ]
    demands = [demand.to_dict() for demand in demands]
    prepared = build_demand_placement_inputs(network, demands)

    def loss(down):
        excluded = {links[place].id for place in down}
        summary = demand_placement_analysis(
            network, set(), excluded, demands, False, False, *prepared
        ).summary
        return summary.total_demand - summary.total_placed

    return loss


def warm_programme(net):
    """A function from the links that are down to the least loss, by HiGHS from the last state's basis.

    There is a flow for each source and arc, and a column for what each demand loses.
    """
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    arcs = [ends for link in net.links for ends in ((link.tail, link.head), (link.head, link.tail))]
    sources = dict.fromkeys(each.source for each in net.traffic)
    places = itertools.product(sources, net.node_names)
    rows = {place: row for row, place in enumerate(places, len(arcs))}
    arriving = np.zeros(len(arcs) + len(rows))
    for each in net.traffic:
        arriving[rows[each.source, each.sink]] += each.demand
    for arc in range(len(arcs)):
        highs.addRow(-np.inf, net.links[arc // 2].capacity, 0, [], [])
    for (source, node), row in rows.items():
        highs.addRow(*((-np.inf, np.inf) if node == source else (arriving[row],) * 2), 0, [], [])
    for source, (arc, (tail, head)) in itertools.product(sources, enumerate(arcs)):
        highs.addCol(0, 0, np.inf, 3, [arc, rows[source, tail], rows[source, head]], [1, -1, 1])
    for each in net.traffic:
        highs.addCol(1, 0, each.demand, 1, [rows[each.source, each.sink]], [1])

    def limit(places, share):
        for place, way in itertools.product(places, (0, 1)):
            highs.changeRowBounds(2 * place + way, -np.inf, share * net.links[place].capacity)

    def loss(down):
        limit(down, 0)
        highs.run()
        lost = highs.getObjectiveValue()
        limit(down, 1)
        return lost

    return loss

"""Importance and allocation for a traffic matrix, against the brute force."""

import itertools
import math
from dataclasses import replace

import pytest

import flowrel as fr
from support import holds, levels_of
from traffic_support import mean, mesh, routed_states, traffic_network

pytestmark = pytest.mark.filterwarnings("ignore::flowrel.InputWarning")
RISKS = {"traffic": lambda each: each.cause is not None, "traffic-loss": lambda each: each.loss}


def components(net):
    """Each component as a field of the network and a place in it."""
    nodes = [
        at
        for at, node in enumerate(net.nodes)
        if node.levels or node.capacity is not None or node.availability < 1
    ]
    places = {"links": range(len(net.links)), "nodes": nodes, "risk_groups": range(len(net.risk_groups))}
    return [(field, place) for field in places for place in places[field]]


def held(net, field, place, end):
    """`net` with one part always at its lowest level, if `end` is 0, or at its highest."""
    parts = list(getattr(net, field))
    part = parts[place]
    if getattr(part, "levels", None):
        parts[place] = replace(part, levels=None, capacity=part.levels[-end][0])
    else:
        parts[place] = replace(part, availability=end)
    return replace(net, **{field: parts})


@pytest.mark.parametrize("measure", RISKS)
@pytest.mark.parametrize(
    ("routing", "seed"), [*(("ecmp", n) for n in range(25)), *(("optimal", n) for n in range(6))]
)
def test_importance_matches_conditioning(routing, seed, measure):
    net = traffic_network(seed, most_states=40 if routing == "ecmp" else 12)
    found = fr.importance(net, measure=measure, routing=routing)
    early = fr.importance(net, measure=measure, routing=routing, states=12, method="most-probable")
    assert found.risk.value == pytest.approx(mean(routed_states(net, routing), RISKS[measure]), abs=1e-9)
    assert len(found.names) == len(components(net))
    for at, component in enumerate(components(net)):
        down, up = (
            mean(routed_states(held(net, *component, end), routing), RISKS[measure]) for end in (0, 1)
        )
        for name, truth in {"risk_down": down, "risk_up": up, "birnbaum": down - up}.items():
            assert getattr(found, name)[at] == pytest.approx(truth, abs=1e-8), (name, component)
            assert early.lower[name][at] - 1e-8 <= truth <= early.upper[name][at] + 1e-8, (name, component)


def test_a_link_whose_failure_helps_has_a_negative_importance():
    net = fr.Network([fr.Link("a", "b", 1, 0.9, metric=1), fr.Link("a", "b", 10, 0.8, metric=2)])
    assert fr.importance(net, demands=[("a", "b", 4)]).birnbaum == pytest.approx([-0.8, 0.1])


def test_structural_importance_takes_every_level_as_equally_likely():
    net = mesh(5)
    even = replace(net, links=[replace(link, availability=0.5) for link in net.links])
    expected = fr.importance(even).birnbaum
    assert fr.importance(net, structural=True).structural == pytest.approx(expected) and expected.any()


def test_intervals_of_importance_cover_the_truth():
    net = mesh(2, failing=15, availability=0.9)
    truth, hits = fr.importance(net, tolerance=0).birnbaum, []
    for rng in range(40):
        found = fr.importance(net, method="hybrid", samples=1000, rng=rng)
        intervals = [figure.confidence_interval for figure in found.quantities()]
        hits += [low <= known <= high for (low, high), known in zip(intervals, truth, strict=True)]
    assert sum(hits) / len(hits) >= 0.93


def widened(net, copies):
    def times(link, count):
        if link.levels:
            return replace(
                link, levels=[(float(value * count), float(chance)) for value, chance in levels_of(link)]
            )
        return replace(link, capacity=link.capacity * count)

    return replace(net, links=list(map(times, net.links, copies)))


def designs(net, spare):
    for count in range(spare + 1):
        for added in itertools.combinations_with_replacement(range(len(net.links)), count):
            yield count, widened(net, [1 + added.count(link) for link in range(len(net.links))])


@pytest.mark.parametrize("seed", range(20))
def test_allocation_finds_the_best_design(seed):
    net = mesh(seed, nodes=6) if seed % 2 else traffic_network(seed)
    risks = [(count, fr.traffic_reliability(each).unreliability.value) for count, each in designs(net, 2)]
    best = min(risk for _, risk in risks)
    found = fr.allocate_redundancy(net, measure="traffic", spare_budget=2)
    assert found.unreliability.value == pytest.approx(best, abs=1e-12) and found.optimal
    assert found.network.links == widened(net, found.copies).links
    assert holds(found.unreliability, mean(routed_states(found.network), RISKS["traffic"]))
    if 0 < best < 1 - 1e-6:
        cheapest = fr.allocate_redundancy(net, measure="traffic", target=1 - best - 1e-9)
        assert sum(cheapest.copies) - len(net.links) == min(
            count for count, risk in risks if risk <= best + 1e-9
        )


@pytest.mark.parametrize("seed", range(8))
def test_allocation_under_optimal_routing_reaches_its_target(seed):
    net, terms = mesh(seed, nodes=6), {"routing": "optimal", "growth": 2}
    now = fr.traffic_reliability(net, **terms)
    target = 1 - now.cut_off.value - now.congested.value / 3
    found = fr.allocate_redundancy(net, target=target, **terms)
    assert holds(found.unreliability, mean(routed_states(found.network, **terms), RISKS["traffic"]))
    assert found.reliability.value >= target > now.reliability.value and not found.optimal


def test_a_node_can_be_given_more_capacity():
    net = fr.Network([fr.Link(*ends, 9, 0.9) for ends in ("ab", "bc")], [fr.Node("b", capacity=2, cost=1)])
    found = fr.allocate_redundancy(net, demands=[("a", "c", 5)], target=0.8)
    assert found.all_copies == (1, 1, 3) and found.network.nodes[0].capacity == 6
    assert str(found).split()[-4:] == ["b", "node", "3", "6"]


def test_no_capacity_mends_a_missing_path():
    net = fr.Network([fr.Link("a", "b", 1, 0.9)], traffic=[fr.Traffic("a", "b", 3)])
    with pytest.raises(fr.InputError, match="cannot be reached"):
        fr.allocate_redundancy(net, target=0.95)
    assert math.isclose(fr.allocate_redundancy(net, target=0.9).reliability.value, 0.9)


@pytest.mark.parametrize(
    ("question", "keywords", "message"),
    [
        (fr.importance, {"measure": "traffic", "source": 0, "sink": 1}, "takes no source"),
        (fr.importance, {"measure": "mean-flow", "growth": 2}, "growth belongs to"),
        (fr.importance, {"growth": 2, "demand": 1}, "takes no demand"),
        (fr.importance, {"cardinality": True}, "traffic has many"),
        (fr.allocate_redundancy, {"measure": "traffic-loss", "spare_budget": 1}, 'use the measure "traffic"'),
        (fr.allocate_redundancy, {"method": "cardinality", "spare_budget": 1}, "Kumar"),
    ],
)
def test_what_does_not_apply_is_refused(question, keywords, message):
    with pytest.raises(fr.FlowrelError, match=message):
        question(mesh(0), **keywords)


@pytest.mark.parametrize("availability", [0.999, 0.99999])
def test_importance_keeps_the_digits_of_a_tiny_risk(availability):
    """Only the five links of one of the eight nodes can cut it off, and each link is among those of two."""
    ends = [(node, (node + step) % 8) for node in range(8) for step in (1, 2)] + [
        (n, n + 4) for n in range(4)
    ]
    net = fr.Network([fr.Link(*pair, 100, availability) for pair in ends])
    found = fr.importance(net, demands=[(*pair, 1) for pair in itertools.permutations(range(8), 2)])
    assert found.stopped == "tolerance"
    assert found.risk.value == pytest.approx(8 * (1 - availability) ** 5, rel=1e-3, abs=0)
    assert found.criticality == pytest.approx([0.25] * 20, rel=5e-3)


def test_a_curve_under_optimal_routing_has_each_designs_own_figures():
    links = [fr.Link(*row, 0.9) for row in ((0, 1, 5), (1, 2, 5), (2, 0, 2), (0, 2, 3))]
    net = fr.Network(links, traffic=[fr.Traffic(0, 1, 6)])
    curve = fr.allocate_redundancy(net, routing="optimal", spare_budget=4, curve=True).curve
    assert len(curve) > 2
    for point in curve:
        truth = mean(routed_states(widened(net, point.copies), "optimal"), RISKS["traffic"])
        assert point.unreliability.value == pytest.approx(truth)


@pytest.mark.parametrize("costs", [{"q": 1}, {"p": 100, "q": 1}])
def test_optimal_routing_upgrades_what_is_allowed_and_cheap(costs):
    rows = (("ab", 5, "p"), ("ac", 2, "q"), ("cb", 20, "r"))
    net = fr.Network([fr.Link(*ends, capacity, name=name) for ends, capacity, name in rows])
    found = fr.allocate_redundancy(net, demands=[("a", "b", 9)], routing="optimal", target=0.99, costs=costs)
    assert found.copies == (1, 2, 1)


@pytest.mark.parametrize("seed", range(20))
def test_optimal_routing_reaches_what_the_allowed_upgrades_do(seed):
    net, terms = mesh(seed, nodes=6), {"routing": "optimal", "growth": 2}
    most = [2 if (place + seed) % 3 == 0 else 1 for place in range(len(net.links))]
    target = fr.traffic_reliability(widened(net, most), **terms).reliability.value * (1 - 1e-9)
    found = fr.allocate_redundancy(net, target=target, max_copies=most, **terms)
    assert found.reliability.value >= target


def test_a_target_that_the_bounds_leave_open_is_refused_with_advice():
    net = mesh(5, failing=15, availability=0.99)
    best = fr.allocate_redundancy(net, spare_budget=1, tolerance=0).reliability.value
    with pytest.raises(fr.FlowrelError, match="a lower tolerance may prove more"):
        fr.allocate_redundancy(net, spare_budget=1, target=best - 1e-12, tolerance=0.01)

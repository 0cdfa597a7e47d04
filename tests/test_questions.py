"""The three questions about flow, against brute force and on inputs that other tools get wrong."""

import math
import pickle
import random
from dataclasses import FrozenInstanceError, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowrel as fr
from support import brute_force, holds, random_network

ENGINES = ["auto", "sweep", "boxes", "brackets"]
engines = pytest.mark.parametrize("method", ENGINES)


def network(*links, **more):
    """A network from "s" to "t" of (tail, head, capacity[, availability]) links."""
    return fr.Network([fr.Link(*link) for link in links], source="s", sink="t", **more)


def law(dist):
    return dict(zip(dist.values.tolist(), dist.probabilities.tolist(), strict=True))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**9), demand=st.sampled_from([0, 0.5, 1, 2.25, 4, 7, 100]))
def test_flow_and_reliability_match_brute_force(seed, demand):
    net = random_network(seed, most_states=200)
    truth = brute_force(net)
    for method in ENGINES:
        assert law(fr.flow_distribution(net, method=method)) == pytest.approx(truth, rel=1e-9, abs=0)
        found = fr.reliability(net, demand, method=method)
        assert holds(found.unreliability, sum(p for flow, p in truth.items() if flow < demand))
        assert holds(found.reliability, sum(p for flow, p in truth.items() if flow >= demand))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**9))
def test_unmet_demand_matches_brute_force(seed):
    net = random_network(seed, balance=True, most_states=200)
    truth = brute_force(net, balance=True)
    for method in ENGINES:
        found = fr.unmet_demand(net, method=method)
        assert law(found) == pytest.approx(truth, rel=1e-9, abs=0)
        assert holds(found.probability, sum(p for unmet, p in truth.items() if unmet > 0))


def test_figures_of_a_distribution():
    dist = fr.flow_distribution(fr.Network([fr.Link(0, 1, levels={0: 0.1, 5: 0.2, 10: 0.7})]), 0, 1)
    assert (dist.stopped, dist.unresolved, dist.max_flow) == ("complete", 0.0, 10)
    assert float(dist.mean) == pytest.approx(8)
    assert [float(dist.below(d)) for d in (0, 5, 5.1, 11)] == pytest.approx([0, 0.1, 0.3, 1])
    assert [float(dist.at_least(d)) for d in (0, 5, 5.1, 11)] == pytest.approx([1, 0.9, 0.7, 0])
    assert [float(dist.quantile(q)) for q in (0, 0.1, 0.11, 0.3, 0.31, 1)] == [0, 0, 5, 5, 10, 10]
    assert [float(dist.cvar(q)) for q in (0, 0.1, 0.2, 1)] == pytest.approx([0, 0, 2.5, 8])
    assert dist.mean.std_error is None and dist.mean.confidence_interval is None


@pytest.mark.parametrize("method", ["sweep", "boxes"])
def test_every_figure_of_a_rough_run_bounds_the_truth(method):
    net = fr.grid_network(3, 4, rng=1)
    truth = fr.flow_distribution(net, tolerance=0, time_limit=None)
    rough = fr.flow_distribution(net, method=method, tolerance=0.1, time_limit=None)
    assert rough.stopped == "tolerance" and 0 < rough.unresolved <= 0.1
    for share in (0.01, 0.2, 0.5, 0.9):
        assert holds(rough.quantile(share), truth.quantile(share).value)
        assert holds(rough.cvar(share), truth.cvar(share).value)
        assert holds(rough.below(share * truth.max_flow), truth.below(share * truth.max_flow).value)


@engines
@pytest.mark.parametrize(
    ("links", "flow"),
    [
        ([("s", "t", 1e10)], 1e10),
        ([("s", "a", 2e9), ("a", "t", 2e9), ("s", "b", 2e9), ("b", "t", 2e9)], 4e9),
        *(([("s", "a", large), ("a", "t", 1)], 1) for large in (math.inf, 9.9e17, 2**63, 1e308)),
        ([("s", "t", 4e11), ("s", "t", 2.5e9), ("s", "t", 1)], 402_500_000_001),
        ([("s", "t", 1e-30), ("s", "t", 2e-30)], 3e-30),
        ([("s", "t", 0), ("s", "s", 5), ("t", "t", math.inf), ("s", "t", 2)], 2),
        ([("s", "a", 1), ("b", "t", 1)], 0),
        ([("s", "t", math.inf, 0), ("s", "t", 3)], 3),
    ],
)
def test_awkward_capacities(links, flow, method):
    dist = fr.flow_distribution(network(*links), method=method)
    assert law(dist) == {flow: 1.0} and dist.rounded_to is None


def test_an_unlimited_path_is_named():
    net = network(("s", "a", math.inf), ("a", "t", math.inf, 0.9), ("s", "t", 1))
    with pytest.raises(fr.InputError, match="unlimited along the path 's' -> 'a' -> 't'"):
        fr.flow_distribution(net)


@engines
def test_decimals_add_up(method):
    net = network(("s", "t", 0.1, 0.9), ("s", "t", np.float32(0.2), 0.8))
    assert float(fr.reliability(net, 0.3, method=method).reliability) == pytest.approx(0.72)
    assert float(fr.flow_distribution(net, method=method).at_least(0.3)) == pytest.approx(0.72)


def test_capacities_with_no_common_scale_are_rounded_and_say_so():
    net = network(("s", "t", 1 / 3, 0.5), ("s", "t", 1e12, 0.5))
    dist = fr.flow_distribution(net)
    assert 0 < dist.rounded_to <= 1e-5
    assert float(dist.at_least(1 / 3)) == float(fr.reliability(net, 1 / 3).reliability) == 0.75


def test_parallel_links_fail_on_their_own():
    assert law(fr.flow_distribution(network(("s", "t", 1, 0.5), ("s", "t", 1, 0.5)))) == {
        0: 0.25,
        1: 0.5,
        2: 0.25,
    }


def test_a_tiny_unreliability_is_not_found_by_subtraction():
    net = network(*[("s", "t", 1, 0.999999)] * 5)
    assert float(fr.reliability(net, 1).unreliability) == pytest.approx(1e-30, rel=1e-12, abs=0)


def test_bad_terminals_are_named():
    net = fr.Network([fr.Link("Berlin", "Bonn", 1)])
    with pytest.raises(fr.InputError, match="same node, 'Bonn'"):
        fr.flow_distribution(net, "Bonn", "Bonn")
    with pytest.raises(fr.InputError, match=r"source 'Berln' is not in the network; did you mean 'Berlin'\?"):
        fr.reliability(net, 1, "Berln", "Bonn")
    with pytest.raises(fr.InputError, match="no sink"):
        fr.flow_distribution(net, "Bonn")


@pytest.mark.parametrize("availability", [0, 1, np.int64(1), np.float32(0.9), Decimal("0.9"), Fraction(1, 4)])
def test_any_kind_of_number_is_an_availability(availability):
    found = fr.reliability(network(("s", "t", np.int32(2), availability)), np.float64(2))
    assert float(found.reliability) == round(float(availability), 6)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"capacity": 1, "availability": 1.5}, "availability must be between 0 and 1"),
        ({"capacity": 1, "availability": math.nan}, "NaN"),
        ({"capacity": -1}, "must not be negative"),
        ({"capacity": "ten"}, "must be a number"),
        ({"levels": {0: 0.1, 5: 0.8}}, "sum to 0.9"),
        ({"capacity": 1, "levels": {1: 1}}, "not both"),
    ],
)
def test_a_bad_link_is_named(fields, cause):
    with pytest.raises(ValueError, match=f"link 'radio' from 'a' to 'b': .*{cause}"):
        fr.Link("a", "b", name="radio", **fields)


def test_a_link_without_capacity_is_not_given_one():
    with pytest.raises(fr.InputError, match="1 of 2 links have no capacity"):
        fr.flow_distribution(network(("s", "a", 1), ("a", "t")))


def test_a_risk_group_names_its_unknown_link():
    with pytest.raises(fr.InputError, match="risk group 'duct': no link is named 'est'; did you mean 'east'"):
        fr.Network([fr.Link(0, 1, 1, name="east")], risk_groups=[fr.RiskGroup("duct", 0.9, ["est"])])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "swep"}, "unknown method"),
        ({"tolerence": 0}, "did you mean 'tolerance'"),
        ({"time_limit": -1}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(fr.InputError, match=cause):
        fr.flow_distribution(network(("s", "t", 1)), **options)


@engines
def test_a_chain_of_100_000_links(method):
    net = fr.Network(
        [fr.Link(i, i + 1, 1 + i % 1000, 0.99999) for i in range(100_000)], source=0, sink=100_000
    )
    assert law(fr.flow_distribution(net, method=method))[1] == pytest.approx(0.99999**100_000)


def test_a_long_ladder():
    rails = [fr.Link((i, side), (i + 1, side), 1, 0.999) for i in range(3000) for side in (0, 1)]
    rungs = [fr.Link((i, 0), (i, 1), 1, 0.999) for i in range(3001)]
    dist = fr.flow_distribution(fr.Network(rails + rungs), (0, 0), (3000, 1), time_limit=None)
    assert holds(dist.at_least(2), 0.999**6002)


@pytest.mark.parametrize("rename", [lambda number: number + 1, lambda number: (number, "x")])
def test_order_and_names_do_not_matter(rename):
    net = fr.layered_network(3, 5, 2, rng=2)
    name = {old: rename(number) for number, old in enumerate(reversed(net.node_names))}
    links = [replace(link, tail=name[link.tail], head=name[link.head]) for link in net.links]
    random.Random(1).shuffle(links)
    other = fr.flow_distribution(fr.Network(links), name[net.source], name[net.sink], tolerance=0)
    assert law(other) == pytest.approx(law(fr.flow_distribution(net, tolerance=0)), rel=1e-9, abs=0)


def test_no_demand_gives_no_zero_over_zero():
    found = fr.unmet_demand(fr.Network([fr.Link(0, 1, 1, 0.5)], [fr.Node(0, supply=1), fr.Node(1, demand=0)]))
    assert (float(found.probability), float(found.mean), found.share) == (0, 0, 0)


def test_a_failed_node_leaves_its_actual_demand_unmet():
    node = fr.Node("town", availability=0.9, supply=100, demand={2: 0.5, 6: 0.5})
    assert law(fr.unmet_demand(fr.Network(nodes=[node]))) == pytest.approx({0: 0.9, 2: 0.05, 6: 0.05})


def test_a_link_in_many_risk_groups():
    links = [fr.Link("s", "t", 1, name="a"), fr.Link("s", "t", 2, name="b"), fr.Link("s", "t", 4, name="c")]
    groups = [fr.RiskGroup(number, 0.99, ["a", "bc"[number % 2]]) for number in range(10)]
    net = fr.Network(links, risk_groups=groups, source="s", sink="t")
    for method in ENGINES:
        assert law(fr.flow_distribution(net, method=method)) == pytest.approx(brute_force(net))


def test_networks_and_results_are_frozen_plain_data():
    net = random_network(5)
    assert pickle.loads(pickle.dumps(net)) == net and hash(replace(net)) == hash(net)
    for result in (fr.flow_distribution(net), fr.reliability(net, 1), fr.unmet_demand(net)):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        with pytest.raises(FrozenInstanceError):
            result.method = "guess"

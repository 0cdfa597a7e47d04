import numpy as np
import pytest
from pytest import approx

import flowrel as fr
from support import brute_force, holds, random_network
from test_papers import LIKELIEST

each_method = pytest.mark.parametrize("method", LIKELIEST)
AVAILABILITIES = [0.9, 0.2, 0.5, 0.99, 0.35, 0.7, 1.0, 0.0, 0.8]
STAR = fr.Network(fr.Link(0, end, end, availability) for end, availability in enumerate(AVAILABILITIES, 1))
TOTAL = sum(link.capacity * link.availability for link in STAR.links)


@pytest.mark.parametrize("seed", range(15))
def test_flow_and_connectivity_match_brute_force(seed):
    net = random_network(seed, most_states=150)
    law = brute_force(net)
    mean, connected = sum(flow * law[flow] for flow in law), sum(law[flow] for flow in law if flow > 0)
    for method in LIKELIEST:
        for states in (2, 9, None):
            options = {"method": method, "states": states, "tolerance": 0}
            flow, joined = (
                fr.performability(net, **options),
                fr.performability(net, "connectivity", [0, 1], **options),
            )
            assert holds(flow.mean, mean) and holds(joined.mean, connected)
        assert flow.mean.exact and joined.mean.exact


@pytest.mark.parametrize("seed", range(15))
def test_all_terminal_connectivity_matches_the_sweep(seed):
    net = random_network(seed)
    found = fr.performability(net, "connectivity", tolerance=0)
    assert found.mean.value == approx(fr.connectivity(net, tolerance=0).reliability.value)


def test_all_terminal_connectivity_sums_a_tiny_loss_directly():
    ring = fr.Network(fr.Link(node, (node + 1) % 4, availability=0.999999999999) for node in range(4))
    assert fr.performability(ring, "connectivity").loss.value == approx(6e-24, rel=1e-9, abs=0)


@each_method
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rising_or_falling_function_is_bounded_at_every_step(method, sign):
    sizes = []

    def total(capacities):
        sizes.append(len(capacities))
        return sign * capacities.sum(axis=1)

    found = fr.performability(STAR, total, method=method, trace=True, tolerance=0)
    assert all(point.lower - 1e-12 <= sign * TOTAL <= point.upper + 1e-12 for point in found.trace)
    assert (found.mean.lower, found.mean.upper, found.best) == approx((sign * TOTAL, sign * TOTAL, sign * 37))
    assert (found.stopped, found.coverage, found.loss.value) == ("complete", 1, approx(37 - TOTAL))
    assert max(sizes) > 1


def test_a_function_sees_what_nodes_and_groups_take_down():
    net = fr.Network(
        [fr.Link("a", "b", 4, name="x"), fr.Link("b", "c", 2, 0.5)],
        [fr.Node("c", availability=0.8, supply=10, demand={1: 0.5, 3: 0.5})],
        [fr.RiskGroup("duct", 0.9, ["x"]), fr.RiskGroup("site", 0.7, nodes=["c"])],
    )
    means = [fr.performability(net, lambda table, c=column: table[:, c]).mean.value for column in range(7)]
    assert means == approx([3.6, 0.56, 0.56, 0.9, 0.7, 5.6, 2])


@pytest.mark.parametrize("calls", [0, 2])
def test_the_functions_exception_reaches_the_caller(calls):
    left = iter(range(calls))

    def fragile(capacities):
        if next(left, None) is None:
            raise ZeroDivisionError("mine")
        return capacities.sum(axis=1)

    with pytest.raises(ZeroDivisionError, match="mine"):
        fr.performability(STAR, fragile)


@pytest.mark.parametrize(
    ("measure", "keywords", "message"),
    [
        (lambda table: table.sum(), {}, "one number for each row"),
        (lambda table: ["a"] * len(table), {}, "must return numbers"),
        (lambda table: np.full(len(table), np.nan), {}, "must be finite"),
        (lambda table: table[:, 5] - table[:, 0], {}, "not monotone"),
        ("delay", {}, 'measure must be "flow", "connectivity" or a function'),
        ("flow", {"terminals": [0, 1, 2]}, "a flow needs two terminals"),
        ("connectivity", {"terminals": [0, 77]}, "terminal 77 is not in the network"),
        ("connectivity", {"method": "top-down"}, 'use "lee-park-lee"'),
    ],
)
def test_bad_measures(measure, keywords, message):
    with pytest.raises(fr.InputError, match=message):
        fr.performability(STAR, measure, **keywords)

"""The seven enumerating methods through the three questions, and under the limits."""

import signal

import pytest
from pytest import approx

import flowrel as fr
from support import brute_force, holds, random_network
from test_papers import METHODS

each_method = pytest.mark.parametrize("method", METHODS)
LARGE = fr.layered_network(5, 11, 2, rng=3)
HALVES = [fr.Link(0, 1, capacity, 0.5) for capacity in range(1, 11)]


@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_and_close_on_all_three_questions(seed):
    net = random_network(seed, balance=True, most_states=150)
    flows, unmet = brute_force(net), brute_force(net, balance=True)
    demand = max(flows) / 2

    def mean(law):
        return sum(value * chance for value, chance in law.items())

    for method in METHODS:
        for states in (1, 3, 20, None):
            options = {"method": method, "states": states, "tolerance": 0}
            short = fr.unmet_demand(net, **options)
            figures = [
                (fr.flow_distribution(net, **options).mean, mean(flows)),
                (
                    fr.reliability(net, demand, **options).unreliability,
                    sum(flows[f] for f in flows if f < demand),
                ),
                (short.mean, mean(unmet)),
                (short.probability, sum(unmet[value] for value in unmet if value > 0)),
            ]
            assert all(holds(found, truth) and (states or found.exact) for found, truth in figures)


@each_method
def test_a_tiny_unreliability_keeps_its_digits_at_every_step(method):
    net = fr.Network([fr.Link("s", "t", 1, 0.999999999) for _ in range(5)], source="s", sink="t")
    found = fr.reliability(net, 1, method=method, trace=True, tolerance=0)
    assert all(holds(point, 1e-45) for point in found.trace)
    assert (found.unreliability.lower, found.unreliability.upper) == approx((1e-45, 1e-45), rel=1e-9, abs=0)


@each_method
def test_every_state_may_be_too_unlikely_for_a_float(method):
    net = fr.Network([fr.Link("s", "t", 1, 0.6) for _ in range(2000)], source="s", sink="t")
    found = fr.flow_distribution(net, method=method, states=40)
    assert found.stopped == "states" and holds(found.mean, 1200)
    assert found.unresolved == approx(1)


@each_method
def test_tolerance_and_trace(method):
    found = fr.flow_distribution(
        fr.Network(HALVES, source=0, sink=1), method=method, tolerance=0.3, trace=True
    )
    assert found.stopped == "tolerance" and found.unresolved <= 0.3 < found.trace[-2].gap
    assert len(found.trace) <= 512
    assert (found.trace[-1].lower, found.trace[-1].upper) == approx((found.mean.lower, found.mean.upper))


@each_method
@pytest.mark.parametrize(
    ("limit", "stopped"),
    [({"time_limit": 0}, "time"), ({"time_limit": 0.05}, "time"), ({"memory_limit": 200_000}, "memory")],
)
def test_limits(method, limit, stopped):
    found = fr.flow_distribution(LARGE, method=method, **limit)
    assert found.stopped == stopped
    assert found.probabilities.sum() + found.unresolved == approx(1)


@each_method
def test_an_interruption_carries_the_bounds_so_far(method):
    with pytest.raises(KeyboardInterrupt) as caught:
        fr.flow_distribution(LARGE, method=method, progress=lambda _: signal.raise_signal(signal.SIGINT))
    found = caught.value.result
    assert found.work > 0 and found.probabilities.sum() + found.unresolved == approx(1)

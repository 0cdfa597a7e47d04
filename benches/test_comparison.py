"""flowrel against Monte Carlo loops over igraph and OR-Tools, on real topologies, in the same run."""

import math

import pytest

import flowrel as fr
from networks import continental, generated, topology
from peers import SOLVERS, monte_carlo, seconds_to_width
from support import case

TOPOLOGIES = [
    "sndlib/geant",
    "sndlib/cost266",
    "sndlib/germany50",
    "sndlib/giul39",
    "sndlib/pioro40",
    "sndlib/ta2",
    "topozoo/TataNld",
    "backbone/south_america",
    "backbone/europe",
]


def loops(net, dist):
    """Each peer's samples a second, once its samples are seen to agree with `dist`."""
    rates = {}
    for solver in SOLVERS:
        flows, rates[solver] = monte_carlo(net, solver, seconds=0.5)
        margin = 5 * flows.std() / math.sqrt(len(flows)) + 1e-4 * dist.max_flow
        assert dist.mean.lower - margin <= flows.mean() <= dist.mean.upper + margin
        assert flows.max() <= dist.max_flow
    return rates


def sampler_seconds(net, demand, width):
    """How long our sampler takes on one core to a 95% interval of `width`, worked out as for the loop."""
    found = fr.reliability(net, demand, method="sample", threads=1, time_limit=1, rng=1)
    return seconds_to_width(found.unreliability.std_error**2, width, 1 / found.seconds)


def compare(fastest, show, name, net):
    dist = fr.flow_distribution(net, time_limit=5)
    rates, demand = loops(net, dist), 0.7 * dist.max_flow
    found, seconds = fastest(lambda: fr.reliability(net, demand, tolerance=1e-3, time_limit=5), rounds=2)
    risk = found.unreliability
    width = max(1e-3 * risk.value, risk.upper - risk.lower)
    theirs = seconds_to_width(risk.value * (1 - risk.value), width, max(rates.values()))
    ours = sampler_seconds(net, demand, width)
    show(
        f"{name}, {len(net.links)} links: {dist.unresolved:.0e} unresolved in {dist.seconds:.3f} s; "
        f"unreliability {risk.value:.2e} to a relative {width / risk.value:.0e} in {seconds:.4f} s; "
        + ", ".join(f"{solver} {rate:,.0f} samples/s" for solver, rate in rates.items())
        + f"; the faster needs {theirs:,.0f} s, {theirs / seconds:,.0f} times as long (target 10,000)"
        + f"; our sampler on one core needs {ours:,.1f} s, {theirs / ours:,.0f} times less"
    )


@pytest.mark.parametrize("key", TOPOLOGIES)
def test_topohub(fastest, show, key):
    compare(fastest, show, key, topology(key))


@pytest.mark.parametrize(
    "name", ["Cogentco", "GtsCe", "Kdl", "cost266", "germany50", "india35", "pioro40", "ta2"]
)
def test_telecom_case(fastest, show, name):
    compare(fastest, show, f"telecom/{name}", case(f"telecom/{name}")[0])


def test_the_world(fastest, show):
    compare(fastest, show, "backbone/world", continental("backbone/world"))


@pytest.mark.parametrize("name", ["layered/5_11_2", "layered/9_9_3"])
def test_unreliable_links(fastest, show, name):
    compare(fastest, show, name, generated(name, 1))

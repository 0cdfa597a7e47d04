"""Guaranteed answers on continental networks by "auto", and how a run uses its time."""

from dataclasses import replace

import pytest

import flowrel as fr
from networks import continental, generated
from support import case, shared

CONTINENTS = {
    "europe": "backbone/europe",
    "eurasia": "backbone/eurasia",
    "world": "backbone/world",
    "gabriel-500": "gabriel/500/0",
    "as3356": "caida/2024-08/3356",
}


@pytest.fixture(params=[(name, seed) for name in CONTINENTS for seed in (None, 1)], ids=str)
def large(request):
    """A title and a network: the reference case for seed None, and else a fresh draw on `topohub`'s graph."""
    name, seed = request.param
    if seed is None:
        return f"large/{name}", fr.read(shared(f"cases/large/{name}.json"))
    return f"{name} seed {seed}", continental(CONTINENTS[name], seed)


def gap(quantity):
    return (quantity.upper - quantity.lower) / quantity.lower


def test_most_of_the_flow(fastest, show, large):
    title, net = large
    demand, tolerance = (
        0.7 * fr.flow_distribution(net, tolerance=0.99).max_flow,
        1 if "as3356" in title else 1e-3,
    )
    found, seconds = fastest(lambda: fr.reliability(net, demand, tolerance=tolerance, time_limit=5))
    risk = found.unreliability
    show(
        f"{title}, {len(net.links)} links, at 70%: {risk.lower:.3e} to a relative {gap(risk):.1e} "
        f"in {seconds:.2f} s (target {tolerance} in 5)"
    )


def test_any_flow(fastest, show, large):
    title, net = large
    risk = fastest(lambda: fr.reliability(net, 1, time_limit=2))[0].unreliability
    sampled = fr.reliability(net, 1, method="sample", time_limit=2, rng=1).unreliability
    show(
        f"{title} at demand 1, in 2 s: {risk.lower:.4e} to {risk.upper:.4e}; the lower is "
        f"{risk.lower / sampled.value:.2%} of the sampled value "
        f"+- {sampled.std_error / sampled.value:.1%} (target 99%)"
    )


def test_distribution(fastest, show, large):
    title, net = large
    dist, seconds = fastest(lambda: fr.flow_distribution(net))
    show(f"{title}: {dist.unresolved:.1e} unresolved in {seconds:.1f} s (target 1e-5 in 30)")


def test_failing_nodes(fastest, show):
    net = case("telecom/Kdl")[0]
    net = replace(net, nodes=[fr.Node(name, availability=0.9999) for name in net.node_names])
    dist, seconds = fastest(lambda: fr.flow_distribution(net), rounds=3)
    assert dist.unresolved <= 1e-12
    show(f"telecom/Kdl with failing nodes: to 1e-12 in {seconds:.2f} s (target 1)")


@pytest.mark.filterwarnings("ignore::flowrel.InputWarning")
def test_mean_unmet_demand(fastest, show):
    folder = shared("files/rts-gmlc")
    net = fr.read(folder / "branch.csv", nodes=folder / "bus.csv", supplies=folder / "gen.csv")
    found, seconds = fastest(lambda: fr.unmet_demand(net, tolerance=1e-2, time_limit=10))
    show(f"RTS-GMLC: mean unmet demand to {gap(found.mean):.2%} in {seconds:.1f} s (target 1% in 10)")


@pytest.mark.parametrize("tolerance", [2e-3, 5e-4, None, 0])
def test_a_tighter_tolerance(fastest, show, tolerance):
    dist, seconds = fastest(lambda: fr.flow_distribution(generated("grid/4_7", None), tolerance=tolerance))
    show(
        f"grid/4_7 asked for {tolerance}: {dist.unresolved:.1e} unresolved, stopped by {dist.stopped} "
        f"after {seconds / 30:.0%} of its time (target 85% if it misses)"
    )

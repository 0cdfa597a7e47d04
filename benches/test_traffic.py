"""How fast a whole matrix is routed, against NetGraph and a loop of linear programmes."""

import itertools
import subprocess
import sys
import time

import pytest

import flowrel as fr
from networks import gabriel, with_traffic
from support import case, shared
from traffic_peers import likeliest, netgraph, warm_programme


def sndlib(name):
    return fr.read(shared(f"traffic/{name}.json"))


def gap(quantity):
    return quantity.upper / quantity.lower - 1


def for_seconds(loss, states, seconds):
    """A peer's losses in as many of `states` as it does in about that time, and its states a second."""
    losses, start = [], time.perf_counter()
    for down, _ in states:
        losses.append(loss(down))
        if time.perf_counter() - start > seconds:
            break
    return losses, len(losses) / (time.perf_counter() - start)


def test_ecmp_against_netgraph(fastest, show):
    net = sndlib("germany50")
    found, seconds = fastest(
        lambda: fr.traffic_reliability(net, method="most-probable", tolerance=1e-3, threads=1), rounds=5
    )
    loss = netgraph(net)
    losses, rate = max((for_seconds(loss, likeliest(net), seconds) for _ in range(5)), key=lambda run: run[1])
    assert losses[0] == pytest.approx(0, abs=1e-6) and max(losses) > 0
    ours = found.work / seconds
    show(f"{ours:,.0f} states a second against {rate:.1f}: {ours / rate:,.0f} times (target 1,000)")


@pytest.mark.parametrize("name", ["polska", "nobel-eu", "geant", "cost266", "germany50"])
def test_sndlib(fastest, show, name):
    net = sndlib(name)
    found, seconds = fastest(lambda: fr.traffic_reliability(net, tolerance=1e-3), rounds=3)
    assert gap(found.unreliability) <= 1e-3
    judged = fr.traffic_reliability(net, tolerance=1e-3, target=0.9999)
    show(
        f"{name}: {found.work:,} states in {seconds:.2f} s (target 2 s), "
        f"{judged.seconds:.2f} s with a target, {fr.traffic_reliability(net).seconds:.2f} s by default"
    )


def test_cogentco_with_every_demand(fastest, show, tmp_path):
    """In a process of its own, whose memory can be read."""
    net = with_traffic(case("telecom/Cogentco")[0])
    fr.write(net, tmp_path / "net.json")
    program = (
        "import flowrel as fr, resource, sys;"
        "found = fr.traffic_reliability(fr.read(sys.argv[1]), method='hybrid', tolerance=0.02, rng=1);"
        "low, high = found.unreliability.confidence_interval;"
        "print(found.seconds, (high - low) / 2 / found.unreliability.value, found.work,"
        " resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    printed, _ = fastest(
        lambda: subprocess.check_output([sys.executable, "-c", program, tmp_path / "net.json"])
    )
    seconds, error, work, kilobytes = map(float, printed.split())
    assert error <= 0.02
    show(
        f"{len(net.traffic):,} demands: 95% within {error:.2%} from {work:,.0f} states in {seconds:.1f} s "
        f"and {kilobytes / 1e3:.0f} MB (target 2% in 30 s and 2 GB)"
    )
    found = fr.traffic_reliability(net, time_limit=30, rng=1)
    show(f"with 30 s: {found.unreliability}, guaranteed to a relative {gap(found.unreliability):.2g}")


def test_optimal_routing_against_a_loop_of_programmes(fastest, show):
    """The loop's time follows from its rate on a choice of the fewest states that meet the tolerance."""
    net = sndlib("germany50")
    found, seconds = fastest(
        lambda: fr.traffic_reliability(net, routing="optimal", tolerance=1e-2, time_limit=600)
    )
    assert gap(found.unreliability) <= 1e-2
    states, left, ordered = [], 1.0, likeliest(net)
    while left > 1e-2 * found.unreliability.upper:
        states.append(next(ordered))
        left -= states[-1][1]
    loss = warm_programme(net)
    assert loss([]) == pytest.approx(0, abs=1e-6)
    titles = [f"{link.tail} - {link.head}" for link in net.links]
    for failure in found.failures[:10]:
        least = loss([titles.index(part) for part in failure.parts])
        assert failure.loss.lower - 1e-6 <= least <= failure.loss.upper + 1e-6
    # Runs of neighbours, which suit a warm start.
    runs = (states[start : start + 20] for start in range(0, len(states), len(states) // 20))
    _, rate = for_seconds(loss, itertools.chain.from_iterable(runs), 60)
    show(
        f"{found.work:,} states and {found.programmes:,} programmes in {seconds:.1f} s (target 60 s); "
        f"the loop does {rate:.0f} a second of {len(states):,}: "
        f"{len(states) / rate / seconds:.0f} times (target 20)"
    )


@pytest.mark.parametrize(
    ("nodes", "demands"),
    [(100, 99), (100, 990), (100, 9900), (25, None), (50, None), (200, None), (400, None)],
)
def test_growth(fastest, show, nodes, demands):
    net = with_traffic(gabriel(nodes), demands)
    found, seconds = fastest(
        lambda: fr.traffic_reliability(net, method="most-probable", states=20_000, tolerance=0, threads=1)
    )
    assert found.work > 19_000
    show(
        f"{nodes} nodes, {len(net.traffic):,} demands: {1e6 * seconds / found.work:.0f} microseconds a state"
    )

"""The main job by "auto", on the reference cases and on a fresh draw of each shape."""

import timeit

import pytest

import flowrel as fr
from networks import SHAPES, generated, shuffled
from support import case

SMALL = [*SHAPES[:4], *SHAPES[9:13]]
MEDIUM = [SHAPES[4], *SHAPES[13:16]]
LARGE = [name for name in SHAPES if name not in SMALL + MEDIUM]
TELECOM = ["Cogentco", "GtsCe", "Kdl", "cost266", "germany50", "india35", "pioro40", "ta2"]
draws = pytest.mark.parametrize("seed", [None, 1], ids=["case", "fresh"])


def title(name, seed):
    return name if seed is None else f"{name} seed {seed}"


@draws
@pytest.mark.parametrize("name", SMALL)
def test_small(fastest, show, name, seed):
    net = generated(name, seed)
    dist, seconds = fastest(lambda: fr.flow_distribution(net, tolerance=0), rounds=3)
    assert dist.stopped == "complete"
    show(f"{title(name, seed)}: complete in {seconds:.3f} s (target 0.1)")


@draws
@pytest.mark.parametrize("name", MEDIUM)
def test_medium(fastest, show, name, seed):
    net = generated(name, seed)
    dist, seconds = fastest(lambda: fr.flow_distribution(net, tolerance=1e-9, time_limit=10))
    show(f"{title(name, seed)}: {dist.unresolved:.1e} unresolved in {seconds:.1f} s (target 1e-9 in 10)")


@draws
@pytest.mark.parametrize("name", LARGE)
def test_large(fastest, show, name, seed):
    net = generated(name, seed)
    dist, seconds = fastest(lambda: fr.flow_distribution(net, time_limit=30))
    gap = (dist.mean.upper - dist.mean.lower) / dist.mean.value
    show(
        f"{title(name, seed)}: {dist.unresolved:.1e} unresolved (target 1e-3), "
        f"bounds on the mean {gap:.3%} apart (target 0.05%), in {seconds:.1f} s"
    )


@draws
@pytest.mark.parametrize("name", LARGE)
def test_large_demand(fastest, show, name, seed):
    net = generated(name, seed)
    demand = 0.7 * fr.flow_distribution(net, tolerance=0.99).max_flow
    rough = fr.reliability(net, demand, tolerance=0.5).unreliability
    found, seconds = fastest(lambda: fr.reliability(net, demand, tolerance=1e-5 / rough.upper, time_limit=30))
    gap = found.unreliability.upper - found.unreliability.lower
    show(f"{title(name, seed)} at 70%: bounds {gap:.1e} apart in {seconds:.1f} s (target 1e-5 in 30)")


@pytest.mark.parametrize("name", TELECOM)
def test_telecom(fastest, show, name):
    net = shuffled(case(f"telecom/{name}")[0])
    dist, seconds = fastest(lambda: fr.flow_distribution(net), rounds=3)
    assert dist.unresolved <= 1e-12
    show(f"telecom/{name}, shuffled: to 1e-12 in {seconds:.3f} s (target {1 if name == 'Kdl' else 0.3})")


def test_wide(fastest, show):
    net = case("wide/regular-200")[0]
    found, seconds = fastest(lambda: fr.reliability(net, 1, tolerance=1e-3), rounds=3)
    assert found.stopped == "tolerance"
    show(f"wide/regular-200 at demand 1: a relative gap of 1e-3 in {seconds:.2f} s (target 3)")


def bridge():
    links = [
        fr.Link("s", "a", 6, 0.9),
        fr.Link("s", "b", 2, 0.8),
        fr.Link("a", "b", 1, 0.95),
        fr.Link("a", "t", 3, 0.9),
        fr.Link("b", "t", 2, 0.85),
    ]
    return fr.Network(links, source="s", sink="t")


@pytest.mark.parametrize("question", ["flow_distribution", "reliability"])
def test_five_links(fastest, show, question):
    ask, more = getattr(fr, question), [3] if question == "reliability" else []
    _, seconds = fastest(lambda: timeit.timeit(lambda: ask(bridge(), *more), number=2000), rounds=7)
    show(f"five links, built and answered by {question}: {seconds / 2000 * 1e6:.0f} microseconds (target 50)")


def best_time(net, **options):
    return min(fr.flow_distribution(net, **options).seconds for _ in range(2))


@pytest.mark.parametrize(
    ("name", "method", "tolerance"),
    [("grid/3_7", "auto", 1e-7), ("layered/4_6_3", "auto", 2e-3), ("grid/3_4", "boxes", 1e-4)],
)
def test_two_threads(fastest, show, name, method, tolerance):
    net, options = generated(name, 1), {"method": method, "tolerance": tolerance}
    two = fastest(lambda: best_time(net, threads=2, **options))[0]
    one = best_time(net, threads=1, **options)
    show(f"{name} by {method}: {one:.2f} s on one thread, {one / two:.2f} times as fast on two (target 1.7)")


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("grid/2_6", 0),
        ("layered/4_5_3", 1e-4),
        ("telecom/Kdl", 1e-12),
        ("telecom/germany50", 1e-3),
        ("wide/regular-200", 2e-3),
    ],
)
def test_auto_against_single_methods(fastest, show, name, tolerance):
    net = case(name)[0]
    auto = fastest(lambda: best_time(net, tolerance=tolerance))[0]
    methods = ["boxes"] if name.startswith("wide") else ["boxes", "sweep"]
    best = min(best_time(net, method=method, tolerance=tolerance, time_limit=2 * auto) for method in methods)
    show(f"{name}: auto takes {auto:.3f} s, {auto / best:.2f} times the best single method (target 1.5)")

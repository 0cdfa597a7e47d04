"""`traffic_reliability` against reference cases and a brute force."""

import json
import math
import random
from dataclasses import replace

import pytest

import flowrel as fr
from support import case, holds, random_network, shared
from traffic_support import by_ecmp, exact, mean, mesh, quantile, routed_states, traffic_network

SNDLIB = ("polska", "nobel-eu", "geant", "cost266", "germany50")

pytestmark = pytest.mark.filterwarnings("ignore::flowrel.InputWarning")


def overlaps(quantity, interval):
    low, high = interval
    return quantity.lower <= high * (1 + 1e-9) and low * (1 - 1e-9) <= quantity.upper


def equals(quantity, truth):
    return quantity.exact and quantity.value == pytest.approx(truth, rel=1e-9, abs=1e-14)


def assert_agrees(found, expected):
    for name, known in expected.items():
        if name == "demands":
            pairs = zip((row.unreliability for row in found.demands), known, strict=True)
        elif name == "links":
            pairs = zip((row.overload for row in found.links), known, strict=True)
        else:
            pairs = [(getattr(found, name), known)]
        for place, (figure, interval) in enumerate(pairs):
            assert overlaps(figure, interval), (name, place, figure, interval)


def terms_for(seed):
    rng = random.Random(seed)
    terms = {"utilisation_limit": 0.8, "growth": rng.choice([0.5, 1.3]), "max_hops": 2, "max_length": 45}
    return {name: value for name, value in terms.items() if rng.random() < 0.25}


@pytest.mark.parametrize("routing", ["ecmp", "optimal"])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_small_cases(number, routing):
    net, expected = case(f"traffic/small-{number}")
    found = fr.traffic_reliability(net, routing=routing)
    assert_agrees(found, expected[routing])
    assert found.stopped == "complete" and found.unreliability.exact and found.mean_loss.exact


@pytest.mark.parametrize("name", SNDLIB)
def test_sndlib_cases(name):
    expected = json.loads(shared(f"traffic/{name}.expected.json").read_text())
    found = fr.traffic_reliability(fr.read(shared(f"traffic/{name}.json")))
    assert_agrees(found, expected["ecmp"])
    assert found.unreliability.upper <= found.unreliability.lower * (1 + 1e-4)


def test_polska_with_its_own_demands():
    net = fr.read(shared("traffic/polska.json"))
    links = [fr.Link(link.tail, link.head, 1700, 0.99) for link in net.links]
    found = fr.traffic_reliability(fr.Network(links), net.traffic, tolerance=0)
    assert found.unreliability.value == pytest.approx(0.042279742373, rel=1e-10)
    assert found.cut_off.value == pytest.approx(0.00021514287589, rel=1e-10)
    assert found.mean_loss.value == pytest.approx(17.237926758, rel=1e-10)


@pytest.mark.parametrize("seed", range(150))
def test_ecmp_matches_brute_force(seed):
    net, terms = traffic_network(seed), terms_for(seed)
    found, routed = fr.traffic_reliability(net, **terms), routed_states(net, **terms)
    assert equals(found.unreliability, mean(routed, lambda each: each.cause is not None))
    for cause in ("cut off", "congested", "too long"):
        truth = mean(routed, lambda each, cause=cause: each.cause == cause)
        assert equals(getattr(found, cause.replace(" ", "_")), truth)
    assert equals(found.mean_loss, mean(routed, lambda each: each.loss))
    for place, row in enumerate(found.demands):
        assert equals(row.unreliability, mean(routed, lambda each, at=place: each.lost[at] > 0))
        assert equals(row.mean_loss, mean(routed, lambda each, at=place: each.lost[at]))
    for place, row in enumerate(found.links):
        both = {(place, 0), (place, 1)}
        assert equals(row.overload, mean(routed, lambda each, both=both: bool(each.overloaded & both)))
    for key, way in ways_of(found).items():
        assert equals(way.overload, mean(routed, lambda each, key=key: key in each.overloaded))
        assert way.worst_load == pytest.approx(max(each.loads.get(key, 0) for _, each in routed))
        assert way.load == pytest.approx(routed[-1][1].loads.get(key, 0))
    for loss in {float(each.loss) for _, each in routed}:
        more = mean(routed, lambda each, loss=loss: each.loss > loss + 1e-7)
        assert found.loss.at_least(loss + 1e-7).value == pytest.approx(more, rel=1e-9, abs=1e-14)
    costs = sorted(
        (float(state.probability * each.loss) for state, each in routed if each.cause), reverse=True
    )
    assert [row.probability * row.loss.value for row in found.failures] == pytest.approx(costs[:100])


@pytest.mark.parametrize("routing", ["ecmp", "optimal"])
@pytest.mark.parametrize("seed", range(12))
def test_meshes_match_brute_force(seed, routing):
    net = mesh(seed)
    found, routed = fr.traffic_reliability(net, routing=routing), routed_states(net, routing)
    assert equals(found.unreliability, mean(routed, lambda each: each.cause is not None))
    assert found.mean_loss.value == pytest.approx(mean(routed, lambda each: each.loss), rel=1e-7)
    for place, row in enumerate(found.demands):
        assert equals(row.mean_loss, mean(routed, lambda each, at=place: each.lost[at]))


def ways_of(found):
    ways = {(place, 0): row.forward for place, row in enumerate(found.links)}
    ways |= {(place, 1): row.backward for place, row in enumerate(found.links) if row.backward}
    return ways | {row.tail: row for row in found.nodes}


@pytest.mark.parametrize("seed", range(60))
def test_needed_capacity_and_growth_match_brute_force(seed):
    net, terms, target = traffic_network(seed), terms_for(seed), [0.6123, 0.9123, 0.99123][seed % 3]
    found, routed = fr.traffic_reliability(net, target=target, **terms), routed_states(net, **terms)
    risk = 1 - exact(target)

    def use(state, each, key):
        return each.loads[key] / state.room[key] if each.loads.get(key) else 0

    for key, way in ways_of(found).items():
        uses = [(use(state, each, key), state.probability) for state, each in routed]
        assert equals(way.needed_capacity, way.capacity * float(quantile(uses, risk)))

    def highest(state, each):
        paths = {name: value for name, value in terms.items() if name.startswith("max")}
        if by_ecmp(net, state, growth=1e-9, **paths).cause:
            return math.inf
        return max((use(state, each, key) for key in each.loads), default=0)

    limit = float(quantile([(highest(state, each), state.probability) for state, each in routed], risk))
    growth = terms.get("growth", 1) / limit if limit > 1e-20 else math.inf
    assert found.largest_growth.value == pytest.approx(growth, rel=1e-9)
    assert (found.verdict == "met") == (mean(routed, lambda each: each.cause is not None) <= risk)
    missing = [mean(routed, lambda each, at=at: each.lost[at] > 0) > risk for at in range(len(net.traffic))]
    assert [row.verdict == "missed" for row in found.demands] == missing
    assert len(found.missing) == sum(missing)


@pytest.mark.parametrize("seed", range(60))
def test_optimal_routing_matches_brute_force_and_beats_ecmp(seed):
    net = traffic_network(seed, most_states=50)
    terms = {name: value for name, value in terms_for(seed).items() if not name.startswith("max")}
    found = fr.traffic_reliability(net, routing="optimal", **terms)
    routed = routed_states(net, "optimal", **terms)
    assert equals(found.unreliability, mean(routed, lambda each: each.cause is not None))
    assert equals(found.cut_off, mean(routed, lambda each: each.cause == "cut off"))
    assert found.mean_loss.exact
    assert found.mean_loss.value == pytest.approx(mean(routed, lambda each: each.loss), rel=1e-7)
    assert not found.demands and not found.links

    ecmp = fr.traffic_reliability(net, **terms)
    assert found.unreliability.value <= ecmp.unreliability.value * (1 + 1e-9)
    assert found.mean_loss.value <= ecmp.mean_loss.value * (1 + 1e-9)
    assert equals(found.cut_off, ecmp.cut_off.value)


@pytest.mark.parametrize("seed", range(25))
def test_growth_under_optimal_routing_lies_between_one_that_fits_and_one_that_does_not(seed):
    net = traffic_network(seed, most_states=50)
    growth = fr.traffic_reliability(net, routing="optimal", target=0.7123).largest_growth

    def fits(factor):
        return fr.traffic_reliability(net, routing="optimal", growth=factor).reliability.value >= 0.7123

    assert growth.lower == 0 or fits(growth.lower)
    assert growth.upper == math.inf or not fits(max(growth.upper, 1e-6))
    assert growth.upper in (0, math.inf) or growth.upper <= 1.01 * growth.lower


@pytest.mark.parametrize("seed", range(60))
def test_one_demand_under_optimal_routing_is_the_reliability(seed):
    net, demand = random_network(seed), [0.5, 1, 2.5, 4, 7][seed % 5]
    found = fr.traffic_reliability(net, [(0, 1, demand)], "optimal")
    assert equals(found.unreliability, fr.reliability(net, demand).unreliability.value)


@pytest.mark.parametrize("routing", ["ecmp", "optimal"])
@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_the_demands_changes_nothing(seed, routing):
    net = traffic_network(seed)
    order = random.Random(seed).sample(range(len(net.traffic)), len(net.traffic))
    one = fr.traffic_reliability(net, routing=routing)
    other = fr.traffic_reliability(net, [net.traffic[place] for place in order], routing)
    assert (one.unreliability, one.links) == (other.unreliability, other.links)
    assert equals(one.mean_loss, other.mean_loss.value)
    assert [one.demands[place] for place in order if one.demands] == list(other.demands)


@pytest.mark.parametrize("routing", ["ecmp", "optimal"])
@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_wherever_the_run_stops(seed, routing):
    net = traffic_network(seed, most_states=3000)
    truth = fr.traffic_reliability(net, routing=routing, target=0.8123, tolerance=0)
    limits = [{"states": 1}, {"states": 9}, {"states": 70}, {"tolerance": 0.2}, {"coverage": 0.9}]
    for limit in [*limits, {"time_limit": 0}, {"method": "sample", "samples": 40}]:
        found = fr.traffic_reliability(net, routing=routing, target=0.8123, **limit)
        for (name, figure), (_, known) in zip(figures_of(found), figures_of(truth), strict=True):
            assert overlaps(figure, (known.lower, known.upper)), (limit, name)
            assert figure.lower <= figure.value <= figure.upper
        assert holds(found.loss.at_least(0.6), truth.loss.at_least(0.6).value)
        assert found.verdict not in {"met", "missed"} - {truth.verdict}


def figures_of(found):
    for name in ("reliability", "unreliability", "cut_off", "congested", "mean_loss", "largest_growth"):
        yield name, getattr(found, name)
    for row in found.demands:
        yield from (("demand", row.unreliability), ("demand's loss", row.mean_loss))
    for way in ways_of(found).values():
        yield from (("overload", way.overload), ("need", way.needed_capacity))


def test_ecmp_is_not_monotone():
    """Losing the short way overloads the thin link; losing that too moves the traffic to the wide one."""
    links = [
        fr.Link("a", "b", 10, 0.9, metric=1),
        fr.Link("a", "b", 1, 0.8, metric=2),
        fr.Link("a", "b", 10, 1, metric=3),
    ]
    found = fr.traffic_reliability(fr.Network(links), [("a", "b", 4)])
    assert equals(found.congested, 0.1 * 0.8) and equals(found.mean_loss, 0.1 * 0.8 * 3)


def test_ties_are_exact_in_decimal():
    links = [fr.Link("a", "m", 1, 1, metric=0.1), fr.Link("m", "b", 1, 1, metric=0.2)]
    found = fr.traffic_reliability(fr.Network([*links, fr.Link("a", "b", 1, 1, metric=0.3)]), [("a", "b", 2)])
    assert [row.forward.load for row in found.links] == [1, 1, 1] and found.reliability.value == 1


def test_a_metric_of_zero_makes_no_loop():
    links = [
        fr.Link(*ends, 5, 1, metric=metric) for ends, metric in (("ab", 0), ("bc", 0), ("ac", 1), ("cd", 1))
    ]
    found = fr.traffic_reliability(fr.Network(links), [("a", "d", 2)])
    assert [(row.forward.load, row.backward.load) for row in found.links] == [(2, 0), (2, 0), (0, 0), (2, 0)]


@pytest.mark.parametrize(("metric", "loads"), [(None, [0, 0, 2]), ("hops", [0, 0, 2]), ("length", [2, 2, 0])])
def test_the_metric_may_be_hops_or_length(metric, loads):
    links = [fr.Link(*ends, 5, 1, length=length) for ends, length in (("ab", 10), ("bc", 10), ("ac", 50))]
    found = fr.traffic_reliability(fr.Network(links), [("a", "c", 2)], metric=metric)
    assert [row.forward.load for row in found.links] == loads


def test_each_demand_may_have_its_own_longest_path():
    net = fr.Network([fr.Link(*ends, 9, 0.9 if ends == "ac" else 1) for ends in ("ab", "bc", "ac")])
    demands = [fr.Traffic("a", "c", 1, name="voice"), fr.Traffic("a", "c", 2, name="bulk")]
    for limits in ([1, None], {"voice": 1}):
        found = fr.traffic_reliability(net, demands, max_hops=limits)
        assert [row.unreliability.value for row in found.demands] == pytest.approx([0.1, 0])
        assert equals(found.too_long, 0.1) and equals(found.mean_loss, 0.1)


@pytest.mark.parametrize("scale", [1e-12, 1e15])
@pytest.mark.parametrize("routing", ["ecmp", "optimal"])
def test_the_unit_changes_nothing(routing, scale):
    net, _ = case("traffic/small-2")
    found = fr.traffic_reliability(net, routing=routing)

    def scaled(part):
        levels = part.levels and [(value * scale, chance) for value, chance in part.levels]
        return replace(part, capacity=part.capacity and part.capacity * scale, levels=levels)

    other = replace(net, links=list(map(scaled, net.links)), nodes=list(map(scaled, net.nodes)))
    other = fr.traffic_reliability(other, routing=routing, growth=scale)
    assert equals(other.unreliability, found.unreliability.value)
    assert other.mean_loss.value == pytest.approx(found.mean_loss.value * scale, rel=1e-9)


@pytest.mark.parametrize("method", ["sample", "hybrid"])
def test_intervals_cover_the_truth(method):
    """Of figures that vary from run to run, at least about 95% must hold it."""
    covered = {}
    for seed in range(30):
        net = traffic_network(seed, most_states=20_000)
        truth = fr.traffic_reliability(net, target=0.8123, tolerance=0)
        for rng in range(25):
            found = fr.traffic_reliability(net, target=0.8123, method=method, samples=150, rng=rng)
            for (name, figure), (_, known) in zip(figures_of(found), figures_of(truth), strict=True):
                if figure.confidence_interval:
                    hit = overlaps(known, figure.confidence_interval)
                    covered.setdefault(name, []).append(hit)
    for name, hits in covered.items():
        assert len(hits) >= 50 and sum(hits) / len(hits) >= 0.93, name
    assert len(covered) == 10

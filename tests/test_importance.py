"""Importance measures, against forcing each component up and down."""

import functools
import json
import math
import pickle
import random
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import flowrel as fr
from flowrel.cli import main
from support import ROOT, brute_force, case, holds, random_network

MEASURES = ["connection", "demand", "mean-flow", "unmet-demand", "unmet-probability"]


def parts_of(net, balance):
    nodes = [node for node in net.nodes if node.capacity is not None or node.levels or node.availability < 1]
    supplies = [unit for node in net.nodes for unit in node.supply if balance]
    return [*net.links, *nodes, *net.risk_groups, *supplies]


def true_risk(net, measure, full=0.0):
    loss = {
        "connection": lambda flow: flow == 0,
        "demand": lambda flow: flow < 2.5,
        "mean-flow": lambda flow: full - flow,
        "unmet-demand": lambda unmet: unmet,
        "unmet-probability": lambda unmet: unmet > 0,
    }[measure]
    law = brute_force(net, balance=measure.startswith("unmet"))
    return sum(loss(value) * chance for value, chance in law.items())


def bridge(availability=0.9, **keywords):
    ends = ["sa", "sb", "ab", "at", "bt"]
    links = [fr.Link(*pair, capacity=1, availability=availability, name=pair) for pair in ends]
    return fr.Network(links, source="s", sink="t", **keywords)


def mesh(side, availability):
    ends = [((x, y), (x + dx, y + 1 - dx)) for x in range(side) for y in range(side) for dx in (0, 1)]
    inside = [pair for pair in ends if max(pair[1]) < side]
    links = [fr.Link(*pair, 1 + number % 3, availability) for number, pair in enumerate(inside)]
    return fr.Network(links, source=(0, 1), sink=(side - 1, side - 2))


@pytest.mark.parametrize("seed", range(5))
def test_matches_forcing_each_component(seed):
    measure = MEASURES[seed % 5]
    balance = measure.startswith("unmet")
    net = random_network(seed, balance=balance, most_states=32)
    parts = parts_of(net, balance)
    full = max(brute_force(fr.what_if(net, up=parts)))
    risk = true_risk(net, measure, full)
    down = np.array([true_risk(fr.what_if(net, down=part), measure, full) for part in parts])
    up = np.array([true_risk(fr.what_if(net, up=part), measure, full) for part in parts])
    for method in ("auto", "boxes", "brackets"):
        found = fr.importance(net, 2.5 if measure == "demand" else None, measure=measure, method=method)
        assert (found.stopped, len(found.names)) == ("complete", len(parts))
        assert found.risk.value == pytest.approx(risk, rel=1e-9, abs=0)
        np.testing.assert_allclose(found.risk_down, down, rtol=1e-9)
        np.testing.assert_allclose(found.risk_up, up, rtol=1e-9)
        np.testing.assert_allclose(found.birnbaum, down - up, rtol=1e-9, atol=1e-13)
        np.testing.assert_allclose([steps.sum() for steps in found.birnbaum_by_level], down - up, atol=1e-12)
        if risk > 0:
            np.testing.assert_allclose(found.risk_achievement_worth, down / risk, rtol=1e-9)
            np.testing.assert_allclose(1 / found.risk_reduction_worth, up / risk, rtol=1e-9)
            np.testing.assert_allclose(found.fussell_vesely, 1 - up / risk, atol=1e-10)


def test_bridge_has_its_textbook_values():
    found = fr.importance(bridge(), measure="connection")
    assert found.risk.value == pytest.approx(0.02152)
    np.testing.assert_allclose(found.birnbaum, [0.1062, 0.1062, 0.0162, 0.1062, 0.1062])
    np.testing.assert_allclose(found.criticality, found.birnbaum * 0.1 / 0.02152)
    assert found.structural.tolist() == [0.375, 0.375, 0.125, 0.375, 0.375]
    assert found.ranking("structural")[-1] == 2


def test_kumars_cardinalities():
    assert fr.importance(case("papers/kumar")[0], 200).cardinality.tolist() == [4, 4, 4, 4, 4, 5]


def test_birnbaum_by_level():
    radio = fr.Link("s", "a", levels={0: 0.1, 5: 0.2, 10: 0.7})
    found = fr.importance(fr.Network([radio, fr.Link("a", "t", 8, 0.5)], source="s", sink="t"))
    assert (found.measure, found.levels[0].tolist()) == ("mean-flow", [0, 5, 10])
    np.testing.assert_allclose(found.birnbaum_by_level[0], [2.5, 1.5])
    assert (found.criticality[0], found.fussell_vesely[0]) == pytest.approx((0.4 / 4.7, 0.7 / 4.7))


@pytest.mark.parametrize("method", ["sweep", "boxes", "sample"])
def test_a_repair_that_ends_all_risk_has_infinite_worth(method):
    net = bridge(0.6)
    net = replace(net, links=[*net.links, fr.Link("s", "t", 1, 0.7), fr.Link("a", "x", 1, 0.7)])
    found = fr.importance(net, 1, method=method, samples=2000, rng=1)
    assert (found.risk_up[5], found.risk_reduction_worth[5]) == (0, math.inf)
    assert (found.birnbaum[6], found.risk_achievement_worth[6]) == (0, 1)


def test_tiny_importance_keeps_its_digits_beside_a_large_risk():
    net = bridge(0.9999999999)
    found = fr.importance(replace(net, links=[*net.links, fr.Link("t", "u", 1, 0.5)], sink="u"), 1)
    assert found.birnbaum[2] == pytest.approx(1e-20, rel=1e-5, abs=0)


def lopsided_blocks(seed):
    """Two meshes in series, with chances from a half down to far below the rounding of their sums."""
    rng, links = random.Random(seed), []
    for first in (0, 6):
        nodes = range(first, first + 7)
        for ends in [*pairwise(nodes), *(rng.sample(nodes, 2) for _ in range(9))]:
            low, middle = rng.choices([1e-20, 1e-9, 1e-5, 0.01, 0.3], k=2)
            links.append(fr.Link(*ends, levels={0: low, 1: middle, rng.choice([2, 3]): 1 - low - middle}))
    return fr.Network(links, source=0, sink=12)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-12])
def test_bounds_on_a_step_hold_where_it_is_lost_beside_the_risk(tolerance):
    for seed in range(40):
        net = lopsided_blocks(seed)
        sweep, boxes = (fr.importance(net, method=name, tolerance=tolerance) for name in ("sweep", "boxes"))
        for one, other in [(sweep, boxes), (boxes, sweep)]:
            assert np.all(one.lower["birnbaum"] >= 0), seed
            assert np.all(one.lower["birnbaum"] <= other.upper["birnbaum"] * (1 + 1e-8)), seed


def test_a_network_that_cannot_fail():
    found = fr.importance(bridge(1.0), 2)
    assert (found.risk.value, found.birnbaum.tolist()) == (0, [1, 1, 0, 1, 1])
    assert found.risk_achievement_worth.tolist() == [math.inf, math.inf, 1, math.inf, math.inf]
    assert (found.risk_reduction_worth.tolist(), found.criticality.tolist()) == ([1] * 5, [0] * 5)


def test_connection_needs_no_capacities():
    net = fr.Network([fr.Link("s", "t", availability=0.9), fr.Link("s", "t", availability=0.8)])
    assert fr.importance(net, source="s", sink="t", measure="connection").birnbaum == pytest.approx(
        [0.2, 0.1]
    )


@functools.cache
def meshes_in_series(demand):
    """Two blocks that no first round finishes, with a link between them, and their complete importance."""
    one = mesh(6, 0.9)
    two = [replace(link, tail=(link.tail, 2), head=(link.head, 2)) for link in one.links]
    two[::5] = [replace(link, availability=1.0) for link in two[::5]]
    between = fr.Link(one.sink, (one.source, 2), levels={0: 0.01, 3: 0.09, 9: 0.9})
    net = replace(one, links=[*one.links, between, *two], sink=(one.sink, 2))
    return net, fr.importance(net, demand, tolerance=0)


@pytest.mark.parametrize("demand", [None, 4])
@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": 0},
        {"tolerance": 1e3},
        {"method": "sweep", "states": 1},
        {"method": "sweep", "memory_limit": 1_200_000, "tolerance": 0},
        {"method": "boxes", "states": 1},
        {"method": "boxes", "time_limit": 0.1},
    ],
)
def test_bounds_hold_wherever_a_run_stops(demand, options):
    net, exact = meshes_in_series(demand)
    found = fr.importance(net, demand, **options)
    assert exact.stopped == "complete"
    assert found.stopped != "complete" or (demand and "memory_limit" in options)
    assert holds(found.risk, exact.risk.value)
    for name in exact.lower:
        assert all(map(holds, found.quantities(name), getattr(exact, name))), name
        assert np.all(
            (found.lower[name] <= getattr(found, name)) & (getattr(found, name) <= found.upper[name])
        )


def test_sampling_is_repeatable_and_labelled():
    net = mesh(4, 0.8)
    exact = fr.importance(net, structural=False)
    found, again = (fr.importance(net, method="sample", samples=4000, rng=5, threads=n) for n in (1, 2))
    assert (found.method, found.stopped, found.birnbaum.tolist()) == (
        "sample",
        "samples",
        again.birnbaum.tolist(),
    )
    for name in ("birnbaum", "risk_achievement_worth"):
        assert np.all(abs(getattr(found, name) - getattr(exact, name)) <= 5 * found.std_error[name])
    assert "estimated by sampling" in str(found)


@pytest.mark.parametrize("availability", [0.999, 1 - 1e-7])
def test_rare_risks_are_sampled_as_sharply_as_common_ones(availability):
    net = mesh(4, availability)
    exact = fr.importance(net, 1, tolerance=0, structural=False)
    first = np.argsort(-exact.criticality)[:3]
    options = {"method": "sample", "samples": 2000, "structural": False}
    runs = [fr.importance(net, 1, rng=seed, **options) for seed in range(20)]
    assert np.median([run.risk.std_error for run in runs]) < 0.1 * exact.risk.value
    errors = np.array([run.std_error["birnbaum"] for run in runs])
    misses = np.array([abs(run.birnbaum - exact.birnbaum) for run in runs])
    assert np.all(np.median(errors, axis=0)[first] < 0.2 * exact.birnbaum[first])
    assert np.mean(misses <= 2 * errors) > 0.9


def coverage(net, demand, name, **options):
    """For each component, the share of a hundred sampled intervals that hold its figure."""
    ask = functools.partial(fr.importance, net, demand, structural=False, cardinality=False)
    truths = getattr(ask(tolerance=0), name)
    runs = [ask(method="sample", samples=2000, rng=seed, **options).quantities(name) for seed in range(100)]
    ends = np.array([[each.confidence_interval for each in run] for run in runs])
    return np.mean((ends[..., 0] <= truths) & (truths <= ends[..., 1]), axis=0)


def test_the_worth_of_a_link_with_nearly_all_the_risk_is_not_understated():
    chances = {"sa": 0.9, "sb": 0.9, "ab": 0.999, "at": 0.9999, "bt": 0.9999}
    net = fr.Network([fr.Link(*pair, 1, chance) for pair, chance in chances.items()], source="s", sink="t")
    assert coverage(net, 1, "risk_reduction_worth").min() >= 0.88


def test_intervals_hold_where_memory_allows_only_two_groups():
    assert coverage(fr.grid_network(2, 3, rng=1), None, "risk_down", memory_limit=10_000).mean() > 0.92


def test_a_wide_network_is_sampled_within_the_time_limit():
    start = time.perf_counter()
    found = fr.importance(mesh(20, 0.8), time_limit=0.5)
    assert time.perf_counter() - start < 2
    assert (found.method, found.stopped, found.structural) == ("hybrid", "time", None)
    assert found.risk.std_error > 0
    assert len(str(found).splitlines()) < 30


def test_result_is_plain_data():
    net = bridge(
        nodes=[fr.Node("a", availability=0.9)], risk_groups=[fr.RiskGroup("duct", 0.99, ["sa", "sb"])]
    )
    found = pickle.loads(pickle.dumps(fr.importance(net, 1)))
    assert (found.names[4:], found.kinds[4:]) == (("bt", "a", "duct"), ("link", "node", "risk group"))
    assert found.to_frame()["birnbaum"].tolist() == found.to_dict()["birnbaum"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"measure": "conection"}, "did you mean 'connection'"),
        ({"measure": "demand"}, "needs a demand"),
        ({"measure": "connection", "demand": 1}, "takes no demand"),
        ({"measure": "unmet-demand", "source": "s"}, "takes no source"),
        ({"measure": "unmet-demand", "cardinality": True}, "from a source to a sink"),
        ({"method": "top-down"}, 'use "auto"'),
        ({"demand": -1}, "must not be negative"),
    ],
)
def test_bad_questions_are_refused(keywords, message):
    with pytest.raises(fr.InputError, match=message):
        fr.importance(bridge(), **keywords)


def test_command_prints_a_ranked_table(capsys):
    path = str(ROOT / "examples/grid.json")
    assert main(["importance", path, "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["measure"], data["kinds"][-1]) == ("unmet-demand", "supply")
    assert main(["importance", path, "--by", "fussell-vesely", "--top", "1"]) == 0
    assert data["names"][int(np.argmax(data["fussell_vesely"]))] in capsys.readouterr().out.splitlines()[-2]

"""Redundancy allocation, against Kumar's paper and against exhaustive search."""

import itertools
import json
import math
import pickle
import time
from dataclasses import replace

import pytest

import flowrel as fr
from flowrel.cli import main
from support import random_network

# Kumar's Table 1.
KUMAR = fr.Network(
    [
        fr.Link(*ends, capacity=100, availability=availability, cost=cost, name=str(number))
        for number, ends, availability, cost in zip(
            range(1, 7),
            ["sa", "sb", "ab", "at", "bt", "st"],
            [0.7, 0.75, 0.8, 0.85, 0.7, 0.9],
            [2, 3, 2, 3, 1, 3],
            strict=True,
        )
    ],
    source="s",
    sink="t",
)
MAIN_PATHS = [["2", "3", "4"], ["1", "4"], ["6"]]


def with_copies(net, copies):
    return replace(
        net, links=[link for link, count in zip(net.links, copies, strict=True) for _ in range(count)]
    )


def chain(count, availability=0.9):
    return fr.Network([fr.Link(n, n + 1, 1, availability) for n in range(count)], source=0, sink=count)


@pytest.mark.parametrize(
    ("question", "reliability"),
    [({"demand": 200}, 0.9999942687525), ({"measure": "connection"}, 0.9999999042925)],
)
def test_best_design_of_kumars_network(question, reliability):
    found = fr.allocate_redundancy(KUMAR, budget=30, **question)
    assert (found.copies, found.optimal, found.cost, found.stopped) == (
        (1, 1, 1, 1, 2, 6),
        True,
        30,
        "complete",
    )
    assert found.reliability.value == pytest.approx(reliability, abs=1e-14)
    assert fr.reliability(found.network, found.demand or 1).reliability.value == pytest.approx(
        reliability, abs=1e-14
    )


@pytest.mark.parametrize("main_paths", [None, MAIN_PATHS])
def test_kumars_method_gives_his_design(main_paths):
    found = fr.allocate_redundancy(KUMAR, 30, 200, method="cardinality", main_paths=main_paths)
    assert (found.copies, found.optimal, found.method) == ((2, 2, 2, 2, 1, 3), False, "cardinality")
    assert found.reliability.value == pytest.approx(0.99947211383125, abs=1e-14)
    steps = found.steps
    assert (steps.cardinality, steps.counted_all) == ((4, 4, 4, 4, 4, 5), True)
    assert steps.groups == ((5,), (0, 1, 2, 3), (4,))
    printed = {(0, 2, 4): 0.3058, (1, 2, 3): 0.8798, (0, 3): 0.8895, (5,): 0.9990, (1, 4): 0.3281}
    assert dict(zip(steps.main_paths + steps.backup_paths, steps.path_cpm, strict=True)) == pytest.approx(
        printed, abs=6e-5
    )
    assert steps.link_cpm == pytest.approx([0.91, 0.9375, 0.96, 0.9775, 0.35, 0.999])
    assert round(steps.network_cpm, 4) == 1


@pytest.mark.parametrize(
    ("keywords", "copies"),
    [
        ({"budget": 100}, (3, 3, 3, 3, 3, 3)),
        ({"budget": 100, "backup_paths": []}, (3, 3, 3, 3, 1, 3)),
        ({"budget": 100, "least_gain": 0.1}, (2, 2, 2, 2, 2, 1)),
        ({"budget": 30, "max_copies": {"6": 1}}, (3, 2, 3, 2, 3, 1)),
        ({"budget": {"cost": 30, "kg": 25}, "resources": {"kg": [10, 1, 1, 1, 1, 1]}}, (1, 2, 3, 2, 1, 3)),
    ],
)
def test_kumars_limits(keywords, copies):
    assert fr.allocate_redundancy(KUMAR, demand=200, method="cardinality", **keywords).copies == copies


@pytest.mark.parametrize("seed", range(12))
def test_matches_exhaustive_search(seed):
    net = random_network(seed, plain=True)
    demand = [None, 1, 4][seed % 3]

    def figure(network):
        found = fr.flow_distribution(network)
        return (found.mean if demand is None else found.at_least(demand)).value

    places = range(len(net.links))
    picks = itertools.combinations_with_replacement(places, 2)
    best = max(figure(with_copies(net, [1 + pick.count(place) for place in places])) for pick in picks)
    found = fr.allocate_redundancy(net, spare_budget=2, demand=demand)
    assert found.optimal and sum(found.copies) <= len(net.links) + 2
    assert ((found.mean or found.reliability).value, figure(found.network)) == pytest.approx((best, best))


@pytest.mark.parametrize("measure", ["mean-flow", "unmet-demand", "unmet-probability"])
def test_upgraded_network_has_the_reported_figures(measure):
    net = fr.Network(
        [fr.Link("s", "a", 0.3, 0.9, name="line", cost=1), fr.Link("a", "t", 0.7, 0.99, name="cable")],
        [
            fr.Node("s", supply=fr.Amount(0.1, 0.8, name="unit")),
            fr.Node("a", levels={0: 0.1, 0.1: 0.2, 0.2: 0.7}, cost=1),
            fr.Node("t", availability=0.9, demand=0.3, cost=1),
        ],
        [fr.RiskGroup("duct", 0.8, ["line"], cost=1)],
        source="s",
        sink="t",
    )
    found = fr.allocate_redundancy(net, spare_budget=12, measure=measure, costs={"unit": 0.5})
    assert found.optimal and found.copies[1] == 1 and min(found.all_copies[2:]) > 1
    law = (fr.flow_distribution if measure == "mean-flow" else fr.unmet_demand)(found.network)
    if found.mean is not None:
        assert found.mean.value == pytest.approx(law.mean.value)
    if found.unreliability is not None:
        assert found.unreliability.value == pytest.approx(law.probability.value)


def test_cheapest_design_for_a_target_lies_on_the_curve():
    curve = fr.allocate_redundancy(KUMAR, 30, 200, curve=True).curve
    assert (curve[0].cost, curve[-1].copies) == (14, (1, 1, 1, 1, 2, 6))
    assert all(point.optimal for point in curve)
    assert all(
        a.cost < b.cost and a.reliability.value < b.reliability.value for a, b in itertools.pairwise(curve)
    )
    found = fr.allocate_redundancy(KUMAR, demand=200, target=0.9999)
    assert found.optimal and found.reliability.lower >= 0.9999
    assert found.cost == next(point.cost for point in curve if point.reliability.value >= 0.9999)


def test_a_target_or_a_budget_met_exactly_is_met():
    assert fr.allocate_redundancy(chain(1), demand=1, target=0.99).copies == (2,)
    assert fr.allocate_redundancy(chain(1), budget=0.3, demand=1, costs=0.1).copies == (3,)
    assert fr.allocate_redundancy(chain(1), demand=1, target=0.9).copies == (1,)


@pytest.mark.parametrize("demand", [None, 2])
def test_search_copies_links_in_series_together(demand):
    found = fr.allocate_redundancy(chain(12, 1.0), spare_budget=13, demand=demand, method="search")
    assert found.copies == (2,) * 12


def test_a_run_cut_short_keeps_to_the_budget():
    net = fr.Network(
        [fr.Link(n, (n * step + 1) % 60, 1, 0.9) for n in range(60) for step in (1, 7, 11)], source=0, sink=30
    )
    start = time.perf_counter()
    found = fr.allocate_redundancy(net, spare_budget=20, demand=4, time_limit=0.5)
    assert time.perf_counter() - start < 2
    assert (found.optimal, found.stopped) == (False, "time") and found.cost <= 200
    assert fr.allocate_redundancy(KUMAR, 30, 200, time_limit=0, curve=True).copies == (1,) * 6


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "give a budget"),
        ({"budget": 10}, "budget of 10 is below the cost of 14 .* reliability of 0.81264"),
        ({"budget": 30, "target": 0.999999}, "cannot be reached .* costs 30 .* reliability of 0.99999426875"),
        ({"target": 0.9999, "max_copies": 2}, "cannot be reached .* costs 28"),
        ({"target": 2}, "between 0 and 1"),
        ({"budget": 30, "spare_budget": 3}, "not both"),
        ({"budget": {"wieght": 3}, "resources": {"weight": 1}}, "did you mean 'weight'"),
        ({"budget": 30, "costs": [1, 2]}, "2 entries, but there are 6 links"),
        ({"budget": 30, "costs": {"3": -1}}, "cost of '3' must not be negative"),
        ({"budget": 30, "max_copies": 0}, "whole number"),
        ({"budget": 30, "method": "sweep"}, "the methods are auto"),
        ({"target": 0.9, "method": "cardinality"}, 'use "auto"'),
        ({"budget": 30, "main_paths": MAIN_PATHS}, "belong to the method"),
        ({"budget": 30, "method": "cardinality", "main_paths": [["1", "5"]]}, r"\(1, 5\) do not form a path"),
        ({"budget": 30, "method": "cardinality", "main_paths": ["1", "4"]}, "must be lists of links"),
    ],
)
def test_what_cannot_be_done_is_explained(keywords, message):
    with pytest.raises(fr.InputError, match=message):
        fr.allocate_redundancy(KUMAR, demand=200, **keywords)


def test_result_is_plain_data():
    found = pickle.loads(
        pickle.dumps(fr.allocate_redundancy(KUMAR, 30, 200, method="cardinality", curve=True))
    )
    assert [point.cost for point in found.curve] == [14, 17, 20, 22, 24, 27, 30]
    assert found.to_frame()["copies"].tolist() == found.to_dict()["copies"]
    assert "not proven optimal" in str(found)


def test_command_writes_the_upgraded_network(tmp_path, capsys):
    path, output = str(tmp_path / "kumar.json"), str(tmp_path / "better.json")
    fr.write(KUMAR, path)
    assert main(["allocate", path, "--budget", "30", "--demand", "200", "--json", "--output", output]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["copies"], data["optimal"]) == ([1, 1, 1, 1, 2, 6], True)
    assert math.isclose(fr.reliability(fr.read(output), 200).reliability.value, data["reliability"]["value"])
    assert main(["allocate", path, "--target", "99.9%", "--measure", "connection"]) == 0
    assert "proven optimal" in capsys.readouterr().out
    kumar = ["--method", "cardinality", "--main-path", "4", "1", "--backup-path", "6"]
    assert main(["allocate", path, "--spare-budget", "5", "--demand", "200", "--json", *kumar]) == 0
    assert json.loads(capsys.readouterr().out)["copies"] == [2, 1, 1, 2, 1, 1]

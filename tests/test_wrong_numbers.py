"""Figures that are easily wrong: tiny ones beside large ones, or errors of samples that hardly vary."""

import functools
import json
import math
import multiprocessing
import random
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import flowrel as fr
from flowrel.cli import main
from flowrel.report import write_report
from support import ROOT, case, every_state, holds, levels_of, random_network, shared

MEASURES = ["connection", "demand", "mean-flow", "unmet-demand", "unmet-probability"]
DEMAND = 3


def approx(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


# Importance


def lopsided_network(seed, balance):
    """A small mesh whose parts fail at rates from 0.1 to 1e-12, never, or always."""
    rng = random.Random(seed)

    def availability():
        return rng.choice(
            [0.9, 0.9, 0.999999999, 0.999999999, 0.999999999, 0.999999999999, 1, 0][: 7 + seed % 2]
        )

    def amount():
        if rng.random() < 0.1:
            chances = rng.sample([1e-9, 0.1, 0.899999999], 3)
            return {"levels": dict(zip(rng.sample(range(5), 3), chances, strict=True))}
        return {"capacity": rng.randint(1, 4), "availability": availability()}

    inner = [pair for pair in ("sa", "sb", "ab", "at", "bt", "ac", "bc", "sc", "ct") if rng.random() < 0.9]
    ends = [*inner, rng.choice(inner)][: 7 if balance else 9]
    links = [fr.Link(*pair, name=f"e{place}", **amount()) for place, pair in enumerate(ends)]
    groups = [fr.RiskGroup("duct", availability(), ["e1", "e3"])] if seed % 3 == 0 else []
    nodes = [fr.Node("s", supply=[amount(), amount()]), fr.Node("t", demand=[{2: 0.9, 3: 0.1}])]
    return fr.Network(links, nodes if balance else [], groups, source="s", sink="t")


@functools.cache
def exact_importance(seed):
    """A network, its question, and the true risk and columns in exact fractions."""
    measure = MEASURES[seed % 5]
    balance = measure.startswith("unmet")
    net = lopsided_network(seed, balance)

    def levels(part):
        return levels_of(part)[isinstance(part, fr.Node) :]

    states = list(every_state(net, balance=balance, levels=levels))
    full = max(figure for _, figure in states)
    loss = {
        "connection": lambda flow: flow == 0,
        "demand": lambda flow: flow < DEMAND,
        "mean-flow": lambda flow: full - flow,
        "unmet-demand": lambda unmet: unmet,
        "unmet-probability": lambda unmet: unmet > 0,
    }[measure]
    parts = [*net.links, *net.nodes, *net.risk_groups, *(net.nodes[0].supply if balance else ())]
    risk, held = 0, defaultdict(Fraction)
    for state, figure in (each for each in states if loss(each[1])):
        chances = [chance for _, chance in state]
        weighted = loss(figure) * math.prod(chances)
        risk += weighted
        for place, (value, chance) in enumerate(state):
            others = chances[:place] + chances[place + 1 :]
            held[place, value] += weighted / chance if chance else loss(figure) * math.prod(others)
    rows = [
        definitions(risk, held[place, law[0][0]], held[place, law[-1][0]], law[0][1])
        for place, law in enumerate(map(levels_of, parts))
        if not isinstance(parts[place], fr.Node)
    ]
    question = {"measure": measure, "demand": DEMAND if measure == "demand" else None}
    return net, question, float(risk), {name: [float(row[name]) for row in rows] for name in rows[0]}


def definitions(risk, down, up, lowest):
    """The measures of docs/importance.md. `lowest` is the probability of the lowest level."""

    def over(a, b, nothing):
        return a / b if b else math.inf if a else nothing

    return {
        "risk_down": down,
        "risk_up": up,
        "birnbaum": down - up,
        "criticality": over((down - up) * lowest, risk, 0),
        "risk_achievement_worth": over(down, risk, 1),
        "risk_reduction_worth": over(risk, up, 1),
        "fussell_vesely": over(risk - up, risk, 0),
    }


def within_bounds(quantity, truth):
    return quantity.upper == truth if truth == math.inf else holds(quantity, truth)


@pytest.mark.parametrize("seed", range(30))
def test_importance_holds_the_exact_fractions(seed):
    net, question, risk, columns = exact_importance(seed)
    for method in ("auto", "sweep", "boxes", "brackets"):
        found = fr.importance(net, **question, method=method, tolerance=0)
        assert found.stopped == "complete" and found.risk.exact and found.risk.value == approx(risk)
        for name, truths in columns.items():
            assert all(map(within_bounds, found.quantities(name), truths)), (method, name)
            if name.startswith("risk_"):
                assert getattr(found, name).tolist() == approx(truths), (method, name)
        # Only a difference loses digits, and only to the rounding of the risk with the part down.
        assert np.all(found.upper["birnbaum"] - found.lower["birnbaum"] <= 1e-13 * found.risk_down), method
    for options in ({"method": "boxes", "states": 1}, {"method": "sample", "samples": 300, "rng": seed}):
        found = fr.importance(net, **question, **options)
        for name, truths in columns.items():
            assert all(map(within_bounds, found.quantities(name), truths)), (options, name)


@pytest.mark.parametrize("method", ["sweep", "boxes"])
def test_a_tiny_risk_with_the_weak_link_up(method):
    rest = zip(["sb", "sc", "ab", "ac", "bc", "at", "bt", "ct"], [1, 1, 2, 2, 3, 3, 3, 3], strict=True)
    links = [fr.Link("s", "a", 2, 0.9), *(fr.Link(*ends, size, 0.999999999) for ends, size in rest)]
    found = fr.importance(fr.Network(links, source="s", sink="t"), 3, method=method)
    assert found.lower["risk_up"][0] == found.upper["risk_up"][0] == approx(1e-18, 1e-6)


def test_the_sweep_proves_that_a_link_makes_no_difference():
    net, _ = case("papers/jarvis-shier-flow")
    found = fr.importance(net, 13.5)
    assert 0 in found.birnbaum and all(figure.exact for figure in found.quantities())


def test_a_small_step_of_a_parallel_link_keeps_its_digits():
    wide = fr.Link("s", "a", levels={0: 0.5, 1: 0.25, 10: 0.25})
    rest = [fr.Link("s", "a", levels={0: 1, 0.5: 0}), fr.Link("a", "t", levels={0: 1 - 1e-20, 10: 1e-20})]
    found = fr.importance(fr.Network([wide, *rest], source="s", sink="t"))
    assert found.birnbaum_by_level[0].tolist() == approx([1e-20, 9e-20])


def assert_consistent(found, net):
    """The arrays follow from the risk, `risk_down` and `risk_up` by their definitions."""
    parts = [*net.links, *net.risk_groups, *(unit for node in net.nodes for unit in node.supply)]
    risk = found.risk.value
    for place, part in enumerate(parts[: len(found.names)]):
        down, up = found.risk_down[place], found.risk_up[place]
        assert up <= risk * (1 + 1e-12) and risk <= down * (1 + 1e-12)
        assert found.birnbaum_by_level[place].sum() == approx(found.birnbaum[place])
        for name, value in definitions(risk, down, up, float(levels_of(part)[0][1])).items():
            # The definitions subtract, and so lose digits that the arrays keep.
            slack = 1e-12 * (down if name == "birnbaum" else 1)
            assert getattr(found, name)[place] == pytest.approx(value, rel=1e-9, abs=slack), (place, name)
        if len(found.levels[place]) == 2:
            assert found.criticality[place] == approx(found.fussell_vesely[place])


@pytest.mark.parametrize("seed", range(30))
def test_sampled_importance_is_consistent_and_its_errors_reach_the_truth(seed):
    net, question, risk, columns = exact_importance(seed)
    for samples in (40, 2000):
        found = fr.importance(net, **question, method="sample", samples=samples, rng=seed, structural=False)
        assert_consistent(found, net)
        assert abs(found.risk.value - risk) <= 6 * (found.risk.std_error or 0) + 1e-9 * risk
        for name in ("risk_down", "risk_up", "birnbaum", "criticality", "fussell_vesely"):
            misses = abs(getattr(found, name) - columns[name])
            assert np.all(misses <= 6 * found.std_error[name] + 1e-9 * np.array(columns[name])), name


def test_sampled_importance_of_the_power_case_is_consistent():
    net, _ = case("power/rts-gmlc")
    assert_consistent(fr.importance(net, method="sample", samples=5000, rng=1, threads=1), net)


def test_importance_that_ends_in_samples_is_consistent():
    net = fr.layered_network(5, 11, 2, rng=1)
    found = fr.importance(net, memory_limit=2_000_000, samples=500, rng=1, time_limit=5)
    assert found.method == "hybrid"
    assert_consistent(found, net)


def test_the_errors_of_sampled_importance_have_the_right_size():
    net = fr.grid_network(2, 3, rng=1)
    truth = fr.importance(net, structural=False)
    runs = [
        fr.importance(net, method="sample", samples=3000, rng=seed, structural=False) for seed in range(60)
    ]
    for name in runs[0].std_error:
        scores = np.array([(getattr(run, name) - getattr(truth, name)) / run.std_error[name] for run in runs])
        assert abs(scores.mean()) < 0.4 and 0.7 < scores.std() < 1.25, name


# Fresh seeds

UNSEEDED = {
    "importance": lambda net: fr.importance(net, method="sample", samples=2000, threads=1).birnbaum.sum(),
    "sample": lambda net: fr.flow_distribution(net, method="sample", samples=2000, threads=1).mean.value,
    "failing": lambda net: fr.failing_samples(net, 1, count=50).levels.tobytes(),
    "generator": lambda _: fr.grid_network(2, 3).links,
}


def unseeded(name):
    return UNSEEDED[name](fr.grid_network(2, 3, rng=1))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.parametrize("name", UNSEEDED)
def test_forked_workers_draw_their_own_samples(name):
    unseeded(name)
    with multiprocessing.get_context("fork").Pool(3, maxtasksperchild=1) as pool:
        assert len(set(pool.map(unseeded, [name] * 3, chunksize=1))) == 3


# Errors of samples that hardly vary


def test_an_estimate_cut_back_to_its_bound_keeps_an_honest_error():
    net = fr.read(ROOT / "tests/data/clipped.json")
    runs = [fr.flow_distribution(net, method="hybrid", samples=2000, rng=seed) for seed in range(32)]
    figures = [run.below(14932.1) for run in runs]
    assert any(figure.value == approx(figure.upper) for figure in figures)
    for figure in figures:
        assert abs(figure.value - 0.98048268187) <= 4 * figure.std_error


def test_small_losses_do_not_hide_a_large_one_that_no_sample_met():
    net = fr.Network([fr.Link("s", "t", 1, 0.5), fr.Link("s", "t", 1e6, 0.9999)], source="s", sink="t")
    truth = fr.flow_distribution(net)
    for seed in range(20):
        found = fr.flow_distribution(net, method="sample", samples=1000, rng=seed)
        for figure in (lambda law: law.mean, lambda law: law.cvar(0.6)):
            assert abs(figure(found).value - figure(truth).value) <= 4 * figure(found).std_error


def test_a_tail_that_lies_all_at_the_worst_value_keeps_an_error():
    net = fr.Network([fr.Link("s", "t", 1, 0.5)], source="s", sink="t")
    found = fr.flow_distribution(net, method="sample", samples=1000, rng=1).cvar(0.1)
    assert (found.value, found.std_error) == (0, approx(0.01))


# Failing samples


def test_failing_samples_stand_for_all_of_the_risk():
    net = fr.read(shared("cases/large/europe.json"))
    for seed in range(3):
        assert fr.failing_samples(net, 1, count=1000, rng=seed).weight.sum() == approx(1.704e-15, 0.1)


def test_failing_samples_find_a_cut_across_long_chains():
    chains = [["s", *((chain, step) for step in range(39)), "m"] for chain in range(3)]
    links = [fr.Link(chain[step], chain[step + 1], 1, 1 - 1e-6) for chain in chains for step in range(40)]
    links += [fr.Link("m", "t", 1, 0.99996)] * 3
    found = fr.failing_samples(fr.Network(links, source="s", sink="t"), 1, count=1000, rng=1)
    across = (found.levels[:, -3:] == 1).any(axis=1)
    assert [found.weight[across].sum(), found.weight[~across].sum()] == approx([6.4e-14] * 2, 0.15)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("balance", [False, True])
def test_failing_samples_have_the_law_of_the_failing_states(seed, balance):
    net = random_network(seed, balance=balance, most_states=150)
    if balance and not any(node.demand for node in net.nodes):
        net = replace(net, nodes=[replace(net.nodes[0], demand=2), *net.nodes[1:]])
    truth = Counter()
    for state, figure in every_state(net, balance=balance):
        if figure > 0 if balance else figure < 4:
            links = tuple(float(value) for value, _ in state[: len(net.links)])
            truth[links, float(figure)] += math.prod(chance for _, chance in state)
    found, drawn = fr.failing_samples(net, None if balance else 4, count=20_000, rng=seed), Counter()
    figures = (found.unmet if balance else found.flow).tolist()
    for values, figure, weight in zip(found.capacities.tolist(), figures, found.weight, strict=True):
        drawn[tuple(values[: len(net.links)]), figure] += weight
    assert set(drawn) <= set(truth)
    for key, chance in truth.items():
        one = truth.total() / 20_000
        assert abs(drawn[key] - chance) <= 6 * math.sqrt(chance * one) + 3 * one


def test_failing_samples_take_the_usual_options():
    net, seen = fr.grid_network(2, 3, rng=1), []
    options = {"method": "sample", "tolerance": 0.01, "threads": 1, "coverage": 1, "executor": None}
    found = fr.failing_samples(net, 1, count=3, rng=1, progress=seen.append, trace=True, **options)
    assert (len(found), seen[-1].work, found.trace[-1].work) == (3, found.work, found.work)
    assert len(fr.failing_samples(net, 1, states=2)) == 2
    with pytest.raises(fr.MethodError, match='use "auto" or "sample"'):
        fr.failing_samples(net, 1, method="sweep")
    with pytest.raises(fr.InputError, match="did you mean 'threads'"):
        fr.failing_samples(net, 1, thread=1)


def test_the_failures_command_takes_the_usual_flags(capsys):
    flags = ["--method", "sample", "--threads", "1", "--tolerance", "0.1", "--states", "2", "--trace"]
    assert main(["failures", str(ROOT / "examples/grid.json"), *flags, "--no-progress", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert len(printed["weight"]) == 2 and printed["trace"]


# Underflow


@pytest.mark.parametrize("method", ["auto", "sweep", "boxes", "hybrid"])
def test_the_ends_of_a_flow_survive_underflow(method):
    chain = fr.Network([fr.Link(i, i + 1, 7, 0.5) for i in range(1100)], source=0, sink=1100)
    found = fr.flow_distribution(chain, method=method)
    assert (found.max_flow, found.quantile(1).value, found.quantile(0.999).value) == (7, 7, 0)
    assert (found.values.tolist(), found.probabilities.tolist()) == ([0, 7], [1, 0])

    bundle = fr.Network([fr.Link("s", "t", levels={1: 1e-9, 2: 1 - 1e-9})] * 50, source="s", sink="t")
    found = fr.flow_distribution(bundle, method=method)
    assert (found.values[0], found.quantile(0).value, found.cvar(0).value) == (50, 50, 50)


@pytest.mark.parametrize(
    "options", [{"method": "sample", "samples": 100}, {"method": "top-down", "states": 3}]
)
def test_bounds_on_the_ends_survive_underflow(options):
    rare = {1: 1e-200, 2: 1, 3: 1e-200}
    net = fr.Network([fr.Link("s", "t", levels=rare)] * 2, source="s", sink="t")
    found = fr.flow_distribution(net, **options)
    assert found.max_flow == 6 and holds(found.quantile(0), 2) and holds(found.quantile(1), 6)


def test_the_largest_unmet_demand_survives_underflow():
    nodes = [fr.Node("a", supply=[fr.Amount(1, 0.999999999)] * 60), fr.Node("b", demand=50)]
    found = fr.unmet_demand(fr.Network([fr.Link("a", "b", 100)], nodes))
    assert (found.values[-1], found.quantile(1).value, found.cvar(0).value) == (50, 50, 50)


# Scenarios


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Writes a report with no plots, and gives its scenarios and its page."""
    monkeypatch.setattr("flowrel.report.page._picture", lambda *_: "")

    def write(net, *question, **keywords):
        findings = write_report(net, tmp_path / "page.html", *question, **keywords)
        return findings.scenarios, (tmp_path / "page.html").read_text(encoding="utf-8")

    return write


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("balance", [False, True])
def test_a_scenario_carries_all_the_states_that_it_stands_for(report, seed, balance):
    net = random_network(seed, plain=not balance, balance=balance, most_states=100)
    net = replace(
        net, nodes=[fr.Node(node.name, supply=node.supply, demand=node.demand) for node in net.nodes]
    )
    net = replace(
        net, risk_groups=[], nodes=[replace(net.nodes[0], demand=2 * balance or ()), *net.nodes[1:]]
    )
    found, _ = report(net, None if balance else 4, scenarios=100)
    units = [kind for node in net.nodes for kind in ("supply", "demand") for _ in getattr(node, kind)]
    signs = np.array([1] * len(net.links) + [-1 if kind == "demand" else 1 for kind in units])
    values, chances, unmet = [], [], []
    for state, figure in every_state(net, balance=balance):
        values.append(
            [float(value) for value, _ in state[: len(net.links)] + state[len(state) - len(units) :]]
        )
        chances.append(math.prod(chance for _, chance in state))
        unmet.append(float(figure if balance else max(4 - figure, 0)))
    values, chances, unmet = signs * np.array(values), np.array(chances), np.array(unmet)
    covered = np.zeros(len(values), dtype=bool)
    for row, corner in enumerate(signs * found.capacities):
        inside, better = (values <= corner).all(axis=1), (values >= corner).all(axis=1)
        assert found.probability[row] == approx(chances[inside].sum())
        assert found.unmet[row] == unmet[inside].min() > unmet[better & ~inside].max(initial=0)
        if balance:
            assert found.flow[row] == -corner[signs < 0].sum() - found.unmet[row]
        covered |= inside
    assert found.stopped == "complete" and covered.tolist() == (unmet > 0).tolist()
    assert np.all(np.diff(found.probability) <= 0) and len(np.unique(found.levels, axis=0)) == len(found)


def test_a_scenario_does_not_name_a_part_that_is_usually_below_its_best(report):
    wind = {0: 0.2, 5: 0.7, 10: 0.1}
    nodes = [fr.Node("a", supply=[20, wind]), fr.Node("b", demand=[{4: 0.1, 8: 0.9}])]
    found, _ = report(fr.Network([fr.Link("a", "b", 10, 0.999, name="tie")], nodes))
    assert [found.describe(row) for row in range(len(found))] == ["tie down", "tie down, demand at b at 8"]
    assert found.probability.tolist() == approx([0.001, 0.0009])


def test_a_line_that_always_causes_shortfall_is_listed_with_its_whole_outage(report):
    folder = shared("files/rts-gmlc")
    net = fr.read(folder / "branch.csv", nodes=folder / "bus.csv", supplies=folder / "gen.csv")
    found, page = report(net, scenarios=2, method="sample", samples=100, time_limit=4)
    (line,) = (link for link in net.links if link.name == "B12-1")
    assert "B12-1" in found.describe(0) + found.describe(1)
    assert found.probability.tolist() == approx([1 - line.availability] * 2) and ">264<" in page

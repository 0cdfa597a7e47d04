"""Every reference case, on each exact engine."""

import random
from dataclasses import replace

import numpy as np
import pytest

import flowrel as fr
from support import CASES, best_flow, case, holds, shared

ENGINES = ["auto", "sweep", "boxes"]
STATES = {"auto": 300_000, "sweep": 300_000, "boxes": 20_000}
# The most that "auto" or the sweep, and that the boxes, may leave unresolved after their STATES. Limits are
# checked between rounds, so each allows for other rounds: it is what a fifth of the states left, or twice
# what all of them left if that is more. Any case that is not here must be solved completely.
UNRESOLVED = {
    "grid/2_3": (1e-9, 3e-9),
    "grid/2_5": (1e-9, 0.004),
    "grid/2_6": (1e-9, 0.006),
    "grid/3_4": (2e-5, 0.02),
    "grid/3_5": (0.002, 0.03),
    "grid/3_6": (0.008, 0.2),
    "grid/3_7": (0.02, 0.2),
    "grid/4_6": (0.2, 0.9),
    "grid/4_7": (0.5, 0.9),
    "layered/3_4_2": (1e-9, 9e-9),
    "layered/3_5_2": (1e-9, 0.0005),
    "layered/3_6_2": (1e-9, 0.03),
    "layered/4_5_3": (0.003, 0.4),
    "layered/4_6_2": (1e-9, 0.04),
    "layered/4_6_3": (0.04, 0.8),
    "layered/4_7_3": (0.2, 0.9),
    "layered/4_8_3": (0.5, 0.9),
    "layered/5_11_2": (0.3, 0.9),
    "power/rts-gmlc": (0.3, 0.8),
    "published/dodecahedron": (1e-9, 2e-5),
    "telecom/Cogentco": (1e-9, 2e-6),
    "telecom/GtsCe": (1e-9, 2e-5),
    "telecom/Kdl": (0.0002, 0.02),
    "telecom/cost266": (1e-9, 6e-7),
    "telecom/germany50": (3e-5, 0.0006),
    "telecom/india35": (1e-9, 2e-5),
    "telecom/pioro40": (3e-7, 0.0002),
    "telecom/ta2": (5e-7, 0.0007),
    "wide/regular-200": (0.002, 0.02),
}


def names_in(folder):
    # The cases of traffic have no source and sink, and other answers.
    paths = (path for path in folder.glob("*/*.expected.json") if path.parent.name != "traffic")
    return {f"{path.parent.name}/{path.name.removesuffix('.expected.json')}" for path in paths}


NAMES = sorted({*names_in(CASES), *UNRESOLVED})


def overlaps(quantity, interval):
    low, high = interval
    return quantity.lower <= high * (1 + 1e-9) + 1e-300 and quantity.upper >= low * (1 - 1e-9)


def assert_fits(dist, pmf):
    truth = dict(map(tuple, pmf))
    for value, probability in zip(dist.values, dist.probabilities, strict=True):
        assert probability <= truth[value] * (1 + 1e-9)
    assert holds(dist.mean, sum(value * probability for value, probability in pmf))
    if dist.stopped == "complete":
        assert dist.values.tolist() == [value for value, probability in pmf if probability > 0]
        np.testing.assert_allclose(dist.probabilities, [truth[value] for value in dist.values], rtol=1e-9)


def assert_near_sample(quantity, sample):
    margin = 5 * sample["std_error"]
    assert quantity.lower - margin <= sample["value"] <= quantity.upper + margin


def highest_flow(net, expected):
    if "pmf" in expected:
        return max(value for value, probability in expected["pmf"] if probability > 0)
    return expected["max_flow"] if "max_flow" in expected else best_flow(net)


def test_the_cases_are_found():
    assert len(names_in(CASES)) >= 35


def test_no_shared_case_is_left_out():
    assert names_in(shared("cases")) <= set(NAMES)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("name", NAMES)
def test_case(name, method):
    net, expected = case(name)
    options = {"method": method, "tolerance": 0, "time_limit": None}
    if name in UNRESOLVED:
        options |= {"states": STATES[method], "threads": 2}
    if method == "sweep" and name.startswith("wide/"):
        with pytest.raises(fr.MethodError, match="boxes"):
            fr.flow_distribution(net, method=method)
        return
    if any("unmet" in key for key in expected):
        dist = fr.unmet_demand(net, **options)
        if "unmet_pmf" in expected:
            assert_fits(dist, expected["unmet_pmf"])
        for figure in ("probability", "mean"):
            if f"unmet_{figure}" in expected:
                assert holds(getattr(dist, figure), expected[f"unmet_{figure}"])
            if f"sampled_unmet_{figure}" in expected:
                assert_near_sample(getattr(dist, figure), expected[f"sampled_unmet_{figure}"])
    else:
        dist = fr.flow_distribution(net, **options)
        assert dist.max_flow == highest_flow(net, expected)
        if "pmf" in expected:
            assert_fits(dist, expected["pmf"])
        if "mean" in expected:
            assert overlaps(dist.mean, expected["mean"])
        if "sampled_mean" in expected:
            assert_near_sample(dist.mean, expected["sampled_mean"])
        below = [(float(demand), interval) for demand, interval in expected.get("below", {}).items()]
        assert all(overlaps(dist.below(demand), interval) for demand, interval in below)
        for demand, interval in below[len(below) // 2 :][:1]:
            assert overlaps(fr.reliability(net, demand, **options).unreliability, interval)
    assert dist.probabilities.sum() + dist.unresolved == pytest.approx(1, abs=1e-9)
    if name in UNRESOLVED:
        assert dist.unresolved <= UNRESOLVED[name][method == "boxes"]
    else:
        assert dist.stopped == "complete"


@pytest.mark.parametrize("name", ["telecom/Kdl", "telecom/ta2", "grid/3_4", "layered/4_6_2"])
def test_auto_reaches_its_tolerance_on_a_real_size(name):
    net, expected = case(name)
    dist = fr.flow_distribution(net, time_limit=None)
    assert dist.unresolved <= 1e-12
    assert overlaps(dist.mean, expected["mean"])
    assert all(
        overlaps(dist.below(float(demand)), interval) for demand, interval in expected["below"].items()
    )


@pytest.mark.parametrize("method", ENGINES)
def test_the_dodecahedron_keeps_nine_digits_of_a_tiny_unreliability(method):
    net, expected = case("published/dodecahedron")
    table = expected["unreliability_by_availability"]
    for availability, truth in table.items() if isinstance(table, dict) else table:
        links = [replace(link, availability=float(availability)) for link in net.links]
        found = fr.reliability(replace(net, links=links), 1, method=method, time_limit=None)
        assert found.unreliability.value == pytest.approx(truth, rel=1e-9, abs=0)


@pytest.mark.parametrize("order", range(4))
def test_a_join_gives_the_same_law_wherever_the_halves_meet(order):
    net, _ = case("grid/3_4")
    links = list(net.links)
    random.Random(order).shuffle(links)
    dist = fr.flow_distribution(
        replace(net, links=links), tolerance=0, threads=1 + order % 2, time_limit=None
    )
    assert dist.mean.value == pytest.approx(21759.81383718, rel=1e-12, abs=0)

"""Every reference case, on each exact engine."""

import random
from dataclasses import replace

import numpy as np
import pytest

import flowrel as fr
from support import SHARED, case, holds, shared

NAMES = sorted(
    f"{path.parent.name}/{path.name.removesuffix('.expected.json')}"
    for path in SHARED.glob("cases/*/*.expected.json")
)
ENGINES = ["auto", "sweep", "boxes"]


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


def test_the_cases_are_found():
    assert len(NAMES) == len(list(shared("cases").glob("*/*.expected.json"))) > 40


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("name", NAMES)
def test_case(name, method):
    net, expected = case(name)
    small = name.split("/")[0] in ("model", "papers", "published") and len(net.links) < 20
    options = {"method": method, "tolerance": 0, "time_limit": None if small else 0.15}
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
        assert dist.max_flow == expected.get("max_flow", dist.max_flow)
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
    assert dist.stopped == "complete" or not small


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
    assert dist.mean.value == pytest.approx(21759.81383718, rel=1e-12)

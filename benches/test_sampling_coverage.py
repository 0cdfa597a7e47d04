"""How often each estimator's 95% interval holds the truth, over hundreds of seeds."""

import math
from dataclasses import replace

import numpy as np
import pytest

import flowrel as fr
from support import case

SEEDS = 300


def mean_flow(net, **options):
    return fr.flow_distribution(net, **options).mean


def cut_off(net, **options):
    return fr.reliability(net, 1, **options).unreliability


@pytest.mark.parametrize(
    ("name", "availability", "question", "options"),
    [
        ("grid/3_4", None, mean_flow, {"method": "sample"}),
        ("grid/3_4", None, mean_flow, {"method": "hybrid", "states": 1}),
        ("published/dodecahedron", 0.9999, cut_off, {"method": "sample"}),
        ("telecom/germany50", None, cut_off, {"method": "sample"}),
        ("layered/5_11_2", None, cut_off, {"method": "sample"}),
    ],
)
def test_coverage(benchmark, name, availability, question, options):
    net, _ = case(name)
    if availability:
        net = replace(net, links=[replace(link, availability=availability) for link in net.links])
    truth = question(net, tolerance=1e-7).value
    runs = benchmark.pedantic(
        lambda: [question(net, samples=2000, rng=seed, **options) for seed in range(SEEDS)], rounds=1
    )
    values = np.array([run.value for run in runs])
    covered = np.mean([run.confidence_interval[0] <= truth <= run.confidence_interval[1] for run in runs])
    bias = (values.mean() - truth) / (values.std() / math.sqrt(SEEDS))
    print(f"\n{name}, {options['method']}: covers {covered:.1%} (target 95%); bias {bias:+.1f} errors")

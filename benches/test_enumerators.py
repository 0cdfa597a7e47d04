"""The papers' state enumerators, on one core. Rates are per second of CPU time."""

import subprocess
import sys
import time

import numpy as np
import pytest

import flowrel as fr
from support import case


def drain(iterator):
    return sum(map(len, iterator))


@pytest.mark.parametrize("states", [10**6, 10**7])
def test_states_without_flows(on_cpu, show, states):
    iterator = fr.iter_states(case("layered/5_11_2")[0], flows=False, states=states)
    count, seconds = on_cpu(lambda: drain(iterator))
    show(
        f"{count:,} states of layered/5_11_2 as numpy rows: {count / seconds / 1e6:.1f} million a second "
        f"(target 10), {iterator.memory / iterator.candidates:.1f} bytes a candidate (target at most 32)"
    )


@pytest.mark.parametrize("states", [10**6, 5 * 10**6])
def test_states_with_flows_against_igraph(on_cpu, show, states):
    igraph = pytest.importorskip("igraph")
    net = case("layered/5_11_2")[0]
    number = net.node_number
    graph = igraph.Graph([(number(link.tail), number(link.head)) for link in net.links], directed=True)
    batches, seconds = on_cpu(
        lambda: [
            (batch.flow[::256], batch.levels[::256].copy()) for batch in fr.iter_states(net, states=states)
        ],
    )
    flows, levels = map(np.concatenate, zip(*batches, strict=True))
    rows = (levels * [link.capacity for link in net.links]).tolist()
    source, sink, start = number(net.source), number(net.sink), time.process_time()
    theirs = [graph.maxflow_value(source, sink, row) for row in rows]
    rate, their_rate = states / seconds, len(rows) / (time.process_time() - start)
    assert theirs == flows.tolist()
    show(
        f"{states:,} states with flows: {rate:,.0f} a second; igraph {their_rate:,.0f}: "
        f"{rate / their_rate:.1f} times (target 10)"
    )


@pytest.mark.parametrize("warm_start", [True, False])
def test_warm_against_cold(on_cpu, show, warm_start):
    iterator = fr.iter_states(case("layered/5_11_2")[0], states=100_000, warm_start=warm_start)
    count, seconds = on_cpu(lambda: drain(iterator))
    show(f"{count:,} states, {'warm' if warm_start else 'cold'} starts: {seconds:.2f} s")


@pytest.mark.parametrize("method", ["top-down", "bottom-up"])
def test_whole_distribution(on_cpu, show, method):
    net = case("layered/3_4_2")[0]
    found, seconds = on_cpu(lambda: fr.flow_distribution(net, method=method, tolerance=0))
    assert found.stopped == "complete"
    show(f"{method} on layered/3_4_2: {seconds:.3f} s (target under 1), {found.work:,} maximum flows")


def four_modes():
    """Jarvis and Shier's random example: 10 components whose 4 modes fall off by a factor from 1 to 5."""
    weights = np.random.default_rng(1).uniform(1, 5, (10, 1)) ** np.arange(4)
    return fr.Network(fr.Link(0, 1, levels=dict(enumerate(row / row.sum()))) for row in weights)


@pytest.mark.parametrize("rule", ["jarvis-shier", "gaebler-chen"])
@pytest.mark.parametrize("name", ["10 x 4 modes", "layered/5_11_2"])
def test_js_against_gaebler_chen(on_cpu, show, name, rule):
    net = four_modes() if "modes" in name else case(name)[0]
    iterator = fr.iter_states(net, flows=False, rule=rule, states=4**10)
    most, seconds = on_cpu(lambda: max(iterator.candidates for _ in iterator))
    show(f"{rule} rule, {4**10:,} states of {name}: {seconds:.2f} s, at most {most:,} candidates")


PEAK_MEMORY = """
import re, sys, flowrel as fr
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
net = fr.layered_network(4, 6, 2, rng=1)
fr.flow_distribution(net, method=sys.argv[1], states=1)
before = peak()
fr.flow_distribution(net, method=sys.argv[1], states=100_000)
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize("method", ["most-probable", "lee-park-lee", "yang-kubat"])
def test_lee_park_lee_against_yang_kubat(on_cpu, show, method):
    net = fr.layered_network(4, 6, 2, rng=1)
    found, seconds = on_cpu(lambda: fr.flow_distribution(net, method=method, states=100_000))
    kilobytes = int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, method]))
    show(
        f"{method}, {found.work:,} states of 48 links: {seconds:.2f} s, {kilobytes / 1e3:.0f} MB, "
        f"mean from {found.mean.lower:.1f} to {found.mean.upper:.1f}"
    )

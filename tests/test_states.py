"""The iterator of states, the encoding, and their subcommands."""

import itertools
import json
import math
import pickle
import signal
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import flowrel as fr
from flowrel.cli import main
from support import brute_force, random_network

NET = fr.Network(
    [
        fr.Link("s", "a", 10, 0.9, name="fibre"),
        fr.Link("a", "t", levels={0: 0.01, 4: 0.19, 10: 0.8}, name="radio"),
        fr.Link("s", "t", 0.5, 0.3),
    ],
    [fr.Node("a", availability=0.999)],
    [fr.RiskGroup("duct", 0.98, ["fibre"])],
    source="s",
    sink="t",
)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("unmet", [False, True])
def test_every_state_comes_once_and_in_order(seed, unmet):
    net = random_network(seed, balance=unmet, most_states=200)
    truth = brute_force(net, balance=unmet)
    for keywords in ({}, {"rule": "jarvis-shier", "warm_start": False}, {"order": "most-important"}):
        batches = list(fr.iter_states(net, unmet=unmet, batch_size=7, **keywords))
        levels, probability, figure = (
            np.concatenate([getattr(batch, name) for batch in batches])
            for name in ("levels", "probability", "unmet" if unmet else "flow")
        )
        assert len(np.unique(levels, axis=0)) == len(levels)
        falling = (figure if unmet else -figure) if "order" in keywords else probability
        assert (np.diff(falling) <= 0).all()
        law = defaultdict(float)
        for value, chance in zip(figure, probability, strict=True):
            law[value] += chance
        assert law == approx(truth)


def test_the_likeliest_scenarios_that_miss_a_demand():
    states = fr.iter_states(NET, demand=10, failing=True)
    first, rest = states.take(2), states.take(100)
    assert first.parts == ("fibre", "radio", "s - t", "node a", "risk group duct")
    assert first.levels.tolist() == [[1, 1, 0, 1, 1], [0, 2, 0, 1, 1]]
    assert first.capacities.tolist() == [[10, 4, 0, 1, 1], [0, 10, 0, 1, 1]]
    assert (first.flow.tolist(), first.unmet.tolist()) == ([4, 0], [6, 10])
    assert first.degraded(0) == [("radio", 4), ("s - t", 0)]
    assert first.describe(0) == "radio at 4, s - t down"
    assert (first.stopped, rest.stopped, rest.work, len(rest)) == ("states", "complete", 48, 44)
    assert first.probability.sum() + rest.probability.sum() == approx(1 - 0.9 * 0.8 * 0.999 * 0.98)
    assert len(states.take(1)) == 0
    assert len(fr.iter_states(NET, demand=10, failing=True, order="most-important").take(100)) == 46


def test_a_demand_that_is_always_met_ends_at_once():
    batch = fr.iter_states(fr.grid_network(4, 7, rng=1), demand=0, failing=True).take(1)
    assert (len(batch), batch.stopped) == (0, "complete")


def test_supplies_and_demands_are_in_the_users_terms():
    nodes = [fr.Node("g", supply=[fr.Amount(5, 0.9, name="gas")]), fr.Node("c", demand={2: 0.7, 8: 0.3})]
    batch = fr.iter_states(fr.Network([fr.Link("g", "c", 100)], nodes)).take(9)
    assert batch.parts == ("g - c", "gas at g", "demand at c")
    assert batch.capacities[:, 1:].tolist() == [[5, 2], [5, 8], [0, 2], [0, 8]]
    assert (batch.flow.tolist(), batch.unmet.tolist()) == ([2, 5, 0, 0], [0, 3, 2, 8])
    assert [batch.describe(row) for row in (0, 1)] == ["nothing fails", "demand at c at 8"]


def test_many_levels_and_many_links():
    wide = fr.Network([fr.Link(0, 1, levels=dict.fromkeys(range(1000), 0.001))], source=0, sink=1)
    assert fr.iter_states(wide, order="most-important").take(2000).levels[:, 0].tolist() == list(range(1000))
    long = fr.Network(fr.Link(node, node + 1, availability=0.6 + node / 1e5) for node in range(5000))
    failed = fr.iter_states(long, flows=False).take(4).levels == 0
    assert [row.nonzero()[0].tolist() for row in failed] == [[], [0], [1], [2]]


def test_a_network_with_nothing_random_has_one_state():
    for links in ([], [fr.Link(0, 1, 3)]):
        net = fr.Network(links, [fr.Node(0), fr.Node(1)], source=0, sink=1)
        for order in ("most-probable", "most-important"):
            (batch,) = fr.iter_states(net, order=order)
            assert (batch.probability.tolist(), batch.flow.tolist()) == ([1], [3 * len(links)])


def test_limits_end_the_iterator_or_say_why_it_is_stuck():
    net = fr.grid_network(4, 7, rng=1)
    assert [len(batch) for batch in fr.iter_states(net, states=25, batch_size=10)] == [10, 10, 5]
    (batch,) = fr.iter_states(net, coverage=0.05)
    assert batch.probability[:-1].sum() < 0.05 <= batch.coverage
    with pytest.raises(fr.LimitError, match="raise memory_limit="):
        list(fr.iter_states(net, flows=False, memory_limit=100_000))
    with pytest.raises(fr.LimitError, match="raise time_limit="):
        next(fr.iter_states(net, demand=1, failing=True, time_limit=0))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("order", ["most-probable", "most-important"])
def test_no_state_is_lost_to_an_interruption(order):
    net = fr.grid_network(4, 7, rng=1)
    states = fr.iter_states(net, order=order)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
            states.take(10**9)
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    found = np.concatenate([states.take(count).levels for count in (10, 50_000)])
    assert np.array_equal(found, fr.iter_states(net, order=order).take(len(found)).levels)


def test_a_batch_is_plain_data():
    batch = fr.iter_states(NET).take(30)
    assert pickle.loads(pickle.dumps(batch)).to_dict() == batch.to_dict()
    assert batch.to_frame()["state"][1] == "nothing fails"
    assert "... and 10 more" in str(batch)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"order": "probable"}, "did you mean 'most-probable'"),
        ({"rule": "chen"}, "did you mean 'gaebler-chen'"),
        ({"order": "most-important", "rule": "gaebler-chen"}, 'need rule="jarvis-shier"'),
        ({"order": "most-important", "flows": False}, "need flows"),
        ({"failing": True}, "give demand="),
        ({"unmet": True, "demand": 1}, "leave out source, sink and demand"),
        ({"batch_size": 0}, "batch_size must be a whole number"),
        ({"source": "x"}, "source 'x' is not in the network"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(fr.InputError, match=message):
        fr.iter_states(NET, **keywords)


def test_codes_count_states_in_order_and_ranges_hold_the_descendants():
    encoding = fr.StateEncoding([3, 1, 2, 4])
    states = list(itertools.product(*map(range, encoding.modes)))
    assert [encoding.encode(state) for state in states] == list(range(encoding.size))

    def ancestors(state):
        state = list(state)
        while any(state):
            state[max(place for place, mode in enumerate(state) if mode)] -= 1
            yield tuple(state)

    for state in states:
        descendants = [other for other in states if state in ancestors(other)]
        assert [encoding.decode(code) for code in encoding.successors(state)] == descendants


@given(st.lists(st.tuples(st.integers(1, 2**40), st.integers(0)), max_size=200))
def test_codes_of_any_size_read_back(pairs):
    encoding = fr.StateEncoding(count for count, _ in pairs)
    state = tuple(mode % count for count, mode in pairs)
    code = sum(mode * math.prod(encoding.modes[place + 1 :]) for place, mode in enumerate(state))
    assert (encoding.encode(state), encoding.decode(code)) == (code, state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda encoding: encoding.encode([0, 3]), "component 1 has modes 0 to 2, not 3"),
        (lambda encoding: encoding.successors([0]), "has 1 components, not 2"),
        (lambda encoding: encoding.decode(6), "less than the number of states"),
        (lambda encoding: encoding.decode(-1), "must not be negative"),
        (lambda encoding: encoding.decode(1.5), "must be an integer"),
        (lambda _: fr.StateEncoding(4), "expected a list"),
    ],
)
def test_bad_codes(call, message):
    with pytest.raises(fr.InputError, match=message):
        call(fr.StateEncoding([2, 3]))


def test_states_command(tmp_path, capsys):
    path = str(tmp_path / "net.json")
    fr.write(NET, path)
    assert main(["states", path, "--demand", "10", "--failing", "--count", "30"]) == 0
    report = capsys.readouterr().out
    assert "radio at 4, s - t down" in report and "more" not in report
    assert main(["states", path, "--order", "most-important", "--count", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["flow"] == [0, 0]
    assert main(["states", path, "--method", "sweep"]) == 2
    assert "--method does not apply" in capsys.readouterr().err


def test_generate_command(tmp_path, capsys):
    path = tmp_path / "net.json"
    assert main(["generate", "layered", "3", "4", "2", "--seed", "1", "-o", str(path)]) == 0
    assert fr.read(path).links == fr.layered_network(3, 4, 2, rng=1).links
    assert main(["generate", "grid", "2", "3"]) == 0
    assert len(json.loads(capsys.readouterr().out)["links"]) == 18
    assert main(["generate", "layered", "2", "3"]) == 2
    assert "WIDTH LENGTH DEGREE" in capsys.readouterr().err

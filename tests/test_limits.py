"""Limits, interruption, progress and forks. Margins on time are wide; benches/ measures the real ones."""

import _thread
import multiprocessing
import os
import subprocess
import sys
import threading

import pytest

import flowrel as fr

HARD = fr.layered_network(5, 11, 2, rng=1)
engines = pytest.mark.parametrize("method", ["auto", "sweep", "boxes", "brackets"])


@engines
@pytest.mark.parametrize("seconds", [0, 0.3])
def test_time_limit_leaves_valid_bounds(method, seconds):
    dist = fr.flow_distribution(HARD, method=method, time_limit=seconds)
    assert dist.stopped == "time"
    assert dist.probabilities.sum() + dist.unresolved == pytest.approx(1)
    assert dist.mean.lower < dist.mean.upper <= dist.max_flow * (1 + 1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_limit_is_kept():
    program = """
import flowrel as fr
def peak():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) * 1024
net = fr.layered_network(5, 11, 2, rng=1)
fr.flow_distribution(net, method="sweep", tolerance=0.9)
before = peak()
print(fr.flow_distribution(net, method="sweep", memory_limit=20e6, time_limit=None).stopped, peak() - before)
"""
    stopped, grown = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert stopped == "memory" and int(grown) < 25e6


@engines
def test_ctrl_c_keeps_the_bounds_so_far(method):
    # The timer's thread can only run if the engine has released the GIL. Brackets prove nothing until they
    # have chosen their copies, which takes a tenth of a second on an idle machine.
    timer = threading.Timer(2 if method == "brackets" else 0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt) as caught:
        timer.start()
        fr.flow_distribution(HARD, method=method, time_limit=None)
    assert caught.value.result.stopped == "interrupted" and caught.value.result.unresolved < 1


def test_ctrl_c_ends_a_child_process_with_its_bounds():
    program = """
import signal, flowrel as fr
try:
    net = fr.layered_network(5, 11, 2, rng=1)
    fr.flow_distribution(net, time_limit=None, progress=lambda _: signal.raise_signal(signal.SIGINT))
except KeyboardInterrupt as interruption:
    print(interruption.result.stopped)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60) == "interrupted\n"


def test_progress_reaches_a_callback_and_its_exception_the_caller():
    seen = []

    def watch(progress):
        seen.append(progress)
        if len(seen) == 3:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fr.flow_distribution(HARD, progress=watch, time_limit=None)
    assert seen[0].seconds < seen[2].seconds and seen[2].gap <= seen[0].gap <= 1


def test_progress_is_printed_only_on_request_or_a_terminal(capsys):
    fr.flow_distribution(HARD, method="boxes", time_limit=0.3)
    assert capsys.readouterr().err == ""
    fr.flow_distribution(HARD, method="boxes", time_limit=0.5, progress=True)
    assert "gap" in capsys.readouterr().err


def test_a_trace_narrows():
    trace = fr.flow_distribution(fr.grid_network(3, 4, rng=1), trace=True, time_limit=None).trace
    assert len(trace) > 1 and trace[-1].gap <= 1e-12 < trace[0].gap


def solve_on_two_threads():
    return fr.flow_distribution(fr.grid_network(3, 4, rng=1), threads=2, time_limit=None).mean.value


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_solve():
    mean = solve_on_two_threads()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve_on_two_threads).get(60) == pytest.approx(mean, rel=1e-11, abs=0)


def sample_on_two_threads(question):
    options = {"method": "sample", "samples": 200_000, "rng": 1, "threads": 2, "time_limit": None}
    if question == "rare failure":
        return fr.reliability(HARD, 1, **options).unreliability
    return fr.flow_distribution(HARD, **options).mean


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("question", ["mean flow", "rare failure"])
def test_a_forked_child_draws_the_same_samples_from_a_seed(question):
    estimate = sample_on_two_threads(question)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(sample_on_two_threads, [question]).get(60) == estimate
    assert estimate.std_error > 0


@pytest.mark.parametrize("seconds", [0.5, None])
def test_brackets_alone_start_at_once_whatever_the_time_limit(seconds):
    bridge = fr.Network(
        [fr.Link(*ends, 1, 0.99) for ends in ("sa", "sb", "ab", "at", "bt")], source="s", sink="t"
    )
    assert fr.flow_distribution(bridge, method="brackets", time_limit=seconds).stopped == "complete"


@pytest.mark.parametrize("tolerance", [1e-6, None, 0])
def test_a_run_that_misses_its_tolerance_uses_its_time(tolerance):
    dist = fr.flow_distribution(HARD, tolerance=tolerance, time_limit=1)
    assert dist.stopped == "time" and dist.seconds > 0.7

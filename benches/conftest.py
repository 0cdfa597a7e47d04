"""Fixtures that the benchmarks share."""

import time

import pytest


@pytest.fixture
def show(capsys):
    """Prints a line past pytest's capture."""

    def line(text):
        with capsys.disabled():
            print(f"\n{text}", end=" ")

    return line


@pytest.fixture
def fastest(benchmark):
    """Runs a function `rounds` times under pytest-benchmark; gives its fastest run's result and seconds."""

    def run(function, rounds=1, clock=time.perf_counter):
        runs = []

        def timed():
            start = clock()
            runs.append((function(), clock() - start))

        benchmark.pedantic(timed, rounds=rounds)
        return min(runs, key=lambda run: run[1])

    return run


@pytest.fixture
def on_cpu(fastest):
    """Like `fastest`, in processor time."""
    return lambda function, rounds=1: fastest(function, rounds, time.process_time)

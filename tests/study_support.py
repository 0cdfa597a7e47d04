"""What the tests and benchmarks of studies share."""

import csv
import json
from concurrent.futures import Executor, Future
from contextlib import contextmanager

import numpy as np

import flowrel as fr
from support import shared


def rts79():
    """The IEEE RTS-79 generation system, its 364 daily peaks and its 8,736 hourly loads as factors."""
    with open(shared("files/rts79/rts_units.csv")) as file:
        units = [
            fr.Amount(float(row["capacity_mw"]), round(1 - float(row["forced_outage_rate"]), 6))
            for row in csv.DictReader(file)
            for _ in range(int(row["count"]))
        ]
    model = json.loads(shared("files/rts79/load_model.json").read_text())
    days, hours = [], []
    for week, weekly in enumerate(model["weekly_load_factors"], 1):
        season = "winter" if week <= 8 or week >= 44 else "summer" if 18 <= week <= 30 else "spring_fall"
        for day, daily in enumerate(model["daily_load_factors"]):
            days.append(weekly / 100 * daily / 100)
            shape = model[f"{season}_{'weekday' if day < 5 else 'weekend'}_hourly"]
            hours += [days[-1] * hourly / 100 for hourly in shape]
    network = fr.Network(nodes=[fr.Node("system", supply=units, demand=model["peak_mw"])], unit="MW")
    return network, np.array(days), np.array(hours)


@contextmanager
def cluster(workers):
    """A client of a Dask cluster of one-thread processes on loopback."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=60,
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


class Flaky(Executor):
    """Runs each task as it is sent. `fate(number)` is None, an exception for the task, or "hang"."""

    _max_workers = 3

    def __init__(self, fate=lambda number: None):
        self.fate, self.sent = fate, 0

    def submit(self, function, /, *arguments):
        self.sent += 1
        future, fate = Future(), self.fate(self.sent)
        if fate is None:
            future.set_result(function(*arguments))
        elif fate != "hang":
            future.set_exception(fate)
        return future

"""`traffic_reliability` as it is used: limits, workers, results, the command and bad input."""

import _thread
import csv
import json
import multiprocessing
import pickle
import shlex
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import pytest

import flowrel as fr
from flowrel.cli import main
from study_support import Flaky
from support import ROOT
from traffic_support import mesh

# Too many states to finish, and enough of them of each outcome.
HARD = mesh(3, nodes=30, failing=50, availability=0.995)
EXAMPLE = f"{ROOT}/examples/backbone.json --demands {ROOT}/examples/matrix.csv --utilisation-limit 80%"
routings = pytest.mark.parametrize("routing", ["ecmp", "optimal"])


@pytest.fixture(scope="module")
def truth():
    return {
        routing: fr.traffic_reliability(HARD, routing=routing, tolerance=0.02, time_limit=None).unreliability
        for routing in ("ecmp", "optimal")
    }


def overlap(one, other):
    return one.lower <= other.upper and other.lower <= one.upper


def figures(found):
    return {name: value for name, value in found.to_dict().items() if name != "seconds"}


@routings
@pytest.mark.parametrize("seconds", [0, 0.02, 0.4])
def test_a_time_limit_leaves_valid_bounds(truth, routing, seconds):
    found = fr.traffic_reliability(HARD, routing=routing, tolerance=0, target=0.9, time_limit=seconds)
    assert found.stopped == "time" and overlap(found.unreliability, truth[routing])
    assert "time limit" in str(found) and json.dumps(found.to_dict())


@routings
def test_ctrl_c_keeps_the_bounds_so_far(truth, routing):
    timer = threading.Timer(0.5, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt) as caught:
        timer.start()
        fr.traffic_reliability(HARD, routing=routing, tolerance=0, time_limit=None)
    found = caught.value.result
    assert found.stopped == "interrupted" and overlap(found.unreliability, truth[routing])


def test_a_matrix_past_the_memory_limit_is_refused():
    net = fr.Network([fr.Link(node, node + 1, 1, 0.99) for node in range(2000)])
    with pytest.raises(fr.FlowrelError, match=r"2000 destinations takes about \d+ MB"):
        fr.traffic_reliability(net, [(0, node + 1, 1) for node in range(2000)], memory_limit=20e6)


def test_threads_change_nothing():
    one, two = (fr.traffic_reliability(HARD, tolerance=0.01, target=0.9, threads=n) for n in (1, 2))
    assert figures(one) == figures(two) and one.unreliability.std_error > 0


def test_workers_change_nothing():
    options = {"method": "hybrid", "samples": 150_000, "rng": 5, "target": 0.9, "time_limit": None}
    spread = fr.traffic_reliability(HARD, executor=(executor := Flaky()), **options)
    assert executor.sent >= 6 and figures(spread) == figures(fr.traffic_reliability(HARD, **options))


def test_workers_solve_their_own_programmes():
    options = {"routing": "optimal", "growth": 2, "tolerance": 5e-3, "time_limit": None}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        spread = fr.traffic_reliability(HARD, executor=executor, **options)
    local = fr.traffic_reliability(HARD, **options)
    assert spread.unreliability == local.unreliability and local.programmes > 0


@pytest.mark.filterwarnings("ignore::flowrel.LostWorkWarning")
def test_a_lost_share_stays_open(truth):
    executor = Flaky(lambda number: OSError("gone") if number > 2 else None)
    found = fr.traffic_reliability(HARD, tolerance=1e-9, executor=executor, time_limit=None)
    assert found.stopped == "lost" and overlap(found.unreliability, truth["ecmp"])


def test_importance_on_workers_is_the_local_one():
    options = {"states": 100_000, "tolerance": 0, "time_limit": None}
    spread = fr.importance(HARD, executor=(executor := Flaky()), **options)
    assert executor.sent and spread.birnbaum.tolist() == fr.importance(HARD, **options).birnbaum.tolist()


def test_a_trace_narrows():
    trace = fr.traffic_reliability(HARD, tolerance=0.01, trace=True).trace
    assert trace[-1].upper - trace[-1].lower <= 0.01 * trace[-1].lower < trace[0].upper - trace[0].lower


@routings
def test_a_result_pickles(routing):
    found = fr.traffic_reliability(mesh(0), routing=routing, target=0.5)
    assert figures(pickle.loads(pickle.dumps(found))) == figures(found)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_the_three_tables(library):
    net = mesh(0)
    found = fr.traffic_reliability(net, target=0.5)
    demands, links, failures = (found.to_frame(library, table=name) for name in (None, "links", "failures"))
    assert list(demands["unreliability"]) == [row.unreliability.value for row in found.demands]
    ways = [way for link in found.links for way in (link.forward, link.backward)]
    assert list(links["needed_capacity"]) == [way.needed_capacity.value for way in ways]
    assert list(failures["parts"]) == list(map(str, found.failures))


def test_names_stay_text(tmp_path):
    net = fr.Network([fr.Link("=1+1", "<b>", 1, 0.9, name="@x<i>")])
    found = fr.traffic_reliability(net, [("=1+1", "<b>", 1)])
    assert "<b>" not in found._repr_html_() and "<i>" not in found._repr_html_()
    for table in ("demands", "links", "failures"):
        found.to_csv(tmp_path / "out.csv", table=table)
        cells = [cell for row in csv.reader((tmp_path / "out.csv").read_text().splitlines()) for cell in row]
        assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_without_highspy_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(fr.FlowrelError, match="pip install highspy"):
        fr.traffic_reliability(mesh(0), routing="optimal")
    assert fr.traffic_reliability(mesh(0)).unreliability.exact


def test_demands_run_one_way_unless_asked(tmp_path):
    net, table = mesh(0), tmp_path / "demands.csv"
    table.write_text("from,to,demand,bidirectional\n0,4,9,yes\n5,1,12,yes\n")
    with pytest.warns(fr.InputWarning, match="'bidirectional' was not read"):
        assert "--both-ways" in str(fr.traffic_reliability(net, table))
    given = [(0, 4, 9), (5, 1, 12)]
    both = fr.traffic_reliability(net, given, both_ways=True, max_hops=[None, 3])
    listed = fr.traffic_reliability(net, [*given, (4, 0, 9), (1, 5, 12)], max_hops=[None, 3] * 2)
    assert figures(both) == figures(listed) and "--both-ways" not in str(both)


def test_links_without_a_metric_among_others_are_pointed_out():
    net = mesh(0)
    with pytest.warns(fr.InputWarning, match="1 of 15 links has no metric"):
        fr.traffic_reliability(replace(net, links=[replace(net.links[0], metric=None), *net.links[1:]]))


def test_metrics_that_must_be_rounded_are_pointed_out():
    links = [fr.Link(*ends, 5, 0.9, metric=thirds / 3) for ends, thirds in (("ab", 1), ("bc", 1), ("ac", 2))]
    links += [fr.Link("c", stub, 5, metric=1) for stub in range(30)]
    with pytest.warns(fr.InputWarning, match="can make or break ties"):
        fr.traffic_reliability(fr.Network(links), [("a", "c", 8)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("heading", ["weight", "Cost", "OSPF"])
def test_a_column_that_may_be_the_metric_is_pointed_out(tmp_path, heading):
    (tmp_path / "links.csv").write_text(
        f"from,to,capacity,availability,{heading}\na,b,5,0.9,10\nb,c,5,0.9,20\n"
    )
    net = fr.read(tmp_path / "links.csv")
    with pytest.warns(fr.InputWarning, match=f"--column metric={heading}"):
        fr.traffic_reliability(net, [("a", "c", 1)])
    assert fr.traffic_reliability(net, [("a", "c", 1)], metric="hops").metric == "hops"


def test_an_sndlib_files_limits_on_hops_are_pointed_out(tmp_path):
    sections = "NODES (\na\nb\n)\nLINKS (\nL ( a b ) 5 0 0 0 ( )\n)\nDEMANDS (\nD ( a b ) 1 2 3\n)\n"
    (tmp_path / "net.txt").write_text(f"?SNDlib native format; type: network; version: 1.0\n{sections}")
    net = fr.read(tmp_path / "net.txt", availability=0.9)
    with pytest.warns(fr.InputWarning, match="limits the hops"):
        fr.traffic_reliability(net)


def test_a_capacity_below_the_solvers_reach_is_pointed_out():
    net = fr.Network([fr.Link("a", "b", 1, 0.9), fr.Link("c", "d", 2e12, 0.9)])
    with pytest.warns(fr.InputWarning, match="may not see it overloaded"):
        fr.traffic_reliability(net, [("a", "b", 1), ("c", "d", 1e12)], "optimal")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"routing": "ospf"}, "routing must be one of"),
        ({"metric": "length"}, "15 of 15 links have no length"),
        ({"max_length": 100}, "max_length needs that"),
        ({"routing": "optimal", "max_hops": 3}, "may take any path"),
        ({"utilisation_limit": 80}, "is a share"),
        ({"growth": 0}, "above 0"),
        ({"growth": 1e308}, "too much"),
        ({"target": 99.9}, "target"),
        ({"max_hops": [1, 2]}, "2 entries, but there are 27"),
        ({"max_hops": {"voice": 2}}, "'voice'"),
        ({"demands": [(0, 99, 1)]}, "demand 1: .*99"),
        ({"demands": [(0, 0, 1)]}, "demand 1"),
        ({"demands": [(0, 1, float("inf"))]}, "demand 1"),
        ({"demands": []}, "no demands"),
        ({"method": "sweep"}, "does not route traffic"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(fr.FlowrelError, match=message):
        fr.traffic_reliability(mesh(0), **keywords)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def test_the_command_gives_a_verdict_and_writes_its_tables(run, tmp_path):
    files = "--csv demands.csv --link-csv links.csv --failure-csv failures.csv"
    status, out, _ = run(f"traffic {EXAMPLE} --metric length --target 99.99% {files}")
    assert status == 0 and "missed by the whole matrix" in out and "Demands that miss the target" in out
    lines = {path.stem: len(path.read_text(encoding="utf-8").splitlines()) for path in tmp_path.iterdir()}
    assert lines == {"demands": 1 + 132, "links": 1 + 2 * 38, "failures": 1 + 100}


@routings
def test_the_command_agrees_with_the_function(run, routing):
    _, out, _ = run(f"traffic {EXAMPLE} --routing {routing} --growth +30% --target 99% --json")
    net, demands = fr.read(ROOT / "examples/backbone.json"), ROOT / "examples/matrix.csv"
    found = fr.traffic_reliability(net, demands, routing, utilisation_limit=0.8, growth=1.3, target=0.99)
    data = json.loads(out, parse_constant=pytest.fail)
    assert (data["unreliability"]["lower"], data["verdict"]) == (found.unreliability.lower, found.verdict)


@pytest.mark.parametrize(
    "flags", ["--growth 30%", "--routing optimal --link-csv x.csv", "--utilisation-limit 80G"]
)
def test_the_command_refuses_what_is_unclear(run, flags):
    status, out, err = run(f"traffic {EXAMPLE} {flags}")
    assert status != 0 and not out and flags.split()[-2] in err


def test_the_study_of_single_demands_points_here(run):
    assert (
        "flowrel traffic"
        in run(f"demands {ROOT}/examples/backbone.json --demands {ROOT}/examples/traffic.csv")[1]
    )

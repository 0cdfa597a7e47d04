"""The command: its framework, and flow, reliability, unmet, info and convert."""

import json
import os
import shlex
import subprocess
import sys

import pytest

import flowrel as fr
from flowrel.cli import build_parser, main
from support import ROOT, shared

GML = """graph [ node [ id 1 label "Berlin" ] node [ id 2 label "Köln" ] node [ id 3 label "Bonn" ]
edge [ source 1 target 2 LinkSpeedRaw 1e10 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"""
FILLED = "net.gml --capacity 2.5G --availability 90%"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    (tmp_path / "net.gml").write_text(GML, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def answer(run, line):
    status, out, _ = run(line + " --json")
    assert status == 0
    return json.loads(out, parse_constant=pytest.fail)


@pytest.mark.parametrize("terminals", ["--source Berlin --sink Köln", "--source 1 --sink 2"])
def test_terminals_by_name_or_label(run, terminals):
    data = answer(run, f"reliability {FILLED} {terminals} --demand 10Gbps")
    assert (data["source"], data["sink"], data["demand"], data["stopped"]) == (1, 2, 1e10, "complete")
    assert data["reliability"] == pytest.approx(
        {"value": 0.9, "lower": 0.9, "upper": 0.9, "std_error": None, "confidence_interval": None}
    )
    assert (
        "Carrying 10 Gbit/s from Berlin to Köln" in run(f"reliability {FILLED} {terminals} --demand 10G")[1]
    )


def test_flow_with_its_tails_and_table(run, tmp_path):
    line = f"flow {FILLED} --source 1 --sink 2 --demand 1G --quantile 5% --cvar 0.02 --csv out.csv"
    data = answer(run, line + " --time-limit none --memory-limit 1G --threads 1 --tolerance 0")
    assert data["values"] == [0, 2.5e9, 1e10, 1.25e10]
    figures = [data[name]["value"] for name in ("mean", "below", "quantile", "cvar")]
    assert figures == pytest.approx([1.125e10, 0.01, 2.5e9, 1.25e9])
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 5


def test_unmet(run):
    path = ROOT / "examples/grid.json"
    expected = fr.unmet_demand(fr.read(path))
    assert answer(run, f"unmet '{path}'")["probability"]["value"] == pytest.approx(expected.probability.value)
    assert "MWh a year" in run(f"unmet '{path}'")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"flow {FILLED} --source Berlim --sink Bonn", "did you mean 'Berlin'?"),
        (f"flow {FILLED}", "no source; name one with source= or --source"),
        ("flow net.gml --availability 1", "2 of 3 links have no capacity"),
        ("flow absent.json", "absent.json: cannot read it"),
        ("flow .", "Is a directory"),
        (f"reliability {FILLED} --demand 5MW", "the network's unit is bit/s"),
        (f"reliability {FILLED}", "required: --demand"),
        (f"flow {FILLED} --time-limit soon", "expected seconds"),
        (f"flow {FILLED} --sorce 1", "did you mean '--source'?"),
        ("flwo net.gml", "did you mean 'flow'?"),
        ("convert net.gml out.json", "3 of 3 links have no availability"),
        (f"convert {FILLED} -o out.xlsx", "cannot write 'xlsx'"),
    ],
)
def test_an_error_is_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("flowrel: error: ") and message in err
    assert os.listdir() == ["net.gml"]


def test_ctrl_c_prints_the_bounds_so_far(run, monkeypatch):
    solve = fr.flow_distribution

    def interrupted(*arguments, **options):
        interruption = KeyboardInterrupt()
        interruption.result = solve(*arguments, **options)
        raise interruption

    monkeypatch.setattr(fr, "flow_distribution", interrupted)
    status, out, err = run(f"flow {FILLED} --source 1 --sink 2")
    assert (status, "11.25 Gbit/s" in out, err) == (130, True, "flowrel: interrupted\n")


def test_info_needs_no_fills(run):
    data = answer(run, "info net.gml")
    keys = ("format", "nodes", "links", "parallel_links", "parts", "links_without_capacity")
    assert [data[key] for key in keys] == ["gml", 3, 3, 1, 1, 2]
    assert "missing on 3 of 3 links: give --availability" in run("info net.gml")[1]
    status, _, err = run(f"info '{shared('files/sndlib/janos-us.txt')}'")
    assert status == 0 and err.startswith("flowrel: note: ")


@pytest.mark.parametrize("output", ["out.json", "-o out.csv", "out.tsv"])
def test_a_converted_file_gives_the_same_answer(run, output):
    assert run(f"convert {FILLED} {output}")[0] == 0
    means = [
        answer(run, f"flow {file} --source Berlin --sink Bonn")["mean"]
        for file in (FILLED, output.split()[-1])
    ]
    assert means[0] == means[1]


def test_every_command_has_help(run):
    for name in build_parser()[1].parsers:
        status, out, _ = run(f"{name} --help")
        assert status == 0 and out.startswith(f"usage: flowrel {name}")
    assert run("--version")[1] == f"flowrel {fr.__version__}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "flowrel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "reliability" in done.stdout
    assert [name for name in ("numpy", "flowrel._core", "matplotlib") if name in done.stderr] == []

"""Stand-ins for files that are easy to misread, each with its right value or the message that it earns."""

import csv
import json
import re
import shlex

import pytest

from flowrel.cli import main
from support import ROOT

FOLDER = ROOT / "tests/data/faults"
ROWS = list(csv.DictReader((FOLDER / "cases.tsv").read_text().splitlines(), delimiter="\t", restval=""))
# These files do not decide their own meaning, so the plain reading stands, with a note.
DOUBTFUL = ("area_nodes.csv", "feeder_buses.csv", "bare_demands.csv", "near_names.json")
STATUSES = {"refused": [2], "noted": [0], "told": [0, 2]}


@pytest.mark.filterwarnings("default::flowrel.InputWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["what it is"])
def test_case(row, capsys, monkeypatch):
    monkeypatch.chdir(FOLDER)
    status = main([*shlex.split(row["command"]), "--json"])
    out, err = capsys.readouterr()
    if row["field"] and not any(name in row["command"] for name in (*DOUBTFUL, "x_formula.xlsx")):
        assert status == 0, err
        value = json.loads(out)
        for key in row["field"].split("."):
            value = value[int(key)] if isinstance(value, list) else value[key]
        value = value["value"] if isinstance(value, dict) else value
        assert value == pytest.approx(float(row["right"]), rel=1e-6, abs=0)
    else:
        kind, _, pattern = row["or else"].partition(" ")
        assert status in STATUSES[kind]
        assert re.search(pattern, re.sub(r"\S+\.(csv|txt|xlsx|gml|json|inp)\b", "FILE", err), re.IGNORECASE)

"""The record of a reading, and the checks of sense where a question is asked."""

import dataclasses
import json
import pickle
import re

import pytest

import flowrel as fr
from flowrel.cli import main
from reading_support import as_file, clean, noted, read, told, workbook
from support import ROOT, shared

LINKS = "Our links\nfrom,to,Rating (GW),status,owner\na,b,0.1,1,us\n# spare\nb,c,0.2,0,us\nb,c,,1,them\n"


def test_every_table_column_row_and_fill_is_accounted_for():
    book = workbook(Cover=[["Plan"]], Links=[line.split(",") for line in LINKS.splitlines()])
    reading = clean(book, capacity=50, availability=0.9, unit="MW").reading
    assert {
        (entry.part, entry.name, entry.outcome, entry.detail)
        for entry in reading.entries
        if entry.part != "table"
    } == {
        ("column", "from", "used", "from"),
        ("column", "to", "used", "to"),
        ("column", "status", "used", "status"),
        ("column", "Rating (GW)", "used", "capacity, converted from GW to MW"),
        ("column", "owner", "skipped", "no known use"),
        ("rows", "row 1", "skipped", "above the table"),
        ("rows", "row 4", "skipped", "a remark"),
        ("rows", "row 5", "skipped", "not in service, by 'status'"),
        ("field", "capacity", "filled", "50, on 1 link"),
        ("field", "availability", "filled", "0.9, on 2 links"),
    }
    assert [(entry.table, entry.outcome) for entry in reading.entries if entry.part == "table"] == [
        ("the file, sheet 'Links'", "used"),
        ("the file, sheet 'Cover'", "skipped"),
    ]
    assert [entry.lines for entry in reading.entries if "service" in entry.detail] == [(5,)]


def test_the_record_goes_with_the_network_as_it_was_read():
    network, notes = noted("from,to,<b>\na,b,1\nb,a,1", require=())
    assert (
        network.reading.notes == (notes,) and pickle.loads(pickle.dumps(network)).reading == network.reading
    )
    assert "<b>" in str(network.reading) and "<b>" not in network.reading._repr_html_()
    copy = dataclasses.replace(network)
    assert copy == network and copy.reading is None


def test_info_prints_the_record(tmp_path, capsys):
    (tmp_path / "links.csv").write_text(LINKS)
    assert main(["info", str(tmp_path / "links.csv")]) == 0
    out = capsys.readouterr().out
    assert re.search(r"Rating \(GW\) +capacity, in GW", out) and re.search(
        "skipped +line 5: not in service", out
    )
    assert main(["info", str(tmp_path / "links.csv"), "--json"]) == 0
    assert "owner" in [entry["name"] for entry in json.loads(capsys.readouterr().out)["reading"]["entries"]]


def test_clean_files_have_no_notes():
    clean(ROOT / "examples/links.csv", nodes=ROOT / "examples/sites.csv", cuts_per_1000km=2, repair_hours=10)
    backbone, grid = (clean(ROOT / f"examples/{name}.json") for name in ("backbone", "grid"))
    assert told(lambda: fr.demand_study(backbone, ROOT / "examples/traffic.csv"))[1] == ""
    assert told(lambda: fr.load_series(grid, ROOT / "examples/day.csv", time_limit=1))[1] == ""


def test_published_files_have_no_notes():
    folders = ("topology-zoo", "sndlib", "tntp", "dimacs")
    paths = [path for folder in folders for path in shared(f"files/{folder}").glob("*.*")]
    assert [path.name for path in paths if noted(path, require=())[1]] == ["janos-us.txt"]


def grid(supply=100, demand=90, **fields):
    nodes = [fr.Node("a", supply=supply, **fields), fr.Node("b", demand=demand)]
    return fr.Network([fr.Link("a", "b", 100, 0.9)], nodes, source="a", sink="b", unit="MW")


PERFECT = fr.Network([fr.Link("a", "b", 1)], [fr.Node("a", supply=fr.Amount(1, 0.5))], source="a", sink="b")
TYPO = fr.Network([fr.Link("207", "208", 5, 0.9), fr.Link(207, 208, 5, 0.9)], source="207", sink="208")


@pytest.mark.parametrize(
    ("question", "note"),
    [
        (lambda: fr.unmet_demand(grid(demand=())), "no node has a demand"),
        (
            lambda: fr.unmet_demand(grid(supply=(), capacity=5)),
            "no node has a supply.*only limits what passes",
        ),
        (lambda: fr.importance(grid(supply=())), "no node has a supply"),
        (lambda: fr.failing_samples(grid(supply=()), count=1), "no node has a supply"),
        (lambda: fr.iter_states(grid(supply=())), "no node has a supply"),
        (
            lambda: fr.unmet_demand(grid(demand=90_000)),
            "demands add up to 90,?000 MW and the supplies to 100 MW",
        ),
        (lambda: fr.flow_distribution(PERFECT), "nothing in the network can fail"),
        (lambda: fr.connectivity(PERFECT), "nothing in the network can fail"),
        (lambda: fr.all_pairs(PERFECT), "nothing in the network can fail"),
        (lambda: fr.largest_demand(PERFECT, 0.9), "nothing in the network can fail"),
        (lambda: fr.reliability(grid(), 1e-7), "far below the smallest capacity, 100 MW"),
        (lambda: fr.reliability(grid(), 1e7), "far above the largest capacity"),
        (lambda: fr.importance(grid(), 1e-7), "far below"),
        (lambda: fr.all_pairs(grid(), 1e-7), "far below"),
        (lambda: fr.demand_study(grid(), [("a", "b", 1e-7)]), "far below"),
        (lambda: fr.load_series(grid(), [500, 700]), "the largest load factor is 700"),
        (lambda: fr.unmet_demand(grid(fr.Amount(100, 0.98, name="309_WIND_1"))), "firm.*'309_WIND_1'"),
        (lambda: fr.reliability(dataclasses.replace(TYPO), 5), "'207' and 207 differ only"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_question_that_makes_little_sense_is_noted(question, note):
    assert re.search(note, told(question)[1])


@pytest.mark.parametrize(
    "question",
    [
        lambda: fr.reliability(grid(), 1),
        lambda: fr.reliability(grid(), 500),
        lambda: fr.flow_distribution(grid(fr.Amount(100, name="wind"))),
        lambda: fr.unmet_demand(grid(fr.Amount(levels={0: 0.5, 100: 0.5}, name="wind"))),
        lambda: fr.unmet_demand(grid(fr.Amount(100, 0.3, name="wind"))),
        lambda: fr.unmet_demand(grid(fr.Amount(100, name="Windsor"))),
        lambda: fr.load_series(grid(), [0.1, 1.5]),
        lambda: fr.load_series(grid(demand=1), [60, 95]),
    ],
)
def test_a_sensible_question_is_not(question):
    assert told(question)[1] == ""


def test_a_warning_points_at_the_caller():
    with pytest.warns(fr.InputWarning) as caught:
        fr.flow_distribution(PERFECT)
    assert caught[0].filename == __file__


def test_wind_is_known_by_its_kind():
    network = clean(
        "from,to\na,b",
        nodes="bus,load\nb,5",
        supplies="bus,size,Energy Source\na,4,gas\na,3,WindOnshore",
        capacity=9,
        availability=0.9,
        supply_availability=1,
    )
    assert "1 unit with 3 in all, such as one at 'a'" in told(lambda: fr.unmet_demand(network))[1]


@pytest.mark.parametrize(
    ("profile", "note"),
    [
        ("hour,load (GW)\n1,0.045\n2,0.09", "^$"),
        ("load\n45 MW\n90 MW", "^$"),
        ("hour,load\n1,45\n2,90", "read as the total load"),
        ("hour,factor\n1,50\n2,100", "read as percentages"),
        ("hour,load (MW)\n1,45\n2,90\nTotal,135", "total below the table"),
        ("load (% of peak)\n50\n100", "^$"),
        ("hour,factor\n1,0.5\n2,1\nMax,1\nAverage,0.75", "total below the table"),
        ("time,factor\n00:00,0.5\n00:15,1", "a period lasts 0.25 hours"),
        ("time,factor\n2030-01-01 00:00,0.5\n2030-01-01 01:00,1", "^$"),
        ("hour,node,factor\n1,a,0.5\n1,b,1", "'node' was ignored"),
        ("hours,factor\n8000,0.5\n760,1", "'hours' was ignored"),
    ],
)
def test_a_profile_that_is_not_of_factors(profile, note):
    year, notes = told(lambda: fr.load_series(grid(), as_file(profile)))
    assert year.factors.tolist() == [0.5, 1] and re.search(note, notes)


def test_a_profile_that_is_nothing_known():
    with pytest.raises(fr.InputError, match=r"goes up to 7000.*'load \(MW\)'"):
        fr.load_series(grid(), as_file("factor\n5000\n7000"))


def test_bare_demands_borrow_the_links_unit():
    network = read("from,to,capacity (Gbps)\na,b,10", availability=0.9)
    notes = told(lambda: fr.demand_study(network, as_file("from,to,demand\na,b,2")))[1]
    assert "no unit under 'demand' were read as Gbit/s" in notes
    assert told(lambda: fr.demand_study(network, as_file("from,to,demand (Mbps)\na,b,2000")))[1] == ""

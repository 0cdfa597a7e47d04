"""What a workbook holds beside its values: errors, formulas, formats, merged cells and other sheets."""

import datetime
import io
import re
import zipfile

import pytest

import flowrel as fr
from reading_support import clean, drawn, noted, read, saved, workbook

LINKS = [["from", "to", "capacity", "availability"], ["a", "b", 10, 0.9], ["b", "c", 20, 0.8]]


def edited(book, change, part="worksheets/"):
    """The saved workbook with `change` applied to each sheet's XML, or to that of another `part`."""
    source, copy = zipfile.ZipFile(io.BytesIO(saved(book))), io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name in source.namelist():
            text = source.read(name).decode()
            archive.writestr(name, change(text) if part in name else text)
    return copy.getvalue()


DIALECTS = {
    "plain": lambda xml: xml,
    "prefixed": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no places": lambda xml: re.sub(r' r="\w+"', "", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "place last": lambda xml: re.sub(r'<c( r="\w+")([^>]*?)(/?)>', r"<c\2\1\3>", xml),
}


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#N/A", "cell B3, under 'load', is #N/A, which is an error"),
        ("=B2*2", r"cell B3, .* is =B2\*2, a formula with no"),
    ],
)
def test_a_faulty_cell_is_named(dialect, cell, message):
    book = workbook(links=LINKS, nodes=[["node", "load", "remark"], ["a", 1, "#REF!"], ["b", cell, "=A1"]])
    with pytest.raises(fr.InputError, match=f"sheet 'nodes': {message}"):
        read(edited(book, DIALECTS[dialect]))
    book["nodes"]["B3"] = 2
    assert clean(edited(book, DIALECTS[dialect])).nodes[1] == fr.Node("b", demand=2)


def test_a_formula_counts_once_it_has_been_calculated():
    book = workbook(links=[*LINKS, ["c", "d", "=C3*2", 0.7]])
    assert drawn(clean(edited(book, lambda xml: re.sub("<v ?/>|<v></v>", "<v>40</v>", xml)))).endswith(
        "c-d:40"
    )
    with pytest.raises(fr.InputError, match=r"cell C4, .*no stored value"):
        read(edited(book, lambda xml: re.sub("<v ?/>|<v></v>", "<v>0</v>", xml)))


@pytest.mark.parametrize("address", ["A3", "C3"])
def test_an_error_among_the_links_is_no_gap_to_fill(address):
    book = workbook(links=LINKS)
    book["links"][address] = "#REF!"
    book["links"]["Z90000"] = "x"
    with pytest.raises(fr.InputError, match=f"cell {address}, .*#REF!"):
        read(book, capacity=1)


@pytest.mark.parametrize(
    ("formats", "values", "links", "unit"),
    [
        (['0" Gbps"', r"0\ \M\b\p\s"], [10, 400], "a-b:1e+10 b-c:4e+08", "bit/s"),
        (['#,##0.0" GW";[Red]-0', '0 "kW"'], [1.125, 400], "a-b:1125 b-c:0.4", "MW"),
        (['[>=1000]0.0," GW";0" MW"'] * 2, [1500, 400], "a-b:1500 b-c:400", "MW"),
        (['0.0,," Mbps"'] * 2, [1e9, 4e8], "a-b:1e+09 b-c:4e+08", "bit/s"),
        (['0,"k"', '"about "0'], [5000, 400], "a-b:5000 b-c:400", None),
    ],
)
def test_units_in_number_formats(formats, values, links, unit):
    book = workbook(links=LINKS)
    for row, (format, value) in enumerate(zip(formats, values, strict=True), 2):
        book["links"].cell(row, 3, value).number_format = format
    network = clean(book)
    assert (drawn(network), network.unit) == (links, unit)


def test_durations():
    spans = [datetime.timedelta(hours=30), datetime.time(4, 30)]
    book = workbook(links=[["from", "to", "mtbf (days)", "mttr"], *(["a", "b", 10, span] for span in spans)])
    assert [link.availability for link in clean(book, capacity=1).links] == pytest.approx(
        [240 / 270, 240 / 244.5]
    )


def test_a_time_of_over_a_day_in_a_clock_s_format():
    book = workbook(links=[["from", "to", "mtbf", "mttr"], ["a", "b", 64, 1.5], ["a", "b", 72, 1]])
    for row in (2, 3):
        book["links"].cell(row, 4).number_format = "h:mm"
    assert [link.availability for link in clean(book, capacity=1).links] == pytest.approx([0.64, 0.75])


def test_a_sheet_of_demands_at_nodes():
    book = workbook(links=LINKS, nodes=[["node", "demand"], ["b", 1]], Demands=[["node", "demand"], ["c", 5]])
    assert clean(book).nodes == (fr.Node("b", demand=1), fr.Node("c", demand=5))


def test_a_sheet_that_a_given_table_displaces_is_noted(tmp_path):
    path = tmp_path / "net.xlsx"
    workbook(links=LINKS, nodes=[["node", "availability"], ["b", 0.5]]).save(path)
    places = "node,x,y\nb,1,2"
    assert "sheet 'nodes' was left out" in noted(path, nodes=places)[1]
    assert clean(path, nodes=[path, places]).nodes == (fr.Node("b", availability=0.5, position=(1, 2)),)


def test_a_false_count_of_strings_is_refused():
    data = io.BytesIO(saved(workbook(links=LINKS)))
    with zipfile.ZipFile(data, "a") as archive:
        archive.writestr("xl/sharedStrings.xml", '<sst uniqueCount="400000000000"/>')
    with pytest.raises(fr.InputError, match="damaged workbook"):
        read(data.getvalue())


def test_merged_cells():
    book = workbook(
        links=[
            ["Our links"],
            LINKS[0],
            [None, None, "MW"],
            ["a", "b", 10, 0.9],
            [None, "c", 20],
            ["c", "d", 5, 0.5, "one"],
            [None] * 4 + ["two"],
        ]
    )
    for cells in ("A1:D1", "A2:A3", "B2:B3", "A4:A5", "D4:D5", "A6:A7", "B6:B7", "C6:C7", "D6:D7"):
        book["links"].merge_cells(cells)
    network = clean(book)
    assert network.links == (
        fr.Link("a", "b", 10, 0.9),
        fr.Link("a", "c", 20, 0.9),
        fr.Link("c", "d", 5, 0.5),
    )
    assert network.unit == "MW"
    book = workbook(links=LINKS, nodes=[["node", "load"], ["a", 5], ["b"]])
    book["nodes"].merge_cells("B2:B3")
    assert "counted in full for each of its rows" in noted(book)[1]


@pytest.mark.parametrize(
    ("sheets", "note"),
    [
        ({"Backup": LINKS}, "sheet 'Backup' was left out, but it may hold links; .*--sheet"),
        ({"Leitungen": [["von", "nach"], ["a", "c"]]}, "'Leitungen' .*may describe parts"),
        ({"Branches": [["Sender", "Taker"], [1, 2]]}, "'Branches' .*may hold links"),
        ({"Lines": [["Sender", "Taker"], ["x", "y"]]}, "'Lines' .*may hold links"),
        ({"Equipment": [["site", "MTBF", "MTTR"], ["a", 9, 1]]}, "'Equipment' .*may hold nodes"),
        ({"Fleet": [["bus", "Pmax", "FOR"], ["a", 9, 0.1]]}, "'Fleet' was left out"),
        ({"Outages": [["link", "unavailability"], ["L1", 0.5]]}, "'Outages' was left out"),
        ({"Classes": [["type", "MTBF", "MTTR"], ["x", 9, 1]]}, "'Classes' was left out"),
        ({"Demand": [["Ort", "Menge"], ["a", 5]]}, "'Demand' was left out"),
        ({"Big": [LINKS[0], *[LINKS[1]] * 9000]}, "'Big' .*may hold links"),
    ],
    ids=range(10),
)
def test_a_sheet_that_could_matter_is_noted(sheets, note):
    network, notes = noted(workbook(links=LINKS, **sheets))
    assert drawn(network) == "a-b:10 b-c:20" and re.search(note, notes)


def test_other_sheets_earn_no_note():
    others = {"Cover": [["Plan", 2030]], "Empty": [], "Traffic": [["from", "to", "demand"], ["a", "c", 1]]}
    others["Contacts"] = [["name", "status"], ["Ann", "away"]]
    others["Prices"] = [["year", "euro"], [2030, 4]]
    assert drawn(clean(workbook(Sheet1=LINKS, **others))) == "a-b:10 b-c:20"
    assert (
        len(
            clean(workbook(links=LINKS, Backup=[LINKS[0], ["a", "c", 1, 1]]), sheet=["links", "Backup"]).links
        )
        == 3
    )


def test_what_is_hidden_is_noted():
    book = workbook(Old=LINKS, links=LINKS, Sites=[["site", "availability"], ["b", 0.5]])
    book["Old"].sheet_state = book["Sites"].sheet_state = "hidden"
    book.active = 1
    book["links"].row_dimensions[3].hidden = True
    network, notes = noted(book)
    assert len(network.links) == 2 and network.nodes == (fr.Node("b", availability=0.5),)
    for note in (
        "hidden sheet 'Old' was left out",
        "hidden sheet 'Sites' was read",
        "read row 3, though hidden",
    ):
        assert note in notes


def test_a_pypsa_workbook():
    network = clean(
        workbook(
            buses=[["name", "v_nom"], ["a", 380], ["b", 380]],
            lines=[["name", "bus0", "bus1", "s_nom"], ["l", "a", "b", 100]],
            links=[["name", "bus0", "bus1", "p_nom", "p_min_pu"], ["k", "b", "a", 30, 0]],
            transformers=[["name", "bus0", "bus1", "s_nom"], ["t", "a", "b", 10]],
            loads=[["name", "bus", "p_set"], ["d", "b", 20], ["e", "b", 20]],
            generators=[["name", "bus", "p_nom"], ["g", "a", 200]],
        ),
        availability=0.9,
        supply_availability=1,
    )
    assert drawn(network) == "a-b:100 b>a:30 a-b:10"
    assert fr.unmet_demand(network).mean.value == pytest.approx(0.09 * 30 + 0.01 * 40)


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml[: len(xml) // 2],
        lambda xml: xml.replace('r="C3"', 'r="ZZZZZZZ3"'),
        lambda xml: xml.replace('r="C3"', 'r="C99999999999999"'),
        lambda xml: xml.replace('r="C3"', 'r="c4000000000"'),
        lambda xml: xml.replace('r="C3"', 'r="C0"'),
        lambda xml: xml.replace('<c r="C3"', '<c\nr="XFD1048576"'),
        lambda xml: xml.replace('<c r="C3" t="n"', '<c r="C3" t="s"'),
    ],
    ids=range(7),
)
def test_a_damaged_sheet_is_refused(change):
    with pytest.raises(fr.InputError):
        read(edited(workbook(links=LINKS), change))


@pytest.mark.parametrize(
    ("part", "pattern", "claim"),
    [
        ("worksheets/", '<dimension ref="[^"]*"', '<dimension ref="A1:XFD1048576"'),
        (
            "worksheets/",
            "</sheetData>",
            '</sheetData><mergeCells count="4000000000"><mergeCell ref="Z1:Z1048576"/></mergeCells>',
        ),
        ("styles", '<cellXfs count="[^"]*"', '<cellXfs count="4000000000"'),
    ],
    ids=range(3),
)
def test_a_size_that_a_workbook_only_claims_costs_nothing(part, pattern, claim):
    data = edited(workbook(links=LINKS), lambda xml: re.sub(pattern, claim, xml), part)
    assert drawn(read(data)) == "a-b:10 b-c:20"

"""Routing metrics: each stays with its own link and direction, however a network is read or written."""

import json
import pickle
import random
from dataclasses import replace

import networkx as nx
import pytest

import flowrel as fr
from flowrel.cli import main
from reading_support import clean, drawn, noted, read, told, workbook
from support import CASES

UP = {"availability": 0.9}
NETWORK = fr.Network(
    [
        fr.Link("#a", "b", 5, 0.9, metric=10),
        fr.Link("c", "#a", 5, 0.9, metric=0, reverse_metric=2.125),
        fr.Link("b", "c", 5, 0.9, reverse_metric=3),
        fr.Link("c", "d", 5, 0.9),
    ]
)


def metrics(network):
    return [(link.metric, link.reverse_metric) for link in network.links]


def arcs(network):
    """Each way of each link, with the metric that routing takes."""
    found = []
    for link in network.links:
        forth = 1 if link.metric is None else link.metric
        found.append((link.tail, link.head, forth))
        if not link.directed:
            found.append(
                (link.head, link.tail, forth if link.reverse_metric is None else link.reverse_metric)
            )
    return sorted(found)


@pytest.mark.parametrize("field", ["metric", "reverse_metric"])
@pytest.mark.parametrize("value", [-1, float("inf"), float("nan"), "10", True])
def test_a_metric_is_a_finite_number(field, value):
    with pytest.raises(fr.InputError, match=f"{field} must"):
        fr.Link("a", "b", **{field: value})


def test_a_link_with_no_metric_is_as_released():
    link, old = fr.Link("a", "b", 5), fr.Link("a", "b", 5)
    del vars(old)["metric"], vars(old)["reverse_metric"]
    old = pickle.loads(pickle.dumps(old))
    assert old == link == replace(old) and hash(old) == hash(link)
    assert repr(old) == repr(link) and repr(link).endswith("name=None, cost=None, length=None)")
    assert repr(replace(link, metric=0, reverse_metric=2)).endswith("None, metric=0.0, reverse_metric=2.0)")


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv"])
def test_files_round_trip(tmp_path, suffix):
    path = tmp_path / f"net.{suffix}"
    fr.write(NETWORK, path)
    assert told(lambda: fr.read(path))[0].links == NETWORK.links
    fr.write(fr.Network(NETWORK.links[3:]), path)
    assert "metric" not in path.read_text()


def test_graphs_round_trip():
    graph = fr.to_networkx(NETWORK)
    assert set(fr.from_networkx(graph).links) == set(NETWORK.links)
    for lines in (nx.generate_graphml(graph), nx.generate_gml(graph)):
        network = read("\n".join(lines))
        assert sorted(metrics(network), key=str) == sorted(metrics(NETWORK), key=str)
    assert arcs(read(json.dumps(nx.node_link_data(graph, edges="edges")))) == arcs(NETWORK)
    assert not fr.to_networkx(fr.Network(NETWORK.links[:1])).is_directed()


def test_an_undirected_graph_has_no_way_back():
    graph = nx.Graph([(0, 1, {"capacity": 1, "metric": 1, "reverse_metric": 2})])
    assert "does not keep which way" in told(lambda: fr.from_networkx(graph, **UP))[1]


def test_arrays():
    network = fr.from_arrays([0, 1], [1, 2], 5, 0.9, metric=4, reverse_metric=[None, 7])
    assert metrics(network) == [(4, None), (4, 7)]


@pytest.mark.parametrize(
    "name",
    [
        "Metric",
        "IGP metric",
        "IGP cost",
        "ospf_cost",
        "IS-IS Metric",
        "routing weight",
        "Cost (OSPF)",
        "IGPWeight",
    ],
)
def test_usual_names(name):
    (link,) = clean(f"from,to,capacity,{name}\nx,y,5,20\n", **UP).links
    assert (link.metric, link.reverse_metric, link.cost) == (20, None, None)


@pytest.mark.parametrize(
    "names",
    [
        "metric,reverse metric",
        "metric_ab,metric_ba",
        "Metric (A-B),Metric (B-A)",
        "metric forward,metric back",
        "IGP cost A-Z,IGP cost Z-A",
        "Metric A,Metric Z",
    ],
)
def test_names_of_both_ways(names):
    assert metrics(clean(f"from,to,capacity,{names}\nx,y,5,2,3\ny,z,5,4,\n", **UP)) == [(2, 3), (4, None)]


def test_other_containers():
    row = {"from": "x", "to": "y", "capacity": 5, "IGP cost": 2, "reverse metric": 3}
    line = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    features = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "properties": row, "geometry": line}],
    }
    for content in (json.dumps([row]), json.dumps(features), workbook(links=[list(row), list(row.values())])):
        assert metrics(clean(content, **UP)) == [(2, 3)]


def test_a_cost_or_a_weight_must_be_named():
    text = "from,to,capacity,cost,weight,routing cost\nx,y,5,2,3,4\n"
    for columns, found in (({}, (None, 2)), ({"metric": "weight"}, (3, 2)), ({"metric": "cost"}, (2, None))):
        (link,) = clean(text, columns=columns, **UP).links
        assert (link.metric, link.cost) == found


def test_a_length_that_is_the_metric_is_still_the_length():
    (link,) = clean("from,to,capacity,km\nx,y,5,70\n", columns={"metric": "km"}, **UP).links
    assert (link.metric, link.length) == (70, 70)


def test_another_metric_does_not_take_the_usual_way_back():
    text = "from,to,capacity,metric,reverse metric,delay\nx,y,5,2,3,9\n"
    assert metrics(clean(text, columns={"metric": "delay"}, **UP)) == [(9, None)]
    assert metrics(clean(text, columns={"metric": None}, **UP)) == [(None, None)]
    link = {"from": "x", "to": "y", "capacity": 5, "length": 9, "metric": 2, "reverse_metric": 3}
    assert metrics(clean(json.dumps({"version": 1, "links": [link]}), columns={"metric": "length"})) == [
        (9, None)
    ]


@pytest.mark.parametrize("cell", ["-1", "inf", "auto", "#REF!", "5 ms"])
def test_an_unreadable_metric_is_a_note_unless_named(cell):
    text = f"from,to,capacity,metric\nx,y,5,1\ny,z,5,{cell}\n"
    network, notes = noted(text, **UP)
    assert metrics(network) == [(None, None)] * 2 and "metric was left out" in notes
    with pytest.raises(fr.InputError, match="line 3"):
        read(text, columns={"metric": "metric"}, **UP)


def test_doubtful_columns():
    assert metrics(clean("from,to,capacity,metric\nx,y,5,latency\n", **UP)) == [(None, None)]
    assert "--column metric=" in noted("from,to,capacity,TE metric\nx,y,5,3\n", **UP)[1]
    assert "--column reverse_metric=" in noted("from,to,capacity,metric,remote metric\nx,y,5,3,4\n", **UP)[1]
    assert "the first was used" in noted("from,to,capacity,metric,metric\nx,y,5,3,4\n", **UP)[1]


def test_a_matrix_of_metrics():
    text = "metric,x,y\nx,0,2\ny,3,0\n"
    assert "--column metric=capacity" in noted(text, **UP)[1]
    assert arcs(read(text, columns={"metric": "capacity"}, capacity=5, **UP)) == [
        ("x", "y", 2),
        ("y", "x", 3),
    ]


def test_a_second_metric_makes_no_second_link_of_merged_rows():
    book = workbook(links=[["from", "to", "capacity", "metric"], ["x", "y", 5, 2], [None, None, None, 3]])
    for column in "ABC":
        book["links"].merge_cells(f"{column}2:{column}3")
    network, notes = noted(book, **UP)
    assert drawn(network) == "x-y:5" and "left out the metric in row 3" in notes


def test_rows_with_a_metric_stay_a_table_unless_they_name_the_format():
    links = [{"from": tail, "to": head, "capacity": "10G", "metric": 2} for tail, head in ("xy", "yx")]
    assert metrics(read(json.dumps({"links": links}), **UP)) == [(2, None)]
    links = [link | {"capacity": 5} for link in links]
    assert metrics(clean(json.dumps({"format": "flowrel-network", "links": links}))) == [(2, None)] * 2
    assert drawn(read(json.dumps({"links": [{"from": "x", "to": "y", "capacity": 5, "metrics": "a"}]}), **UP))


MIRRORED = "from,to,capacity,metric\nx,y,5,1\ny,x,5,2\ny,z,5,3\nz,y,5,3\nz,w,5,4\nw,z,5,\nw,v,5,\nv,w,5,6\n"


@pytest.mark.parametrize(
    ("title", "keywords"), [("", {}), ("", {"merge_reversed": True}), ("# directed\n", {"directed": False})]
)
def test_mirrored_rows_merge(title, keywords):
    network = read(title + MIRRORED, **keywords, **UP)
    assert drawn(network) == "x-y:5 y-z:5 z-w:5 w-v:5"
    assert metrics(network) == [(1, 2), (3, None), (4, 1), (None, 6)]
    assert arcs(network) == arcs(read(MIRRORED, directed=True, **UP))


def test_parallel_rows_are_matched_by_their_metrics_and_keep_their_order():
    text = "name,from,to,capacity,metric\np,x,y,5,1\nq,x,y,5,2\nr,y,x,5,2\ns,y,x,5,1\n"
    network = read(text, merge_reversed=True, **UP)
    assert [link.name for link in network.links] == ["p", "q"] and metrics(network) == [(1, None), (2, None)]


@pytest.mark.parametrize("seed", range(20))
def test_pyntm_interfaces_are_matched_by_circuit(seed):
    rng = random.Random(seed)
    circuits = [(ends, rng.randint(1, 3), rng.randint(1, 3)) for ends in ("xy", "xy", "xy", "yz", "yz")]
    rows = []
    for number, ((tail, head), forth, back) in enumerate(circuits):
        rows += [
            f"{tail}\t{head}\tf{number}\t{forth}\t5\t{number}",
            f"{head}\t{tail}\tb{number}\t{back}\t5\t{number}",
        ]
    rng.shuffle(rows)
    lines = [
        "INTERFACES_TABLE",
        "node_object_name\tremote_node_object_name\tname\tcost\tcapacity\tcircuit_id",
        *rows,
    ]
    lines += ["", "DEMANDS_TABLE", "source\tdest\ttraffic\tname", "x\tz\t3\td"]
    lines += ["", "RSVP_LSP_TABLE", "source\tdest\tname\tconfigured_setup_bw\tmanual_metric", "x\tz\tl\t2\t9"]
    network, notes = noted("\n".join(lines), **UP)
    assert len(network.links) == len(circuits) and "metric" not in notes
    for link in network.links:
        (tail, head), forth, back = circuits[int(link.name[1])]
        assert arcs(fr.Network([link])) == [(tail, head, forth), (head, tail, back)] and link.cost is None


def test_turned_links():
    text = "from,to,capacity,direction,metric,reverse metric\n"
    text += "x,y,5,backward,2,3\ny,z,5,backward,4,\nz,w,5,backward,,6\n"
    assert arcs(clean(text, **UP)) == [("w", "z", 6), ("y", "x", 3), ("z", "y", 4)]
    assert arcs(clean(text, directed=False, **UP)) == arcs(clean(text.replace("backward", "both"), **UP))


def test_links_split_by_capacity():
    text = "from,to,capacity ab,capacity ba,metric ab,metric ba\n"
    text += "x,y,5,6,1,2\ny,z,0,6,3,4\nz,w,5,5,5,6\nw,v,5,6,7,\n"
    found = " ".join(f"{tail}{head}{metric:g}" for tail, head, metric in arcs(read(text, **UP)))
    assert found == "vw7 wv7 wz6 xy1 yx2 zw5 zy4"


def test_counts_and_further_tables():
    first, second = "from,to,capacity\nw,x,5\n", "from,to,capacity,circuits,metric,metric back\nx,y,5,2,3,4\n"
    assert metrics(clean(first, links=second, **UP)) == [(None, None), (3, 4), (3, 4)]
    assert metrics(clean(second, links=first, **UP)) == [(3, 4), (3, 4), (None, None)]


def test_info_counts_them(tmp_path, capsys):
    fr.write(NETWORK, tmp_path / "net.json")
    main(["info", str(tmp_path / "net.json")])
    assert "3 with a metric" in capsys.readouterr().out
    used = clean("from,to,capacity,IGP cost\nx,y,5,2\n", **UP).reading.entries
    assert ("IGP cost", "used", "metric") in [(entry.name, entry.outcome, entry.detail) for entry in used]


def test_the_reference_cases_have_metrics():
    for number in range(1, 5):
        assert all(link.metric for link in fr.read(CASES / f"traffic/small-{number}.json").links)

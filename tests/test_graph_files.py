"""GraphML, GML, node-link JSON, SNDlib, DIMACS and TNTP, and filling what they lack."""

import contextlib
import io
import json
import warnings
from collections import Counter

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowrel as fr
from support import ROOT, shared

GML = """Creator "someone" graph [ label "tiny" # a remark
  node [ id 0 label "K&ouml;ln" Longitude 0.0 Latitude 0.0 ]
  node [ id 1 label "Twin" Longitude 90 Latitude 0.0 ]
  node [ id 2 label "Twin" ] node [ id 3 label "None" ]
  edge [ source 0 target 1 LinkSpeed "2.5" LinkSpeedUnits "G" spare 4 ]
  edge [ source 0 target 1 LinkSpeedRaw 1.55e8 ]
  edge [ source 1 target 2 ]
]"""
GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d1" for="edge" attr.name="capacity" attr.type="double"><default>5</default></key>
<graph edgedefault="directed"><node id="a"/><node id="b"/>
<edge source="a" target="b"/><edge source="b" target="a" directed="false"><data key="d1">2</data></edge>
</graph></graphml>"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 10.00 20.00 )
  B ( 30.00 20.00 )
)
LINKS (
  L1 ( A B ) 0.00 0.00 0.00 0.00 ( 40.00 1.00 160.00 3.00 )
)
DEMANDS (
  D1 ( B A ) 1 34.00 UNLIMITED
)
"""
DIMACS = "c tiny\np max 4 2\nn 3 s\nn 1 t\na 3 2 5\na 2 1 4\n"
TNTP = "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 2\n~ a b\n2 1 1.5 9 ;\n1 3 2;\n"
NODE_LINK = json.dumps(
    {
        "graph": {"demands": {"0": {"1": 3.5}}},
        "nodes": [{"id": 0, "name": "A", "pos": [1.5, 2]}, {"id": 1}],
        "edges": [{"source": 0, "target": 1, "dist": 500}],
    }
)


def read(text, **keywords):
    return fr.read(io.StringIO(text), **keywords)


def loosely(path, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.InputWarning)
        return fr.read(path, require=(), **keywords)


def test_every_published_file_loads_and_twins_agree():
    folders = ("topology-zoo", "sndlib", "tntp", "dimacs")
    networks = {path: loosely(path) for folder in folders for path in shared(f"files/{folder}").glob("*.*")}
    assert len(networks) > 50

    def content(network):
        return Counter((frozenset((str(link.tail), str(link.head))), link.capacity) for link in network.links)

    for path, network in networks.items():
        if path.suffix in (".graphml", ".xml"):
            assert len(network.links) == path.read_bytes().count(
                b"<edge " if "zoo" in str(path) else b"<link "
            )
        twin = networks.get(path.with_suffix({".graphml": ".gml", ".xml": ".txt"}.get(path.suffix, "")))
        if twin:
            assert (content(twin), twin.traffic, twin.unit) == (
                content(network),
                network.traffic,
                network.unit,
            )


@pytest.mark.parametrize(("name", "flow"), [("max_flow.dat", 13), ("max_flow4.dat", 0)])
def test_dimacs_flows(name, flow):
    assert fr.flow_distribution(fr.read(shared(f"files/dimacs/{name}"), availability=1)).mean.value == flow


def test_links_listed_in_both_directions_are_one_link():
    path = shared("files/sndlib/janos-us.txt")
    with pytest.warns(fr.InputWarning, match="listed in both directions"):
        assert len(fr.read(path, require=()).links) == 42
    assert [link.directed for link in loosely(path, directed=True).links] == [True] * 84
    assert len(loosely(shared("files/sndlib/ta1.txt")).links) == 55


def test_the_topology_zoo_s_habits():
    network = read(GML, require=(), source="Köln")
    assert [link.capacity for link in network.links] == [2.5e9, 1.55e8, None]
    assert [node.label for node in network.nodes] == ["Köln", "Twin", "Twin", None]
    assert (network.source, network.unit, network.name) == (0, "bit/s", "tiny")
    with pytest.raises(fr.InputError, match="'Twin' labels 2 nodes"):
        read(GML, require=(), sink="Twin")


def test_gaps_are_counted_and_never_filled_unasked():
    message = r"1 of 3 links has no capacity .*--capacity.*3 of 3 links have no availability.*--availability"
    with pytest.raises(fr.InputError, match=message):
        read(GML)
    with pytest.raises(fr.InputError, match=r"no capacity.*only modules to buy"):
        read(SNDLIB, availability=1)
    with pytest.raises(fr.InputError, match="did you mean 'spare'"):
        read(GML, capacity="spar")


@pytest.mark.parametrize(
    ("keywords", "capacities"),
    [
        ({"capacity": "1G"}, [2.5e9, 1.55e8, 1e9]),
        ({"capacity": 1, "overwrite": True}, [1, 1, 1]),
        ({"capacity": ["spare", 3]}, [4, 3, 3]),
        ({"capacity": lambda link: link["to"] * 1e9}, [2.5e9, 1.55e8, 2e9]),
        ({"capacity": 1, "unit": "Gbit/s"}, [2.5, 0.155, 1]),
    ],
)
def test_fills(keywords, capacities):
    network = read(GML, availability="99.95%", **keywords)
    assert [(link.capacity, link.availability) for link in network.links] == [(c, 0.9995) for c in capacities]


def test_a_fill_in_the_wrong_unit_earns_a_warning():
    with pytest.warns(
        fr.InputWarning, match="10 bit/s, is far from the file's own: 155 Mbit/s to 2.5 Gbit/s"
    ):
        read(GML, capacity=10, availability=1)


def test_availability_from_length():
    cuts = {"capacity": 1e9, "cuts_per_1000km": 2, "repair_hours": 12}
    with pytest.raises(fr.InputError, match=r"1 of 3 links has no availability.*no length"):
        read(GML, **cuts)
    quarter, _, unplaced = read(GML, availability=0.5, **cuts).links
    assert quarter.length == pytest.approx(10007.56, abs=0.01)
    assert quarter.availability == pytest.approx(8760 / (8760 + 10.00756 * 24))
    assert unplaced.availability == 0.5
    assert read(NODE_LINK, **cuts).links[0].availability == pytest.approx(8760 / 8772)
    with pytest.raises(fr.InputError, match="no length nor usable coordinates"):
        read(SNDLIB, **cuts)
    assert read(SNDLIB, coordinates="km", **cuts).links[0].length == 20


def test_each_small_file():
    assert read(GRAPHML, availability=1).links == (fr.Link("a", "b", 5, directed=True), fr.Link("b", "a", 2))
    sndlib = read(SNDLIB, capacity="largest_module", availability=1)
    assert (sndlib.links, sndlib.traffic) == (
        (fr.Link("A", "B", 160, name="L1"),),
        (fr.Traffic("B", "A", 34, "D1"),),
    )
    dimacs = read(DIMACS, availability=1)
    assert (dimacs.source, dimacs.sink, dimacs.node_names) == (3, 1, (1, 2, 3, 4))
    assert fr.flow_distribution(read(TNTP, availability=1), 2, 3).max_flow == 0
    assert fr.flow_distribution(read(TNTP, availability=1), 2, 1).max_flow == 1.5
    hub = read(NODE_LINK, require=())
    assert (hub.nodes[0], hub.traffic) == (fr.Node(0, label="A", position=(1.5, 2)), (fr.Traffic(0, 1, 3.5),))


LAUGHS = '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "declares XML entities"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "absent.txt">]><graphml>&e;</graphml>', "declares XML entities"),
        ("<graphml>" + "<a>" * 100_000, "deeper than the limit"),
        ("graph [ " + "a [ " * 100_000, "deeper than the limit"),
        (GRAPHML[:-20], "not valid XML: .*line"),
        (GRAPHML.replace('target="b"', 'target="bb"'), "no node 'bb'; did you mean 'b'"),
        ("<html></html>", "neither GraphML nor"),
        (GML[:-2], "ends in the middle"),
        (GML.replace("id 1", "id 0"), "node 0 is listed twice"),
        (SNDLIB[:-3], "DEMANDS section is never closed"),
        (SNDLIB.replace("( A B )", "( A C )"), "line 7: link 'L1' .*no node 'C'"),
        (DIMACS[:-8], "declares 2 arcs but lists 1"),
        (DIMACS.replace("a 2 1", "a 2 9"), "line 6: node 9 is not among"),
        (DIMACS.replace("max", "min"), "only 'p max'"),
        (TNTP[:-7], "declares 2 links but lists 1"),
    ],
    ids=lambda value: value[:25],
)
def test_faults_are_named(text, message):
    with pytest.raises(fr.InputError, match=message):
        read(text, require=())


def test_a_huge_declared_count_costs_nothing():
    with pytest.warns(fr.InputWarning, match="nodes with no link were left out"):
        assert len(read(DIMACS.replace("max 4", "max 999999999999"), availability=1).nodes) == 3


EDGES = st.tuples(st.integers(0, 4), st.integers(0, 4), st.floats(0, 1e15), st.floats(0, 1))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(EDGES, min_size=1, max_size=6),
    st.booleans(),
    st.from_regex(r'[A-Zé]["&<\]#ł ]*z', fullmatch=True),
)
def test_what_networkx_writes_reads_back(edges, directed, label):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(5), name=label)
    graph.add_edges_from((u, v, {"capacity": c, "availability": p}) for u, v, c, p in edges)
    expected = [
        (str(u), str(v), d["capacity"], d["availability"], directed) for u, v, d in graph.edges(data=True)
    ]
    texts = ["\n".join(write(graph)) for write in (nx.generate_gml, nx.generate_graphml)]
    for text in (*texts, json.dumps(nx.node_link_data(graph, edges="links"))):
        network = read(text, columns={"nodes.label": "name"})
        assert [
            (str(k.tail), str(k.head), k.capacity, k.availability, k.directed) for k in network.links
        ] == expected
        assert network.nodes[0].label == label


SAMPLES = [GML, GRAPHML, SNDLIB, DIMACS, TNTP, NODE_LINK, (ROOT / "examples/grid.json").read_text()]
SAMPLES.append("name;from;to;capacity (MW);MTBF;MTTR;levels\nx;a;b;1.250,5;9;1;\ny;b;c;;;;[[1, 1]]\n")
SAMPLES += [
    (ROOT / "tests/data/faults" / name).read_text()
    for name in ("three_bus.m", "pipes.geojson", "matrix.csv", "records.json", "edgelist.txt", "sections.tsv")
]
SCRAPS = [
    "",
    " ",
    "\n",
    '"',
    "[",
    "]",
    "(",
    ")",
    "{}",
    "[]",
    "-1",
    "0",
    "1e999",
    "nan",
    "null",
    "²",
    "%",
    ";",
    "x",
]


@settings(max_examples=500, deadline=None, derandomize=True)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(SCRAPS)), max_size=3),
)
def test_a_damaged_file_gives_a_network_or_an_input_error(text, edits):
    for share, length, scrap in edits:
        start = int(share * len(text))
        text = text[:start] + scrap + text[start + length :]
    with contextlib.suppress(fr.InputError):
        assert isinstance(loosely(io.StringIO(text), cuts_per_1000km=1, repair_hours=1, length=5), fr.Network)

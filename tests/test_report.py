"""Plots and the HTML page."""

import base64
import json
import re
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import flowrel as fr
from flowrel import plot
from flowrel.cli import main
from flowrel.report import write_report
from support import ROOT

NAME = "<script>$\\bad$&東京"


def triangle():
    links = [fr.Link(0, 1, 2, 0.9), fr.Link(0, 1, 1, 0.8, name=NAME), fr.Link(1, 2, 3, 0.99)]
    nodes = [fr.Node(0, label=NAME, position=(0, 0)), fr.Node(1, availability=0.95, position=(9, 4))]
    return fr.Network(links, nodes, source=0, sink=2, name=NAME, unit=NAME)


def blank():
    return Figure().subplots()


def test_the_curve_is_the_probability_below_each_level():
    ax = plot.exceedance(fr.flow_distribution(triangle(), 0, 1), ax=blank())
    levels, heights = ax.lines[0].get_data()
    assert (ax.get_yscale(), list(levels[1:4])) == ("log", [1, 2, 3])
    assert heights[1:] == pytest.approx([1 - 0.95 * p for p in (0.98, 0.9, 0.72, 0)])


def test_an_unfinished_run_draws_bounds_that_hold_the_truth():
    network = fr.read(ROOT / "examples/backbone.json")
    rough = fr.flow_distribution(network, method="most-probable", states=20, trace=True)
    lower, upper = plot.exceedance(rough, ax=blank()).lines[:2]
    truth = fr.flow_distribution(network)
    heights = np.array([truth.below(level).value for level in lower.get_xdata()[1:]])
    assert all(lower.get_ydata()[1:] <= heights + 1e-12) and all(heights <= upper.get_ydata()[1:] + 1e-12)
    assert plot.convergence(rough, ax=blank()).lines[0].get_ydata()[-1] == pytest.approx(rough.unresolved)


def test_the_ranking_and_the_map_show_the_importance():
    ranked = fr.importance(triangle(), 1)
    ax = plot.ranking(ranked, "risk_reduction_worth", top=2, ax=blank())
    best = ranked.ranking("risk_reduction_worth")[:2]
    assert [label.get_text() for label in ax.get_yticklabels()] == [ranked.names[place] for place in best]
    with pytest.warns(UserWarning, match="Glyph"):
        ax = plot.network(triangle(), ranked, ax=blank())
    assert list(ax.collections[2].get_array()) == sorted(ranked.birnbaum[:3])


def test_what_cannot_be_drawn_says_why():
    with pytest.raises(fr.InputError, match="trace=True"):
        plot.convergence(fr.flow_distribution(triangle()))
    with pytest.raises(fr.InputError, match="no node has a position"):
        plot.network(fr.Network([fr.Link(0, 1, 1)]))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def test_the_page_is_self_contained_and_names_stay_text(tmp_path):
    findings = write_report(triangle(), tmp_path / "page.html", demand=1, scenarios=2)
    page = Page(tmp_path / "page.html")
    assert not page.tags & {"script", "link", "iframe"} and f"from {NAME} to 2" in page.text
    assert [source.partition(",")[0] for source in page.sources] == ["data:image/svg+xml;base64"] * 4
    for source in page.sources:
        assert "<script>" in "".join(
            ElementTree.fromstring(base64.b64decode(source.partition(",")[2])).itertext()
        )
    assert findings.scenarios.probability.tolist() == pytest.approx([0.05, 0.1 * 0.2])
    assert findings.scenarios.describe(1) == f"{NAME} - 1 down, {NAME} - 1 ({NAME}) down"
    assert re.search(r"node 1 down .* 0\.05 ", page.text)


def test_a_power_report_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert (
        main(["report", str(ROOT / "examples/grid.json"), "-o", str(tmp_path / "page.html"), "--json"]) == 0
    )
    out, err = capsys.readouterr()
    assert len(json.loads(out)["scenarios"]["unmet"]) == 10 and "need matplotlib" in err
    page = Page(tmp_path / "page.html")
    assert "MWh a year" in page.text and not page.sources

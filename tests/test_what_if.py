"""Copies of a network with parts forced or changed."""

import pytest

import flowrel as fr

NET = fr.Network(
    [
        fr.Link("s", "a", 10, 0.9),
        fr.Link("a", "t", levels={2: 0.25, 6: 0.75}, name="radio"),
        fr.Link("s", "t", 1, 0.5, name="a"),
    ],
    [fr.Node("s", supply=[fr.Amount(5, 0.5, name="diesel"), 3]), fr.Node("t", demand=7)],
    [fr.RiskGroup("mast", 0.8, ["radio"])],
    source="s",
    sink="t",
)


@pytest.mark.parametrize(
    ("keywords", "mean"),
    [
        ({}, 4.1),
        ({"up": "radio"}, 4.82),
        ({"down": "radio"}, 1.94),
        ({"down": ("a", "s")}, 0.5),
        ({"down": "s - a"}, 0.5),
        ({"down": ("node", "a")}, 0.5),
        ({"down": ("link", "a"), "up": ["mast", NET.links[0]]}, 5.0),
        ({"up": ("mast", "radio")}, 5.9),
        ({"change": {"radio": {"capacity": 1}}}, 1.22),
        ({"change": {("s", "a"): {"levels": {1: 1}}, "mast": {"availability": 0.5}}}, 1.0),
        ({"change": {("node", "a"): {"capacity": 1}}}, 1.22),
    ],
)
def test_parts_are_forced_or_changed(keywords, mean):
    changed = fr.what_if(NET, **keywords)
    assert fr.flow_distribution(changed).mean.value == pytest.approx(mean)
    assert changed.node_names == NET.node_names


def test_a_supply_is_forced():
    changed = fr.what_if(NET, down="diesel", up=[*NET.links, "mast"])
    assert fr.unmet_demand(changed).mean.value == 4


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"down": "radoi"}, "did you mean 'radio'"),
        ({"down": "a"}, r"could mean 2 parts.*write \('link', 'a'\)"),
        ({"down": ("t", "t")}, "no link runs from 't' to 't'"),
        ({"down": "radio", "up": ("a", "t")}, "both up and down"),
        ({"change": {"mast": {"capacity": 1}}}, "has no field 'capacity'"),
        ({"change": {"radio": 0.9}}, "must be a dict"),
        ({"change": {"mast": {"availability": 2}}}, "between 0 and 1"),
    ],
)
def test_bad_changes_are_refused(keywords, message):
    with pytest.raises(fr.InputError, match=message):
        fr.what_if(NET, **keywords)

"""Which way links run: by a column, by a title, or because each is listed once in each direction."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import compress
from operator import eq, neg, sub
from typing import Any

from ..base import checks as check
from . import metrics
from .attributes import Attributes
from .cells import FLAGS, Column, sample, spelling
from .draft import Draft

BOTH, FORWARD, BACKWARD = 0, 1, -1
Pairs = list[tuple[int, int]]


def _ways(both: str, forward: str, backward: str) -> dict[str, int]:
    groups = ((both, BOTH), (forward, FORWARD), (backward, BACKWARD))
    return {word: way for words, way in groups for word in words.split()}


# The words that mean a direction under any heading, and those that do under a heading that asks for one.
_PLAIN = _ways(
    "undirected mutual bidirectional bi-directional twoway two-way 2-way bothways <-> <=> \u2194",
    "directed unidirectional uni-directional oneway one-way 1-way -> => --> \u2192",
    "<- <= <-- \u2190",
)
_TERSE = _PLAIN | _ways(
    "both b bi bidir duplex fullduplex two reversible",
    "forward fwd uni simplex one ft ab a->b a-b atob",
    "backward backwards reverse reversed rev tf ba b->a b-a btoa",
)
# GMNS's dir_flag, and OpenStreetMap's oneway.
_SIGNS = _ways("0 0.0", "1 1.0", "-1 -1.0")
_ONE_WAY = _TERSE | _SIGNS | {word: FORWARD if flag else BOTH for word, flag in FLAGS.items()}
# In these formats a row is a link of its own, whichever way it is written.
_DEFINITE = ("flowrel", "matpower")
_TITLE = re.compile(
    r"(?<![\w-])(?<!not )(?:directed\b(?! by|\W*(?:false|no|0)\b)|digraph\b|are one-?way)|^%\s*asym\b",
    re.IGNORECASE,
)


def said_above(lines: Iterable[Sequence[Any]]) -> bool:
    """Whether a title or a remark above a table says that it is directed, as SNAP's and KONECT's do."""
    texts = [" ".join(map(str, cells)) for cells in lines]
    return any(map(_TITLE.search, texts)) and not any("undirected" in text.lower() for text in texts)


def _from_columns(attributes: Attributes) -> Column:
    """The way that each link runs, where a column says so."""

    def words(key: Any) -> set[str]:
        return set(map(spelling, sample(attributes.records.columns[key])))

    def tells_ways(key: Any) -> bool:
        first = sample(attributes.records.columns[key], 1)
        return bool(first) and spelling(first[0]) in _PLAIN and words(key) <= _PLAIN.keys()

    if "directed" in attributes:
        return attributes.looked_up("directed", _ONE_WAY, "which is neither true nor false")
    if "two_way" in attributes:
        return [None if flag is None else BOTH if flag else FORWARD for flag in attributes.flags("two_way")]
    attributes.claim("direction", ("dir",))
    attributes.claim("direction", ("mode", "duplex"), lambda key: "simplex" in words(key))
    attributes.claim("direction", None, tells_ways)
    if "direction" not in attributes:
        return attributes.nothing()
    key, found = attributes.key("direction"), words(attributes.key("direction"))
    # Elsewhere 0 and 1 may well be the two sides of a road.
    signed = attributes.word("direction") == "dirflag" or "direction" in attributes.named or "-1" in found
    meanings = _TERSE | _SIGNS if signed else _TERSE
    if found <= meanings.keys() or "direction" in attributes.named:
        return attributes.looked_up("direction", meanings, "which is none of both, forward and backward")
    attributes.release("direction", "its words are unknown")
    attributes.note(
        f"{key!r} was ignored, since {min(found - meanings.keys())[:40]!r} is none of both, "
        "forward and backward; "
        "if links are one-way, write those, or use --directed"
    )
    return attributes.nothing()


def _turn(draft: Draft, link: int) -> None:
    tails, heads = draft.fields["tail"], draft.fields["head"]
    tails[link], heads[link] = heads[link], tails[link]
    metrics.turn(draft, link)


def _opposed(draft: Draft) -> list[int]:
    """The links whose ends some link has the other way round."""
    tails, heads = draft.fields["tail"], draft.fields["head"]
    # Two such links have opposite differences of their ends' hashes, which rules out most links cheaply.
    steps = list(map(sub, map(hash, tails), map(hash, heads)))
    both = set(steps).intersection(map(neg, steps))
    links = list(compress(range(draft.size), map(both.__contains__, steps))) if both else []
    pairs = {(tails[link], heads[link]) for link in links}
    return [link for link in links if tails[link] != heads[link] and (heads[link], tails[link]) in pairs]


def _is_undirected_graph(draft: Draft) -> bool:
    return draft.format == "networkx" and not any(draft.column("directed"))


def _read_columns(draft: Draft, attributes: Attributes) -> None:
    if "reverse_metric" in draft.fields and _is_undirected_graph(draft):
        attributes.note("some edges have a reverse metric, but an undirected graph does not keep which way")
    ways = _from_columns(attributes)
    if ways.count(None) == len(ways):
        return
    if attributes.word("directed").endswith("oneway") and any(own := draft.column("directed")):
        # In a directed graph, such as OSMnx's, a two-way street has an arc for each way already.
        for link in _opposed(draft):
            if own[link]:
                ways[link] = FORWARD
    if _is_undirected_graph(draft) and any(ways):
        attributes.note(
            "some edges say that they are one-way, but an undirected graph does not keep which way"
        )
    for link, way in enumerate(ways):
        if way == BACKWARD:
            _turn(draft, link)
    draft.store("directed", [None if way is None else way != BOTH for way in ways])


def _split_by_capacity(draft: Draft, attributes: Attributes) -> None:
    """Follow a capacity backwards: none makes a link one-way, and another than forwards makes two links."""
    backwards, forwards = draft.fields["reverse_capacity"], draft.column("capacity")
    directed, uneven, one_way = draft.column("directed"), [], bool(draft.account.keywords.get("directed"))
    for link, (back, forth) in enumerate(zip(backwards, forwards, strict=True)):
        if back is not None:
            directed[link] = apart = back != forth or one_way
            if back and forth == 0:
                _turn(draft, link)
                forwards[link] = back
            elif back and apart:
                uneven.append(link)
    if uneven:
        attributes.note(
            f"the links with a capacity of their own backwards, such as {draft.place(uneven[0])}, "
            "were each read as "
            "two one-way links that fail on their own"
        )
        size = draft.size
        draft.keep([*range(size), *uneven])
        for link in range(size, draft.size):
            _turn(draft, link)
            draft.fields["capacity"][link] = draft.fields["reverse_capacity"][link]
            if (name := draft.column("name")[link]) is not None:
                draft.fields["name"][link] = f"{name} back"


def _pairs(draft: Draft, links: Iterable[int], fields: Sequence[str], *marks: Column) -> Pairs:
    """Match links with later ones that run the other way, and agree in `fields` and `marks`."""
    columns = [*(draft.fields[name] for name in fields if name in draft.fields), *marks]
    waiting: dict[tuple[Any, ...], deque[int]] = defaultdict(deque)
    pairs = []
    for link in links:
        tail, head = draft.fields["tail"][link], draft.fields["head"][link]
        values = repr([column[link] for column in columns])
        if others := waiting.get((head, tail, values)):
            pairs.append((others.popleft(), link))
        else:
            waiting[tail, head, values].append(link)
    return pairs


_ALIKE = (
    "capacity",
    "availability",
    "levels",
    "count",
    "current",
    "failures_a_km",
    "repair_hours",
    "given_capacity",
    "given_availability",
)


def _circuits(draft: Draft, links: list[int], twins: Pairs) -> Pairs:
    """The `twins` among `links`, with parallel ones matched by name and metric before their order."""
    tails, heads = draft.fields["tail"], draft.fields["head"]
    if len({(tails[link], heads[link]) for link in links}) == len(links):
        return twins
    names, weights = metrics.marks(draft)
    found: Pairs = []
    for marks in ((names, weights), (names,), (weights,), ()):
        found += _pairs(draft, links, _ALIKE, *marks)
        taken = {link for pair in found for link in pair}
        links = [link for link in links if link not in taken]
    return found


def _join_metrics(draft: Draft, links: list[int], twins: Pairs) -> Pairs:
    """Give each pair's first the metrics of both. Returns `twins`, unless that needs other rows kept."""
    circuits = _circuits(draft, links, twins)
    metrics.join(draft, circuits)
    same = all({pair[end] for pair in circuits} == {pair[end] for pair in twins} for end in (0, 1))
    return twins if same else circuits


def _merge(draft: Draft, attributes: Attributes, links: list[int], twins: Pairs) -> None:
    """Keep the first of each pair among `links`, as a two-way link, where the pair is complete."""
    if metrics.are_stated(draft):
        twins = _join_metrics(draft, links, twins)
    for first, _ in twins:
        draft.column("directed")[first] = False
    firsts = {second: first for first, second in twins}
    attributes.enter_rows(firsts, "skipped", "the way back of a two-way link")
    moved = set(firsts.values())
    draft.keep([firsts.get(link, link) for link in range(draft.size) if link not in moved])


def _is_plain_table(draft: Draft) -> bool:
    """Graphs and power grids have like links in parallel, written either way round, as a matter of course."""
    return bool(draft.dialect) and "bus" not in draft.dialect[0]


def _read_mirrored(draft: Draft, attributes: Attributes) -> None:
    """Where every link is also listed backwards, each pair is one link, or two arcs if they differ."""
    tails, heads, directed = (draft.column(name) for name in ("tail", "head", "directed"))
    if all(directed) or not (links := [link for link in _opposed(draft) if not directed[link]]):
        return
    loops = compress(directed, map(eq, tails, heads))
    count = draft.size - directed.count(True) - sum(not arc for arc in loops)
    pairs, twins, copies = (_pairs(draft, links, fields) for fields in ((), _ALIKE, (*_ALIKE, "name")))
    several = len({(tails[link], heads[link]) for link in links}) > 2
    # A lone pair is as likely two circuits, unless nothing tells them apart.
    sure = 2 * len(pairs) == count > 0 and (several or copies == pairs or not draft.free_form)
    every = f"every {'two-way ' if any(draft.fields['directed']) else ''}link is listed in both directions"
    if sure and len(twins) == len(pairs):
        attributes.note(
            f"{every}, so each pair was read as one two-way link; --directed keeps them as one-way links, "
            "and --no-directed as parallel ones"
        )
        _merge(draft, attributes, links, twins)
    elif sure:
        attributes.note(f"{every}, with different values, so they were read as one-way links")
        for link in links:
            draft.fields["directed"][link] = True
    elif pairs and (4 * len(pairs) >= count or (copies and _is_plain_table(draft))):
        attributes.note(
            f"{2 * len(pairs):,} of {count:,} links are listed in both directions, "
            f"such as {draft.place((copies or pairs)[0][1])}, "
            "and each counts as a two-way link of its own; --merge-reversed makes one link of each pair, "
            "--directed makes every link one-way, and --no-directed keeps them"
        )


def _merge_reversed(draft: Draft, attributes: Attributes) -> None:
    """Make one two-way link of any two like links that oppose each other."""
    links = _opposed(draft)
    _merge(draft, attributes, links, _pairs(draft, links, _ALIKE))


def _make_two_way(draft: Draft, attributes: Attributes) -> None:
    """Two like arcs that oppose each other are one two-way link, and not two."""
    arcs = [link for link, directed in enumerate(draft.column("directed")) if directed]
    if twins := _pairs(draft, arcs, _ALIKE):
        attributes.note(
            f"{len(twins):,} pairs of like one-way links that oppose each other became one link each"
        )
        _merge(draft, attributes, arcs, twins)


def read(draft: Draft, attributes: Attributes) -> None:
    """Give each link its direction. The links' other fields must have been read."""
    _read_columns(draft, attributes)
    if "reverse_capacity" in draft.fields:
        _split_by_capacity(draft, attributes)
    keywords = attributes.account.keywords
    merging = check.flag(keywords.get("merge_reversed", False), "merge_reversed")
    if merging:
        _merge_reversed(draft, attributes)
    if (asked := keywords.get("directed")) is not None:
        if not check.flag(asked, "directed"):
            _make_two_way(draft, attributes)
        draft.fields["directed"] = [bool(asked)] * draft.size
        attributes.account.enter(
            draft.records.table, "field", "directed", "filled", f"{bool(asked)}, as asked"
        )
    stated = draft.format in _DEFINITE or attributes.word("directed") == "directed"
    if asked is None and not (merging or stated or "reverse_capacity" in draft.fields):
        _read_mirrored(draft, attributes)

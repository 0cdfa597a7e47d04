"""Many demands, each judged alone: every pair of nodes, or a list."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, compress
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...base import checks as check
from ...base.law import Floats
from ...errors import InputError
from ...model import sense
from ...model.network import Network, checked_network
from ...model.parts import top_capacity
from ...results.distribution import Distribution
from ...run.answer import Answer, Question
from ...run.checkpoint import Checkpoint, digest
from ...run.options import OptionKeywords, Options, Unpack, deliver, read_options
from ...run.study import Study, worst_stop
from ...show.output import PathLike
from .inputs import check_method, read_demands
from .pairs_result import DemandStudy
from .pairs_table import Demands, Figures, Places, Ranking

_MEAN_TOLERANCE = 1e-4
_MOST_ROWS = 2_000_000
# Fewer demands than this are quicker one by one than by a sweep that serves every pair.
_WORTH_SHARING = 4
# The time kept for listing each row's questions and for ranking it, which the study's clock does not see.
_ROW_SECONDS = 5e-6
# So many of the shared sweep's answers go to the checkpoint at a time: a few hundredths of a second.
_LINES = 4096
_SWEPT = Answer(None, 0.0, "sweep", "complete", 0)


def all_pairs(
    network: Network,
    demand: float | None = None,
    nodes: Iterable[Hashable] | None = None,
    *,
    mean: bool = True,
    mean_tolerance: float | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[OptionKeywords],
) -> DemandStudy:
    """For every pair of `nodes`, by default all: the mean flow, and the probability of carrying `demand`.

    Each pair is judged alone. If any link is directed, so are the pairs. The keywords are `demand_study`'s.
    """
    checked_network(network)
    if nodes is not None and (isinstance(nodes, str) or not isinstance(nodes, Iterable)):
        raise InputError(f"nodes must be a list of names, not {nodes!r}")
    names = network.node_names if nodes is None else tuple(dict.fromkeys(map(network.find_node, nodes)))
    directed = any(link.directed for link in network.links)
    count = len(names) * (len(names) - 1) // (1 if directed else 2)
    if not 0 < count <= _MOST_ROWS:
        raise InputError(f"a study takes 1 to {_MOST_ROWS:,} pairs, not {count:,}; choose some with nodes=")
    if demand is None and not mean:
        raise InputError("with no demand and no mean there is nothing to find")
    demand = None if demand is None else check.quantity(demand, "demand")
    sense.check_flow(network, demand)
    pairs = np.nonzero(~np.eye(len(names), dtype=bool)) if directed else np.triu_indices(len(names), 1)
    ends = np.array([network._index[name] for name in names])[np.array(pairs)]
    rows = Demands.between(network.node_names, ends, None if demand is None else np.full(count, demand))
    return _study(network, rows, mean, mean_tolerance, checkpoint, options)


def demand_study(
    network: Network,
    demands: Any = None,
    *,
    mean: bool = True,
    mean_tolerance: float | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[OptionKeywords],
) -> DemandStudy:
    """For each of `demands`: the probability that it can be carried, and the mean flow between its ends.

    Each demand is judged alone, with the whole network to itself; `traffic_reliability` routes them all at
    once. `demands` is a list of `Traffic` or of (source, sink, demand), a mapping from (source, sink) to
    demand, a data frame, or the path of a table. By default it is the network's own `traffic`.

    `tolerance` is the relative gap of each unreliability, and `mean_tolerance` that of each mean flow.
    `time_limit` is for the whole study; if it is not given, each figure may take the usual 30 seconds.
    With `checkpoint`, answers go to that file as they come, and a later call goes on from them.
    """
    traffic = read_demands(checked_network(network), demands)
    ends = np.array([(network._index[entry.source], network._index[entry.sink]) for entry in traffic]).T
    sizes = np.array([entry.demand for entry in traffic], float)
    rows = Demands.between(network.node_names, ends, sizes, [entry.name for entry in traffic])
    return _study(network, rows, mean, mean_tolerance, checkpoint, options)


def _ask(
    network: Network, mean_tolerance: float, question: Question, options: Options
) -> tuple[Answer, BaseException | None]:
    """Answer (source, sink, demand), by the nodes' numbers. With no demand it is about the mean flow."""
    source, sink, demand = question
    if demand is None:
        fields, interruption = _core.studies.mean_flow(network, (source, sink), mean_tolerance, options)
        found = Distribution(**fields)
        quantities = [found.mean]
    else:
        fields, interruption = _core.solve(network, (source, sink), demand, options)
        found = Distribution(**fields)
        # This is the law of an indicator, which no rounding of capacities touches.
        met = replace(found, rounded_to=None)
        quantities = [met.below(1.0), met.at_least(1.0)]
    low, high = quantities[0].confidence_interval or (quantities[0].lower, quantities[0].upper)
    figures = [tuple(vars(quantity).values()) for quantity in quantities]
    return Answer.of(found, figures, high - low), interruption


class _Questions:
    """What must be asked for `rows`. Each question has a number, and its `figures` are true at every moment.

    Rows share a question where they share their ends, in either order if no link is directed.
    """

    def __init__(self, network: Network, rows: Demands, mean: bool) -> None:
        ends = np.array([rows.source.places, rows.sink.places])
        if not any(link.directed for link in network.links):
            ends.sort(axis=0)
        # The questions share one object for each node and for each demand, which halves their memory.
        sources, sinks = np.arange(len(network.node_names), dtype=object)[ends].tolist()
        kinds: list[list[float | None]] = []
        if rows.demand is not None:
            sizes, places = np.unique(rows.demand, return_inverse=True)
            kinds.append(sizes.astype(object)[places].tolist())
        if mean:
            kinds.append([None] * len(sources))
        self.numbers: dict[Question, int] = {}
        asked = (zip(sources, sinks, demands, strict=True) for demands in kinds)
        in_turn = chain.from_iterable(zip(*asked, strict=True))
        numbered = (self.numbers.setdefault(question, len(self.numbers)) for question in in_turn)
        columns = np.fromiter(numbered, np.intp).reshape(-1, len(kinds)).T
        # The number of each row's question about its demand, and about its mean flow.
        self.chance: Places | None = None if rows.demand is None else columns[0]
        self.mean: Places | None = columns[-1] if mean else None
        most = np.ones(len(self.numbers))
        if self.mean is not None:
            most[self.mean] = _reach(network)[ends].min(axis=0)
        self.figures = Figures(most)

    def take(self, question: Question, answer: Answer) -> None:
        """Enter an answer in the figures."""
        self.figures.put(self.numbers[question], answer)

    def listed(self, chosen: NDArray[np.bool_]) -> list[Question]:
        """The questions whose numbers are `chosen`."""
        return list(compress(self.numbers, chosen.tolist()))

    def about_demands(self) -> NDArray[np.bool_]:
        """For each question, whether it is about a demand."""
        about = np.zeros(len(self.numbers), bool)
        about[[] if self.chance is None else self.chance] = True
        return about


def _reach(network: Network) -> Floats:
    """For each node, the most that its links can carry."""
    reach = np.zeros(len(network.node_names))
    for link in network.links:
        for end in (link.tail, link.head):
            reach[network._index[end]] += top_capacity(link)
    return reach


def _share_a_sweep(network: Network, questions: _Questions, study: Study) -> NDArray[np.bool_]:
    """Answer at once the questions that are only about connection. Says for each question if it was one."""
    chosen: NDArray[np.bool_] = questions.about_demands() & (questions.figures.ending == 0)
    if study.options.method not in ("auto", "sweep") or chosen.sum() < _WORTH_SHARING:
        return np.zeros_like(chosen)
    seconds = None if study.remaining() == inf else study.remaining() / 2
    chances, interruption = _core.studies.connection(
        network, questions.listed(chosen), replace(study.options, time_limit=seconds, progress=False)
    )
    found = ~np.isnan(chances[:, 0])
    chosen[chosen.nonzero()[0][~found]] = False
    questions.figures.put_exact(chosen.nonzero()[0], chances[found], _SWEPT)
    if interruption:
        study.interruption = interruption
        raise interruption
    if study.checkpoint:
        _write_swept(questions.listed(chosen), chances[found], study.checkpoint)
    return chosen


def _write_swept(questions: list[Question], chances: Floats, checkpoint: Checkpoint) -> None:
    for start in range(0, len(questions), _LINES):
        part = zip(questions[start : start + _LINES], chances[start : start + _LINES].tolist(), strict=True)
        checkpoint.write(
            (question, _SWEPT._replace(figures=[(p, p, p, None, None) for p in pair]))
            for question, pair in part
        )


def _answer(
    network: Network, questions: _Questions, mean_tolerance: float, each: float, study: Study
) -> None:
    """Answer all the `questions`, each within `each` seconds."""
    count = len(questions.numbers)

    def report(left: int, final: bool = False) -> None:
        study.report(count - left, count - left, count, left / count, final=final)

    open_ = ~_share_a_sweep(network, questions, study)
    # If time runs out, the unreliabilities matter more than the means.
    first = open_ if study.options.time_limit is None else open_ & questions.about_demands()
    listed = questions.listed(first) + questions.listed(open_ & ~first)
    study.ask(partial(_ask, network, mean_tolerance), listed, report, each=each)
    report(int(np.count_nonzero(questions.figures.ending == 0)), final=True)


def _study(
    network: Network,
    rows: Demands,
    mean: bool,
    mean_tolerance: float | None,
    checkpoint: PathLike | None,
    keywords: OptionKeywords,
) -> DemandStudy:
    options, each = check_method(read_options(keywords)), inf
    if "time_limit" not in keywords:
        options, each = replace(options, time_limit=None), options.time_limit or inf
    elif options.time_limit:
        kept = _ROW_SECONDS * len(rows.source.places)
        options = replace(options, time_limit=max(options.time_limit - kept, 0.0))
    mean = check.flag(mean, "mean")
    if mean_tolerance is None:
        mean_tolerance = 0.0 if options.tolerance == 0 else _MEAN_TOLERANCE
        mean_tolerance = max(mean_tolerance, options.tolerance or 0.0)
    mean_tolerance = check.finite(mean_tolerance, "mean_tolerance")

    questions = _Questions(network, rows, mean)
    subject = {
        "study": "demands",
        "mean": mean,
        "demands": None if checkpoint is None else digest(list(questions.numbers)),
        "mean_tolerance": mean_tolerance,
    }
    with Study(network, options, checkpoint, subject, questions.take) as study:
        _answer(network, questions, mean_tolerance, each, study)
    ranking = Ranking(rows, questions.figures, questions.chance, questions.mean, study.unanswered())
    fields = study.fields(worst_stop(ranking.stops())) | {
        "method": questions.figures.methods() or options.method
    }
    labels = {node.name: node.label for node in network.nodes if node.label}
    return deliver(DemandStudy._of(ranking, labels=labels, **fields), study.interruption)

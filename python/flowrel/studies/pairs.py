"""Many demands, each judged alone: every pair of nodes, or a list."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import _checks as check
from .. import _core
from ..distribution import Distribution
from ..errors import InputError
from ..network import Network
from ..options import OptionKeywords, Options, deliver, read_options
from ..output import PathLike
from ..quantity import Quantity
from ..questions import checked_network
from .checkpoint import digest
from .inputs import check_method, read_demands
from .pairs_result import DemandRow, DemandStudy
from .study import Answer, Question, Study, worst_stop

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MEAN_TOLERANCE = 1e-4
_MOST_ROWS = 2_000_000
# Fewer demands than this are quicker one by one than by a sweep that serves every pair.
_WORTH_SHARING = 4
# The time kept for making each row.
_ROW_SECONDS = 4e-5
_UNKNOWN = Quantity.between(0.0, 1.0)


class _Row(NamedTuple):
    source: Hashable
    sink: Hashable
    demand: float | None
    name: Hashable | None = None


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
    rows = [_Row(*pair, demand) for pair in (permutations if directed else combinations)(names, 2)]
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

    Each demand is judged alone, with the whole network to itself. `demands` is a list of `Traffic` or of
    (source, sink, demand), a mapping from (source, sink) to demand, a data frame, or the path of a table.
    By default it is the network's own `traffic`.

    `tolerance` is the relative gap of each unreliability, and `mean_tolerance` that of each mean flow.
    `time_limit` is for the whole study; if it is not given, each figure may take the usual 30 seconds.
    With `checkpoint`, answers go to that file as they come, and a later call goes on from them.
    """
    traffic = read_demands(checked_network(network), demands)
    rows = [_Row(entry.source, entry.sink, entry.demand, entry.name) for entry in traffic]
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


def _quantity(figure: Any) -> Quantity:
    value, lower, upper, std_error, interval = figure
    return Quantity(value, lower, upper, std_error, interval and tuple(interval))


def _share_a_sweep(network: Network, questions: list[Question], study: Study) -> None:
    """Answer at once the questions that are only about connection."""
    open_ = [question for question in questions if question[2] is not None and question not in study.answers]
    if study.options.method not in ("auto", "sweep") or len(open_) < _WORTH_SHARING:
        return
    seconds = None if study.remaining() == inf else study.remaining() / 2
    chances, interruption = _core.studies.connection(
        network, open_, replace(study.options, time_limit=seconds, progress=False)
    )
    study.record(
        (question, Answer([(p, p, p, None, None) for p in reversed(chance)], 0.0, "sweep", "complete", 0))
        for question, chance in zip(open_, chances, strict=True)
        if chance
    )
    if interruption:
        study.interruption = interruption
        raise interruption


def _study(
    network: Network,
    rows: list[_Row],
    mean: bool,
    mean_tolerance: float | None,
    checkpoint: PathLike | None,
    keywords: OptionKeywords,
) -> DemandStudy:
    options, each = check_method(read_options(keywords)), inf
    if "time_limit" not in keywords:
        options, each = replace(options, time_limit=None), options.time_limit or inf
    elif options.time_limit:
        options = replace(options, time_limit=max(options.time_limit - _ROW_SECONDS * len(rows), 0.0))
    mean = check.flag(mean, "mean")
    if mean_tolerance is None:
        mean_tolerance = 0.0 if options.tolerance == 0 else _MEAN_TOLERANCE
        mean_tolerance = max(mean_tolerance, options.tolerance or 0.0)
    mean_tolerance = check.finite(mean_tolerance, "mean_tolerance")

    # Rows share a question where they share their ends, in either order if no link is directed.
    index, symmetric = network._index, not any(link.directed for link in network.links)
    ends = [(index[row.source], index[row.sink]) for row in rows]
    ends = [(min(pair), max(pair)) for pair in ends] if symmetric else ends
    asked = [
        [(*pair, demand) for demand in dict.fromkeys((row.demand, None)) if mean or demand is not None]
        for pair, row in zip(ends, rows, strict=True)
    ]
    questions = list(dict.fromkeys(question for of_row in asked for question in of_row))
    subject = {
        "study": "demands",
        "mean": mean,
        "demands": digest(questions),
        "mean_tolerance": mean_tolerance,
    }
    with Study(network, options, checkpoint, subject) as study:

        def report(left: int, final: bool = False) -> None:
            done = len(questions) - left
            study.report(done, done, len(questions), left / len(questions), final=final)

        _share_a_sweep(network, questions, study)
        if options.time_limit is not None:
            # If time runs out, the unreliabilities matter more than the means.
            questions.sort(key=lambda question: question[2] is None)
        study.ask(partial(_ask, network, mean_tolerance), questions, report, each=each)
        report(sum(question not in study.answers for question in questions), final=True)
    return deliver(_result(network, rows, asked, study), study.interruption)


def _result(network: Network, rows: list[_Row], asked: list[list[Question]], study: Study) -> DemandStudy:
    """The table, with the widest true bounds where a question has no answer."""
    reach = dict.fromkeys(network.node_names, 0.0)
    for link in network.links:
        for end in (link.tail, link.head):
            reach[end] += link.levels[-1][0] if link.levels else link.capacity or 0.0
    table = []
    for row, questions in zip(rows, asked, strict=True):
        answers = [study.answers.get(question) for question in questions]
        unreliability = reliability = mean_flow = None
        for question, answer in zip(questions, answers, strict=True):
            if question[2] is not None:
                unreliability, reliability = (
                    map(_quantity, answer.figures) if answer else (_UNKNOWN, _UNKNOWN)
                )
            elif answer:
                mean_flow = _quantity(answer.figures[0])
            else:
                mean_flow = Quantity.between(0.0, min(reach[row.source], reach[row.sink]))
        table.append(
            DemandRow(
                source=row.source,
                sink=row.sink,
                demand=row.demand,
                name=row.name,
                reliability=reliability,
                unreliability=unreliability,
                mean_flow=mean_flow,
                method="+".join(dict.fromkeys(answer.method for answer in answers if answer)) or "none",
                stopped=worst_stop(map(study.stop_of, answers)),
            )
        )
    table.sort(key=lambda row: (-float(row.unreliability or 0), float(row.mean_flow or 0)))
    labels = {node.name: node.label for node in network.nodes if node.label}
    return DemandStudy(
        rows=tuple(table), labels=labels, **study.fields(worst_stop(row.stopped for row in table))
    )

"""Routing metrics: reading them, and keeping each with its own direction as links are turned and merged."""

from __future__ import annotations

from functools import partial
from math import inf
from typing import Any

from .attributes import Attributes
from .cells import Column, is_missing
from .draft import Draft
from .headings import heading
from .records import Records
from .vocabulary import LINK_ROLES, METRICS

_PYNTM = ("nodeobjectname", "remotenodeobjectname")
# What routing takes for a metric that is not stated.
_UNSTATED = 1.0


def _numbers(records: Records, key: Any) -> Column:
    values, suffixes, _ = records.numbers(key)
    for row, value in enumerate(values):
        if value is not None and (row in suffixes or not 0 <= value < inf):
            raise records.error(row, key, "but a metric is a finite number of 0 or more, with no unit")
    return values


def _read_role(draft: Draft, attributes: Attributes, role: str) -> None:
    if role not in attributes:
        return
    records, key = draft.records, attributes.key(role)
    earlier = records.uses.get(key)
    values = attributes.optional(role, lambda role: attributes.read(role, partial(_numbers, records)))
    if role in attributes:
        draft.fields[role] = values
        if earlier:
            records.uses[key] = f"{earlier}, and {records.uses[key]}"


def _is_set_aside(attributes: Attributes) -> bool:
    """Whether there is a metric under a usual name, but it is not the one that was read."""
    usual = [key for key in attributes.records.columns if heading(key).word in LINK_ROLES["metric"]]
    return bool(usual) and attributes.key("metric") not in usual


def read(draft: Draft, attributes: Attributes) -> None:
    """Store the metrics. This comes before the costs, since pyNTM's `cost` is one."""
    if draft.dialect == _PYNTM and "cost" not in attributes.named:
        attributes.release("cost", "pyNTM's cost is no price")
        attributes.claim("metric", ("cost",))
    _read_role(draft, attributes, "metric")
    # The file's metric backwards belongs with its own forwards, and with no other.
    if draft.free_form:
        if "reverse_metric" not in attributes.named and _is_set_aside(attributes):
            attributes.release("reverse_metric", "its metric forwards was not read")
    elif "metric" in attributes and attributes.key("metric") != "metric":
        draft.fields.pop("reverse_metric", None)
    _read_role(draft, attributes, "reverse_metric")


def are_stated(draft: Draft) -> bool:
    """Whether the links have a field of metrics."""
    return not draft.fields.keys().isdisjoint(METRICS)


def _set(draft: Draft, link: int, forth: Any, back: Any) -> None:
    """Give a link the metric of each way. No metric backwards would mean the same as forwards."""
    draft.column("metric")[link] = forth
    draft.column("reverse_metric")[link] = None if back == forth else _UNSTATED if back is None else back


def turn(draft: Draft, link: int) -> None:
    """Follow a link whose ends have changed places."""
    if "reverse_metric" in draft.fields and (back := draft.fields["reverse_metric"][link]) is not None:
        _set(draft, link, back, draft.column("metric")[link])


def join(draft: Draft, twins: list[tuple[int, int]]) -> None:
    """Give the first link of each pair the metric of the second, which is its way back."""
    forths, backs = map(draft.column, METRICS)
    for first, second in twins:
        forth = backs[second] if forths[first] is None else forths[first]
        _set(draft, first, forth, backs[first] if forths[second] is None else forths[second])


def marks(draft: Draft) -> tuple[Column, Column]:
    """What the two rows of one circuit may share: its id or else its name, and the metric out of each end."""
    columns = draft.records.columns
    ids = next((columns[key] for key in columns if heading(key).word == "circuitid"), draft.column("name"))
    rows = zip(*map(draft.column, ("tail", "head", *METRICS)), strict=True)
    return [None if is_missing(cell) else cell for cell in ids], [
        sorted((repr((tail, forth)), repr((head, forth if back is None else back))))
        for tail, head, forth, back in rows
    ]

"""How many like circuits or units a row stands for."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from .attributes import Attributes
from .cells import Column
from .limits import check_copies
from .plausible import VAGUE_COUNTS

# Beside a count, a capacity under such a name is that of all the parts together.
_TOTAL = re.compile(r"total|installed|combined|aggregate|plant")


def read(attributes: Attributes) -> list[int] | None:
    """Each row's count; None if the table has none."""
    if "count" not in attributes:
        return None
    key = attributes.key("count")
    numbers = [1.0 if count is None else count for count in attributes.plain("count")]
    for row, count in enumerate(numbers):
        if count < 0 or not count.is_integer():
            raise attributes.records.error(row, key, "which is no count of like parts")
    check_copies(sum(numbers) - len(numbers))
    attributes.remark(key, "of like parts that fail on their own")
    attributes.enter_rows(
        [row for row, count in enumerate(numbers) if not count], "skipped", "the count is 0"
    )
    return list(map(int, numbers))


def of_links(attributes: Attributes, tails: Column, heads: Column) -> list[int] | None:
    """Each row's count of links, unless the circuits that it counts have their own rows already."""
    counts, key = read(attributes), attributes.key("count")
    if counts is None or "count" in attributes.named or max(counts, default=0) < 2:
        return counts
    rows = Counter(zip(tails, heads, strict=True))
    if all(rows[ends] >= count for ends, count in zip(zip(tails, heads, strict=True), counts, strict=True)):
        attributes.release("count", "the circuits have a row each")
        attributes.note(
            f"{key!r} was ignored, since the circuits have a row each; if wrong, use --column count=HEADING"
        )
        return None
    if attributes.word("count") in VAGUE_COUNTS:
        attributes.note(f"{key!r} was read as a count of parallel links; if wrong, use --column count=")
    return counts


def each(capacities: Column, counts: list[int], attributes: Attributes) -> Column:
    """The capacity of one of each row's parts."""
    if not _TOTAL.search(attributes.word("capacity")) or max(counts, default=0) < 2:
        return capacities
    attributes.note(
        f"{attributes.key('capacity')!r} was shared out among the parts that "
        f"{attributes.key('count')!r} counts"
    )
    return [size and count and size / count for size, count in zip(capacities, counts, strict=True)]


def copy_names(name: Any, count: int) -> list[Any]:
    """The names of a row's parts."""
    return [name] * count if name is None or count == 1 else [f"{name} #{copy + 1}" for copy in range(count)]

"""Which rows are in service, and how many like parts each stands for."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ..errors import InputError
from .attributes import FLAGS, Attributes, sample, spelling
from .limits import check_copies
from .records import is_error

# "Open" and "closed" are left out: a closed switch conducts, and a closed valve does not.
_WORKING = (
    "inservice active connected online enabled operating operational inoperation existing commissioned "
    "installed energized energised live inuse working available"
)
_IDLE = (
    "outofservice notinservice inactive disconnected offline disabled retired decommissioned removed "
    "abandoned "
    "mothballed cancelled canceled planned proposed future provisioning underconstruction deenergized "
    "deenergised notinuse"
)
STATES = dict.fromkeys(_WORKING.split(), True) | dict.fromkeys(_IDLE.split(), False)
_SHORT_STATES = {"on": True, "off": False, "up": True, "down": False, "in": True, "out": False, "ok": True}
_SHORT_STATES |= {"op": True, "oos": False}


def _words(attributes: Attributes, role: str) -> list[str]:
    cells = attributes.raw(role)
    for row, cell in enumerate(cells):
        if is_error(cell):
            raise attributes.records.error(row, attributes.key(role), "")
    return [spelling(cell).replace("-", "") if isinstance(cell, str) else spelling(cell) for cell in cells]


def _idle_by(attributes: Attributes, role: str, option: str) -> set[int]:
    """The rows that a column takes out of service. One whose meaning is unknown stays in, with a note."""
    words = _words(attributes, role)
    counts = Counter(filter(None, words))
    meanings = STATES | _SHORT_STATES if role == "status" else {}
    # Among codes such as 0, 1 and 2, or years, there is no telling what 0 means.
    if not any(word.replace(".", "").isdecimal() and word not in FLAGS for word in counts):
        meanings |= {word: flag == (role == "status") for word, flag in FLAGS.items()}
    if unknown := [word for word in counts if word not in meanings]:
        cell, rows = attributes.raw(role)[words.index(unknown[0])], sum(counts[word] for word in unknown)
        attributes.note(
            f"{attributes.key(role)!r} is {str(cell)[:40]!r} or otherwise unclear in {rows:,} of "
            f"{len(words):,} rows, "
            f"which count as in service; write yes or no there, or ignore it with --column {option}{role}="
        )
    idle = {row for row, word in enumerate(words) if meanings.get(word) is False}
    if len(idle) == len(words) and not option:
        raise InputError(
            f"by {attributes.key(role)!r} no link is in service; ignore it with --column {role}="
        )
    attributes.enter_rows(sorted(idle), "skipped", f"not in service, by {attributes.key(role)!r}")
    return idle


def idle_rows(attributes: Attributes, kind: str) -> set[int]:
    """The rows of a table of this `kind` that are not in service."""

    def holds_states(key: Any) -> bool:
        words = {spelling(cell).replace("-", "") for cell in sample(attributes.records.columns[key])}
        return bool(words) and (
            words <= STATES.keys() or words <= {"up", "down"} or words <= {"true", "false"}
        )

    attributes.claim("status", ("state", "stage", "phase", "lifecycle", "service", "available"), holds_states)
    option = "" if kind == "links" else f"{kind}."
    roles = [role for role in ("status", "out_of_service") if role in attributes]
    return {row for role in roles for row in _idle_by(attributes, role, option)}


def counts(attributes: Attributes) -> list[int] | None:
    """How many like parts each row stands for; None if the table does not say."""
    if "count" not in attributes:
        return None
    numbers = [1.0 if count is None else count for count in attributes.plain("count")]
    for row, count in enumerate(numbers):
        if count < 0 or not count.is_integer():
            problem = "which is no count of like parts; if that is not what it holds, give it another heading"
            raise attributes.records.error(row, attributes.key("count"), problem)
    check_copies(sum(numbers) - len(numbers))
    attributes.remark(
        attributes.key("count"), "of like parts that each have the capacity and fail on their own"
    )
    attributes.enter_rows(
        [row for row, count in enumerate(numbers) if not count], "skipped", "the count is 0"
    )
    return list(map(int, numbers))


def copy_names(name: Any, count: int) -> list[Any]:
    """The names of a row's parts."""
    return [name] * count if name is None or count == 1 else [f"{name} #{copy + 1}" for copy in range(count)]

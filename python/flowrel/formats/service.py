"""Which rows are in service."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from ..errors import InputError
from .attributes import Attributes
from .cells import FLAGS, is_error, sample, spelling
from .headings import heading
from .vocabulary import LINK_ROLES

# "Open" and "closed" are left out: a closed switch conducts, and a closed valve does not.
_WORKING = """inservice active connected online enabled operating operational inoperation existing
    commissioned installed energized energised live inuse working available built"""
_IDLE = """outofservice notinservice inactive disconnected offline disabled retired decommissioned removed
    abandoned mothballed cancelled canceled planned proposed future provisioning underconstruction deenergized
    deenergised notinuse failed faulted deleted"""
STATES = dict.fromkeys(_WORKING.split(), True) | dict.fromkeys(_IDLE.split(), False)
SHORT_STATES = dict.fromkeys(("on", "up", "in", "ok", "op"), True) | dict.fromkeys(
    ("off", "down", "out", "oos"), False
)
# The headings under which yes and no say whether a row is in service, by what yes means.
_YES_MEANS = STATES | SHORT_STATES | dict.fromkeys(("insvc", "st", "stat", "include", "included"), True)
_YES_MEANS |= dict.fromkeys(("exclude", "excluded"), False)
_STATE_HEADING = re.compile(r".*(state|status)|stage|phase|lifecycle|service")


def state_word(cell: Any) -> str:
    """A cell as a word to look up among the states."""
    word = spelling(cell)
    return word[:1] + word[1:].replace("-", "")


def _role(key: Any, words: Collection[str]) -> str | None:
    """Whether a column of these `words` is a "status", or "out_of_service", or neither."""
    word = heading(key).word
    for role in ("status", "out_of_service"):
        if word in LINK_ROLES[role]:
            return role
    yes = _YES_MEANS.get(word, _YES_MEANS.get(word.removeprefix("is")))
    if yes is not None and words and all(each in FLAGS for each in words):
        return "status" if yes else "out_of_service"
    # Under "state" IN, OK and ON may be Indiana, Oklahoma and Ontario, so it takes another word.
    telling = any(each in STATES or SHORT_STATES.get(each) is False for each in words) or set(words) == {"up"}
    return "status" if telling and _STATE_HEADING.fullmatch(word) else None


def _may_tell(word: str) -> bool:
    known = word in LINK_ROLES["status"] or word in LINK_ROLES["out_of_service"]
    return (
        known
        or word in _YES_MEANS
        or word.removeprefix("is") in _YES_MEANS
        or bool(_STATE_HEADING.fullmatch(word))
    )


def _columns(attributes: Attributes) -> dict[Any, str]:
    """Every column that speaks of service, with its role. One that the user names stands alone."""
    roles, columns = ("status", "out_of_service"), attributes.records.columns
    if any(role in attributes.named for role in roles):
        return {key: role for role in roles if (key := attributes.named.get(role)) is not None}
    found = {}
    for key in columns:
        role = attributes.role(key)
        if role is None and _may_tell(heading(key).word):
            role = _role(key, set(map(state_word, sample(columns[key]))))
        if role in roles:
            found[key] = str(role)
    return found


def _idle_by(attributes: Attributes, key: Any, role: str, option: str) -> set[int]:
    """The rows that a column takes out of service. One whose meaning is unknown stays in, with a note."""
    records = attributes.records
    cells, records.uses[key] = records.columns[key], role.replace("_", " ")
    for row in (row for row, cell in enumerate(cells) if is_error(cell)):
        raise records.error(row, key, "")
    words = list(map(state_word, cells))
    counts = Counter(filter(None, words))
    meanings = STATES | SHORT_STATES if role == "status" else {}
    # Among codes such as 0, 1 and 2, or years, there is no telling what 0 means.
    if not any(word.replace(".", "").isdecimal() and word not in FLAGS for word in counts):
        meanings |= {word: flag == (role == "status") for word, flag in FLAGS.items()}
    ignore = f"ignore it with --column {option}status="
    if unknown := [word for word in counts if word not in meanings]:
        example, count = str(cells[words.index(unknown[0])])[:40], sum(counts[word] for word in unknown)
        attributes.note(
            f"{key!r} is {example!r} or otherwise unclear in {count:,} of {len(words):,} rows, "
            f"which count as in service; write yes or no there, or {ignore}"
        )
    idle = {row for row, word in enumerate(words) if meanings.get(word) is False}
    if len(idle) == len(words) and not option:
        raise InputError(f"by {key!r} no link is in service; {ignore}")
    attributes.enter_rows(sorted(idle), "skipped", f"not in service, by {key!r}")
    return idle


def idle_rows(attributes: Attributes, kind: str) -> set[int]:
    """The rows of a table of this `kind` that any column takes out of service."""
    option = "" if kind == "links" else f"{kind}."
    return {
        row for key, role in _columns(attributes).items() for row in _idle_by(attributes, key, role, option)
    }


def keep_in_service(attributes: Attributes, kind: str) -> Sequence[int]:
    """Leave only the rows in service in a table of this `kind`. Returns their former numbers."""
    rows: Sequence[int] = range(attributes.records.count)
    if idle := idle_rows(attributes, kind):
        rows = [row for row in rows if row not in idle]
        attributes.records.keep(rows)
    return rows

"""Availabilities from what a table says of failure: probabilities, or mean times and rates."""

from __future__ import annotations

import re
from functools import cache
from math import inf
from typing import Any, NamedTuple

from ..base import checks as check
from ..base import digits
from ..base.units import HOURS_A_YEAR
from ..errors import InputError
from . import shares
from .account import Account
from .attributes import Attributes
from .cells import Column, is_number, sample
from .headings import heading
from .measures import HOURS, RateScale, rate_scale
from .vocabulary import LINK_ROLES

ROLES = frozenset(("availability", "unavailability", "mtbf", "failure_rate"))
_LEAST_CHANCE = 1e-12
# Real parts work far more often than this, so a column that never passes it is likely the complement.
_SELDOM = 0.2
_NEGATIVE = re.compile(r"fail|outage|down(?!stream|link)|unavail|unreliab")
_DENIED = re.compile(r"^no[nt]?(?!de)|free|safe|surviv|without|(?<!un)avail|(?<!un)reliab")


class Failures(NamedTuple):
    """Each row's `availability`; or, where that needs its length, its failures a year and km `by_length`."""

    availability: Column
    by_length: dict[int, float]
    repair_hours: Column


def steady_state(up: float, down: float) -> float:
    """The availability of something that is `up` and then `down` for these mean times."""
    return 1 / (1 + down / up)


def role_of(key: Any, account: Account, table: str) -> str:
    """The role of an attribute that the user gives as the availability, but whose name may say otherwise."""
    word = heading(key).word
    guess = "unavailability" if _NEGATIVE.search(word) and not _DENIED.search(word) else "availability"
    role = next((role for role in sorted(ROLES) if word in LINK_ROLES[role]), guess)
    if role != "availability":
        account.note(table, f"{key!r} was read as the {role.replace('_', ' ')}, as its name says")
    return role


def has_repair_times(attributes: Attributes) -> bool:
    """Whether a column surely holds repair times. A mere "duration" is one only beside a failure rate."""
    word = attributes.word("mttr")
    if word == "repair":
        return any(map(is_number, sample(attributes.records.columns[attributes.key("mttr")])))
    return word not in ("", "duration")


def _stated(attributes: Attributes, roles: frozenset[str]) -> Column:
    """The availabilities that stand as probabilities."""
    direct = []
    if "availability" in roles:
        direct.append((attributes.key("availability"), shares.read(attributes, "availability")))
    if "unavailability" in roles:
        complement = cache(lambda chance: None if chance is None else digits.complement(chance))
        chances = shares.read(attributes, "unavailability")
        if any(chance < _LEAST_CHANCE for chance in chances if chance):
            attributes.note(
                f"a failure probability under {_LEAST_CHANCE:g} may lose digits, or all of them, as an "
                "availability; levels keep them"
            )
        direct.append((attributes.key("unavailability"), list(map(complement, chances))))
    values = direct[0][1] if len(direct) == 1 else attributes.merged("availability", direct, 1e-6)
    if any(values) and not any(value > _SELDOM for value in values if value):
        key, other = direct[0][0], "unavailability" if "availability" in roles else "availability"
        attributes.note(f"by {key!r} everything fails most of the time; if that is the {other}, head it so")
    return values


def _rates(attributes: Attributes, key: Any, by_length: set[int]) -> Column:
    """Failures a year. Adds the rows whose rate is that of a kilometre to `by_length`."""
    records, titled = attributes.records, attributes.unit(key)
    values, suffixes, _ = records.numbers(key)
    timed = True
    for row, value in enumerate(values):
        if value is None:
            continue
        unit = suffixes.get(row, titled)
        scale = rate_scale(unit) if unit else RateScale(1.0, False, False)
        if scale is None:
            advice = "such as /year, /km/year or FIT; head a probability 'unavailability'"
            raise records.error(row, key, f"in {unit!r}, which is no unit of rate {advice}")
        if not 0 <= value < inf:
            raise records.error(row, key, "which is negative" if value < 0 else "so it never works")
        values[row], timed = value * scale.factor, timed and scale.timed
        if scale.by_length:
            by_length.add(row)
    read_as = "failures a year" + (" and km" if by_length else "")
    attributes.remark(key, f"in {titled or 'the units of its cells'}" if timed else f"taken as {read_as}")
    if not timed:
        attributes.note(f"{key!r} was read as {read_as}")
    return values


def _lives(
    attributes: Attributes, roles: frozenset[str], by_length: set[int]
) -> list[tuple[str, float] | None]:
    """Each row's mean hours to a failure, and the role that gave them."""
    lives: list[tuple[str, float] | None] = attributes.nothing()
    if "mtbf" in roles:
        lives = [None if up is None else ("mtbf", up) for up in attributes.measured("mtbf", HOURS)]
    if "failure_rate" in roles and None in lives:
        rates = attributes.read("failure_rate", lambda key: _rates(attributes, key, by_length))
        for row, rate in enumerate(rates):
            if lives[row] is None and rate is not None:
                lives[row] = "failure_rate", HOURS_A_YEAR / rate if rate else inf
    return lives


def _repair_fill(attributes: Attributes, row: int, key: Any) -> float:
    """The repair time of a row that says only how often it fails."""
    hours = attributes.account.keywords.get("repair_hours")
    if hours is None:
        where = f"under {attributes.key('mttr')!r}" if "mttr" in attributes else "in a column headed MTTR"
        advice = "" if attributes.unit(key) else "; if it is a probability, head it 'unavailability'"
        problem = f"but there is no repair time; give one {where}, or with repair_hours= or --repair-hours"
        raise attributes.records.error(row, key, problem + ("" if key == attributes.key("mtbf") else advice))
    attributes.account.filling.add("repair_hours")
    return check.finite(hours, "repair_hours")


def read_failures(attributes: Attributes, *, filled: bool) -> Failures:
    """From an availability, a failure probability, or else a repair time with an MTBF or a failure rate.

    Half of that pair is an error, but for repair times alone where the gaps are `filled` or refused later.
    """
    if not any(role in attributes for role in ROLES):
        attributes.claim(
            "unavailability",
            ("downtime", "outagetime"),
            lambda key: bool(shares.hours_in(attributes.unit(key))),
        )
    if "mttr" in attributes and "mtbf" not in attributes:
        attributes.claim(
            "failure_rate", ("lambda", "λ", "fit"), lambda key: attributes.unit(key) in ("", "FIT")
        )
    named = frozenset(role for role in ROLES if attributes.named.get(role) is not None)
    roles = named or frozenset(role for role in ROLES if role in attributes)
    values = _stated(attributes, roles)
    found = Failures(values, {}, attributes.nothing())
    timed = bool(roles & {"mtbf", "failure_rate"})
    if None not in values or not (timed or (has_repair_times(attributes) and not filled)):
        return found
    by_length: set[int] = set()
    lives, repairs = _lives(attributes, roles, by_length), attributes.measured("mttr", HOURS)
    levels, completed = attributes.raw("levels"), []
    for row, (life, down) in enumerate(zip(lives, repairs, strict=True)):
        if values[row] is not None or levels[row] or (life is None and down is None):
            continue
        if life is None:
            problem = (
                "but there is no MTBF or failure rate beside it; give one in the file, or clear this cell"
            )
            raise attributes.records.error(row, attributes.key("mttr"), problem)
        role, up = life
        if not up:
            raise attributes.records.error(row, attributes.key(role), "so it never works")
        if down is None and up < inf:
            down = _repair_fill(attributes, row, attributes.key(role))
            completed.append(row)
        if role == "failure_rate" and row in by_length and up < inf:
            found.by_length[row], found.repair_hours[row] = HOURS_A_YEAR / up, down
        else:
            values[row] = steady_state(up, down or 0.0)
    attributes.enter_rows(completed, "filled", "the repair time, from repair_hours")
    return found


def read_availabilities(attributes: Attributes, *, filled: bool) -> Column:
    """The availabilities of parts that have no length."""
    failures = read_failures(attributes, filled=filled)
    if failures.by_length:
        raise InputError(f"{attributes.key('failure_rate')!r} is a rate by length, but only links have one")
    return failures.availability

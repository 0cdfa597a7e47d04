"""From attributes under their usual names to the fields of links, nodes and supplies."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache, partial
from typing import Any

from ..errors import InputError
from ..units import HOURS_A_YEAR, Unit, known_unit
from .draft import Draft
from .headings import Roles, assign, heading
from .records import Column, Records, is_missing, scaled


def _scales(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: scale for names, scale in groups for name in names.split()}


_HOURS = _scales(
    ("h hr hrs hour hours", 1),
    ("min mins minutes", 1 / 60),
    ("d day days", 24),
    ("a y yr yrs year years", HOURS_A_YEAR),
)
_KILOMETRES = _scales(("km kilometres kilometers", 1), ("m metres meters", 0.001), ("mi miles", 1.609344))
_A_YEAR = _scales(
    ("/year /yr /y /a 1/year 1/yr 1/y 1/a peryear occ/yr f/yr", 1),
    ("/h /hr /hour 1/h 1/hr 1/hour perhour", HOURS_A_YEAR),
    ("fit", HOURS_A_YEAR / 1e9),
)
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "0.0"), False)
_PERCENT = ("%", "pct", "percent")
_LEAST_CHANCE = 1e-12
_POWER = ("W", "VA")
_FAILURE_ROLES = frozenset(("availability", "unavailability", "mtbf", "failure_rate"))


def steady_state(up: float, down: float) -> float:
    """The availability of something that is `up` and then `down` for these mean times."""
    return 1 / (1 + down / up)


class Attributes:
    """Reads `records` role by role. Each method gives one value for each row, None where there is none.

    The draft takes the notes, and its unit is that of amounts: the first one met, if it had none.
    """

    def __init__(self, records: Records, roles: Roles, named: Mapping[str, Any], draft: Draft) -> None:
        self._records = records
        self._keys = assign(records.columns, roles, named) if records.count else {}
        self._named = named
        self._draft = draft
        self._nothing: Column = [None] * records.count

    def key(self, role: str) -> Any | None:
        """The likeliest attribute for a role."""
        return self._keys.get(role, [None])[0]

    def raw(self, role: str) -> Column:
        """The likeliest attribute's cells as they are."""
        return self._records.columns[self.key(role)] if role in self._keys else self._nothing

    def _read(self, role: str, read: Callable[[Any], Column]) -> Column:
        """Merge the attributes that may serve `role`. One called by the role's own name wins."""
        keys = self._keys.get(role, [])
        keys = [key for key in keys if heading(key).word == role.replace("_", "")] or keys
        if len(keys) < 2:
            return read(keys[0]) if keys else self._nothing
        return self._merged(role, [(key, read(key)) for key in keys], 0.0)

    def _merged(self, role: str, columns: list[tuple[Any, Column]], slack: float) -> Column:
        merged = list(self._nothing)
        for key, column in columns:
            for row, value in enumerate(column):
                if merged[row] is None:
                    merged[row] = value
                elif (
                    value is not None
                    and value != merged[row]
                    and not (slack and abs(value - merged[row]) <= slack)
                ):
                    other = next(other for other, values in columns if values[row] is not None)
                    raise InputError(
                        f"{self._records.place(row)}: {other!r} and {key!r} disagree on the {role}; "
                        f"choose one with columns= or --column ROLE=HEADING"
                    )
        return merged

    def optional(self, role: str, read: Callable[[str], Column]) -> Column:
        """Read a role on which no flow depends. Unless the user named it, a fault only earns a note."""
        try:
            return read(role)
        except InputError as error:
            if role in self._named:
                raise
            self._draft.notes.append(f"{role} was left out: {error}")
            return self._nothing

    def plain(self, role: str) -> Column:
        """Numbers with no unit: costs and coordinates."""
        return self._read(role, partial(self._measured, scales={"°": 1}, small=role.endswith("itude")))

    def lengths(self, role: str) -> Column:
        """Kilometres."""
        return self._read(role, partial(self._measured, scales=_KILOMETRES, strict=True))

    def _measured(
        self, key: Any, scales: Mapping[str, float], small: bool = False, strict: bool = False
    ) -> Column:
        values, suffixes, _ = self._records.numbers(key, small=small)
        unit = heading(key).unit.lower().replace(" ", "")
        if strict and unit and unit not in scales:
            raise InputError(f"the unit of {key!r} is none of {', '.join(scales)}")
        for row, value in enumerate(values):
            if value is None:
                continue
            suffix = suffixes.get(row, "").lower()
            if suffix and suffix not in scales:
                raise self._records.error(row, key, "whose unit is unknown here")
            if strict and value < 0:
                raise self._records.error(row, key, "which is negative")
            values[row] = value * scales.get(suffix or unit, 1)
        return values

    def flags(self, role: str) -> Column:
        """Yes or no."""

        def read(key: Any) -> Column:
            column = self._records.columns[key]
            flags = [
                None if is_missing(cell) else _FLAGS.get(str(cell).strip().lower(), cell) for cell in column
            ]
            for row, flag in enumerate(flags):
                if flag is not None and type(flag) is not bool:
                    raise self._records.error(row, key, "which is neither true nor false")
            return flags

        return self._read(role, read)

    def structured(self, role: str) -> Column:
        """Lists and mappings, which a table spells as in JSON."""
        if role not in self._keys:
            return self._nothing
        cells = [None if is_missing(cell) else cell for cell in self.raw(role)]
        for row, cell in enumerate(cells):
            if isinstance(cell, str):
                try:
                    cells[row] = json.loads(cell)
                except (ValueError, RecursionError):
                    raise self._records.error(row, self.key(role), "which is not a list in JSON") from None
        return cells

    def amounts(self, role: str) -> Column:
        """Capacities, supplies or demands, in the draft's unit."""
        return self._read(role, self._amounts)

    def _amounts(self, key: Any) -> Column:
        values, suffixes, _ = numbers = self._records.numbers(key)
        draft, titled = self._draft, heading(key).unit
        if not any(value is not None for value in values):
            return values
        if titled and not draft.unit:
            draft.unit = str(known_unit(titled) or titled)
        if not suffixes and not titled:
            return values
        if not draft.unit:
            self._adopt_unit(key, values, suffixes)
        if numbers.digits:
            return numbers.all_scaled(self._power(0, key, suffixes.get(0, titled)))
        powers: dict[str, int] = {}
        for row, value in enumerate(values):
            if value is not None and (unit := suffixes.get(row, titled)):
                if unit not in powers:
                    powers[unit] = self._power(row, key, unit)
                values[row] = scaled(value, powers[unit])
        return values

    def _adopt_unit(self, key: Any, values: Column, suffixes: Mapping[int, str]) -> None:
        """Take the unit from cells like "10G". A bare 400 beside those could be in any unit, so ask."""
        units = {suffix: unit for suffix in dict.fromkeys(suffixes.values()) if (unit := known_unit(suffix))}
        if not units:
            return
        base = next((unit.base for unit in units.values() if unit.base), "")
        if base in _POWER:
            self._draft.unit = f"M{base}"
        elif base or max(unit.power for unit in units.values()) >= 6:
            self._draft.unit = base or "bit/s"
        if len(suffixes) == len(values):
            return
        least = min(
            values[row] * 10 ** units[text].power or 1 for row, text in suffixes.items() if text in units
        )
        unclear = set(units.values()) != {Unit(6, base)} if base in _POWER else None
        for row, value in enumerate(values):
            if value and row not in suffixes and (value < least / 10_000 if unclear is None else unclear):
                raise self._records.error(
                    row, key, "with no unit, where other rows have one; name it with unit= or --unit"
                )

    def _power(self, row: int, key: Any, text: str) -> int:
        """The power of ten that takes a number in the unit `text` to the draft's unit."""
        target = self._draft.unit
        if text == target:
            return 0
        given, wanted = known_unit(text), known_unit(target or "")
        if given and not given.base:
            return given.power - (wanted.power if wanted else 0)
        if given and wanted and (wanted.base in ("", given.base) or {given.base, wanted.base} == {*_POWER}):
            return given.power - wanted.power
        problem = f"in {text!r}, which does not convert to {target}" if target else "whose unit is unknown"
        raise self._records.error(row, key, problem)

    def _shares(self, key: Any, *, large: bool) -> Column:
        """Probabilities, which are `large` for an availability and small for its complement."""
        values, suffixes, _ = numbers = self._records.numbers(key, small=True)
        percent = heading(key).unit.lower() in _PERCENT
        bare = [value for row, value in enumerate(values) if value and row not in suffixes]
        if large and bare and not percent and min(bare) > 50:
            self._draft.notes.append(f"{key!r} was read as percentages")
            percent = True
        elif percent and bare and max(bare) <= 1 and (large or self._draft.percent_cells):
            # A spreadsheet shows 0.9995 as 99.95%, under a heading that may well say "%".
            if not large or min(bare) < 0.5:
                raise InputError(
                    f"{key!r} may hold percentages or fractions; drop the % from the heading for fractions, "
                    "or type each cell as text with its % sign"
                )
            self._draft.notes.append(f"{key!r} was read as fractions, since none is above 1")
            percent = False
        if not suffixes or (numbers.digits and suffixes[0] == "%"):
            shares = numbers.all_scaled(-2) if percent or suffixes else values
            if all(0 <= share <= 1 for share in shares if share):
                return shares
        for row, value in enumerate(values):
            if value is None:
                continue
            if suffixes.get(row, "%") != "%":
                raise self._records.error(row, key, "which is not a probability")
            if percent or row in suffixes:
                values[row] = value = scaled(value, -2)
            if not 0 <= value <= 1:
                raise self._records.error(row, key, "but must be between 0 and 1, or 0% and 100%")
        return values

    def availabilities(self) -> Column:
        """From an availability, a failure probability, or else an MTTR with an MTBF or a failure rate."""
        roles = (_FAILURE_ROLES & self._named.keys()) or (_FAILURE_ROLES & self._keys.keys())
        direct = []
        if "availability" in roles:
            direct.append(
                (self.key("availability"), self._read("availability", partial(self._shares, large=True)))
            )
        if "unavailability" in roles:
            complement = cache(lambda chance: None if chance is None else float(1 - Decimal(repr(chance))))
            chances = self._read("unavailability", partial(self._shares, large=False))
            if any(chance < _LEAST_CHANCE for chance in chances if chance):
                self._draft.notes.append(
                    f"a failure probability under {_LEAST_CHANCE:g} may lose digits, or all of them, as an "
                    "availability; levels keep them"
                )
            direct.append((self.key("unavailability"), list(map(complement, chances))))
        values = direct[0][1] if len(direct) == 1 else self._merged("availability", direct, 1e-6)
        if "mttr" not in self._keys or not roles & {"mtbf", "failure_rate"} or None not in values:
            return values
        hours = partial(self._measured, scales=_HOURS, strict=True)
        if "mtbf" in roles:
            lives = self._read("mtbf", hours)
        else:
            if not heading(self.key("failure_rate")).unit:
                self._draft.notes.append(f"{self.key('failure_rate')!r} was read as failures a year")
            rates = self._read("failure_rate", partial(self._measured, scales=_A_YEAR, strict=True))
            lives = [
                None if rate is None else HOURS_A_YEAR / rate if rate else float("inf") for rate in rates
            ]
        for row, (up, down) in enumerate(zip(lives, self._read("mttr", hours), strict=True)):
            if values[row] is None and up is not None and down is not None:
                if not up:
                    raise self._records.error(
                        row, self.key("mtbf") or self.key("failure_rate"), "so it never works"
                    )
                values[row] = steady_state(up, down)
        return values

    def random_amounts(self) -> dict[str, Column]:
        """The three fields that links, nodes and supplies share."""
        fields = {"capacity": self.amounts("capacity"), "availability": self.availabilities()}
        return fields | {"levels": self.structured("levels")}

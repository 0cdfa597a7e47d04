"""What every result has."""

from __future__ import annotations

from dataclasses import dataclass, field

from .progress import Progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """`method` names what ran and `stopped` why it ended, after `work` states, boxes or samples.

    `rounded_to` is the unit that capacities were rounded to where no exact scale fits, and else None.
    `trace` holds the run's convergence if `trace=True` asked for it. `unit` is the network's.
    """

    method: str
    stopped: str
    seconds: float = 0.0
    work: int = 0
    rounded_to: float | None = None
    unit: str | None = None
    trace: tuple[Progress, ...] = field(default=(), repr=False)

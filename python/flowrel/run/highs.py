"""The core's linear programmes, solved by HiGHS (Huangfu and Hall, Math. Prog. Computation 10, 2018)."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.law import Floats
from ..errors import FlowrelError

# HiGHS hears no Ctrl-C, so it hands back after this long, and goes on from its basis at the next call.
_SLICE_SECONDS = 0.15
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    # Presolve would throw the basis away.
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def highspy() -> Any:
    """The module, or an error that says how to get it."""
    try:
        return import_module("highspy")
    except ImportError:
        raise FlowrelError("optimal routing needs the HiGHS solver: pip install highspy") from None


class Session:
    """One programme, as `flowrel_base::linear::Programme` describes it. It keeps its basis between solves."""

    def __init__(
        self,
        costs: Floats,
        most: Floats,
        starts: NDArray[np.int32],
        rows: NDArray[np.int32],
        values: Floats,
        equations: int,
        limits: int,
    ) -> None:
        library = highspy()
        self._status, self._highs = library.HighsModelStatus, library.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        model = library.HighsLp()
        model.num_col_, model.num_row_ = len(costs), equations + limits
        model.col_cost_, model.col_lower_, model.col_upper_ = costs, np.zeros(len(costs)), most
        model.row_lower_ = np.concatenate((np.zeros(equations), np.full(limits, -np.inf)))
        model.row_upper_ = np.zeros(equations + limits)
        matrix = model.a_matrix_
        matrix.start_, matrix.index_, matrix.value_ = starts, rows, values
        self._highs.passModel(model)
        self._equations, self._limits = equations, np.zeros(limits)
        self._seconds, self._afresh = _SLICE_SECONDS, False

    def solve(self, limits: Floats) -> tuple[Floats, Floats] | None:
        """The columns and the limits' prices, or None if it needs another call."""
        highs = self._highs
        for row in np.flatnonzero(limits != self._limits).tolist():
            highs.changeRowBounds(self._equations + row, -np.inf, limits[row])
        self._limits = limits
        # Its clock runs on from solve to solve.
        highs.setOptionValue("time_limit", highs.getRunTime() + self._seconds)
        highs.run()
        status = highs.getModelStatus()
        if status == self._status.kOptimal:
            self._afresh, solution = False, highs.getSolution()
            return np.array(solution.col_value), -np.array(solution.row_dual[self._equations :])
        self._recover(status)
        return None

    def _recover(self, status: Any) -> None:
        """Make sure that the next call gets further."""
        if status == self._status.kTimeLimit:
            if self._highs.getInfo().simplex_iteration_count < 1:
                self._seconds *= 2
        elif self._afresh:
            raise FlowrelError(
                f"HiGHS could not route the traffic ({self._highs.modelStatusToString(status)}); "
                "the demands and capacities may span too many orders of magnitude"
            )
        else:
            self._afresh = True
            self._highs.clearSolver()

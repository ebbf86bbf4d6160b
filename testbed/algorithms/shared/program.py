"""Builds a sparse linear or mixed-integer program in blocks, and hands it to HiGHS."""

from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testbed.core.errors import AlgorithmError, require
from testbed.core.quantities import Ints


class Answer(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    STOPPED = auto()
    """At the time limit or the objective target that the caller set."""


_ANSWERS = {
    "kOptimal": Answer.OPTIMAL,
    "kInfeasible": Answer.INFEASIBLE,
    "kUnboundedOrInfeasible": Answer.INFEASIBLE,  # No cost is negative, so it is bounded.
    "kTimeLimit": Answer.STOPPED,
    "kObjectiveTarget": Answer.STOPPED,
}


class Program:
    """A minimisation with non-negative variables and costs. Arguments are arrays that broadcast."""

    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._columns: list[np.ndarray] = [np.empty((3, 0))]
        self._rows: list[np.ndarray] = [np.empty((2, 0))]
        self._terms: list[np.ndarray] = [np.empty((3, 0))]

    def variables(
        self, count: int, cost: ArrayLike = 0, upper: ArrayLike = np.inf, integer: bool = False
    ) -> Ints:
        self._columns.append(_block(count, cost, upper, integer))
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count, dtype=np.int64)

    def constraints(
        self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        self._rows.append(_block(count, lower, upper))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count, dtype=np.int64)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1) -> None:
        """Add terms, each cell at most once. A negative row or column is absent, and skipped."""
        terms = np.array(np.broadcast_arrays(rows, columns, factors), dtype=float).reshape(3, -1)
        self._terms.append(terms[:, (terms[0] >= 0) & (terms[1] >= 0) & (terms[2] != 0)])

    def load(self, **options: float | str | bool) -> Any:
        """A silent, single-threaded ``highspy.Highs`` that holds the program."""
        highspy = require("highspy", "solver")
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            check(highs.setOptionValue(name, value), f"set its option {name}")
        cost, upper, integer = np.hstack(self._columns)
        rows, columns, factors = np.hstack(self._terms)
        order = np.argsort(columns, kind="stable")
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = self.column_count, self.row_count
        model.col_cost_, model.col_lower_, model.col_upper_ = cost, np.zeros_like(cost), upper
        model.row_lower_, model.row_upper_ = np.hstack(self._rows)
        model.a_matrix_.start_ = np.searchsorted(columns[order], np.arange(len(cost) + 1))
        model.a_matrix_.index_ = rows[order].astype(np.int32)
        model.a_matrix_.value_ = factors[order]
        if integer.any():
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            model.integrality_ = [kinds[int(flag)] for flag in integer]
        check(highs.passModel(model), "load the program")
        return highs


def solve(highs: Any, *expected: Answer) -> Answer:
    """Run HiGHS. Any end but an expected answer is an error, so that it cannot decide a request."""
    # HiGHS keeps the thread count of its first run, and fails a later run that asks for another.
    # Resetting on both sides lets our caller use it with any count, before us and after us.
    highs.resetGlobalScheduler(True)
    try:
        status = highs.run()
    finally:
        highs.resetGlobalScheduler(True)
    end = highs.getModelStatus().name
    check(status, f"solve the program ({end})")
    if _ANSWERS.get(end) not in expected:
        raise AlgorithmError(f"the solver HiGHS ended without an answer ({end})")
    return _ANSWERS[end]


def check(status: Any, action: str) -> None:
    """HiGHS reports a failure only in the status that a call returns."""
    if status.name == "kError":
        raise AlgorithmError(f"the solver HiGHS failed to {action}")


def _block(count: int, *fields: ArrayLike) -> np.ndarray:
    block = np.empty((len(fields), count))
    for row, field in enumerate(fields):
        block[row] = field
    return block

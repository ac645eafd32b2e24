"""One linear program, and HiGHS on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from decomposition.errors import InfeasibleError, LimitError, SolveError, UnboundedError
from decomposition.highs import Highs
from decomposition.progress import seconds_left
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats, Ints

_Status = highspy.HighsModelStatus
_VERDICTS = (
    _Status.kOptimal,
    _Status.kModelEmpty,
    _Status.kInfeasible,
    _Status.kUnbounded,
    _Status.kTimeLimit,
)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost·x` with `row_lower ≤ matrix·x ≤ row_upper` and `lower ≤ x ≤ upper`."""

    cost: Floats  # (n,)
    lower: Floats  # (n,)
    upper: Floats  # (n,)
    matrix: sparse.csr_array  # (m, n)
    row_lower: Floats  # (m,)
    row_upper: Floats  # (m,)

    def part(self, rows: Ints, columns: Ints) -> Program:
        by_column = (values[columns] for values in (self.cost, self.lower, self.upper))
        cost, lower, upper = by_column
        matrix = self.matrix[rows][:, columns]
        return Program(cost, lower, upper, matrix, self.row_lower[rows], self.row_upper[rows])


@dataclass(frozen=True, eq=False)
class Optimum:
    cost: float
    values: Floats  # (n,)
    duals: Floats  # (m,) the cost of raising a row's bounds by one


def loaded(program: Program) -> Any:
    """A HiGHS that holds the program."""
    highs, lp, matrix = Highs(), highspy.HighsLp(), program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: a coefficient is too large or not a number")
    return highs


class Simplex:
    """HiGHS on one program. Each solve starts from the basis of the one before."""

    def __init__(self, program: Program, tolerance: float = 1e-9) -> None:
        self._highs, self._tolerance = loaded(program), tolerance
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self._highs.setOptionValue("dual_feasibility_tolerance", tolerance)

    def set_costs(self, cost: Floats) -> None:
        """Of the first `len(cost)` columns."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Of the first `len(lower)` columns."""
        columns = np.arange(len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    @property
    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: highspy.HighsBasis) -> None:
        self._highs.setBasis(basis)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """Of the first `len(lower)` rows."""
        rows = np.arange(len(lower), dtype=np.int32)
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def solve(self) -> Optimum:
        highs, seconds = self._highs, seconds_left()
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # its clock never resets
        highs.run()
        if highs.getModelStatus() == _Status.kInfeasible and self._tolerance < FEASIBLE:
            # Data that come from an earlier solve may miss a limit by rounding.
            self._tolerance = FEASIBLE
            highs.setOptionValue("primal_feasibility_tolerance", FEASIBLE)
            highs.run()
        if highs.getModelStatus() not in (
            _Status.kOptimal,
            _Status.kInfeasible,
            _Status.kTimeLimit,
        ):
            # A stale basis or presolve can leave the verdict open; a plain cold solve settles it.
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.run()
        if highs.getModelStatus() not in _VERDICTS:  # with costs of 1e9 its tolerance is round-off
            highs.clearSolver()
            largest = np.abs(highs.getLp().col_cost_).max(initial=1.0)
            highs.setOptionValue("user_objective_scale", min(13 - int(np.log2(largest)), 0))
            highs.run()
        status = highs.getModelStatus()
        if status == _Status.kInfeasible:
            raise InfeasibleError("no first-stage decision is feasible in every scenario")
        if status == _Status.kUnbounded:
            raise UnboundedError("the cost has no lower bound")
        if status == _Status.kTimeLimit:
            seconds_left()  # which says how far the solve had come
            raise LimitError("the time limit passed before HiGHS reached an optimum")
        if status not in (_Status.kOptimal, _Status.kModelEmpty):
            raise SolveError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}'")
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Optimum(highs.getObjectiveValue(), values, duals)

"""The solvers behind the mpi-sppy methods. Each returns an optimum or raises."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import piqp
import pyomo.environ as pyo
from mpisppy.utils.sputils import is_persistent
from pyomo.common.log import LoggingIntercept
from scipy import sparse

from decomposition.errors import InfeasibleError, LimitError, SolveError
from decomposition.highs import Highs
from decomposition.sppy.program import Program
from decomposition.types import Floats

FEASIBLE = 1e-7  # a row that is violated by less counts as met

_Status = highspy.HighsModelStatus


class UnboundedError(SolveError):
    """A linear program's cost has no lower bound."""


@dataclass(frozen=True, eq=False)
class Optimum:
    cost: float
    values: Floats  # (n,)
    duals: Floats  # (m,) the cost of raising a row's bounds by one


class Simplex:
    """HiGHS on one program. Each solve starts from the basis of the one before."""

    def __init__(self, program: Program, tolerance: float = 1e-9) -> None:
        self._highs: Any = Highs()
        self._tolerance, highs = tolerance, self._highs
        highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        highs.setOptionValue("dual_feasibility_tolerance", tolerance)
        lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
        lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if highs.passModel(lp) == highspy.HighsStatus.kError:
            raise SolveError("HiGHS refused the model: a coefficient is too large or not a number")

    def set_costs(self, cost: Floats) -> None:
        """Of the first `len(cost)` columns."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """Of the first `len(lower)` rows."""
        rows = np.arange(len(lower), dtype=np.int32)
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def solve(self, seconds: float = math.inf) -> Optimum:
        highs = self._highs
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
        status = highs.getModelStatus()
        if status == _Status.kInfeasible:
            raise InfeasibleError("no first-stage decision is feasible in every scenario")
        if status == _Status.kUnbounded:
            raise UnboundedError("the cost has no lower bound")
        if status == _Status.kTimeLimit:
            raise LimitError("the time limit passed before HiGHS reached an optimum")
        if status not in (_Status.kOptimal, _Status.kModelEmpty):
            raise SolveError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}'")
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Optimum(highs.getObjectiveValue(), values, duals)


class Proximal:
    """PIQP on one program, plus `shift·x + ρ/2·|x|²` on its first `len(shift)` columns."""

    def __init__(self, program: Program) -> None:
        self._program, self._rho = program, math.nan
        self._piqp = piqp.SparseSolver()
        # The bounds never rest on these solves, so they need not be exact.
        settings = self._piqp.settings
        settings.eps_abs = settings.eps_duality_gap_abs = 1e-6
        settings.eps_rel = settings.eps_duality_gap_rel = 1e-8
        # The simplex method has shown it feasible, and PIQP's own test gives false alarms.
        settings.eps_primal_inf = settings.eps_dual_inf = 1e-30
        settings.reg_lower_limit = 1e-8  # less breaks down where a unit has no room to move

    def solve(self, shift: Floats, rho: float) -> Floats:
        """The values of those first columns."""
        program, count = self._program, len(shift)
        cost = program.cost.copy()
        cost[:count] += shift
        if rho == self._rho:
            self._piqp.update(c=cost)
        else:
            curvature = sparse.diags(np.where(np.arange(len(cost)) < count, rho, 0.0), format="csc")
            equal = program.row_lower == program.row_upper
            self._piqp.setup(
                curvature, cost,
                sparse.csc_matrix(program.matrix[equal]), program.row_upper[equal],
                sparse.csc_matrix(program.matrix[~equal]),
                program.row_lower[~equal], program.row_upper[~equal],
                program.lower, program.upper,
            )  # fmt: skip
            self._rho = rho
        status = self._piqp.solve()
        if status != piqp.PIQP_SOLVED:
            self._piqp.settings.iterative_refinement_always_enabled = True  # slower, and surer
            status = self._piqp.solve()
        if status != piqp.PIQP_SOLVED:
            raise SolveError(f"PIQP ended a proximal subproblem with the status {status.name}")
        return np.array(self._piqp.result.x[:count])


def takes_quadratic_costs(solver: str) -> bool:
    """Found by trial, because few of Pyomo's interfaces say."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4))
    model.limit = pyo.Constraint(expr=model.x <= 3)
    model.cost = pyo.Objective(expr=model.x**2 - 2 * model.x)
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            plugin = pyo.SolverFactory(solver)
            if is_persistent(plugin):
                plugin.set_instance(model)
            plugin.solve(model)
        except Exception:
            return False
    return abs((model.x.value or 0.0) - 1) < 1e-3


def require_optimal(results: Any, solver: str) -> None:
    """Turn the verdict of a Pyomo solver into our errors."""
    condition, known = results.solver.termination_condition, pyo.TerminationCondition
    if condition in (known.infeasible, known.infeasibleOrUnbounded):
        raise InfeasibleError("no first-stage decision is feasible in every scenario")
    if condition == known.maxTimeLimit:
        raise LimitError(f"the time limit passed before {solver} reached an optimum")
    if not pyo.check_optimal_termination(results):
        raise SolveError(f"{solver} ended with the status '{condition}'")

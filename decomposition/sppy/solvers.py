"""The solvers behind the mpi-sppy methods. Each returns an optimum or raises."""

from __future__ import annotations

import logging
import math
from typing import Any

import numpy as np
import piqp
import pyomo.environ as pyo
from mpisppy.utils.sputils import is_persistent
from pyomo.common.log import LoggingIntercept
from scipy import sparse

from decomposition.errors import InfeasibleError, LimitError, SolveError
from decomposition.program import Program
from decomposition.progress import seconds_left
from decomposition.types import Floats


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
        seconds_left()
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
        x = np.array(self._piqp.result.x[:count])
        is_near = status == piqp.PIQP_MAX_ITER_REACHED and self._piqp.result.info.primal_res < 1e-4
        if status != piqp.PIQP_SOLVED and not is_near:
            raise SolveError(f"PIQP ended a proximal subproblem with the status {status.name}")
        return x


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

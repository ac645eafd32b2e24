"""The solvers behind the mpi-sppy methods. Each returns an optimum or raises."""

from __future__ import annotations

import logging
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
    """PIQP on one program, plus `shift·z + Σ ρ/2·z²` on its decisions, z = `decisions` @ x."""

    def __init__(self, program: Program, decisions: sparse.csr_array) -> None:
        self._program, self._decisions = program, decisions
        self._set_up_for: Floats | None = None
        self._piqp = piqp.SparseSolver()
        # The bounds never rest on these solves, so they need not be exact.
        settings = self._piqp.settings
        settings.eps_abs = settings.eps_duality_gap_abs = 1e-6
        settings.eps_rel = settings.eps_duality_gap_rel = 1e-8
        # The simplex method has shown it feasible, and PIQP's own test gives false alarms.
        settings.eps_primal_inf = settings.eps_dual_inf = 1e-30
        settings.reg_lower_limit = 1e-8  # less breaks down where a unit has no room to move

    def solve(self, shift: Floats, rho: Floats, fixed: Floats) -> Floats:
        """All of x. Each argument is (n,), and `fixed` is NaN where a decision is free."""
        seconds_left()
        cost, terms = self._program.cost + shift @ self._decisions, np.r_[rho, fixed]
        if self._set_up_for is not None and np.array_equal(terms, self._set_up_for, equal_nan=True):
            self._piqp.update(c=cost)
        else:
            self._set_up(cost, rho, fixed)
            self._set_up_for = terms
        status = self._piqp.solve()
        if status != piqp.PIQP_SOLVED:
            self._piqp.settings.iterative_refinement_always_enabled = True  # slower, and surer
            status = self._piqp.solve()
        x = np.array(self._piqp.result.x)
        is_near = status == piqp.PIQP_MAX_ITER_REACHED and self._piqp.result.info.primal_res < 1e-4
        if status != piqp.PIQP_SOLVED and not is_near:
            raise SolveError(f"PIQP ended a proximal subproblem with the status {status.name}")
        return x

    def _set_up(self, cost: Floats, rho: Floats, fixed: Floats) -> None:
        program, decisions = self._program, self._decisions
        equal, held = program.row_lower == program.row_upper, ~np.isnan(fixed)
        self._piqp.setup(
            P=sparse.csc_matrix(decisions.T @ sparse.diags_array(rho) @ decisions),
            c=cost,
            A=sparse.csc_matrix(sparse.vstack([program.matrix[equal], decisions[held]])),
            b=np.r_[program.row_upper[equal], fixed[held]],
            G=sparse.csc_matrix(program.matrix[~equal]),
            h_l=program.row_lower[~equal],
            h_u=program.row_upper[~equal],
            x_l=program.lower,
            x_u=program.upper,
        )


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

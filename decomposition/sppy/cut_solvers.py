"""Solvers for mpi-sppy's L-shaped method, which takes them only by their names in Pyomo."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils.sputils import is_persistent
from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention
from pyomo.opt import SolverResults

from decomposition.program import Simplex
from decomposition.progress import seconds_left
from decomposition.sppy.program import Compiled
from decomposition.sppy.solvers import require_optimal


def _registered(solver: Any) -> Any:
    solver_dual_sign_convention[solver.name] = -1  # as for every solver that Pyomo lists there
    return pyo.SolverFactory.register(solver.name, doc="For internal use")(solver)


@_registered
class CheckedSolver:
    """The solver named in `options`, with its verdict checked: mpi-sppy ignores the root's."""

    name = "decomposition_checked"

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, str] = {}
        self._plugin: Any = None

    def solve(self, model: Any, tee: bool, load_solutions: bool = True) -> Any:
        seconds_left()
        solver = self.options["solver"]
        self._plugin = self._plugin or pyo.SolverFactory(solver)
        if is_persistent(self._plugin):
            self._plugin.set_instance(model)
        if "highs" in solver:  # or it prints a warning for the rounding noise in each cut
            self._plugin.options["output_flag"] = False
        results = self._plugin.solve(model, load_solutions=False)
        if load_solutions and solver == "highs" and not pyo.check_optimal_termination(results):
            return _solve_with_retries(model, results)
        require_optimal(results, solver)
        if load_solutions:  # only the root asks for this
            model.solutions.load_from(results)
            results.problem.lower_bound = pyo.value(model.obj)
        return results


def _solve_with_retries(model: Any, results: Any) -> Any:
    """Steep cuts can leave HiGHS with no verdict, and Pyomo's interface gives up at once."""
    compiled = Compiled(model)
    compiled.load(Simplex(compiled.program).solve().values)
    results.problem.lower_bound = pyo.value(model.obj)
    return results


@_registered
class CompiledSolver:
    """HiGHS on a subproblem that is compiled once.

    In each iteration the cut generator makes new rows that fix the root's variables, always in
    the same order. It then reads their duals, that of `obj_con`, and the violation `_z`.
    """

    name = "decomposition_compiled"

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, str] = {}
        self._simplex: Simplex | None = None

    def solve(self, model: Any, tee: bool, load_solutions: bool) -> Any:
        fixing = [*model.fix_complicating_vars.values(), model.fix_eta]
        if self._simplex is None:
            compiled = Compiled(model, [model._z])
            row = {constraint: i for i, constraint in enumerate(compiled.constraints)}
            self._rows = [row[constraint] for constraint in (*fixing, model.obj_con)]
            columns = compiled.program.matrix[self._rows[:-1]].indices
            self._fixed = [compiled.variables[j] for j in columns]
            self._bounds = np.array([compiled.program.row_lower, compiled.program.row_upper])
            self._simplex = Simplex(compiled.program)
        self._bounds[:, self._rows[:-1]] = [variable.value for variable in self._fixed]
        self._simplex.set_row_bounds(*self._bounds)
        found = self._simplex.solve()
        model._z.set_value(float(found.values[0]), skip_validation=True)
        model.dual.clear()
        duals = found.duals[self._rows].tolist()
        model.dual.update(zip((*fixing, model.obj_con), duals, strict=True))
        results = SolverResults()
        results.solver.status = pyo.SolverStatus.ok
        results.solver.termination_condition = pyo.TerminationCondition.optimal
        return results

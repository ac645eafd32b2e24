"""mpi-sppy's extensive form, which can be solved again with a few changes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils.sputils import create_EF, is_persistent
from pyomo.common.gc_manager import PauseGC

from decomposition.errors import SolveError
from decomposition.program import Optimum, Simplex
from decomposition.progress import Progress, seconds_left
from decomposition.ranks import Ranks
from decomposition.sppy.program import Compiled
from decomposition.sppy.solvers import require_optimal
from decomposition.sppy.subproblems import Bundles, ScenarioModels, Solved, first_stage
from decomposition.types import Floats

BUNDLE_SIZE = 25  # mpi-sppy copies the first stage for each subproblem, so we give it few


def solve_extensive(models: ScenarioModels, ranks: Ranks, progress: Progress) -> Solved:
    """Collective. Only the root's result has the models."""
    solved = Solved([], {})

    def solve_on_root() -> float:
        nonlocal solved
        form = Extensive(models)
        found = form.solve()
        solved = form.load(found, found)
        return found.cost

    cost = ranks.on_root(solve_on_root)
    progress.record(cost, cost)
    return solved


class Extensive:
    """All scenarios in one program, on this process alone: call it through `Ranks.on_root`.

    (mpi-sppy's own class would solve each rank's share as if it were the whole.) `solver` is a
    Pyomo solver's name, or None for HiGHS on arrays. Costs and duals are multiplied by `scale`.
    """

    def __init__(
        self,
        models: ScenarioModels,
        solver: str | None = None,
        bundle_size: int = BUNDLE_SIZE,
        scale: float = 1.0,
    ) -> None:
        bundles = Bundles(models, bundle_size)
        with PauseGC():
            built = bundles.build(range(len(bundles.names)))
            self.models = list(built.values())
            self._whole = create_EF(bundles.names, built.get, suppress_warnings=True)
            self._compiled = Compiled(self._whole, first_stage(self.models[0]))
        self._program = replace(self._compiled.program, cost=self._compiled.program.cost * scale)
        self._scale, self._solver = scale, solver
        self._simplex = None if solver else Simplex(self._program)

    def solve(
        self,
        extra_cost: Floats | None = None,
        loosen: Sequence = (),
        by: float = 0.0,
    ) -> Optimum:
        """Solve with `extra_cost` on the first stage and the upper bounds of `loosen` raised.

        The cost returned leaves both changes out. So with extra costs it is an upper bound on the
        true optimum, and with loosened rows it is the lower bound that the duals prove.
        """
        program, chosen = self._program, set(loosen)
        cost = program.cost.copy()
        if extra_cost is not None:
            cost[: len(extra_cost)] += extra_cost
        room = by * np.array([c in chosen for c in self._compiled.constraints])
        if self._simplex is None:
            values, duals = self._solve_with_pyomo(cost, loosen, by)
        else:
            self._simplex.set_costs(cost)
            self._simplex.set_row_bounds(program.row_lower, program.row_upper + room)
            found = self._simplex.solve()
            values, duals = found.values, found.duals
        offset = self._compiled.offset * self._scale
        return Optimum(float(program.cost @ values - duals @ room + offset), values, duals)

    def load(self, primal: Optimum, dual: Optimum) -> Solved:
        """The values of one solve with the duals of another."""
        self._compiled.load(primal.values)
        return Solved(self.models, self._compiled.by_constraint(dual.duals / self._scale))

    def _solve_with_pyomo(self, cost: Floats, loosen: Sequence, by: float) -> tuple[Floats, Floats]:
        whole, compiled = self._whole, self._compiled
        terms = zip(cost.tolist(), compiled.variables, strict=True)
        whole.EF_Obj.expr = pyo.quicksum(c * v for c, v in terms)
        whole.del_component("dual")
        whole.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        originals = [c.expr for c in loosen]
        for constraint in loosen:
            constraint.set_value((constraint.lb, constraint.body, constraint.ub + by))
        solver, seconds = pyo.SolverFactory(self._solver), seconds_left()
        limit: dict[str, Any] = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        try:
            if is_persistent(solver):
                solver.set_instance(whole)
            results = solver.solve(whole, load_solutions=False, **limit)
        except Exception as error:
            raise SolveError(f"{self._solver} failed: {error}") from error
        finally:
            for constraint, original in zip(loosen, originals, strict=True):
                constraint.set_value(original)
        require_optimal(results, str(self._solver))
        whole.solutions.load_from(results)
        values = [v.value or 0.0 for v in compiled.variables]
        return np.array(values), np.array([whole.dual.get(c, 0.0) for c in compiled.constraints])

"""mpi-sppy's L-shaped method, with an upper bound, a stopping rule and failures that all see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.opt.lshaped import LShapedMethod

from decomposition.errors import LimitError, SolveError
from decomposition.program import Simplex
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.sppy import communicator, quiet
from decomposition.sppy.cut_solvers import CheckedSolver, CompiledSolver
from decomposition.sppy.division import Division, rounded_up
from decomposition.sppy.incumbent import Incumbent
from decomposition.sppy.program import Compiled
from decomposition.sppy.subproblems import (
    Bundles,
    Solved,
    Spread,
    first_stage,
    mark_first_stage,
    whole_stage,
)

GAP = 1e-8
MAX_ITERATIONS = 1000
_MOST_CUTS = 200  # in an iteration; further scenarios share them, so that messages stay small
_CUT_TOLERANCE = 1e-7
_SOLVER_ERROR = 1e-5  # the most that tolerances can explain of a relative gap


def solve_lshaped(
    problem: Spread,
    ranks: Ranks,
    progress: Progress,
    *,
    gap: float = GAP,
    solver: str | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Solved:
    """The best solution, without duals. Each bundle gives a cut in each iteration. Collective."""
    division = Division.of(problem.probability, rounded_up(_MOST_CUTS, ranks.size), ranks.size)
    models = problem.hold(division.scenarios_of(ranks))
    bundles = Bundles(models, division)
    ranks.together(lambda: bundles.build(division.bundles_of(ranks)))
    method, incumbent = _set_up(bundles, ranks, solver, max_iterations)
    method.mpicomm = watched = _WatchedCommunicator(method.mpicomm, ranks)
    solver = solver or "HiGHS"
    gaps: list[float] = []

    def has_converged() -> bool:
        incumbent.improve(np.array([variable.value for variable in method.root_vars]))
        lower, upper = method._LShaped_bound, incumbent.bound
        if relative_gap(upper, lower) > _SOLVER_ERROR:
            raise SolveError(
                f"a cut from {solver}'s duals cut off a feasible point; try another solver"
            )
        gaps.append(progress.record(lower, upper).gap)
        if gaps[-1] > gap:
            progress.check_time()
        return gaps[-1] <= gap

    # mpi-sppy makes its converger itself, and asks it after each iteration that added a cut.
    converger = SimpleNamespace(
        convergence_value=lambda: None, is_converged=lambda: watched.collective(has_converged)
    )
    watched.run(lambda: method.lshaped_algorithm(lambda *_: converger))
    if len(gaps) == method.iter:  # no cut was left to add
        if not has_converged() and gaps[-1] > _SOLVER_ERROR:
            raise SolveError(f"{solver} found no more cuts, but the gap was {gaps[-1]:.2e}")
    elif gaps[-1] > gap:
        raise LimitError(
            f"the L-shaped method used all {max_iterations} iterations and the gap was "
            f"{gaps[-1]:.2e}; allow more iterations or a wider gap"
        )
    incumbent.load()
    return Solved(incumbent.models, {}, models.first)


def _set_up(
    bundles: Bundles, ranks: Ranks, solver: str | None, max_iterations: int
) -> tuple[LShapedMethod, Incumbent]:
    def create(name: str) -> pyo.ConcreteModel:
        """The root keeps only the constraints on marked variables, so mark the implied ones."""
        model = bundles.create(name)
        mark_first_stage(model, model._mpisppy_node_list[0].cost_expression, whole_stage(model))
        return model

    options = {
        "root_solver": CheckedSolver.name,
        "root_solver_options": {"solver": solver or "highs"},
        "sp_solver": CheckedSolver.name if solver else CompiledSolver.name,
        "sp_solver_options": {"solver": solver},
        "valid_eta_lb": {},
        "max_iter": max_iterations,
        "tol": _CUT_TOLERANCE,
        "verbose": False,
        "turn_off_names_check": True,
    }
    with quiet():
        method = LShapedMethod(options, bundles.names, create, mpicomm=communicator(ranks))
    local = method.local_scenarios
    parts = ranks.together(lambda: {n: Compiled(m, first_stage(m)) for n, m in local.items()})
    least = ranks.together(lambda: {n: _least_recourse(part) for n, part in parts.items()})
    for share in ranks.allgather(least):
        method.valid_eta_lb |= share
    weight = np.array([model._mpisppy_probability for model in local.values()])
    return method, Incumbent(list(parts.values()), weight, ranks)


def _least_recourse(part: Compiled) -> float:
    """A lower bound on a subproblem's weighted second-stage cost, to start the root from."""
    cost = part.program.cost.copy()
    cost[: part.leading] = 0.0
    return part.model._mpisppy_probability * Simplex(replace(part.program, cost=cost)).solve().cost


class _WatchedCommunicator:
    """Before each collective of mpi-sppy's loop, the ranks ask whether one of them has failed."""

    def __init__(self, comm: Any, ranks: Ranks) -> None:
        self._comm, self._ranks = comm, ranks
        self._all_know = False

    def run(self, loop: Callable[[], object]) -> None:
        try:
            loop()
        except Exception as error:
            if self._all_know:
                raise
            failure = (
                error if isinstance(error, SolveError) else SolveError(f"a solve failed: {error}")
            )
            self._check(failure)
        self._check()

    def collective(self, work: Callable[[], bool]) -> bool:
        """Run our own collective work, whose errors every rank raises anyway."""
        self._check()
        self._all_know = True
        result = work()
        self._all_know = False
        return result

    def __getattr__(self, name: str) -> Any:
        if name in ("Allreduce", "Bcast"):
            self._check()
        return getattr(self._comm, name)

    def _check(self, failure: SolveError | None = None) -> None:
        self._all_know = True
        self._ranks.raise_together(failure)
        self._all_know = False

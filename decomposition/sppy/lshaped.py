"""mpi-sppy's L-shaped method, with an upper bound, a stopping rule and failures that all see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.utils.sputils import is_persistent
from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention

from decomposition.errors import LimitError, SolveError
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.sppy import communicator, quiet
from decomposition.sppy.incumbent import Incumbent
from decomposition.sppy.program import Compiled
from decomposition.sppy.solvers import Simplex, raise_together, require_optimal, together
from decomposition.sppy.subproblems import Bundles, ScenarioModels, first_stage, mark_first_stage
from decomposition.types import Floats

GAP = 1e-8
MAX_ITERATIONS = 1000
_CUT_TOLERANCE = 1e-7
_SOLVER_ERROR = 1e-5  # the most that tolerances can explain of a relative gap
_CHECKED = "decomposition_checked"
solver_dual_sign_convention[_CHECKED] = -1  # as for every solver that the cut generator lists


def solve_lshaped(
    models: ScenarioModels,
    ranks: Ranks,
    progress: Progress,
    *,
    gap: float = GAP,
    solver: str | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Floats:
    """The best first stage, with one cut for each scenario and iteration. Collective."""
    solver = solver or "highs"
    method, incumbent = _set_up(models, ranks, solver, max_iterations)
    method.mpicomm = watched = _WatchedCommunicator(method.mpicomm, ranks)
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
    return incumbent.first_stage


def _set_up(
    models: ScenarioModels, ranks: Ranks, solver: str, max_iterations: int
) -> tuple[LShapedMethod, Incumbent]:
    bundles = Bundles(models, 1, at_least=ranks.size)

    def create(name: str) -> pyo.ConcreteModel:
        """The root keeps only the constraints on marked variables, so mark the implied ones."""
        model = bundles.create(name)
        node = model._mpisppy_node_list[0]
        whole_stage = node.nonant_vardata_list + node.nonant_ef_suppl_vardata_list
        mark_first_stage(model, node.cost_expression, whole_stage)
        return model

    options = {
        "root_solver": _CHECKED,
        "root_solver_options": {"solver": solver},
        "sp_solver": _CHECKED,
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
    parts = together(ranks, lambda: {n: Compiled(m, first_stage(m)) for n, m in local.items()})
    least = together(ranks, lambda: {n: _least_recourse(part) for n, part in parts.items()})
    for share in ranks.allgather(least):
        method.valid_eta_lb |= share
    weight = np.array([model._mpisppy_probability for model in local.values()])
    return method, Incumbent(list(parts.values()), weight, ranks)


def _least_recourse(part: Compiled) -> float:
    """A lower bound on a subproblem's weighted second-stage cost, to start the root from."""
    cost = part.program.cost.copy()
    cost[: part.leading] = 0.0
    return part.model._mpisppy_probability * Simplex(replace(part.program, cost=cost)).solve().cost


@pyo.SolverFactory.register(_CHECKED, doc="Any solver, with its verdict checked")
class _CheckedSolver:
    """mpi-sppy takes solvers by name, knows only a few, and ignores the status of the root."""

    name = _CHECKED

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, str] = {}
        self._plugin: Any = None

    def solve(self, model: Any, tee: bool, load_solutions: bool = True) -> Any:
        name = self.options["solver"]
        self._plugin = self._plugin or pyo.SolverFactory(name)
        if is_persistent(self._plugin):
            self._plugin.set_instance(model)
        results = self._plugin.solve(model, load_solutions=False)
        require_optimal(results, name)
        if load_solutions:  # only the root asks for this
            model.solutions.load_from(results)
            results.problem.lower_bound = pyo.value(model.obj)
        return results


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
        raise_together(self._ranks, failure)
        self._all_know = False

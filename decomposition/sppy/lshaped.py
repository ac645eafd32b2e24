"""mpi-sppy's L-shaped method, with an upper bound, a stopping rule and failures that all see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.utils.sputils import is_persistent

from decomposition.errors import LimitError, SolveError
from decomposition.progress import Iteration, Progress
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
    bundles = Bundles(models, 1, at_least=ranks.size)

    def create(name: str) -> pyo.ConcreteModel:
        """The root keeps only the constraints on marked variables, so mark the implied ones."""
        model = bundles.create(name)
        node = model._mpisppy_node_list[0]
        whole_stage = node.nonant_vardata_list + node.nonant_ef_suppl_vardata_list
        mark_first_stage(model, node.cost_expression, whole_stage)
        return model

    options = {
        "root_solver": _CheckedSolver.NAME,
        "root_solver_options": {"solver": solver or "highs"},
        "sp_solver": solver or "highs",
        "valid_eta_lb": {},
        "max_iter": max_iterations,
        "tol": _CUT_TOLERANCE,
        "verbose": False,
        "turn_off_names_check": True,
    }
    with quiet():
        method = LShapedMethod(options, bundles.names, create, mpicomm=communicator(ranks))
    local = method.local_scenarios
    parts = together(ranks, lambda: [Compiled(m, first_stage(m)) for m in local.values()])
    least = together(
        ranks, lambda: {name: _least_recourse(p) for name, p in zip(local, parts, strict=True)}
    )
    for share in ranks.allgather(least):
        method.valid_eta_lb |= share
    weight = np.array([model._mpisppy_probability for model in local.values()])
    incumbent = Incumbent(parts, weight, ranks)
    method.mpicomm = watched = _WatchedCommunicator(method.mpicomm, ranks)

    def record() -> Iteration:
        incumbent.improve(np.array([variable.value for variable in method.root_vars]))
        return progress.record(method._LShaped_bound, incumbent.bound)

    class Converger:
        """mpi-sppy asks after each iteration that added a cut."""

        def __init__(self, *_: Any) -> None: ...

        def convergence_value(self) -> None: ...

        def is_converged(self) -> bool:
            return watched.share_outcome(lambda: record().gap <= gap or bool(progress.check_time()))

    before = len(progress.iterations)
    watched.run(lambda: method.lshaped_algorithm(Converger))
    if len(progress.iterations) - before <= method.iter:
        record()  # no cut was left to add, so the root is optimal within the solver's tolerance
    elif (reached := progress.iterations[-1].gap) > gap:
        raise LimitError(
            f"the L-shaped method used all {max_iterations} iterations and the gap was "
            f"{reached:.2e}; allow more iterations or a wider gap"
        )
    return incumbent.first_stage


def _least_recourse(part: Compiled) -> float:
    """A lower bound on a subproblem's weighted second-stage cost, to start the root from."""
    cost = part.program.cost.copy()
    cost[: part.leading] = 0.0
    return part.model._mpisppy_probability * Simplex(replace(part.program, cost=cost)).solve().cost


@pyo.SolverFactory.register("decomposition_root", doc="Any solver, with its verdict checked")
class _CheckedSolver:
    """mpi-sppy takes the root's solver by name, and reads its answer whatever its status."""

    NAME = "decomposition_root"

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, str] = {}
        self._plugin: Any = None

    def solve(self, model: Any, tee: bool) -> Any:
        name = self.options["solver"]
        self._plugin = self._plugin or pyo.SolverFactory(name)
        if is_persistent(self._plugin):
            self._plugin.set_instance(model)
        results = self._plugin.solve(model, load_solutions=False)
        require_optimal(results, name)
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

    def share_outcome(self, collective: Callable[[], bool]) -> bool:
        """Run our own collective work, whose errors every rank raises anyway."""
        self._check()
        self._all_know = True
        result = collective()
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

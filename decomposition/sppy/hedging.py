"""mpi-sppy's progressive hedging, with quick proximal solves and a true gap to stop on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mpisppy.opt.ph import PH

from decomposition.errors import LimitError, SolveError
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.sppy import communicator, quiet
from decomposition.sppy.incumbent import Incumbent
from decomposition.sppy.lagrangian import Lagrangian
from decomposition.sppy.program import Compiled
from decomposition.sppy.solvers import Proximal, takes_quadratic_costs
from decomposition.sppy.subproblems import Bundles, ScenarioModels, Solved, first_stage
from decomposition.types import Floats

_BALANCE_EVERY = 5  # iterations
_BALANCE_RATIO = 5.0
_MOST_CHANGES = 30


@dataclass(frozen=True, eq=False)
class Start:
    """Where one solve ended, for another to begin. NaN stands for what is not known."""

    consensus: Floats  # (n,)
    prices: Floats  # (subproblems, n); ignored if the number of subproblems has changed


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-3
    rho: float | None = None  # the first, or only, ρ; by default it comes from the data
    adaptive_rho: bool = True
    bundle_size: int | None = None
    solver: str | None = None  # a Pyomo solver for the proximal subproblems, in place of PIQP
    max_iterations: int = 2000
    start: Start | None = None

    def bundles(self, models: ScenarioModels, ranks: int) -> Bundles:
        """By default up to five scenarios each, while that leaves ten subproblems."""
        size = self.bundle_size or min(max(len(models.probability) // 10, 1), 5)
        return Bundles(models, size, at_least=ranks)


@dataclass(frozen=True, eq=False)
class Hedged:
    """The incumbent's values with the best bound's duals, in the models that this rank holds."""

    solved: Solved
    lower_bound: float
    upper_bound: float
    end: Start


def hedge(models: ScenarioModels, settings: Settings, ranks: Ranks, progress: Progress) -> Hedged:
    """Iterate until the gap closes, finding both bounds in each iteration. Collective."""
    bundles = settings.bundles(models, ranks.size)
    ranks.together(lambda: bundles.build(ranks.share(len(bundles.names))))
    with quiet():
        ph = Hedging(bundles.names, bundles.create, settings, communicator(ranks))
        incumbent = Incumbent(ph.parts, ph.weight, ranks)

        def bounds() -> tuple[float, float]:
            ph.lagrangian.improve(ph.prices)
            incumbent.improve(ph.consensus)
            return ph.lagrangian.bound, incumbent.bound

        ph.run(bounds, progress)
    incumbent.load()
    solved = Solved([part.model for part in ph.parts], ph.lagrangian.duals())
    return Hedged(solved, ph.lagrangian.bound, incumbent.bound, ph.end())


class Hedging(PH):
    """mpi-sppy's loop and updates. We replace its solves, its choice of ρ and its stopping rule."""

    def __init__(
        self, all_scenario_names: list[str], creator: Callable, settings: Settings, mpicomm: Any
    ) -> None:
        options = {
            "solver_name": settings.solver or "highs",
            "PHIterLimit": settings.max_iterations,
            "defaultPHrho": 1.0,
            "convthresh": math.nextafter(settings.gap, math.inf),
            "verbose": False,
            "display_progress": False,
            "turn_off_names_check": True,
        }
        if settings.solver and not takes_quadratic_costs(settings.solver):
            options |= {"linearize_proximal_terms": True, "proximal_linearization_tolerance": 1e-6}
        super().__init__(options, all_scenario_names, creator, mpicomm=mpicomm)
        self.settings, self.rho = settings, math.nan
        self.ranks = Ranks(mpicomm)
        self._models = list(self.local_scenarios.values())
        self.weight = np.array([model._mpisppy_probability for model in self._models])
        self.consensus = np.zeros(self.nonant_length)  # x̄
        self.prices = np.zeros((len(self._models), self.nonant_length))  # w

    @cached_property
    def parts(self) -> list[Compiled]:
        return self.ranks.together(lambda: [Compiled(m, first_stage(m)) for m in self._models])

    @cached_property
    def lagrangian(self) -> Lagrangian:
        return Lagrangian(self.parts, self.weight, self.ranks)

    def run(self, bounds: Callable[[], tuple[float, float]], progress: Progress) -> None:
        """`bounds` is asked for the best lower and upper bound once in each iteration."""
        self._bounds, self._progress = bounds, progress
        self._proximal = [Proximal(part.program) for part in self.parts]
        self._residuals, self._changes_left = np.zeros(2), _MOST_CHANGES
        self.ph_main(finalize=False)
        if self.conv > self.settings.gap:
            raise LimitError(
                f"progressive hedging used all {self._PHIter} iterations and the gap was "
                f"{self.conv:.2e}; allow more iterations, a wider gap or larger bundles"
            )

    def end(self) -> Start:
        return Start(self.consensus, np.vstack(self.ranks.allgather(self.prices)))

    # The rest overrides mpi-sppy's steps, in the order that an iteration takes them.

    def solve_loop(self, **options: Any) -> None:
        if self._PHIter == 0:
            decisions = self.lagrangian.solve(self.prices)
        else:
            decisions = self.ranks.together(self._solve_proximal)
        for part, x in zip(self.parts, decisions, strict=True):
            part.load(x)
            part.model._mpisppy_data.solution_available = True
            part.model._mpisppy_data.outer_bound = self.lagrangian.bound
        self._decisions = decisions

    def Compute_Xbar(self, verbose: bool = False) -> None:
        super().Compute_Xbar(verbose)
        before, self.consensus = self.consensus, _values(self._models[0]._mpisppy_model.xbars)
        apart = self._norm(self._decisions - self.consensus)
        if self._PHIter == 1:
            self._set_rho(self.settings.rho or self._first_rho())
        elif self.settings.adaptive_rho:
            self._adapt_rho(apart, float(np.linalg.norm(self.consensus - before)))

    def Update_W(self, verbose: bool) -> None:
        start = self.settings.start
        if self._PHIter > 1 or start is None:
            super().Update_W(verbose)
            return
        self.consensus = np.where(np.isnan(start.consensus), self.consensus, start.consensus)
        for model in self._models:
            for i, value in enumerate(self.consensus.tolist()):
                model._mpisppy_model.xbars["ROOT", i] = value
        if len(start.prices) == len(self.all_scenario_names):
            mine = np.nan_to_num(start.prices[self._rank_slices[self.cylinder_rank]])
            centred = mine - self.ranks.sum(self.weight @ mine)  # the weights may have changed
            self.W_from_flat_list(centred.ravel().tolist())

    def convergence_diff(self) -> float:
        self.prices = np.array([_values(model._mpisppy_model.W) for model in self._models])
        lower, upper = self._bounds()
        gap = relative_gap(lower, upper)
        self._progress.record(lower, upper, ph_gap=gap, rho=self.rho)
        if gap > self.settings.gap:
            self._progress.check_time()
        return gap

    def attach_PH_to_objective(self, *terms: Any) -> None:
        if self.settings.solver:
            super().attach_PH_to_objective(*terms)

    def _reraise_as_prox_capability_error(self, error: Exception) -> None:
        """Let our own errors through as they are."""

    def _solve_proximal(self) -> Floats:
        if self.settings.solver:
            return self._solve_with_pyomo()
        shifts = self.prices - self.rho * self.consensus
        return np.array(
            [qp.solve(w, self.rho) for qp, w in zip(self._proximal, shifts, strict=True)]
        )

    def _solve_with_pyomo(self) -> Floats:
        try:
            super().solve_loop()
        except Exception as error:
            raise SolveError(f"{self.settings.solver} failed on a subproblem: {error}") from error
        for name, model in self.local_scenarios.items():
            if not model._mpisppy_data.solution_available:  # mpi-sppy would carry on
                raise SolveError(f"{self.settings.solver} found no solution to subproblem {name}")
        return np.array([[v.value for v in first_stage(model)] for model in self._models])

    def _first_rho(self) -> float:
        """The size of the costs over that of the decisions, so that units do not matter."""
        cost = self._norm(np.array([part.program.cost[: part.leading] for part in self.parts]))
        size = self._norm(self._decisions)
        return cost / size if cost and size else 1.0

    def _adapt_rho(self, apart: float, moved: float) -> None:
        """Raise ρ while the subproblems disagree, and lower it while they drift together.

        The two residuals take turns to be small, so they are compared over several iterations.
        Convergence is proved for a fixed ρ, so the changes come to an end.
        """
        self._residuals += (apart, moved)
        if self._PHIter % _BALANCE_EVERY or not self._changes_left:
            return
        (apart, moved), self._residuals = self._residuals, np.zeros(2)
        if max(apart, moved) > _BALANCE_RATIO * min(apart, moved):
            self._set_rho(self.rho * 2 if apart > moved else self.rho / 2)
            self._changes_left -= 1

    def _set_rho(self, rho: float) -> None:
        self.rho = rho = float(rho)
        for model in self._models:
            model._mpisppy_model.rho.store_values(rho)

    def _norm(self, by_subproblem: Floats) -> float:
        """The root mean square length of a vector that each subproblem has."""
        return math.sqrt(self.ranks.sum([self.weight @ np.square(by_subproblem).sum(axis=1)])[0])


def _values(parameter: Any) -> Floats:
    """One of mpi-sppy's vectors, which it keeps in no order."""
    return np.array([parameter["ROOT", i].value for i in range(len(parameter))], dtype=float)

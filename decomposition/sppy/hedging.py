"""mpi-sppy's progressive hedging, with quick proximal solves and a true gap to stop on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from mpisppy.opt.ph import PH
from pyomo.opt import SolverResults, TerminationCondition

from decomposition.errors import LimitError, SolveError
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.sppy import communicator, quiet
from decomposition.sppy.engine import Engine
from decomposition.sppy.rho import Rho
from decomposition.sppy.settings import Settings, Start
from decomposition.sppy.solvers import takes_quadratic_costs
from decomposition.sppy.subproblems import first_stage
from decomposition.types import Floats

E = TypeVar("E", bound=Engine)
_UNSET = math.nextafter(1.0, 2.0)  # as ρ, so that one from an extension can be told from it


@dataclass(frozen=True, eq=False)
class Hedged(Generic[E]):
    engine: E
    has_answer: bool  # the ranks that do hold each bundle once, with both bounds' solutions
    lower_bound: float
    end: Start


def hedge(
    make: Callable[[Ranks], E], settings: Settings, ranks: Ranks, progress: Progress
) -> Hedged[E]:
    """Iterate until the gap closes. Collective.

    Every rank calls `make` once, with the group of ranks among which it shares the bundles.
    """
    if settings.spokes:
        from decomposition.sppy.spokes import hedge_with_spokes  # it cannot load without MPI

        return hedge_with_spokes(make, settings, ranks, progress)
    engine = make(ranks)
    ranks.together(engine.build)
    with quiet():
        ph = Hedging(engine, settings)
        ph.run(lambda: (ph.lower_bound(ph.read("W")), ph.upper_bound(ph.consensus)), progress)
    return Hedged(engine, True, ph.lower_bound(), ph.end())


class Hedging(PH):
    """mpi-sppy's loop and updates. We replace its solves, its choice of ρ and its stopping rule.

    The multipliers, the mean and ρ live in mpi-sppy's models, where an extension may change them.
    """

    def __init__(self, engine: Engine, settings: Settings) -> None:
        options = {
            "solver_name": settings.solver or "highs",
            "PHIterLimit": settings.max_iterations,
            "defaultPHrho": _UNSET,
            "convthresh": math.nextafter(settings.gap, math.inf),
            "verbose": False,
            "display_progress": False,
            "turn_off_names_check": True,
        }
        if settings.solver and not takes_quadratic_costs(settings.solver):
            options |= {"linearize_proximal_terms": True, "proximal_linearization_tolerance": 1e-6}
        super().__init__(
            options,
            engine.division.names,
            engine.create,
            mpicomm=communicator(engine.ranks),
            extensions=settings.extension,
        )
        self.engine, self.settings, self.ranks = engine, settings, engine.ranks
        self._models = list(self.local_scenarios.values())
        self.weight = np.array([model._mpisppy_probability for model in self._models])
        self._vectors: dict[str, list[list]] = {}
        self.consensus = np.zeros(self.nonant_length)  # x̄
        self._prices = np.zeros((len(self._models), self.nonant_length))  # w

    def run(self, bounds: Callable[[], tuple[float, float]], progress: Progress) -> None:
        """`bounds` is asked for the best lower and upper bound once in each iteration."""
        self._bounds, self._progress = bounds, progress
        cost = self.engine.unit * self.engine.costs()
        self._rho = Rho(self.settings, cost, self.weight, self.ranks)
        self.ph_main(finalize=False)
        if self.extensions is not None:
            self.extobject.post_everything()
        if self._gap > self.settings.gap:
            raise LimitError(
                f"progressive hedging used all {self._PHIter} iterations and the gap was "
                f"{self._gap:.2e}; allow more iterations, a wider gap or larger bundles"
            )

    def lower_bound(self, prices: Floats | None = None) -> float:
        unit = self.engine.unit
        return unit * self.engine.lower_bound(None if prices is None else prices / unit)

    def upper_bound(self, target: Floats) -> float:
        return self.engine.unit * self.engine.upper_bound(target)

    def read(self, name: str) -> Floats:
        """(B, n) one of mpi-sppy's vectors."""
        return np.array([[entry._value for entry in own] for own in self._entries(name)], float)

    def end(self) -> Start:
        return Start(self.consensus, self._prices, len(self.all_scenario_names))

    # The rest overrides mpi-sppy's steps, in the order that an iteration takes them.

    def solve_loop(self, **options: Any) -> None:
        if self._PHIter and self.settings.solver:
            self.ranks.together(self._solve_with_pyomo)
            return
        extension = self.extobject if self.extensions is not None else None
        if extension is not None:
            extension.pre_solve_loop()
            for model in self._models:
                extension.pre_solve(model)
        decisions = self._solve_proximal() if self._PHIter else self.engine.solve_alone()
        for model, values in zip(self._models, decisions.tolist(), strict=True):
            for variable, value in zip(first_stage(model), values, strict=True):
                if not variable.fixed:
                    variable.set_value(value, skip_validation=True)
            model._mpisppy_data.solution_available = True
            model._mpisppy_data.outer_bound = self.lower_bound()
        if not self._PHIter:
            given, first = self.read("rho"), self._rho.first(decisions)
            self._write("rho", np.where(given == _UNSET, first, given))
        if extension is not None:
            results = SolverResults()
            results.solver.termination_condition = TerminationCondition.optimal
            for model in self._models:
                extension.post_solve(model, results)
            extension.post_solve_loop()

    def Compute_Xbar(self, verbose: bool = False) -> None:
        super().Compute_Xbar(verbose)
        before, mean, rho = self.consensus, self.read("xbars")[0], self.read("rho")
        self.consensus, moved = mean, (mean - before) * (self._PHIter > 1)
        decisions = np.array([[v.value for v in first_stage(model)] for model in self._models])
        chosen = self._rho.next(self._PHIter, rho, decisions - mean, mean, moved)
        if not np.array_equal(chosen, rho):
            self._write("rho", chosen)
        self._usual_rho = float(np.median(chosen[0]))

    def Update_W(self, verbose: bool) -> None:
        start = self.settings.start
        if self._PHIter > 1 or start is None:
            super().Update_W(verbose)
            return
        self.consensus = np.where(np.isnan(start.consensus), self.consensus, start.consensus)
        self._write("xbars", np.broadcast_to(self.consensus, self._prices.shape))
        if start.bundles == len(self.all_scenario_names):
            mine = np.nan_to_num(start.prices)
            self._write("W", mine - self.ranks.sum(self.weight @ mine))  # weights may have changed

    def convergence_diff(self) -> float:
        self._prices, (lower, upper) = self.read("W"), self._bounds()
        self._gap = float(relative_gap(lower, upper))
        self._progress.record(
            lower, upper, ph_gap=self._gap, rho=self.ranks.broadcast(self._usual_rho)
        )
        if self._gap > self.settings.gap:
            self._progress.check_time()
        return self._gap

    def attach_PH_to_objective(self, *terms: Any) -> None:
        if self.settings.solver:
            super().attach_PH_to_objective(*terms)

    def _reraise_as_prox_capability_error(self, error: Exception) -> None:
        """Let our own errors through as they are."""

    def _solve_proximal(self) -> Floats:
        fixed = [[v.value if v.fixed else np.nan for v in first_stage(m)] for m in self._models]
        prices, rho = (self.read(name) / self.engine.unit for name in ("W", "rho"))
        return self.engine.solve_proximal(prices, rho, self.read("xbars"), np.array(fixed))

    def _solve_with_pyomo(self) -> None:
        try:
            super().solve_loop()
        except Exception as error:
            raise SolveError(f"{self.settings.solver} failed on a subproblem: {error}") from error
        for name, model in self.local_scenarios.items():
            if not model._mpisppy_data.solution_available:  # mpi-sppy would carry on
                raise SolveError(f"{self.settings.solver} found no solution to subproblem {name}")

    def _write(self, name: str, by_bundle: Floats) -> None:
        for own, values in zip(self._entries(name), by_bundle.tolist(), strict=True):
            for entry, value in zip(own, values, strict=True):
                entry._value = value  # as mpi-sppy does, since Pyomo's checks take far longer

    def _entries(self, name: str) -> list[list]:
        """mpi-sppy keeps them in no order."""
        if name not in self._vectors:
            vectors = [model._mpisppy_model.component(name) for model in self._models]
            self._vectors[name] = [
                [v["ROOT", i] for i in range(len(self.consensus))] for v in vectors
            ]
        return self._vectors[name]

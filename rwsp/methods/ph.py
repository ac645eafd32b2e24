"""`ph`: mpi-sppy's progressive hedging, then an exact finish for the prices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.ranks import Ranks
from decomposition.sppy.division import Division
from decomposition.sppy.engine import ModelEngine
from decomposition.sppy.hedging import hedge
from decomposition.sppy.settings import RhoRule, Settings, Start
from decomposition.sppy.subproblems import Solved, Spread
from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.methods.benders import Benders
from rwsp.methods.bundles import WindowBundles
from rwsp.methods.finish import Finish
from rwsp.methods.interface import Context
from rwsp.methods.options import checked_solver
from rwsp.methods.pyomo_window import read_solution, spread
from rwsp.window.data import Window
from rwsp.window.solution import Solution


class ProgressiveHedging:
    """docs/methods.md describes the options. `rho` is in $/MW²."""

    def __init__(
        self,
        *,
        finish: str | None = None,
        solver: str | None = None,
        rho: float | RhoRule | None = None,
        adaptive_rho: bool | None = None,
        bundles: int | None = None,
        bundle_size: int | None = None,
        extension: Any = None,
        spokes: bool = False,
        warm_start: bool = True,
        max_iterations: int = Settings.max_iterations,
    ) -> None:
        self.settings = Settings(
            rho=rho,
            adaptive_rho=adaptive_rho,
            bundles=bundles,
            bundle_size=bundle_size,
            solver=checked_solver(solver),
            extension=extension,
            spokes=spokes,
            max_iterations=max_iterations,
        )
        try:
            self.settings.check(lambda name: "--" + name.replace("_", "-"))
        except ValueError as error:
            raise InputError(f"{str(error)[0].upper()}{str(error)[1:]}.") from None
        self.finish = Finish(finish, solver, choices=("ef", "benders", "none"))
        self.warm_start = warm_start
        self._last: tuple[Window, Start] | None = None

    def prepare(self, window: Window, ranks: Ranks) -> None:
        division = self.settings.division(np.zeros(window.scenarios.count), ranks.size)
        if self.finish.is_benders(window) or not self.settings.needs_models(division):
            Benders().prepare(window, ranks)

    def solve_safely(self, window: Window, context: Context) -> Solution:
        self._last = None
        return self.solve(window, context, safe=True)

    def solve(self, window: Window, context: Context, safe: bool = False) -> Solution:
        ranks, settings = context.ranks, replace(self.settings, start=self._start(window))
        if settings.spokes and ranks.size < 3:
            raise InputError(
                f"--spokes needs at least 3 ranks and this job has {ranks.size}. "
                "Start it with `mpiexec -n 3`, or leave --spokes out."
            )
        if context.gap is not None:
            settings = replace(settings, gap=context.gap)
        problem = spread(window, ranks)
        division = settings.division(problem.probability, ranks.size)
        if settings.needs_models(division):
            return self._by_models(window, problem, division, settings, context)
        return self._by_cuts(window, division, settings, context, safe)

    def _by_cuts(
        self, window: Window, division: Division, settings: Settings, context: Context, safe: bool
    ) -> Solution:
        bundles = WindowBundles(window, division, settings.gap, context, safe)
        hedged = hedge(bundles.engine, settings, context.ranks, context.progress)
        self._last = (window, hedged.end) if self.warm_start else None
        if self.finish.name == "none":
            return replace(bundles.solution(hedged), approximate_bound=hedged.lower_bound)
        start = hedged.engine.start(context.ranks, hedged.has_answer)
        del hedged, bundles  # the finish needs the memory
        return self.finish.solve(window, context, start)

    def _by_models(
        self,
        window: Window,
        problem: Spread,
        division: Division,
        settings: Settings,
        context: Context,
    ) -> Solution:
        def engine(among: Ranks) -> ModelEngine:
            return ModelEngine(problem.hold(division.scenarios_of(among)), division, among)

        hedged = hedge(engine, settings, context.ranks, context.progress)
        self._last = (window, hedged.end) if self.warm_start else None
        if self.finish.name != "none":
            return self.finish.solve(window, context)
        solved = hedged.engine.solved() if hedged.has_answer else Solved([], {})
        solution = read_solution(window, solved, context.ranks)
        return replace(solution, approximate_bound=hedged.lower_bound)

    def _start(self, window: Window) -> Start | None:
        """The window before, moved on by one interval. Its new last interval starts cold."""
        if self._last is None:
            return None
        before, end = self._last
        blocks = len(window.generators.owner)
        if window.start != before.start + 1 or blocks != len(before.generators.owner):
            return None
        shared = min(before.length - 1, window.length)

        def moved_on(vectors: Floats) -> Floats:
            old = vectors.reshape(-1, 3, before.length, blocks)  # energy and the two reserves
            new = np.full((len(old), 3, window.length, blocks), np.nan)
            new[:, :, :shared] = old[:, :, 1 : shared + 1]
            return new.reshape(len(old), -1)

        if not shared:
            return None
        return replace(end, consensus=moved_on(end.consensus)[0], prices=moved_on(end.prices))

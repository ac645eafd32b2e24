"""`ph`: mpi-sppy's progressive hedging, then an exact finish for the prices."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from decomposition.ranks import Ranks
from decomposition.sppy.hedging import Hedged, Settings, Start, hedge
from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.methods.interface import Context
from rwsp.methods.options import Finish, checked_count, checked_solver
from rwsp.methods.pyomo_window import read_solution, with_all_scenarios
from rwsp.window.data import Window
from rwsp.window.model import scenario_models
from rwsp.window.solution import Solution


class ProgressiveHedging:
    """docs/methods.md describes the options. `rho` is in $/MW²."""

    def __init__(
        self,
        *,
        finish: str = "ef",
        solver: str | None = None,
        rho: float | None = None,
        adaptive_rho: bool | None = None,
        bundle_size: int | None = None,
        spokes: bool = False,
        warm_start: bool = True,
        max_iterations: int = Settings.max_iterations,
    ) -> None:
        if rho is not None and not 0 < rho < math.inf:
            raise InputError(f"--rho must be a positive number, not {rho!r}.")
        self.settings = Settings(
            rho=rho,
            adaptive_rho=rho is None if adaptive_rho is None else adaptive_rho,
            bundle_size=None
            if bundle_size is None
            else checked_count("--bundle-size", bundle_size),
            solver=checked_solver(solver),
            max_iterations=checked_count("--max-iterations", max_iterations),
        )
        self.finish = Finish(finish, solver, choices=("ef", "benders", "none"))
        self.spokes, self.warm_start = spokes, warm_start
        self._last: tuple[Window, Start] | None = None

    def prepare(self, window: Window, ranks: Ranks) -> None:
        self.finish.prepare(window, ranks)

    def solve(self, window: Window, context: Context) -> Solution:
        ranks = context.ranks
        algorithm = _hub_and_spokes(ranks) if self.spokes else hedge
        settings = replace(self.settings, start=self._start(window))
        if context.gap is not None:
            settings = replace(settings, gap=context.gap)
        models = scenario_models(with_all_scenarios(window, ranks))
        hedged = algorithm(models, settings, ranks, context.progress)
        self._last = (window, hedged.end) if self.warm_start else None
        if self.finish.method is not None:
            return self.finish.solve(window, context)
        solution = read_solution(window, hedged.solved, ranks)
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

        return Start(moved_on(end.consensus)[0], moved_on(end.prices)) if shared else None


def _hub_and_spokes(ranks: Ranks) -> Callable[..., Hedged]:
    if ranks.size < 3:
        raise InputError(
            f"--spokes needs at least 3 ranks and this job has {ranks.size}. "
            "Start it with `mpiexec -n 3`, or leave --spokes out."
        )
    from decomposition.sppy.spokes import hedge_with_spokes  # it cannot load without MPI

    return hedge_with_spokes

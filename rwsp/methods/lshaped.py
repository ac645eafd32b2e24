"""`lshaped`: mpi-sppy's own L-shaped method, then an exact finish for the prices."""

from __future__ import annotations

from decomposition.ranks import Ranks
from decomposition.sppy.lshaped import GAP, MAX_ITERATIONS, solve_lshaped
from rwsp.methods.finish import Finish
from rwsp.methods.interface import Context
from rwsp.methods.options import checked_count, checked_solver
from rwsp.methods.pyomo_window import spread
from rwsp.window.data import Window
from rwsp.window.solution import Solution


class LShaped:
    """Its cuts do not keep the scenarios' duals, so it cannot do without a finish."""

    def __init__(
        self,
        *,
        finish: str | None = None,
        solver: str | None = None,
        max_iterations: int = MAX_ITERATIONS,
    ) -> None:
        self.solver = checked_solver(solver)
        self.max_iterations = checked_count("--max-iterations", max_iterations)
        self.finish = Finish(finish, solver, choices=("ef", "benders"))

    def prepare(self, window: Window, ranks: Ranks) -> None:
        self.finish.prepare(window, ranks)

    def solve(self, window: Window, context: Context) -> Solution:
        solve_lshaped(
            spread(window, context.ranks),
            context.ranks,
            context.progress,
            gap=GAP if context.gap is None else context.gap,
            solver=self.solver,
            max_iterations=self.max_iterations,
        )
        return self.finish.solve(window, context)

"""`ef`: mpi-sppy's extensive form, solved on one rank."""

from __future__ import annotations

import numpy as np

from decomposition.progress import relative_gap
from decomposition.sppy.extensive import Extensive
from decomposition.sppy.subproblems import Solved
from rwsp.methods.interface import Context
from rwsp.methods.options import checked_solver
from rwsp.methods.pyomo_window import read_solution, with_all_scenarios
from rwsp.window.data import Window
from rwsp.window.model import scenario_models
from rwsp.window.solution import Solution
from rwsp.window.ties import RAMP_HAIR, tie_costs

_TIE_GAP = 1e-8  # a tie rule may cost this share of the optimum


class ExtensiveForm:
    """`solver` is any Pyomo solver that reports duals; the default is HiGHS on arrays."""

    def __init__(self, *, solver: str | None = None) -> None:
        self.solver = checked_solver(solver)

    def solve(self, window: Window, context: Context) -> Solution:
        ranks, progress = context.ranks, context.progress
        whole = with_all_scenarios(window, ranks)
        solved = Solved([], {})

        def solve_on_root() -> tuple[float, float]:
            nonlocal solved
            solved, lower, upper = self._solve_with_tie_rules(whole)
            return lower, upper

        progress.record(*ranks.on_root(solve_on_root))
        return read_solution(window, solved, ranks)

    def _solve_with_tie_rules(self, window: Window) -> tuple[Solved, float, float]:
        # Costs per hour keep the tie costs above the solver's tolerance in short intervals.
        form = Extensive(scenario_models(window), self.solver, scale=1 / window.hours)
        plain = form.solve()
        priced = [family.name for family in window.constraints.rows if family.part]
        rows = [row for m in form.models for name in priced for row in m.component(name).values()]
        dual = form.solve(loosen=rows, by=RAMP_HAIR) if rows else plain
        primal = form.solve(extra_cost=np.ravel(tie_costs(window)))
        if relative_gap(dual.cost, plain.cost) > _TIE_GAP:
            dual = plain
        if relative_gap(plain.cost, primal.cost) > _TIE_GAP:
            primal = plain
        return form.load(primal, dual), dual.cost * window.hours, primal.cost * window.hours

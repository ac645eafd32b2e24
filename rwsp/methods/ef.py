"""`ef`: mpi-sppy's extensive form, built by all ranks and solved on one."""

from __future__ import annotations

import numpy as np

from decomposition.progress import relative_gap
from decomposition.sppy.extensive import Extensive
from rwsp.methods.interface import Context
from rwsp.methods.options import checked_solver
from rwsp.methods.pyomo_window import read_solution, spread
from rwsp.window.data import Window
from rwsp.window.solution import Solution
from rwsp.window.ties import RAMP_HAIR, tie_costs

_TIE_GAP = 1e-8  # a tie rule may cost this share of the optimum


class ExtensiveForm:
    """`solver` is any Pyomo solver that reports duals; the default is HiGHS on arrays."""

    def __init__(self, *, solver: str | None = None) -> None:
        self.solver = checked_solver(solver)

    def solve(self, window: Window, context: Context) -> Solution:
        ranks = context.ranks
        # Costs per hour keep the tie costs above the solver's tolerance in short intervals.
        form = Extensive(spread(window, ranks), ranks, self.solver, scale=1 / window.hours)
        plain = form.solve()
        priced = [family.name for family in window.constraints.rows if family.part]
        rows = [row for m in form.models for name in priced for row in m.component(name).values()]
        dual = form.solve(loosen=rows, by=RAMP_HAIR) if ranks.any(bool(rows)) else plain
        primal = form.solve(extra_cost=np.ravel(tie_costs(window)))
        if relative_gap(dual.cost, plain.cost) > _TIE_GAP:
            dual = plain
        if relative_gap(plain.cost, primal.cost) > _TIE_GAP:
            primal = plain
        context.progress.record(dual.cost * window.hours, primal.cost * window.hours)
        return read_solution(window, form.load(primal, dual), ranks)

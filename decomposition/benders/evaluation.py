"""One pass over the scenarios of every group and rank."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from decomposition.benders.cells import make_cells
from decomposition.benders.start import Start
from decomposition.benders.subproblems import Subproblems
from decomposition.errors import SolveError
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.types import Floats

_FIRST_STEP = 30.0  # times the largest cost: how far one pivot may move a scenario's duals at first


class Evaluator:
    def __init__(self, problem: Problem, ranks: Ranks, start: Start) -> None:
        self._ranks, self.cells = ranks, make_cells(problem.groups, ranks)
        size = len(problem.first_stage.cost)
        self.parts = [
            Subproblems(group, self.cells.member[g], size, start.group_rows.get(g))
            for g, group in enumerate(problem.groups)
        ]
        self._width, self.steep = problem.widest_group, False
        for part in self.parts:
            part.longest_step = _FIRST_STEP * float(np.abs(part.group.cost).max(initial=1.0))

    def allow_steeper(self) -> None:
        for part in self.parts:
            part.longest_step *= _FIRST_STEP

    def evaluate(self, x: Floats, thorough: bool) -> tuple[Floats, bool]:
        """Collective. The cuts, which only the root gets, and whether every row was checked.

        There is a cut for each cell, then a feasibility cut for each group. Each is a slope on the
        group's columns, then its value at x. While `steep` is set, some values are too low.
        """
        ranks, start, count = self._ranks, self.cells.start, len(self.cells.probability)
        cuts, checked = np.zeros((count + len(self.parts), self._width + 1)), True
        for g, part in enumerate(self.parts):
            checked &= part.evaluate(x, thorough, cuts[start[g] : start[g + 1]])
        last = [part.passes[-1] for part in self.parts]
        mine = np.array([*(p.violation for p in last), any(p.steep for p in last), not checked])
        worst = ranks.max(mine)
        self.steep = bool(worst[-2])
        if np.isinf(worst).any():
            raise SolveError("the dual simplex cycled on a scenario")
        if worst[:-2].any():
            holder = ranks.max(np.where(mine == worst, ranks.rank, -1))
            for g, part in enumerate(self.parts):
                if worst[g] and holder[g] == ranks.rank:
                    part.feasibility_cut(cuts[count + g : count + g + 1])
                else:  # the cut is another rank's
                    part.passes[-1] = replace(part.passes[-1], worst=-1)
        return ranks.sum_on_root(cuts), not worst[-1]

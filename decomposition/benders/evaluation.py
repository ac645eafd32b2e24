"""One pass over the scenarios of every group and rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.benders.batch import Cuts
from decomposition.benders.cells import make_cells
from decomposition.benders.subproblems import Shared, Subproblems
from decomposition.errors import SolveError
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.types import Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    at: Floats
    cuts: Cuts  # only the root's hold the sums, and only until the next pass
    feasible: bool  # as far as is known
    steep: bool  # some values are too low, as the duals are at their limit
    exact: bool  # no class's mean hides its scenarios


class Evaluator:
    def __init__(self, problem: Problem, ranks: Ranks, shared: Shared) -> None:
        self._ranks, self.cells = (
            ranks,
            make_cells(problem.groups, ranks, shared.choices.cut_groups),
        )
        size = len(problem.first_stage.cost)
        self._cuts = Cuts.zero(len(self.cells.probability), problem.widest_group)
        self.parts = [
            Subproblems(group, member, size, shared)
            for group, member in zip(problem.groups, self.cells.member, strict=True)
        ]

    def allow_steeper(self) -> None:
        for part in self.parts:
            part.allow_steeper()

    def binding_rows(self) -> float:
        """How many had a dual in the last pass, on average. Collective."""
        last = [part.passes[-1] for part in self.parts]
        mine = [(np.diff(found.duals.start)[found.line].sum(), len(found.line)) for found in last]
        rows, items = self._ranks.sum(np.reshape(mine, (-1, 2)).sum(axis=0))
        return rows / max(items, 1.0)

    def evaluate(self, x: Floats, exactly: bool) -> Evaluation:
        """Collective."""
        ranks, start = self._ranks, self.cells.start
        cuts, failure = self._cuts, None
        cuts.cost[...] = cuts.violation[cuts.violation[:, -1] != 0.0] = 0.0
        steep = inexact = False
        try:
            for part, first, stop in zip(self.parts, start, start[1:], strict=False):
                own = Cuts(cuts.cost[first:stop], cuts.violation[first:stop])
                found = part.evaluate(x, exactly, own)
                steep, inexact = steep or found.steep, inexact or not found.exact
        except SolveError as error:
            failure = error
        mine = cuts.violation[:, -1]
        flags = ranks.max(np.append(mine, [steep, inexact, failure is not None]))
        worst, (steep, inexact, failed) = flags[:-3], flags[-3:]
        if failed:
            ranks.raise_together(failure)
        violated = np.flatnonzero(worst)
        if len(violated) and ranks.size > 1:
            holder = ranks.max(np.where(mine == worst, ranks.rank, -1))[violated]
            held = cuts.violation[violated] * (holder == ranks.rank)[:, None]
            cuts.violation[violated] = ranks.sum_on_root(held)
            for cell in violated[holder != ranks.rank]:
                group = self.cells.group[cell]
                self.parts[group].passes[-1].proofs.pop(cell - start[group], None)
        ranks.sum_on_root(cuts.cost)
        return Evaluation(x, cuts, not len(violated), bool(steep), not inexact)

"""The upper bound: the first stage nearest to the consensus that is feasible in every scenario."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from decomposition.benders.choices import Choices
from decomposition.benders.evaluation import Evaluation, Evaluator
from decomposition.benders.master import Master
from decomposition.benders.start import Start
from decomposition.benders.subproblems import Shared
from decomposition.conditioning import typical_cost, with_columns
from decomposition.errors import SolveError
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.sppy.cuts.bundle import Common
from decomposition.types import Floats

_CELLS = 24  # each gives one feasibility cut in a pass
_PULL = 1e3  # times the typical cost, on the distance; so costs only choose among the nearest
_DEAREST = 1e4  # times the typical cost; steeper cuts wait until they are needed
_MOST_PASSES = 1000


class Incumbent:
    """Its methods are collective. `problem` holds this rank's scenarios.

    The root projects onto the first stage's rows and the feasibility cuts so far, and a pass over
    all scenarios tries the result. If the cuts leave no point, the whole problem is infeasible.
    """

    def __init__(self, problem: Problem, common: Common, ranks: Ranks) -> None:
        self.bound, self.x = math.inf, np.zeros(0)
        self._ranks, self._stage, self._decisions = ranks, problem.first_stage, common.decisions
        dearest, choices = _DEAREST * typical_cost(problem), Choices(cut_groups=_CELLS)
        shared = Shared(common.progress, dearest, common.safe, choices)
        self.scenarios = Evaluator(problem, ranks, shared)
        self._pull = _PULL * typical_cost(problem)
        if ranks.is_root:
            projection, start = self._projection(problem), common.start or Start()
            start = replace(start, columns=np.ones(len(projection.first_stage.cost), dtype=bool))
            cells = self.scenarios.cells
            self._master = Master(projection, cells, start, common.progress, common.safe)

    def improve(self, target: Floats) -> None:
        ranks, exactly = self._ranks, False
        for _ in range(_MOST_PASSES):
            found = self.scenarios.evaluate(ranks.on_root(lambda: self._nearest(target)), exactly)
            cost = ranks.on_root(partial(self._learn, found))
            if found.feasible and found.steep:
                self.scenarios.allow_steeper()
            elif found.feasible and found.exact:
                if cost < self.bound:
                    self.bound, self.x = cost, found.at
                return
            exactly = found.feasible
        raise SolveError(f"no feasible first stage was found in {_MOST_PASSES} passes")

    def adopt(self, x: Floats) -> None:
        """One that is known to be feasible."""
        self.x = x
        while (found := self.scenarios.evaluate(x, exactly=True)).steep and found.feasible:
            self.scenarios.allow_steeper()

    def _projection(self, problem: Problem) -> Problem:
        """The last rows are z − above + below = target."""
        count, zero = self._decisions.shape[0], np.zeros(2 * self._decisions.shape[0])
        problem = with_columns(problem, zero + self._pull, zero, zero + np.inf)
        stage, eye = problem.first_stage, sparse.eye_array(count)
        rare = stage.rarely_binding
        stage = replace(
            stage,
            matrix=sparse.vstack([stage.matrix, sparse.hstack([self._decisions, -eye, eye])]),
            row_lower=np.pad(stage.row_lower, (0, count)),
            row_upper=np.pad(stage.row_upper, (0, count)),
            rarely_binding=None if rare is None else np.pad(rare, (0, count)),
        )
        return replace(problem, first_stage=stage)

    def _nearest(self, target: Floats) -> Floats:
        master, stage = self._master, self._stage
        master.program.set_row_bounds(len(stage.row_lower) + np.arange(len(target)), target, target)
        master.solve(until="optimal")
        while master.program.held and 2 * np.abs(target).max() > np.abs(master.x).max():
            master.program.reach_further()
            master.solve(until="optimal")
        return np.clip(master.x[: len(stage.cost)], stage.lower, stage.upper)

    def _learn(self, found: Evaluation) -> float:
        """Gives the cost of the point, if it is feasible."""
        master = self._master
        at = np.pad(found.at, (0, 2 * self._decisions.shape[0]))
        cost = master.first_stage_cost(at) + found.cuts.cost[:, -1].sum()
        if not (master.add_cuts(found.cuts, at) or found.feasible):
            raise SolveError("a scenario is infeasible by less than the projection can resolve")
        return cost

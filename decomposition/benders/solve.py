"""The Benders loop. The root rank solves the master, and every rank its own scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from decomposition.benders.cells import Cells
from decomposition.benders.duals import RecourseDuals, recourse_duals
from decomposition.benders.evaluation import Evaluator
from decomposition.benders.master import Master, Weights
from decomposition.benders.start import Start
from decomposition.benders.subproblems import Subproblems
from decomposition.errors import SolveError
from decomposition.problem import Problem
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints

GAP = 1e-8
_SHARP = 1e-10  # the loop goes on to here, so that the decision is pinned down as well as its cost
_MAX_ITERATIONS = 2000
_COSTLY_PASS = 20_000  # subproblems; beyond that, a pass costs more than re-solving the master


@dataclass(frozen=True, eq=False)
class Duals:
    """Each is the change in cost for a unit rise in the row's bound."""

    bound: float
    rows: Floats
    implicit: list[tuple[Ints, Floats]]  # by family: some rows, and their duals
    weights: Weights


@dataclass(frozen=True, eq=False)
class Result:
    x: Floats
    cost: float
    duals: Duals
    _parts: list[Subproblems] = field(repr=False)
    _cells: Cells = field(repr=False)

    def binding_rows(self, group: int) -> Ints:
        """Those that had a dual in one of this rank's scenarios, in the last pass."""
        part = self._parts[group]
        return part.rows[part.passes[-1].duals.any(axis=0)]

    def recourse(self, group: int) -> Iterator[tuple[slice, Ints, Floats]]:
        """Runs of this rank's scenarios, some columns, and y (columns, run). The rest is zero."""
        return self._parts[group].solutions(self.x)

    def recourse_duals(self, group: int) -> Iterator[RecourseDuals]:
        return recourse_duals(self._parts[group], group, self._cells, self.duals.weights)


def solve(
    problem: Problem,
    ranks: Ranks,
    progress: Progress,
    gap: float | None = None,
    start: Start | None = None,
) -> Result:
    """Collective. `problem` holds this rank's scenarios, and is otherwise the same on all."""
    gap = GAP if gap is None else gap
    loop = _Loop(problem, ranks, progress, _SHARP if gap <= GAP else gap, start or Start())
    # The decision comes with tie costs and true rows, and the duals with true costs and loose rows.
    x, cost = loop.converge(tie_cost=True, tie_slack=True)
    exact_rows = ranks.on_root(lambda: not loop.master.uses_slack())
    duals = loop.duals(tie_slack=True)
    if not exact_rows:
        x, cost = loop.converge(tie_cost=True, tie_slack=False)
    # If that pair leaves a gap, drop one tie rule and then the other.
    if relative_gap(duals.bound, cost) > gap:
        duals = loop.duals(tie_slack=False)
    if relative_gap(duals.bound, cost) > gap:
        x, cost = loop.converge(tie_cost=False, tie_slack=False)
        duals = loop.duals(tie_slack=False)
    return Result(x, cost, duals, loop.scenarios.parts, loop.scenarios.cells)


class _Loop:
    def __init__(
        self, problem: Problem, ranks: Ranks, progress: Progress, gap: float, start: Start
    ) -> None:
        self._ranks, self._progress, self._gap = ranks, progress, gap
        self.scenarios = Evaluator(problem, ranks, start)
        self._lower, self._upper = -np.inf, np.inf
        if ranks.is_root:
            self.master = Master(problem, self.scenarios.cells, start)
        for point in start.points if problem.groups else ():
            cuts, _ = self.scenarios.evaluate(point, thorough=False)
            if ranks.is_root:
                self.master.add_cuts(cuts, point, everything=True)

    def converge(self, tie_cost: bool, tie_slack: bool) -> tuple[Floats, float]:
        """Iterate until the master's decision is feasible and costs what the master says."""
        ranks, thorough = self._ranks, False
        ranks.on_root(lambda: self.master.break_ties(tie_cost, tie_slack))
        for _ in range(_MAX_ITERATIONS):
            self._progress.check_time()
            x = ranks.on_root(self._propose)
            cuts, checked = self.scenarios.evaluate(x, thorough)
            cost, closed, lower, upper, extra = ranks.on_root(
                partial(self._learn, x, cuts, checked)
            )
            self._lower, self._upper = max(self._lower, lower), min(self._upper, upper)
            self._progress.record(min(self._lower, self._upper), self._upper, **extra)
            if closed and self.scenarios.steep:
                self.scenarios.allow_steeper()
            elif closed and checked:
                return x, cost
            elif closed:
                thorough = True
        raise SolveError(f"Benders did not converge in {_MAX_ITERATIONS} iterations")

    def duals(self, tie_slack: bool) -> Duals:
        def at_true_cost() -> Duals:
            self.master.break_ties(cost=False, slack=tie_slack)
            self.master.solve(fully=True)
            bound = self.master.objective + self.master.slack_value
            return Duals(bound, *self.master.row_duals(), self.master.weights())

        return self._ranks.on_root(at_true_cost)

    def _propose(self) -> Floats:
        self.master.solve(fully=not 0 < self.scenarios.cells.scenarios <= _COSTLY_PASS)
        return self.master.x.copy()

    def _learn(
        self, x: Floats, cuts: Floats, checked: bool
    ) -> tuple[float, bool, float, float, dict[str, int]]:
        """Add the cuts. Gives x's cost, whether the gap is closed, both bounds and log columns."""
        master, count = self.master, len(self.scenarios.cells.probability)
        feasible = master.feasible and not cuts[count:, -1].any()
        cost = master.first_stage_cost + cuts[:count, -1].sum()
        lower = master.objective if master.optimal else -np.inf
        added = master.add_cuts(cuts, x, everything=False)
        closed = (
            feasible and master.optimal and (not added or relative_gap(lower, cost) <= self._gap)
        )
        if master.feasible and master.optimal and not (feasible or added):
            raise SolveError("a scenario is infeasible by less than the master can resolve")
        rows, columns = master.program.size
        upper = cost if feasible and checked and not self.scenarios.steep else np.inf
        extra = {"cuts": added, "master_rows": rows, "master_columns": columns}
        return cost, closed, lower + master.slack_value, upper + master.slack_value, extra

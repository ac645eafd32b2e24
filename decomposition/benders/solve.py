"""The Benders loop. The root rank solves the master, and every rank its own scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from decomposition.benders.cells import Cells, make_cells
from decomposition.benders.duals import RecourseDuals, recourse_duals
from decomposition.benders.master import Master, Weights
from decomposition.benders.subproblems import Subproblems
from decomposition.errors import SolveError
from decomposition.problem import Problem, links
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.types import Bools, Floats, Ints

GAP = 1e-8
_SHARP = 1e-10  # the loop goes on to here, so that the decision is pinned down as well as its cost
_MAX_ITERATIONS = 2000
TUNE = {"fully": 20000, "verbose": 0}


@dataclass(frozen=True, eq=False)
class Start:
    """What is known from a similar problem. It affects the time taken, never the answer."""

    points: Sequence[Floats] = ()  # each (X,), the same on every rank; they need not be feasible
    columns: Bools | None = None  # (X,) those likely to leave their lower bounds
    rows: Ints | None = None  # the rarely binding rows that are likely to bind this time
    group_rows: Sequence[Ints] | None = None  # by group, the rows likely to bind
    implicit_rows: Sequence[Ints] | None = None  # likewise, by family of implicit rows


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
    x, cost = loop.converge(tie_cost=True, tie_slack=True)
    exact_rows = ranks.on_root(lambda: not loop.master.uses_slack())
    duals = loop.duals(tie_slack=True)
    if not exact_rows:
        x, cost = loop.converge(tie_cost=True, tie_slack=False)
    if relative_gap(duals.bound, cost) > gap:
        duals = loop.duals(tie_slack=False)
    if relative_gap(duals.bound, cost) > gap:
        x, cost = loop.converge(tie_cost=False, tie_slack=False)
        duals = loop.duals(tie_slack=False)
    return Result(x, cost, duals, loop.parts, loop.cells)


class _Loop:
    def __init__(
        self, problem: Problem, ranks: Ranks, progress: Progress, gap: float, start: Start
    ) -> None:
        self._ranks, self._progress, self._gap = ranks, progress, gap
        stage, groups = problem.first_stage, problem.groups
        self.cells, size = make_cells(groups, ranks), len(stage.cost)
        hints = start.group_rows or [None] * len(groups)
        self.parts = [
            Subproblems(g, cell, size, hint)
            for g, cell, hint in zip(groups, self.cells.member, hints, strict=True)
        ]
        self._width = max((g.technology.shape[1] for g in groups), default=0)
        self._passes, self._lower, self._upper = 0, -np.inf, np.inf
        if ranks.is_root:
            columns, working = (
                np.zeros((len(groups), self._width), dtype=np.int64),
                np.ones(size, dtype=bool),
            )
            for row, group in zip(columns, groups, strict=True):
                own = np.arange(size) if group.columns is None else group.columns
                row[: len(own)] = own
                for link in (links(group.lower_link, 0), links(group.upper_link, 0)):
                    working[own[link[link >= 0]]] = False
            working = working if start.columns is None else start.columns
            self.master = Master(
                problem,
                self.cells,
                columns,
                working,
                list(start.implicit_rows or [None] * len(stage.implicit)),
            )
            if start.rows is not None:
                self.master.program.enter(rows=start.rows)
        for point in start.points if groups else ():
            cuts, _ = self._evaluate(point, thorough=False)
            if ranks.is_root:
                self.master.add_cuts(cuts, point, self._passes - 1, everything=True)

    def converge(self, tie_cost: bool, tie_slack: bool) -> tuple[Floats, float]:
        """Iterate until the master's decision is feasible and costs what the master says."""
        ranks, thorough = self._ranks, False
        ranks.on_root(lambda: self.master.break_ties(tie_cost, tie_slack))
        for _ in range(_MAX_ITERATIONS):
            self._progress.check_time()
            x = ranks.on_root(self._propose)
            cuts, checked = self._evaluate(x, thorough)
            cost, closed, lower, upper, extra = ranks.on_root(
                partial(self._learn, x, cuts, checked)
            )
            self._lower, self._upper = max(self._lower, lower), min(self._upper, upper)
            self._progress.record(min(self._lower, self._upper), self._upper, **extra)
            if closed and checked:
                return x, cost
            thorough = thorough or closed
        raise SolveError(f"Benders did not converge in {_MAX_ITERATIONS} iterations")

    def duals(self, tie_slack: bool) -> Duals:
        def at_true_cost() -> Duals:
            self.master.break_ties(cost=False, slack=tie_slack)
            self.master.solve(fully=True)
            bound = self.master.objective + self.master.slack_value
            return Duals(bound, *self.master.row_duals(), self.master.weights())

        return self._ranks.on_root(at_true_cost)

    def _propose(self) -> Floats:
        self.master.solve(fully=self.cells.scenarios > TUNE["fully"] or not self.parts)
        return self.master.x.copy()

    def _evaluate(self, x: Floats, thorough: bool) -> tuple[Floats, bool]:
        """Each cell's cut, then each group's feasibility cut: a slope, and the value at x."""
        ranks, start, count = self._ranks, self.cells.start, len(self.cells.probability)
        cuts, checked = np.zeros((count + len(self.parts), self._width + 1)), True
        for g, part in enumerate(self.parts):
            checked &= part.evaluate(x, thorough, cuts[start[g] : start[g + 1]])
        self._passes += 1
        mine = np.array([*(part.passes[-1].violation for part in self.parts), not checked])
        worst = ranks.max(mine)
        if np.isinf(worst).any():
            raise SolveError("the dual simplex cycled on a scenario")
        if worst[:-1].any():
            holder = ranks.max(np.where(mine == worst, ranks.rank, -1))
            for g, part in enumerate(self.parts):
                if worst[g] and holder[g] == ranks.rank:
                    part.feasibility_cut(cuts[count + g : count + g + 1])
                else:
                    part.passes[-1] = replace(part.passes[-1], worst=-1)
        return ranks.sum_on_root(cuts), not worst[-1]

    def _learn(
        self, x: Floats, cuts: Floats, checked: bool
    ) -> tuple[float, bool, float, float, dict[str, float]]:
        master, count = self.master, len(self.cells.probability)
        feasible = master.feasible and not cuts[count:, -1].any()
        cost = master.first_stage_cost + cuts[:count, -1].sum()
        lower = master.objective if master.optimal else -np.inf
        added = master.add_cuts(cuts, x, self._passes - 1, everything=False)
        closed = (
            feasible and master.optimal and (not added or relative_gap(lower, cost) <= self._gap)
        )
        rows, columns = master.program.size
        upper = cost if feasible and checked else np.inf
        extra = {"cuts": added, "master_rows": rows, "master_columns": columns}
        if TUNE["verbose"]:
            print(
                f"{master.objective:.4f} {cost - master.objective:10.4g} feas {master.feasible} {(cuts[count:, -1] > 0).sum()} opt {master.optimal} {extra} piv {master.program.pivots} runs {master.program.runs} m {max([len(p.rows) for p in self.parts] + [0])} {self._progress.seconds:.4f}"
            )
        return cost, closed, lower + master.slack_value, upper + master.slack_value, extra

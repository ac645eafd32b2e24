"""Benders from start to finish: the decision, and duals that prove it optimal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from decomposition.benders.cells import Cells
from decomposition.benders.choices import Choices, is_large
from decomposition.benders.duals import recourse_duals
from decomposition.benders.loop import Loop
from decomposition.benders.master import Weights
from decomposition.benders.start import Start
from decomposition.benders.subproblems import Subproblems
from decomposition.benders.subsample import start_from_subsample
from decomposition.certificate import Evidence, RecourseDuals
from decomposition.problem import Problem
from decomposition.progress import Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints

GAP = 1e-8
_SHARP = 1e-10  # the loop goes on to here, so that the decision is pinned down as well as its cost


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

    @property
    def evidence(self) -> Evidence:
        rows, implicit = self.duals.rows, self.duals.implicit
        return Evidence(self.x, rows, implicit, self.recourse, self.recourse_duals)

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
    safe: bool = False,
    choices: Choices | None = None,
) -> Result:
    """Collective. `problem` holds this rank's scenarios, and is otherwise the same on all.

    `safe` gives up what is there only for speed: shared bases, mean scenarios, stabilisation,
    and a small unscaled master.
    """
    gap = GAP if gap is None else gap
    return finish(open_loop(problem, ranks, progress, gap, start, safe, choices), ranks, gap)


def open_loop(
    problem: Problem,
    ranks: Ranks,
    progress: Progress,
    gap: float,
    start: Start | None,
    safe: bool,
    choices: Choices | None,
) -> Loop:
    choices = choices or Choices()
    if start is None and is_large(problem) and not safe:
        start = start_from_subsample(problem, ranks, progress, choices)
    goal = _SHARP if gap <= GAP else gap
    return Loop(problem, ranks, progress, goal, start or Start(), safe, choices)


def finish(loop: Loop, ranks: Ranks, gap: float) -> Result:

    def duals_at_true_cost(tie_slack: bool) -> Duals:
        master = loop.master
        master.break_ties(cost=False, slack=tie_slack)
        master.solve(until="optimal")
        return Duals(master.objective + master.slack_value, *master.row_duals(), master.weights())

    # The decision comes with tie costs and true rows, and the duals with true costs and loose rows.
    x, cost = loop.converge(tie_cost=True, tie_slack=True)
    exact_rows = ranks.on_root(lambda: not loop.master.uses_slack())
    duals = ranks.on_root(lambda: duals_at_true_cost(tie_slack=True))
    if not exact_rows:
        x, cost = loop.converge(tie_cost=True, tie_slack=False)
    # If that pair leaves a gap, drop one tie rule and then the other.
    if relative_gap(duals.bound, cost) > gap:
        duals = ranks.on_root(lambda: duals_at_true_cost(tie_slack=False))
    if relative_gap(duals.bound, cost) > gap:
        x, cost = loop.converge(tie_cost=False, tie_slack=False)
        duals = ranks.on_root(lambda: duals_at_true_cost(tie_slack=False))
    return Result(x, cost, duals, loop.scenarios.parts, loop.scenarios.cells)

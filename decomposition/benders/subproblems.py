"""One rank's scenarios of one group: their solver, their last bases and their past duals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from decomposition.benders import fallback, partition
from decomposition.benders.active.arrays import Map
from decomposition.benders.active.solver import ActiveSet
from decomposition.benders.batch import (
    STEEP,
    UNSETTLED,
    Answers,
    Bases,
    Batch,
    Cuts,
    DualTable,
    Solver,
    Wanted,
)
from decomposition.benders.choices import Choices, kernel_for
from decomposition.benders.graph.solver import SharedBases
from decomposition.benders.sparse.solver import SparseSimplex
from decomposition.compiled import for_kernels
from decomposition.problem import Recourse, columns_of, largest_cost
from decomposition.progress import Progress, seconds_left
from decomposition.types import Floats, Ints

_STEEPER = 30.0  # the duals' first limit over the largest cost, and each limit's over the last
_STILL = 1e-9  # a first stage that has moved less than this needs no new pass


@dataclass(frozen=True, eq=False)
class Shared:
    """What a rank's groups have in common."""

    progress: Progress
    dearest: float = np.inf  # a cost above this is first treated as if it were this
    safe: bool = False  # use the more careful kernel, and every scenario as it is
    choices: Choices = field(default_factory=Choices)
    maps: dict[int, Map] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Pass:
    """What one evaluation found. An item is a scenario, or a class of them at that time."""

    duals: DualTable
    line: Ints  # (items,)
    proofs: dict[int, tuple[int, int]]  # by cell: the worst item, and the line of its ray
    splits: int  # how often the classes had been split
    steep: bool  # whether some item's value is too low, and no ray says so
    exact: bool  # whether the items' values are the scenarios'


class Subproblems:
    def __init__(self, group: Recourse, cell: Ints, first_stage_size: int, shared: Shared) -> None:
        self.group, self.passes, self._progress = group, list[Pass](), shared.progress
        self.columns = columns_of(group, first_stage_size)
        self.steepest = _STEEPER * min(max(largest_cost(group), 1.0), shared.dearest)
        self._all = self.items = Batch(
            first=0,
            samples=for_kernels(group.samples),
            probability=for_kernels(group.probability),
            cell=cell,
            bases=None,
        )
        self.classes: partition.Partition | None = None
        self.parents: list[Ints] = []  # for each split, the item that each new one came from
        # x and the cuts of a pass that solved every item
        self._last: tuple[Floats, Floats] | None = None
        if not len(cell):
            return
        kernel = kernel_for(group, shared.choices.subproblem_solver, shared.safe)
        self._solver = _solver(kernel, group, shared)
        is_dense = kernel in ("graph", "active") and not shared.safe
        if len(cell) >= partition.WORTH_IT and group.changes is None and is_dense:
            self.classes = classes = partition.Partition(group, cell)
            self.items = Batch(0, classes.samples, classes.probability, classes.cell, None)

    def evaluate(self, x: Floats, exactly: bool, cuts: Cuts) -> Pass:
        """Solve every item at x, and write into `cuts`, which are zero."""
        seen = x[self.columns]
        if self._last is not None and (self.passes[-1].exact or not exactly):
            before, known = self._last
            if np.abs(seen - before).max(initial=0.0) < _STILL:
                cuts.cost[:, : len(seen)] = slope = known[:, : len(seen)]
                cuts.cost[:, -1] = known[:, -1] + slope @ (seen - before)
                self.passes.append(self.passes[-1])
                return self.passes[-1]
        exact = self.classes is None or (exactly and self._split(seen))
        runs = list(self._solve(seen, self.items, cuts, Wanted.CUTS))
        found = runs[0][1] if len(runs) == 1 else _joined(runs)
        self.items = self.items._replace(bases=found.bases)
        solved = not found.violation.any()
        self._last = (seen, cuts.cost.copy()) if solved else None
        steep = not solved and bool((found.violation == STEEP).any())
        self.passes.append(
            Pass(found.duals, found.line, found.proofs, len(self.parents), steep, exact)
        )
        return self.passes[-1]

    def allow_steeper(self) -> None:
        self.steepest *= _STEEPER

    def solutions(self, x: Floats) -> Iterator[tuple[slice, Ints, Floats]]:
        """Runs of scenarios, the columns that may be non-zero in them, and y (columns, run)."""
        for run, answers in self._solve_all(x[self.columns], Wanted.SOLUTIONS):
            yield run, answers.shown, answers.y

    def _split(self, x: Floats) -> bool:
        """Make the classes exact at x. False if some scenario has no solution there."""
        assert self.classes is not None
        runs = self._solve_all(x, Wanted.MARGINS)
        (parent, all_solved), bases = self.classes.split(runs), self.items.bases
        self.parents.append(parent)
        self.items = Batch(
            first=0,
            samples=self.classes.samples,
            probability=self.classes.probability,
            cell=self.classes.cell,
            bases=bases and Bases(bases.states, bases.of[parent]),
        )
        return all_solved

    def _solve_all(self, x: Floats, wanted: Wanted) -> Iterator[tuple[slice, Answers]]:
        """Every scenario, from its class's basis."""
        bases = self.items.bases
        if bases is not None and self.classes is not None:
            bases = Bases(bases.states, bases.of.astype(np.int32)[self.classes.of])
        unread = Cuts.zero(int(self._all.cell.max(initial=0)) + 1, len(x))
        return self._solve(x, self._all._replace(bases=bases), unread, wanted)

    def _solve(
        self, x: Floats, items: Batch, cuts: Cuts, wanted: Wanted
    ) -> Iterator[tuple[slice, Answers]]:
        count = len(items.cell)
        for first in range(0, count, self._solver.run_length) if count else ():
            run = slice(first, min(first + self._solver.run_length, count))
            batch = items.part(run)
            seconds_left()
            answers = self._solver.solve(x, self.steepest, batch, cuts, wanted)
            if answers.violation.min() == UNSETTLED:
                self._progress.recoveries["scenario"] += int((answers.violation == UNSETTLED).sum())
                answers = fallback.settle(
                    self.group, x, self.steepest, batch, cuts, answers, wanted
                )
            yield run, answers


def _solver(kernel: str, group: Recourse, shared: Shared) -> Solver:
    if kernel == "active":
        return ActiveSet(group, shared.maps)
    if kernel == "highs":
        return fallback.OnlyHighs(group)
    return SharedBases(group) if kernel == "graph" else SparseSimplex(group)


def _joined(runs: list[tuple[slice, Answers]]) -> Answers:
    parts, none = [answers for _, answers in runs], np.zeros(0, np.int32)
    before = np.cumsum([0, *(part.duals.lines for part in parts)]).tolist()
    return Answers(
        duals=DualTable.joined([part.duals for part in parts]),
        line=np.concatenate([none, *(p.line + n for p, n in zip(parts, before, strict=False))]),
        violation=np.concatenate([[], *(part.violation for part in parts)]),
        proofs={
            cell: (run.start + item, lines + ray)
            for (run, part), lines in zip(runs, before, strict=False)
            for cell, (item, ray) in part.proofs.items()
        },
        bases=Bases.joined([part.bases for part in parts]),
        shown=none,
        y=np.zeros((0, 0)),
    )

"""The master problem: the first stage, and cuts that bound each cell's cost from below."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from decomposition.benders import cuts as kernels
from decomposition.benders.batch import Cuts
from decomposition.benders.cells import Cells
from decomposition.benders.highs import PRIMAL
from decomposition.benders.pool import compress
from decomposition.benders.rows import coefficients, first_rows, worst_rows
from decomposition.benders.sifting import SiftedProgram
from decomposition.benders.start import Start
from decomposition.conditioning import cost_unit
from decomposition.problem import ImplicitRows, Problem, columns_of, links
from decomposition.program import Program
from decomposition.progress import Progress
from decomposition.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Weights:
    """The master's duals on the cuts that bind."""

    number: Ints  # the pass that made the cut
    cell: Ints
    is_ray: Bools  # whether it is a feasibility cut
    weight: Floats  # on the cut as it was given


class _Added(NamedTuple):
    """The cuts of one kind from one pass."""

    rows: Ints
    number: int
    cells: Ints
    is_ray: bool
    factor: Floats  # from a row's dual to its cut's weight


class Master:
    """Only the root rank has one.

    A cell of probability P has the variable θ = cost / √P. That scaling keeps both its objective
    coefficient and its cuts well above the solver's tolerances, even at P = 1e-9. For the same
    reason costs are counted in a unit that suits their size.
    """

    def __init__(
        self, problem: Problem, cells: Cells, start: Start, progress: Progress, safe: bool
    ) -> None:
        stage = self._stage = problem.first_stage
        self._size, count = len(stage.cost), len(cells.probability)
        self.unit, self._root = cost_unit(problem), np.sqrt(cells.probability)
        self._scale = np.divide(1 / self.unit, self._root, where=self._root > 0, out=0 * self._root)
        columns, linked = _group_columns(problem)
        # Each cell's columns in x, then its θ.
        self._columns = np.ascontiguousarray(
            np.c_[columns[cells.group], self._size + np.arange(count)]
        )
        cost = np.array(stage.cost, dtype=float)
        for group, first, stop in zip(problem.groups, cells.start, cells.start[1:], strict=False):
            if group.first_stage_cost is not None:
                where = columns_of(group, self._size)
                cost[where] += cells.probability[first:stop].sum() * group.first_stage_cost
        self._cost = np.concatenate([cost / self.unit, self._root])
        self._tie_cost, self._slack = np.zeros_like(self._cost), np.zeros(len(stage.row_lower))
        is_penalty = np.isinf(stage.upper) & (cost > 0.0)
        working = ~(linked | is_penalty) if start.columns is None else start.columns
        self.program = SiftedProgram(
            self._cost, stage.lower, stage.upper, working | safe, progress, safe
        )
        matrix = sparse.csr_array(stage.matrix, copy=True)
        matrix.sum_duplicates()
        rare = np.zeros(matrix.shape[0], dtype=bool)
        self.program.add_rows(
            (matrix.indptr, matrix.indices, matrix.data),
            stage.row_lower,
            stage.row_upper,
            now=stage.row_lower == stage.row_upper,
            eager=~(rare if stage.rarely_binding is None else stage.rarely_binding),
        )
        if start.rows is not None:
            self.program.enter(rows=start.rows)
        self._implicit = [np.zeros((2, 0), dtype=np.int64) for _ in stage.implicit]  # row, number
        for k, family in enumerate(stage.implicit):
            hint = start.implicit_rows.get(k)
            self._add_implicit(k, first_rows(family.row_lower, family.row_upper, hint))
        self._cuts: list[_Added] = []
        self._passes, self._has_cuts = 0, not count
        self.in_stage = self.feasible = self.optimal = False

    @property
    def x(self) -> Floats:
        return self.program.x[: self._size]

    def first_stage_cost(self, x: Floats) -> float:
        return self.unit * float(self._cost[: self._size] @ x)

    @property
    def objective(self) -> float:
        return self.unit * float(self._cost @ self.program.x)

    @property
    def bound(self) -> float:
        """On the whole problem's cost, whatever the box and the working columns."""
        beyond = self.unit * self.program.beyond
        return self.objective + self.slack_value - beyond if self._has_cuts else -np.inf

    @property
    def slack_value(self) -> float:
        """What loosening the rows has saved."""
        return self.unit * float(np.abs(self.program.duals[: len(self._slack)]) @ self._slack)

    def break_ties(self, cost: bool, slack: bool) -> None:
        stage = self._stage
        if stage.tie_cost is not None and cost != self._tie_cost.any():
            self._tie_cost[: self._size] = cost * stage.tie_cost / self.unit
            self.program.set_cost(self._cost + self._tie_cost)
        if stage.tie_slack is not None and slack != self._slack.any():
            self._slack, rows = slack * stage.tie_slack, np.flatnonzero(stage.tie_slack)
            room = self._slack[rows]
            self.program.set_row_bounds(
                rows, stage.row_lower[rows] - room, stage.row_upper[rows] + room
            )

    def set_prices(self, prices: Floats) -> None:
        """Steer x by further costs (X,), which `objective` and `bound` leave out."""
        self.program.set_cost(self._cost + np.pad(prices / self.unit, (0, len(self._root))))

    def as_program(self) -> tuple[Program, Bools]:
        """With every row so far, for another solver; and which of the rows are cuts."""
        stage, is_cut, free = self._stage, self.program.is_cut, np.full(len(self._root), np.inf)
        rows = self.program.whole(np.flatnonzero(is_cut))
        return Program(
            self._cost, np.r_[stage.lower, -free], np.r_[stage.upper, free], *rows
        ), is_cut

    def stand_at(self, values: Floats) -> bool:
        """Take that solver's solution as the last one. False if it brought in implicit rows."""
        self.program.x, self.optimal = values, False
        return not self._add_violated()

    def set_box(self, box: tuple[Floats, Floats] | None) -> None:
        """It holds only the columns that a scenario sees, as the others' costs are known."""
        seen = np.zeros(0, np.int64) if box is None else self._seen
        self.program.set_box(seen, box and (box[0][seen], box[1][seen]))

    @cached_property
    def _seen(self) -> Ints:
        return np.unique(self._columns[:, :-1])

    def holds(self, x: Floats) -> bool:
        """Whether a point meets the first stage's bounds and rows."""
        stage, room = self._stage, 10 * PRIMAL
        levels = [
            (x, stage.lower, stage.upper),
            (stage.matrix @ x, stage.row_lower - self._slack, stage.row_upper + self._slack),
            *((_levels(rows, x), rows.row_lower, rows.row_upper) for rows in stage.implicit),
        ]
        return all(((v >= low - room) & (v <= high + room)).all() for v, low, high in levels)

    def uses_slack(self) -> bool:
        level = self._stage.matrix @ self.x
        excess = np.maximum(level - self._stage.row_upper, self._stage.row_lower - level)
        return bool((excess[self._slack > 0.0] > PRIMAL).any())

    def solve(self, until: Literal["once", "in_stage", "optimal"]) -> None:
        """Solve once, or until x meets the first stage's rows, or until nothing is missing."""
        program = self.program
        while True:
            program.solve()
            self.in_stage = not self._add_violated() and not program.breaks_lasting_row
            self.feasible = self.in_stage and program.feasible
            self.optimal = program.optimal and self._has_cuts
            enough = {"in_stage": self.in_stage, "optimal": self.feasible and program.optimal}
            if enough.get(until, True):
                return

    def add_cuts(self, cuts: Cuts, at: Floats) -> int:
        """Call after each pass. Adds those that the last solution violates, and gives how many."""
        if not self._has_cuts:
            self.program.enter(columns=self._size + np.flatnonzero(self._root))
        added = self._add(cuts.cost, self._scale, at, is_ray=False)
        if cuts.violation[:, -1].any():
            added += self._add(cuts.violation, np.sign(cuts.violation[:, -1]), at, is_ray=True)
        self._passes, self._has_cuts = self._passes + 1, True
        return added

    def _add(self, cuts: Floats, scale: Floats, at: Floats, is_ray: bool) -> int:
        least = 2 * PRIMAL if self._has_cuts else -np.inf
        cells, factor, upper, start, column, value = kernels.as_rows(
            cuts, scale, self._columns, float(not is_ray), at, self.program.x, least
        )
        if count := len(cells):
            rows = self.program.add_rows(
                (start, column, value), np.full(count, -np.inf), upper, is_cut=True
            )
            self._cuts.append(_Added(rows, self._passes, cells, is_ray, self.unit * factor))
        return count

    def unsifted(self, cuts: Ints) -> Program:
        """With every column, every row of the first stage so far, and these cuts."""
        free = np.where(self._root > 0.0, np.inf, 0.0)
        lower, upper = np.r_[self._stage.lower, -free], np.r_[self._stage.upper, free]
        return Program(self._cost, lower, upper, *self.program.whole(cuts))

    def weights(self) -> Weights:
        none = np.zeros(0, np.int64)
        parts = [(none, none, none > 0, np.zeros(0))]
        for added in self._cuts:
            weight = -self.program.duals[added.rows] * added.factor
            if count := len(kept := weight.nonzero()[0]):
                number, is_ray = np.full(count, added.number), np.full(count, added.is_ray)
                parts.append((number, added.cells[kept], is_ray, weight[kept]))
        return Weights(*map(np.concatenate, zip(*parts, strict=True)))

    def row_duals(self) -> tuple[Floats, list[tuple[Ints, Floats]]]:
        """Of the explicit rows, and of each implicit family's rows that were needed."""
        duals = self.unit * self.program.duals
        return duals[: len(self._slack)], [(rows, duals[at]) for rows, at in self._implicit]

    def _add_violated(self) -> bool:
        added = False
        for k, family in enumerate(self._stage.implicit):
            if self._implicit[k].shape[1] < len(family.row_lower):
                levels = _levels(family, self.x)
                new = worst_rows(levels, family.row_lower, family.row_upper, self._implicit[k][0])
                if len(new):
                    self._add_implicit(k, new)
                    added = True
        return added

    def _add_implicit(self, k: int, new: Ints) -> None:
        family = self._stage.implicit[k]
        outer = coefficients(family.rows, new, len(family.row_lower))
        level = outer @ family.offset
        numbers = self.program.add_rows(
            compress(outer @ family.technology, family.columns),
            family.row_lower[new] - level,
            family.row_upper[new] - level,
        )
        self._implicit[k] = np.hstack([self._implicit[k], [new, numbers]])


def _levels(family: ImplicitRows, x: Floats) -> Floats:
    inner = family.technology @ x[family.columns] + family.offset
    return family.rows.apply(inner[:, None])[:, 0]


def _group_columns(problem: Problem) -> tuple[Ints, Bools]:
    """Each group's columns of x, padded with zeros; and the columns that move a recourse bound."""
    size = len(problem.first_stage.cost)
    columns = np.zeros((len(problem.groups), problem.widest_group), dtype=np.int64)
    linked = np.zeros(size, dtype=bool)
    for row, group in zip(columns, problem.groups, strict=True):
        own = columns_of(group, size)
        row[: len(own)] = own
        for link in (links(group.lower_link, 0), links(group.upper_link, 0)):
            linked[own[link[link >= 0]]] = True
    return columns, linked

"""The master problem: the first stage, and cuts that bound each cell's cost from below."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from decomposition.benders.cells import Cells
from decomposition.benders.highs import PRIMAL
from decomposition.benders.pool import compress
from decomposition.benders.rows import coefficients, first_rows, worst_rows
from decomposition.benders.sifting import SiftedProgram
from decomposition.benders.start import Start
from decomposition.problem import Problem, columns_of, links
from decomposition.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Weights:
    """The master's duals on the cuts that bind."""

    number: Ints  # the pass that made the cut
    source: Ints  # its cell, or the number of cells plus the group for a feasibility cut
    weight: Floats  # on the probability-weighted cut


class Master:
    """Only the root rank has one.

    A cell of probability P has the variable θ = cost / √P. That scaling keeps both its objective
    coefficient and its cuts well above the solver's tolerances, even at P = 1e-9.
    """

    def __init__(self, problem: Problem, cells: Cells, start: Start) -> None:
        columns, linked = _group_columns(problem)
        working = ~linked if start.columns is None else start.columns
        stage = self._stage = problem.first_stage
        self._size, count, groups = len(stage.cost), len(cells.probability), len(problem.groups)
        self._live = cells.probability > 0.0
        self._root = np.sqrt(cells.probability)
        self._scale = np.concatenate([1.0 / np.where(self._live, self._root, 1.0), np.ones(groups)])
        # Each kind of cut: its columns in x, then its θ. Feasibility cuts come last and have none.
        theta = self._size + np.concatenate([np.arange(count), np.zeros(groups, dtype=np.int64)])
        self._columns = np.column_stack([columns[np.r_[cells.group, :groups]], theta])
        self._cost = np.concatenate([stage.cost, self._root])
        for group, first, stop in zip(problem.groups, cells.start, cells.start[1:], strict=False):
            if group.first_stage_cost is not None:
                where = columns_of(group, self._size)
                self._cost[where] += cells.probability[first:stop].sum() * group.first_stage_cost
        self._tie_cost, self._slack = np.zeros_like(self._cost), np.zeros(len(stage.row_lower))
        free = np.full(count, np.inf)
        self.program = SiftedProgram(
            self._cost, np.concatenate([stage.lower, -free]), np.concatenate([stage.upper, free]),
            np.concatenate([working | ~np.isfinite(stage.lower), np.zeros(count, dtype=bool)]),
        )  # fmt: skip
        matrix = sparse.csr_array(stage.matrix)
        rare = (
            np.zeros(matrix.shape[0], dtype=bool)
            if stage.rarely_binding is None
            else stage.rarely_binding
        )
        self.program.add_rows(
            (matrix.indptr, matrix.indices, matrix.data), stage.row_lower, stage.row_upper,
            now=stage.row_lower == stage.row_upper, eager=~rare,
        )  # fmt: skip
        if start.rows is not None:
            self.program.enter(rows=start.rows)
        self._implicit = [np.zeros((2, 0), dtype=np.int64) for _ in stage.implicit]  # row, number
        for k, family in enumerate(stage.implicit):
            hint = start.implicit_rows.get(k)
            self._add_implicit(k, first_rows(family.row_lower, family.row_upper, hint))
        self._cuts = [np.zeros((3, 0), dtype=np.int64)]  # row number, pass, source
        self._passes, self._has_cuts = 0, not count
        self.feasible = self.optimal = False

    @property
    def x(self) -> Floats:
        return self.program.x[: self._size]

    @property
    def first_stage_cost(self) -> float:
        return float(self._cost[: self._size] @ self.x)

    @property
    def objective(self) -> float:
        return float(self._cost @ self.program.x)

    @property
    def slack_value(self) -> float:
        """What loosening the rows has saved."""
        return float(np.abs(self.program.duals[: len(self._slack)]) @ self._slack)

    def break_ties(self, cost: bool, slack: bool) -> None:
        stage = self._stage
        if stage.tie_cost is not None and cost != self._tie_cost.any():
            self._tie_cost[: self._size] = cost * stage.tie_cost
            self.program.set_cost(self._cost + self._tie_cost)
        if stage.tie_slack is not None and slack != self._slack.any():
            self._slack, rows = slack * stage.tie_slack, np.flatnonzero(stage.tie_slack)
            room = self._slack[rows]
            self.program.set_row_bounds(
                rows, stage.row_lower[rows] - room, stage.row_upper[rows] + room
            )

    def uses_slack(self) -> bool:
        level = self._stage.matrix @ self.x
        excess = np.maximum(level - self._stage.row_upper, self._stage.row_lower - level)
        return bool((excess[self._slack > 0.0] > PRIMAL).any())

    def solve(self, fully: bool) -> None:
        """Unless `fully`, rows and columns that turn out to be missing wait for the next call."""
        while True:
            self.program.solve()
            self.feasible = not self._add_violated() and self.program.feasible
            self.optimal = self.program.optimal and self._has_cuts
            if not fully or (self.feasible and self.program.optimal):
                return

    def add_cuts(self, cuts: Floats, at: Floats, everything: bool) -> int:
        """Call after each pass. Adds the cuts that the last solution violates, or all of them."""
        count, value = len(self._root), cuts[:, -1] * self._scale
        excess = value - np.concatenate([self.program.x[self._size :], np.zeros(len(cuts) - count)])
        wanted = excess > 2 * PRIMAL
        wanted[:count] = self._live & (wanted[:count] | everything | (not self._has_cuts))
        source = np.flatnonzero(wanted)
        if not self._has_cuts:
            self.program.enter(columns=self._size + np.flatnonzero(self._live))
            self._has_cuts = True
        if len(source):
            # value + slope·(x − at) ≤ θ
            rows, columns = cuts[source] * self._scale[source, None], self._columns[source]
            rows[np.abs(rows) < 1e-11] = 0.0
            upper = np.einsum("ij,ij->i", rows[:, :-1], at[columns[:, :-1]]) - value[source]
            rows[:, -1] = -1.0 * (source < count)
            added = self.program.add_rows(
                compress(rows, columns), np.full(len(source), -np.inf), upper
            )
            self._cuts.append(np.array([added, np.full(len(source), self._passes), source]))
        self._passes += 1
        return len(source)

    def weights(self) -> Weights:
        row, number, source = np.hstack(self._cuts)
        weight = -self.program.duals[row] * self._scale[source]
        binding = weight != 0.0
        return Weights(number[binding], source[binding], weight[binding])

    def row_duals(self) -> tuple[Floats, list[tuple[Ints, Floats]]]:
        """Of the explicit rows, and of each implicit family's rows that were needed."""
        duals = self.program.duals
        return duals[: len(self._slack)], [(rows, duals[at]) for rows, at in self._implicit]

    def _add_violated(self) -> bool:
        added = False
        for k, family in enumerate(self._stage.implicit):
            if self._implicit[k].shape[1] < len(family.row_lower):
                inner = family.technology @ self.x[family.columns] + family.offset
                levels = family.rows.apply(inner[:, None])
                known = self._implicit[k][0]
                new = worst_rows(
                    levels, family.row_lower, family.row_upper, known, each=16 + len(known) // 2
                )
                if len(new):
                    self._add_implicit(k, new)
                    added = True
        return added

    def _add_implicit(self, k: int, new: Ints) -> None:
        family = self._stage.implicit[k]
        outer = coefficients(family.rows, new)
        level = outer @ family.offset
        numbers = self.program.add_rows(
            compress(outer @ family.technology, family.columns),
            family.row_lower[new] - level,
            family.row_upper[new] - level,
        )
        self._implicit[k] = np.hstack([self._implicit[k], [new, numbers]])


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

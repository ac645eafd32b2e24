"""A growing LP of which HiGHS sees only the rows and columns that have lately mattered.

Few units carry reserve and few cuts bind, so this working part is far smaller than the whole.
A column outside it rests at its lower bound.

A far or infinite bound is replaced by one within reach, since a solution out there would give cuts
that are all round-off. The reach grows if the optimum is held by it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from decomposition.benders.highs import (
    DUAL,
    PRIMAL,
    Status,
    is_large,
    new_highs,
    run,
    run_carefully,
    run_primal,
)
from decomposition.benders.pool import Pool, Rows, transpose
from decomposition.errors import InfeasibleError, SolveError, UnboundedError
from decomposition.progress import Progress
from decomposition.tolerances import FAR
from decomposition.types import Bools, Floats, Ints

_ENTERING = 80  # columns admitted at a time, at the least
_WORTH_PURGING = 0.2  # of the working rows or columns; deleting costs HiGHS a pass over the LP
_LOWEST_REST = -1e4
_FURTHEST = 1e15
_INFEASIBLE = "no first-stage decision is feasible in every scenario"
_NONE = np.zeros(0, dtype=np.int64)


class SiftedProgram:
    """The columns after those that `lower` covers are free, and wait until they are entered."""

    def __init__(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        working: Bools,
        progress: Progress,
        careful: bool,
    ) -> None:
        self._highs: Any = new_highs()  # highspy's stubs lack some of its methods
        self._pool, self._cost, self._progress = Pool(len(cost)), cost, progress
        self._careful, free = careful, np.full(len(cost) - len(lower), np.inf)
        lower, upper = np.r_[lower, -free], np.r_[upper, free]
        self._can_rest = lower >= _LOWEST_REST
        self._rest = np.where(self._can_rest, lower, np.clip(0.0, lower, upper))
        self._true = self._boxed = lower - self._rest, upper - self._rest  # HiGHS has x − rest
        self._reach = np.r_[np.full(len(working), FAR), free]
        self._lower, self._upper = np.clip(self._true, -self._reach, self._reach)
        self._row_lower, self._row_upper, self._rest_level = np.zeros((3, 0))
        self._eager, self._is_cut = np.zeros((2, 0), dtype=bool)
        self._rows, self._columns = np.zeros((2, 0), dtype=np.int64)  # the working ones, in order
        # Solves spent idle, and how many of those it takes to be dropped. The first columns stay.
        self._row_idle, self._row_patience = np.zeros((2, 0))
        first = np.r_[working | ~self._can_rest[: len(working)], free < 0.0]
        first[0] = True  # HiGHS needs one column
        self._column_idle, self._column_patience = np.zeros(len(cost)), np.where(first, np.inf, 3)
        self._place = np.full(len(cost), -1)
        self._new_rows: list[Ints] = []
        self._new_columns = np.flatnonzero(first)
        self.x, self.reduced, self.duals = self._rest, cost, np.zeros(0)
        self.feasible = self.optimal = self.breaks_lasting_row = False  # for the whole LP
        self.drift = 0.0  # how far HiGHS's solution is from meeting its own rows
        self.held = False  # whether the optimum would go beyond the reach or the box
        self.beyond = 0.0  # the most that the objective could gain there, or from other columns

    @property
    def size(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def add_rows(
        self,
        rows: Rows,
        lower: Floats,
        upper: Floats,
        now: Bools | bool = True,
        eager: Bools | bool = False,
        is_cut: bool = False,
    ) -> Ints:
        """A row enters `now` or once violated, and an `eager` one also with any of its columns.

        A cut leaves again when it is idle. Other rows last.
        """
        numbers = len(self._eager) + np.arange(len(lower))
        self._pool.append(rows)
        self._rest_level = np.concatenate([self._rest_level, self._pool.times(numbers, self._rest)])
        self._row_lower = np.concatenate([self._row_lower, lower - self._rest_level[numbers]])
        self._row_upper = np.concatenate([self._row_upper, upper - self._rest_level[numbers]])
        eager = np.broadcast_to(eager, len(lower))
        self._eager = np.concatenate([self._eager, eager])
        self._is_cut = np.concatenate([self._is_cut, np.full(len(lower), is_cut)])
        patience = np.full(len(lower), 1.0 if is_cut and not self._careful else np.inf)
        self._row_patience = np.concatenate([self._row_patience, patience])
        self._row_idle = np.concatenate([self._row_idle, np.zeros(len(lower))])
        self._new_rows.append(numbers[np.broadcast_to(now, len(lower))])
        return numbers

    def enter(self, rows: Ints = _NONE, columns: Ints = _NONE) -> None:
        self._new_rows.append(rows)
        self._new_columns = np.union1d(self._new_columns, columns[self._place[columns] < 0])

    def set_cost(self, cost: Floats) -> None:
        self._cost = cost
        count = len(self._columns)
        self._highs.changeColsCost(count, np.arange(count), cost[self._columns])

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_lower[rows] = lower - self._rest_level[rows]
        self._row_upper[rows] = upper - self._rest_level[rows]
        places = np.flatnonzero(np.isin(self._rows, rows))
        changed = self._rows[places]
        self._highs.changeRowsBounds(
            len(places), places, self._row_lower[changed], self._row_upper[changed]
        )

    def reach_further(self) -> None:
        if self._reach[0] >= _FURTHEST:
            raise UnboundedError("the cost has no lower bound")
        self._reach *= 1e3
        self._move_bounds()

    def set_box(self, columns: Ints, box: tuple[Floats, Floats] | None) -> None:
        """Further bounds on some columns, which from now on always work. None lifts them."""
        if box is None and self._boxed is self._true:
            return
        self._boxed = self._true
        if box is not None:
            lower, upper = self._boxed = self._true[0].copy(), self._true[1].copy()
            lower[columns], upper[columns] = np.clip(
                box - self._rest[columns], lower[columns], upper[columns]
            )
            self.enter(columns=columns)
            self._column_patience[columns] = np.inf
        self._move_bounds()

    def fix(self, columns: Ints, values: Floats) -> None:
        self._true[0][columns] = self._true[1][columns] = shifted = values - self._rest[columns]
        moved = columns[shifted != 0.0]
        self.enter(columns=moved)
        self._column_patience[moved], self._boxed = np.inf, self._true
        self._reach[columns] = np.maximum(self._reach[columns], np.abs(shifted))
        self._move_bounds()

    @property
    def working(self) -> tuple[Ints, Ints]:
        """The rows and the columns."""
        return self._rows, self._columns

    @property
    def is_cut(self) -> Bools:
        return self._is_cut

    def whole(self, cuts: Ints) -> tuple[sparse.csr_array, Floats, Floats]:
        """Every lasting row and these cuts, on every column, with their bounds."""
        rows = np.union1d(np.flatnonzero(~self._is_cut), cuts)
        start, column, value = self._pool.part(rows, np.arange(len(self._cost)))
        matrix = sparse.csr_array((value, column, start), shape=(len(rows), len(self._cost)))
        level = self._rest_level[rows]
        return matrix, self._row_lower[rows] + level, self._row_upper[rows] + level

    def _move_bounds(self) -> None:
        self._lower, self._upper = np.clip(self._boxed, -self._reach, self._reach)
        own = self._columns
        self._highs.changeColsBounds(
            len(own), np.arange(len(own)), self._lower[own], self._upper[own]
        )

    def solve(self) -> None:
        """Solve the working part, and note what should join it next time."""
        self._purge()
        if len(self._new_columns) and is_large(self._highs):
            # The dual simplex would throw each new column to its far bound, and take thousands
            # of pivots to recover. Without the new rows, the primal one has a feasible start.
            waiting, self._new_rows = self._new_rows, []
            self._admit()
            run_primal(self._highs)
            self._new_rows = waiting
        self._admit()
        shifted, excess = self._optimum()
        if excess[self._rows].max(initial=0.0) > 3 * PRIMAL:
            # HiGHS trusts its updated factors, which drift. Setting the basis renews them.
            self._highs.setBasis(self._highs.getBasis())
            shifted, excess = self._optimum()
        self.x = shifted + self._rest
        self.reduced = self._cost - self._pool.weighted_sum(self._rows, self.duals[self._rows])
        low = (shifted <= self._lower) & (self._lower > self._true[0]) & (self.reduced > DUAL)
        high = (shifted >= self._upper) & (self._upper < self._true[1]) & (self.reduced < -DUAL)
        held = np.flatnonzero(low | high)
        further = np.where(low, *self._true)[held] - shifted[held]
        self.held, self.beyond = bool(len(held)), float(-self.reduced[held] @ further)

        # A row with a dual is never idle, whatever its round-off. So each θ keeps a cut.
        self._row_idle = np.where((excess < -1e-6) & (self.duals == 0.0), self._row_idle + 1, 0)
        self.drift, excess[self._rows] = excess[self._rows].max(initial=0.0), 0.0
        violated = np.flatnonzero(excess > PRIMAL)
        self._new_rows, self.feasible = [violated], not len(violated)
        self.breaks_lasting_row = not self._is_cut[violated].all()

        idle = (self.reduced > 1e-6) & (shifted == 0.0) & self._can_rest
        self._column_idle = np.where(idle, self._column_idle + 1, 0)
        outside = self._outside()
        better = outside[self.reduced[outside] < -DUAL]
        self.optimal = not len(better)
        self.beyond -= float(self.reduced[better] @ self._true[1][better])
        self._new_columns = better[
            np.argsort(self.reduced[better])[: max(_ENTERING, len(self._columns) // 8)]
        ]

    def _optimum(self) -> tuple[Floats, Floats]:
        """Sets the duals. Gives x − rest, and how far each row is beyond its bounds."""
        self._optimise()
        solution = self._highs.getSolution()
        shifted, self.duals = np.zeros(len(self._cost)), np.zeros(len(self._eager))
        shifted[self._columns], self.duals[self._rows] = solution.col_value, solution.row_dual
        level = self._pool.times(np.arange(len(self._eager)), shifted)
        excess = np.maximum(level - self._row_upper, self._row_lower - level)
        return shifted, excess - 1e-15 * np.abs(level)

    def _outside(self) -> Ints:
        return np.flatnonzero((self._place < 0) & self._can_rest & (self._upper > 0.0))

    def _optimise(self) -> None:
        """A quick solve, then a careful one, then a careful one of the LP rebuilt."""
        highs, wanted, careful, rebuilt = self._highs, _ENTERING, self._careful, False
        while True:
            status = run_carefully(highs, rebuilt) if careful else run(highs)
            if status == Status.kOptimal:
                return
            outside = self._outside()
            gain = self._proof() if status == Status.kInfeasible else None
            if gain is not None and len(useful := outside[gain[outside] > 1e-9]):
                # Admit the columns that would break the proof most cheaply.
                self.enter(columns=useful[np.argsort(self.reduced[useful] / gain[useful])[:wanted]])
                wanted *= 2
            elif gain is not None or (careful and status == Status.kInfeasible):
                self._loosen(gain)
            elif not careful:
                careful = True
            elif not rebuilt:
                self.rebuild(every_row=status == Status.kUnbounded)
                highs, rebuilt = self._highs, True
            else:
                verdict = highs.modelStatusToString(status)
                raise SolveError(f"HiGHS ended the master problem with: {verdict}")
            self._admit()

    def _loosen(self, gain: Floats | None) -> None:
        """The working part is infeasible. Raises unless it leaves out something that may help."""
        rises, falls = self._upper < self._boxed[1], self._lower > self._boxed[0]
        if gain is None and len(outside := self._outside()):
            self.enter(columns=outside)
            return
        if gain is not None:
            rises, falls = rises & (gain > 1e-11), falls & (gain < -1e-11)
        if self._reach[0] >= _FURTHEST or not (rises | falls).any():
            raise InfeasibleError(_INFEASIBLE)
        self.reach_further()

    def rebuild(self, every_row: bool = False) -> None:
        """A new HiGHS, which will solve from scratch."""
        self._progress.recoveries["master"] += 1
        self._highs = new_highs()
        self._new_rows.append(np.arange(len(self._eager)) if every_row else self._rows)
        self._new_columns = np.union1d(self._columns, self._new_columns)
        self._rows = self._columns = _NONE
        self._place[:] = -1

    def _proof(self) -> Floats | None:
        """How fast each column would undo HiGHS's proof of infeasibility, if that proof holds."""
        if not self._highs.getDualRayExist()[1]:
            return None
        ray = np.asarray(self._highs.getDualRay()[2])
        ray = ray / np.abs(ray).max()
        ray[np.abs(ray) < 1e-12] = 0.0
        gain, used = self._pool.weighted_sum(self._rows, ray), ray != 0.0
        needed = np.where(ray > 0.0, self._row_lower[self._rows], self._row_upper[self._rows])
        columns = self._columns[np.abs(gain[self._columns]) > 1e-11]
        reach = np.where(gain > 0.0, self._upper, self._lower)[columns]
        return gain if ray[used] @ needed[used] > gain[columns] @ reach + PRIMAL else None

    def _admit(self) -> None:
        new, highs = self._new_columns, self._highs
        if len(new):
            order = np.full(len(self._cost), -1)
            order[new] = np.arange(len(new))
            start, row, value = transpose(self._pool.part(self._rows, order), len(new))
            highs.addCols(
                len(new),
                self._cost[new],
                self._lower[new],
                self._upper[new],
                len(value),
                start,
                row,
                value,
            )
            self._place[new] = len(self._columns) + np.arange(len(new))
            self._columns = np.concatenate([self._columns, new])
            eager = np.flatnonzero(self._eager)
            self._new_rows.append(eager[np.diff(self._pool.part(eager, order)[0]) > 0])
        wanted = np.zeros(len(self._eager), dtype=bool)
        for rows in self._new_rows:
            wanted[rows] = True
        wanted[self._rows] = False
        if len(rows := np.flatnonzero(wanted)):
            start, column, value = self._pool.part(rows, self._place)
            highs.addRows(
                len(rows),
                self._row_lower[rows],
                self._row_upper[rows],
                len(value),
                start,
                column,
                value,
            )
            self._rows = np.concatenate([self._rows, rows])
        self._new_rows, self._new_columns = [], new[:0]

    def _purge(self) -> None:
        """Drop what has long been idle. Doubling its patience rules out cycling."""
        # Idle cuts slow every pivot of a large LP. In a small one, taking them back costs more.
        large = is_large(self._highs)
        stale = (self._row_idle >= self._row_patience * (1 if large else 2))[self._rows]
        if stale.sum() > _WORTH_PURGING / (4 if large else 1) * len(stale):
            self._highs.deleteRows(stale.sum(), np.flatnonzero(stale))
            self._row_patience[self._rows[stale]] *= 2
            self._rows = self._rows[~stale]
        stale = (self._column_idle >= self._column_patience)[self._columns]
        if stale.sum() > _WORTH_PURGING * len(stale):
            self._highs.deleteCols(stale.sum(), np.flatnonzero(stale))
            self._column_patience[self._columns[stale]] *= 2
            self._place[self._columns] = -1
            self._columns = self._columns[~stale]
            self._place[self._columns] = np.arange(len(self._columns))

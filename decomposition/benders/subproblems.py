"""One rank's scenarios of one group: their LPs, their last bases and their past duals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from decomposition.benders import cuts, simplex
from decomposition.benders.rows import Identity, coefficients, first_rows, worst_rows
from decomposition.problem import Recourse, columns_of, links
from decomposition.types import Floats, Ints

_SAMPLE = 256  # scenarios whose omitted rows are checked in an ordinary pass
_STILL = 1e-9  # a first stage that has moved less than this needs no new pass
_ONE, _FIRST, _NO_COLUMNS = np.ones(1), np.zeros(1, np.int32), np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Pass:
    """What one evaluation found. Duals cover the rows that the LP had at the time."""

    vertex: Ints  # (S,)
    duals: Floats  # (V, m)
    worst: int  # the most infeasible scenario, or −1
    violation: float
    ray: Floats  # (m,) the proof of that infeasibility
    steep: bool = False  # whether some scenario was stopped short of its optimum


class Subproblems:
    """The LP holds only the rows that have been needed. Each rank finds its own."""

    def __init__(
        self, group: Recourse, cell: Ints, first_stage_size: int, hint: Ints | None
    ) -> None:
        self.group, self.cell, self.passes = group, cell, list[Pass]()
        count, self._size = len(group.cost), len(group.probability)
        self.map = Identity(len(group.row_lower)) if group.rows is None else group.rows
        columns = columns_of(group, first_stage_size)
        self._columns = np.ascontiguousarray(columns, dtype=np.int64)
        self._offset = np.zeros(group.recourse.shape[0]) if group.offset is None else group.offset
        self._probability = np.ascontiguousarray(group.probability, dtype=float)
        self._samples = np.ascontiguousarray(group.samples, dtype=float)
        self._link = np.array([links(group.lower_link, count), links(group.upper_link, count)])
        self._upper_random = links(group.upper_random, count)
        side = np.where(np.isfinite(group.lower), simplex.AT_LOWER, simplex.AT_UPPER)
        self._states, self._vertex = side.astype(np.int8)[None], np.zeros(self._size, np.int32)
        self.rows, self.complete, self.longest_step = _NO_COLUMNS, True, np.inf
        self._last: tuple[Floats, Floats, bool] | None = (
            None  # a feasible pass's x, cuts and verdict
        )
        if self._size:
            self._matrix, self._shift = np.zeros((0, count)), np.zeros((self._size, 0))
            self._technology = np.zeros((0, len(columns)))
            self._fixed = np.array([group.lower, group.upper], dtype=float)
            self._add_rows(first_rows(group.row_lower, group.row_upper, hint))

    def evaluate(self, x: Floats, thorough: bool, out: Floats) -> bool:
        """Solve every scenario at x, and write each cell's cut into `out`, weighted by probability.

        Returns whether the values are sure to respect the omitted rows too.
        """
        if not self._size:
            self.passes.append(Pass(_NO_COLUMNS, np.zeros((0, 0)), -1, 0.0, np.zeros(0)))
            return True
        seen = x[self._columns]
        if self._last is not None:
            before, found, checked = self._last
            if (checked or not thorough) and np.abs(seen - before).max(initial=0.0) < _STILL:
                out[...] = found
                out[:, -1] += found[:, : len(seen)] @ (seen - before)
                self.passes.append(self.passes[-1])
                return checked

        small = self._size <= _SAMPLE
        while not (small or self.complete or thorough):
            if not self._add_violated(x, self.solutions(x, -(-self._size // _SAMPLE))):
                break
        while True:
            last, solutions = self._sweep(x, out, show=small and not self.complete)
            if self.complete or not (small or thorough):
                break
            if not self._add_violated(x, solutions if small else self.solutions(x)):
                break
        self.passes.append(last)
        checked = self.complete or small or thorough
        self._last = None if last.violation or last.steep else (seen, out.copy(), checked)
        return checked

    def _sweep(
        self, x: Floats, out: Floats, show: bool
    ) -> tuple[Pass, list[tuple[slice, Ints, Floats]]]:
        """Solve all scenarios, in runs short enough for each to have a vertex of its own."""
        self._move(x)
        count, shown = len(self.group.cost), self._shown() if show else _NO_COLUMNS
        length = max(2**24 // (count + len(self.rows)), _SAMPLE)
        states, duals, solutions, found = [], [], [], 0
        worst, violation, ray, steep = -1, 0.0, _ONE, False
        out[...] = 0.0
        for start in range(0, self._size, length):
            run = slice(start, start + length)
            vertex, state, reduced, value, violations, its_ray, y = self._solve(run, shown)
            cuts.sum_cuts(
                vertex, value, self._probability[run], self.cell[run], reduced, self._link,
                self._technology, out,
            )  # fmt: skip
            s, steep = int(violations.argmax()), steep or violations.min() == simplex.STEEP
            if violations[s] > violation:
                worst, violation, ray = start + s, violations[s], its_ray
            self._vertex[run] = vertex + found
            found += len(state)
            states.append(state)
            duals.append(reduced[:, count:].copy())
            solutions.append((run, shown, y))
        self._states = np.concatenate(states)
        vertex = self._vertex.astype(np.uint16 if found < 2**16 else np.int32)
        return Pass(vertex, np.concatenate(duals), worst, violation, ray, steep), solutions

    def feasibility_cut(self, out: Floats) -> None:
        """Write the slope and value of the last pass's worst violation into `out`'s one row."""
        last = self.passes[-1]
        reduced = np.concatenate([-last.ray @ self._matrix, last.ray])[None]
        value, cell = np.array([last.violation]), np.zeros(1, np.int64)
        cuts.sum_cuts(_FIRST, value, _ONE, cell, reduced, self._link, self._technology, out)

    def solutions(self, x: Floats, step: int = 1) -> Iterator[tuple[slice, Ints, Floats]]:
        """Runs of scenarios, the columns that may be non-zero in them, and y (columns, run)."""
        if not self._size:
            return
        self._move(x)
        shown = self._shown()
        length = step * max(2**17 // (len(shown) + len(self.group.row_lower)), _SAMPLE)
        for start in range(0, self._size, length):
            run = slice(start, min(start + length, self._size), step)
            yield run, shown, self._solve(run, shown)[-1]

    def _shown(self) -> Ints:
        moves = self._bounds[:, : len(self.group.cost)].any(axis=0)
        return (moves | (self._upper_random >= 0)).nonzero()[0]

    def _add_violated(self, x: Floats, solutions: Iterable[tuple[slice, Ints, Floats]]) -> bool:
        group, found = self.group, [_NO_COLUMNS]
        fixed = (group.technology @ x[self._columns] + self._offset)[:, None]
        for run, shown, y in solutions:
            every = np.zeros((len(group.cost), y.shape[1]))
            every[shown] = y
            inner = group.recourse @ every + group.random @ self._samples[run].T + fixed
            found.append(
                worst_rows(self.map.apply(inner), group.row_lower, group.row_upper, self.rows)
            )
        new = np.concatenate(found)
        if len(new):
            self._add_rows(np.unique(new))
        return len(new) > 0

    def _add_rows(self, new: Ints) -> None:
        group, outer = self.group, coefficients(self.map, new)
        level = outer @ self._offset
        self.rows = np.concatenate([self.rows, new])
        self._matrix = np.ascontiguousarray(np.vstack([self._matrix, outer @ group.recourse]))
        technology = np.vstack([self._technology, outer @ group.technology])
        self._technology = np.ascontiguousarray(technology)
        shift = self._samples @ (outer @ group.random).T
        self._shift = np.hstack([self._shift, shift]) if self._shift.size else shift
        bounds = [group.row_lower[new] - level, group.row_upper[new] - level]
        self._fixed = np.ascontiguousarray(np.hstack([self._fixed, bounds]))
        self._bounds = np.empty_like(self._fixed)
        self._arrays = (
            self._matrix,
            np.concatenate([group.cost, np.zeros(len(self.rows))]),
            self._bounds[0],
            self._bounds[1],
            np.concatenate([self._upper_random, np.full(len(self.rows), -1)]),
        )
        limited = np.isfinite(group.row_lower) | np.isfinite(group.row_upper)
        self.complete = len(self.rows) >= limited.sum()

    def _move(self, x: Floats) -> None:
        cuts.move_bounds(x, self._columns, self._link, self._technology, self._fixed, self._bounds)

    def _solve(
        self, run: slice, shown: Ints = _NO_COLUMNS
    ) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]:
        program = simplex.Program(*self._arrays, self.longest_step)
        shift, samples, vertex = (
            np.ascontiguousarray(a[run]) for a in (self._shift, self._samples, self._vertex)
        )
        return simplex.solve_all(program, shift, samples, self._states, vertex, shown)

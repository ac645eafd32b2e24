"""The graph kernel as a `Solver`."""

from __future__ import annotations

import numpy as np

from decomposition.benders.batch import UNSETTLED, Answers, Bases, Batch, Cuts, DualTable, Wanted
from decomposition.benders.graph import cuts as kernels
from decomposition.benders.graph import walk
from decomposition.benders.graph.bases import AT_LOWER, AT_UPPER, Program, new_graph
from decomposition.benders.rows import FEW_ROWS, coefficients
from decomposition.compiled import for_kernels
from decomposition.problem import Recourse, links
from decomposition.tolerances import FAR
from decomposition.types import Floats, Ints

_ONE, _FIRST, _NO_COLUMNS = np.ones(1), np.zeros(1, np.int32), np.zeros(0, np.int64)


def suits(group: Recourse) -> bool:
    """A small LP with tame numbers, whose rows' basis is dual feasible."""
    if len(_limited(group)) > FEW_ROWS:
        return False
    no_lower, no_upper = np.isinf(group.lower), np.isinf(group.upper)
    loose = (no_lower & (no_upper | (group.cost > 0))) | (no_upper & (group.cost < 0))
    numbers = np.concatenate([group.cost, group.lower, group.upper])
    tame = np.abs(numbers[np.isfinite(numbers)]).max(initial=0.0) <= FAR
    return tame and not loose.any() and group.changes is None and group.direct is None


def _limited(group: Recourse) -> Ints:
    return np.flatnonzero(np.isfinite(group.row_lower) | np.isfinite(group.row_upper))


class SharedBases:
    def __init__(self, group: Recourse) -> None:
        count, self._rows = len(group.cost), _limited(group)
        outer = coefficients(group.rows, self._rows, len(group.row_lower))
        level = 0.0 if group.offset is None else outer @ group.offset
        self._matrix, self._technology, self._random = (
            for_kernels(outer @ matrix)
            for matrix in (group.recourse, group.technology, group.random)
        )
        self._link = np.array([links(group.lower_link, count), links(group.upper_link, count)])
        rows = [group.row_lower[self._rows] - level, group.row_upper[self._rows] - level]
        self._fixed = np.hstack([[group.lower, group.upper], rows]).astype(float, order="C")
        self._cost = np.concatenate([group.cost, np.zeros(len(self._rows))])
        self._upper_random = np.concatenate(
            [links(group.upper_random, count), np.full(len(self._rows), -1)]
        )
        self._cold = np.where(np.isfinite(group.lower), AT_LOWER, AT_UPPER).astype(np.int8)[None]
        self._shifts: dict[int, tuple[Floats | None, Floats]] = {}
        self._graph = new_graph(len(group.probability), *self._matrix.shape)  # only its room lasts
        self.run_length = max(min(2**24 // len(self._cost), 2**15), 256)

    def solve(
        self, x: Floats, steepest: float, batch: Batch, cuts: Cuts, wanted: Wanted
    ) -> Answers:
        count, bounds = self._matrix.shape[1], np.empty_like(self._fixed)
        kernels.move_bounds(x, self._link, self._technology, self._fixed, bounds)
        shown = _NO_COLUMNS
        if wanted is Wanted.SOLUTIONS:
            moves = bounds[:, :count].any(axis=0) | (self._upper_random[:count] >= 0)
            shown = np.flatnonzero(moves)
        states, start = batch.bases or Bases(self._cold, np.zeros(len(batch.cell), np.int32))
        program = Program(
            self._matrix, self._cost, bounds[0], bounds[1], self._upper_random, steepest
        )
        shift = self._shift(batch) if wanted is Wanted.CUTS else batch.samples @ self._random.T
        found = walk.solve_all(
            program,
            self._graph,
            shift,
            batch.samples,
            states,
            np.asarray(start, np.int32),
            shown,
            wanted is Wanted.MARGINS,
        )

        if wanted is Wanted.CUTS:
            weight = batch.probability
            if found.violation.min() == UNSETTLED:
                weight = np.where(found.violation == UNSETTLED, 0.0, weight)
            self._add(found.vertex, found.value, weight, batch.cell, found.reduced, cuts.cost)
        duals, proofs, s = found.reduced[:, count:], {}, int(found.violation.argmax())
        if found.violation[s] > cuts.violation[batch.cell[s], -1]:
            reduced = np.concatenate([-found.ray @ self._matrix, found.ray])[None]
            cuts.violation[batch.cell[s]] = 0.0
            self._add(_FIRST, found.violation[[s]], _ONE, batch.cell[[s]], reduced, cuts.violation)
            proofs[int(batch.cell[s])] = s, len(duals)
            duals = np.vstack([duals, found.ray])
        return Answers(
            duals=DualTable.of(duals, self._rows),
            line=found.vertex,
            violation=found.violation,
            proofs=proofs,
            bases=Bases(found.states, found.vertex),
            shown=shown,
            y=found.y,
            margin=found.margin,
            nearest=found.nearest,
        )

    def _shift(self, batch: Batch) -> Floats:
        """What ξ adds to each row. The passes for cuts come back to the same samples."""
        owner = batch.samples if batch.samples.base is None else batch.samples.base
        known, shift = self._shifts.get(batch.first, (None, _ONE))
        if known is not owner or len(shift) != len(batch.cell):
            shift = batch.samples @ self._random.T
            self._shifts[batch.first] = owner, shift
        return shift

    def _add(
        self, vertex: Ints, value: Floats, weight: Floats, cell: Ints, reduced: Floats, cuts: Floats
    ) -> None:
        kernels.sum_cuts(vertex, value, weight, cell, reduced, self._link, self._technology, cuts)

"""Hand a small linear program to HiGHS."""

from __future__ import annotations

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from decomposition.highs import Highs
from decomposition.types import Floats
from rwsp.errors import SolverError

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and values; they broadcast


def sparse_matrix(entries: Sequence[Entries], shape: tuple[int, int]) -> sparse.csc_array:
    parts = [[array.ravel() for array in np.broadcast_arrays(*entry)] for entry in entries]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csc_array((values.astype(float), (rows.astype(int), columns)), shape)


class Program:
    """The constraints `rows[0] ≤ matrix·x ≤ rows[1]` and `bounds[0] ≤ x ≤ bounds[1]`."""

    def __init__(self, name: str, matrix: sparse.csc_array, rows: Floats, bounds: Floats) -> None:
        self._name = name
        height, width = matrix.shape
        self._columns = np.arange(width, dtype=np.int32)
        self.highs = Highs()
        self.highs.setOptionValue("presolve", "off")
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = height, width
        lp.col_cost_, (lp.col_lower_, lp.col_upper_) = np.zeros(width), bounds
        lp.row_lower_, lp.row_upper_ = rows
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self.highs.passModel(lp)

    def set_bounds(self, bounds: Floats) -> None:
        self.highs.changeColsBounds(len(self._columns), self._columns, *bounds)

    def add_rows(self, matrix: Floats, least: ArrayLike, most: ArrayLike) -> None:
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix)))
        entries = starts.astype(np.int32), columns.astype(np.int32), matrix[rows, columns]
        self.highs.addRows(len(matrix), np.asarray(least), np.asarray(most), len(rows), *entries)

    def try_minimise(self, cost: Floats) -> Floats | None:
        """The best x, or None. A second call starts from the first one's basis."""
        self.highs.changeColsCost(len(self._columns), self._columns, cost)
        self.highs.run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
            self.highs.clearSolver()  # a hot start can stall on costs that are nearly all zero
            self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(self.highs.getSolution().col_value)

    def minimise(self, cost: Floats) -> Floats:
        best = self.try_minimise(cost)
        if best is None:
            status = self.highs.modelStatusToString(self.highs.getModelStatus())
            raise SolverError(f"{self._name} was not solved: HiGHS says '{status}'")
        return best

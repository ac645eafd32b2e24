"""A linear map as a list of multiply-adds, which compiled code can run in either direction."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomposition.types import Floats, Ints


class Entries(NamedTuple):
    """A sparse matrix. Unsigned indices spare Numba its test for negative ones."""

    row: Ints
    column: Ints
    value: Floats


def entries_of(matrix: Any) -> Entries:
    """Of a NumPy array or a SciPy sparse array."""
    if sparse.issparse(matrix):
        part = matrix.tocoo()
        row, column, value = part.row, part.col, part.data
    else:
        row, column = np.nonzero(matrix)
        value = matrix[row, column]
    return Entries(row.astype(np.uint32), column.astype(np.uint32), value.astype(np.float64))


def steps_of_product(matrix: Any) -> Entries:
    """The steps of F = `matrix` (M, P).

    Steps work on one array: P inputs, then M outputs, then any scratch. All but the inputs start
    at zero, and each step in turn does `array[row] += value · array[column]`.
    """
    row, column, value = entries_of(matrix)
    return Entries(row + np.uint32(matrix.shape[1]), column, value)


def steps_of_solve(plain: Any, after: Any, factors: Any, before: Any) -> Entries:
    """The steps of F = plain + after · A⁻¹ · before, where `factors` is SuperLU's of A."""
    outputs, inputs = plain.shape
    scratch = inputs + outputs
    diagonal = factors.U.diagonal()
    into, lower, upper, out = map(entries_of, (before, factors.L, factors.U, after))
    # U's diagonal moves into the last product, so that no step has to divide.
    below, above = lower.row > lower.column, np.flatnonzero(upper.row < upper.column)[::-1]
    solved = factors.perm_c[out.column]
    parts = [
        steps_of_product(plain),
        (scratch + factors.perm_r[into.row], into.column, into.value),
        (scratch + lower.row[below], scratch + lower.column[below], -lower.value[below]),
        (
            scratch + upper.row[above],
            scratch + upper.column[above],
            -upper.value[above] / diagonal[upper.column[above]],
        ),
        (inputs + out.row, scratch + solved, out.value / diagonal[solved]),
    ]
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    return Entries(row.astype(np.uint32), column.astype(np.uint32), value)

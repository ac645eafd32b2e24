"""Rows that are left out until a solution violates them."""

from __future__ import annotations

import numpy as np

from decomposition.problem import RowMap
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats, Ints

FEW_ROWS = 32  # up to this many rows cost less to carry than to check


def coefficients(rows: RowMap | None, which: Ints, count: int) -> Floats:
    """Some of F's `count` rows. Round-off where there should be zeros would pass for pivots."""
    if rows is None:
        return (which[:, None] == np.arange(count)).astype(float)
    values = rows.take(which)
    return np.where(np.abs(values) > 1e-11, values, 0.0)


def first_rows(lower: Floats, upper: Floats, hint: Ints | None) -> Ints:
    limited = np.isfinite(lower) | np.isfinite(upper)
    if limited.sum() <= FEW_ROWS:
        return np.flatnonzero(limited)
    wanted = lower == upper
    if hint is not None:
        wanted[hint] = True
    return np.flatnonzero(wanted & limited)


def worst_rows(levels: Floats, lower: Floats, upper: Floats, known: Ints) -> Ints:
    """The most violated rows outside `known`. The more are known, the more are given."""
    excess = np.maximum(levels - upper, lower - levels)
    excess[known] = 0.0
    rows = np.flatnonzero(excess > FEASIBLE)
    return np.sort(rows[np.argsort(-excess[rows])[: 16 + len(known) // 2]])

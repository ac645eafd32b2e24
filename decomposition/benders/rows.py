"""Rows that are left out until a solution violates them."""

from __future__ import annotations

import numpy as np

from decomposition.benders.simplex import FEASIBLE
from decomposition.problem import RowMap
from decomposition.types import Floats, Ints

_FEW = 32  # up to this many rows cost less to carry than to check


class Identity:
    def __init__(self, size: int) -> None:
        self._size = size

    def take(self, rows: Ints) -> Floats:
        return (rows[:, None] == np.arange(self._size)).astype(float)

    def apply(self, values: Floats) -> Floats:
        return values


def coefficients(rows: RowMap, which: Ints) -> Floats:
    """Round-off where there should be zeros would pass for pivots."""
    values = rows.take(which)
    return np.where(np.abs(values) > 1e-11, values, 0.0)


def first_rows(lower: Floats, upper: Floats, hint: Ints | None) -> Ints:
    limited = np.isfinite(lower) | np.isfinite(upper)
    if limited.sum() <= _FEW:
        return np.flatnonzero(limited)
    wanted = lower == upper
    if hint is not None:
        wanted[hint] = True
    return np.flatnonzero(wanted & limited)


def worst_rows(levels: Floats, lower: Floats, upper: Floats, known: Ints, each: int = 2) -> Ints:
    """The most violated rows outside `known`: up to `each` for every column of `levels` (M, n)."""
    levels = levels[:, ~np.isnan(levels[0])]
    top, bottom = levels.max(axis=1, initial=-np.inf), levels.min(axis=1, initial=np.inf)
    violated = (top > upper + FEASIBLE) | (bottom < lower - FEASIBLE)
    violated[known] = False
    rows = np.flatnonzero(violated)
    if len(rows) <= each:
        return rows
    excess = np.maximum(levels[rows] - upper[rows, None], lower[rows, None] - levels[rows])
    worst = np.argpartition(-excess, each, axis=0)[:each]
    return rows[np.unique(worst[np.take_along_axis(excess, worst, axis=0) > FEASIBLE])]

"""The bounds of a run of one group's scenarios, with their changes made."""

from __future__ import annotations

import numpy as np

from decomposition.problem import (
    LOWER,
    ROW_LOWER,
    ROW_UPPER,
    UPPER,
    Recourse,
    links,
)
from decomposition.tolerances import INFINITE
from decomposition.types import Floats, Ints


def changes_in(group: Recourse, field: int, run: slice) -> tuple[Ints, Ints, Ints, Floats]:
    none = np.zeros(0, np.int64)
    return (
        (none, none, none, np.zeros(0))
        if group.changes is None
        else group.changes.of_field(field, run)
    )


def own_bounds(shared: Floats, group: Recourse, field: int, run: slice) -> Floats:
    """The bounds (1 or n, ·) of a run of scenarios, with their changes made."""
    owner, row, column, value = changes_in(group, field, run)
    if len(owner):
        shared = np.array(np.broadcast_to(shared, (run.stop - run.start, shared.shape[1])), float)
        value = np.where(np.abs(value) < INFINITE, value, np.copysign(np.inf, value))
        shared[owner, column if field in (LOWER, UPPER) else row] = value
    return shared


def random_bounds(group: Recourse, run: slice) -> tuple[Ints, Floats]:
    """The columns with a random bound, and those bounds (n, columns)."""
    link = links(group.upper_random, len(group.cost))
    columns = np.flatnonzero(link >= 0)
    return columns, np.maximum(group.upper[columns] + group.samples[run][:, link[columns]], 0.0)


def column_bounds(group: Recourse, run: slice, x: Floats) -> tuple[Floats, Floats]:
    """Of y at x, each (1 or n, Y)."""
    padded, (random, drawn) = np.append(x, 0.0), random_bounds(group, run)
    lower = (group.lower - padded[links(group.lower_link, len(group.cost))])[None]
    upper = (group.upper + padded[links(group.upper_link, len(group.cost))])[None]
    if len(random):
        upper = np.repeat(upper, len(drawn), axis=0)
        upper[:, random] = drawn
    return own_bounds(lower, group, LOWER, run), own_bounds(upper, group, UPPER, run)


def row_bounds(group: Recourse, run: slice) -> tuple[Floats, Floats]:
    """Each (1 or n, M)."""
    lower = own_bounds(group.row_lower[None], group, ROW_LOWER, run)
    return lower, own_bounds(group.row_upper[None], group, ROW_UPPER, run)

"""Refuse a problem that a solver would misread, and answer wrongly without complaint."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.problem import (
    LOWER,
    ROW_LOWER,
    ROW_UPPER,
    UPPER,
    Changes,
    FirstStage,
    Problem,
    Recourse,
    columns_of,
    is_plain,
    links,
    numbers_of,
)
from decomposition.types import Floats, Ints


def check_problem(problem: Problem) -> None:
    """Raises a `ValueError` that names the field."""
    stage = problem.first_stage
    x, rows = len(stage.cost), len(stage.row_lower)
    if not x:
        raise ValueError("first_stage needs a variable; give it one that is fixed at 0")
    _check_arrays(
        "first_stage", stage, cost=(x,), lower=(x,), upper=(x,), matrix=(rows, x),
        row_lower=(rows,), row_upper=(rows,),
    )  # fmt: skip
    if not math.isfinite(problem.constant):
        raise ValueError(f"constant is {problem.constant}; give a number")
    for k, family in enumerate(stage.implicit):
        _check_columns(f"first_stage.implicit[{k}]", family.columns, x)
    if stage.integer is not None:
        mask = np.asarray(stage.integer)
        if mask.shape != (x,) or not np.isin(mask, (0, 1)).all():
            raise ValueError(f"first_stage.integer must be a mask of {x} True or False values")
    for g, group in enumerate(problem.groups):
        place = f"groups[{g}]"
        y, (p, random), s = len(group.cost), np.shape(group.random), len(group.probability)
        seen = x if group.columns is None else len(group.columns)
        rows = p if group.rows is None else len(group.row_lower)
        _check_arrays(
            place, group, cost=(y,), lower=(y,), upper=(y,), recourse=(p, y), random=(p, random),
            technology=(p, seen), row_lower=(rows,), row_upper=(rows,), probability=(s,),
            samples=(s, random), offset=(p,), first_stage_cost=(seen,), scenarios=(s,),
            lower_link=(y,), upper_link=(y,), upper_random=(y,), direct=(rows, y),
        )  # fmt: skip
        if (group.probability < 0).any() or group.probability.sum() > 1 + 1e-6:
            raise ValueError(f"{place}.probability must be at least 0 and sum to at most 1")
        _check_columns(place, columns_of(group, x), x)
        _check_links(place, group, stage)
        _check_changes(place, group)


def check_limits(**limits: float | None) -> None:
    for name, value in limits.items():
        if value is not None and math.isnan(value):
            raise ValueError(f"{name} is nan; give a number, or leave it out")


def _check_columns(place: str, columns: Ints, size: int) -> None:
    """The kernels trust these positions."""
    columns = np.asarray(columns)
    is_inside = columns.dtype.kind in "iu" and ((columns >= 0) & (columns < size)).all()
    if not is_inside or len(np.unique(columns)) < len(columns):
        raise ValueError(f"{place}.columns must hold different whole numbers from 0 to {size - 1}")


def checked_start(start: Any, size: int) -> Floats:
    point = np.array(start, dtype=float)
    if point.shape != (size,) or not np.isfinite(point).all():
        raise ValueError(f"start must hold {size} numbers, one for each first-stage column")
    return point


def _check_arrays(place: str, holder: Any, **shapes: tuple[int, ...]) -> None:
    """NumPy would broadcast a wrong shape, and the solvers drop a row that holds a NaN."""
    for name, shape in shapes.items():
        value = getattr(holder, name)
        if value is None:
            continue
        if getattr(value, "shape", None) != shape:
            raise ValueError(f"{place}.{name} must be an array of shape {shape}")
        numbers = sparse.coo_array(value).data if sparse.issparse(value) else value
        no_bound = {"lower": -np.inf, "upper": np.inf}.get(name.removeprefix("row_"), np.nan)
        if (bad := ~np.isfinite(numbers) & (numbers != no_bound)).any():
            raise ValueError(f"{place}.{name} holds {numbers[bad].flat[0]}; give a number")
    # A bound that moves with ξ may start on the wrong side.
    moves = links(getattr(holder, "upper_random", None), len(holder.cost)) >= 0
    for kind, crossed in (
        ("", (holder.lower > holder.upper) & ~moves),
        ("row_", holder.row_lower > holder.row_upper),
    ):
        if crossed.any():
            i = crossed.argmax()
            raise ValueError(f"{place}.{kind}lower[{i}] is above {kind}upper[{i}]")


def _check_links(place: str, group: Recourse, stage: FirstStage) -> None:
    """Moving bounds must never cross, as the scenario LPs do not look for that."""
    below, above, random = (
        links(link, len(group.cost))
        for link in (group.lower_link, group.upper_link, group.upper_random)
    )
    least = stage.lower if group.columns is None else stage.lower[group.columns]
    if max(below.max(initial=-1), above.max(initial=-1)) >= len(least):
        raise ValueError(f"{place}: a link names an x that the group does not see")
    if random.max(initial=-1) >= group.samples.shape[1]:
        raise ValueError(f"{place}.upper_random names a column that samples does not have")
    if any((least[link[link >= 0]] < 0).any() for link in (below, above)):
        raise ValueError(f"{place}: an x that moves a bound needs a lower bound of at least 0")
    if ((random >= 0) & ((group.lower > 0) | (above >= 0))).any():
        raise ValueError(f"{place}: a y with upper_random needs lower ≤ 0 and no upper_link")


def _check_changes(place: str, group: Recourse) -> None:
    """The kernels trust these positions."""
    if group.changes is None:
        return
    start, field, row, column, value = group.changes
    ends = [0, len(value)]
    if len(start) != len(group.probability) + 1 or [start[0], start[-1]] != ends:
        raise ValueError(f"{place}.changes.start must go from 0 to the number of changes")
    if (np.diff(start) < 0).any() or not len(field) == len(row) == len(column) == len(value):
        raise ValueError(f"{place}.changes needs a rising start, and other arrays of one length")
    (inputs, seen), y, rows = group.technology.shape, len(group.cost), len(group.row_lower)
    shapes = np.array(  # by field
        [(1, y), (1, y), (rows, 1), (rows, 1), (inputs, seen), (1, seen), (1, y), (inputs, y)]
    )
    places, known = np.c_[row, column], (field >= 0) & (field < len(shapes))
    inside = ((places >= 0) & (places < shapes[field * known])).all(axis=1)
    if (bad := ~(known & inside) | np.isnan(value)).any():
        raise ValueError(f"{place}.changes: number {bad.argmax()} names no entry, or holds nan")
    _check_changed_bounds(place, group, group.changes)


def _check_changed_bounds(place: str, group: Recourse, changes: Changes) -> None:
    """A bound that moves is left to the certificate."""
    for kind, fields, index in (
        ("", (LOWER, UPPER), changes.column),
        ("row_", (ROW_LOWER, ROW_UPPER), changes.row),
    ):
        own = np.isin(changes.field, fields)
        shared = np.array([getattr(group, f"{kind}lower"), getattr(group, f"{kind}upper")], float)
        codes = changes.owners()[own] * shared.shape[1] + index[own]
        codes, where = np.unique(codes, return_inverse=True)
        scenario, i = np.divmod(codes, max(shared.shape[1], 1))
        bounds = shared[:, i]
        bounds[changes.field[own] - fields[0], where] = changes.value[own]
        if is_plain(group) and (crossed := np.flatnonzero(bounds[0] > bounds[1])).size:
            number, i = numbers_of(group)[scenario[crossed[0]]], i[crossed[0]]
            raise ValueError(
                f"{place}: scenario {number} has {kind}lower[{i}] above {kind}upper[{i}]"
            )

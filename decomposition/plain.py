"""The plain form of a problem, in which files and models state it.

It has one group, whose rows are row_lower ≤ W y + T x + H ξ ≤ row_upper on the whole of x, with
sparse matrices. Scenarios differ only by ξ and by their changes.
"""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from decomposition.problem import (
    COST,
    FIRST_STAGE_COST,
    LOWER,
    RECOURSE,
    ROW_LOWER,
    ROW_UPPER,
    TECHNOLOGY,
    UPPER,
    Changes,
    FirstStage,
    Recourse,
)
from decomposition.program import Program
from decomposition.types import Floats, Ints

CONSTANT = "constant"  # the column, fixed at 1, whose cost is a scenario's own constant


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def split_stages(
    program: Program, rows: int, columns: int, charged: Ints
) -> tuple[FirstStage, Recourse]:
    """The leading rows and columns, and the rest as a group with no scenarios yet.

    The first-stage columns in `charged` have random costs, which the second stage pays.
    """
    late = np.isin(np.arange(len(program.cost)), charged)
    late[columns:] = True
    early = replace(program, cost=np.where(late, 0.0, program.cost))
    first_stage = FirstStage(**vars(early.part(np.arange(rows), np.arange(columns))))
    rest = replace(program, cost=np.where(late, program.cost, 0.0))
    rest = rest.part(np.arange(rows, len(program.row_lower)), np.arange(len(late)))
    return first_stage, group_of(rest, columns)


def group_of(stage: Program, columns: int) -> Recourse:
    """With no scenarios yet, from a second stage whose leading columns are x."""
    return Recourse(
        cost=stage.cost[columns:],
        lower=stage.lower[columns:],
        upper=stage.upper[columns:],
        recourse=stage.matrix[:, columns:],
        technology=stage.matrix[:, :columns],
        random=sparse.csr_array((len(stage.row_lower), 0)),
        row_lower=stage.row_lower,
        row_upper=stage.row_upper,
        probability=np.zeros(0),
        samples=np.zeros((0, 0)),
        first_stage_cost=stage.cost[:columns] if stage.cost[:columns].any() else None,
    )


def stage_of(group: Recourse) -> Program:
    """The reverse of `group_of`: before ξ and any change, and with x free."""
    free = np.full(group.technology.shape[1], np.inf)
    charge = np.zeros(len(free)) if group.first_stage_cost is None else group.first_stage_cost
    return Program(
        cost=np.append(charge, group.cost),
        lower=np.append(-free, group.lower),
        upper=np.append(free, group.upper),
        matrix=sparse.hstack(
            list(map(sparse.csr_array, (group.technology, group.recourse)))
        ).tocsr(),
        row_lower=group.row_lower,
        row_upper=group.row_upper,
    )


def with_stages(group: Recourse, stages: Iterable[Program], probability: Floats) -> Recourse:
    """The group with a scenario for each second stage, of which only the changes are kept."""
    core, size = stage_of(group), group.technology.shape[1]
    found = [np.zeros((5, 0))]  # scenario, field, row, column and value

    def note(*parts: object) -> None:
        found.append(np.array(np.broadcast_arrays(*map(np.asarray, parts)), dtype=float))

    for s, stage in enumerate(stages):
        for field, own, usual in (
            (LOWER, stage.lower, core.lower),
            (UPPER, stage.upper, core.upper),
        ):
            j = np.flatnonzero((own != usual)[size:])
            note(s, field, 0, j, own[size + j])
        for field, own, usual in (
            (ROW_LOWER, stage.row_lower, core.row_lower),
            (ROW_UPPER, stage.row_upper, core.row_upper),
        ):
            i = np.flatnonzero(own != usual)
            note(s, field, i, 0, own[i])
        j = np.flatnonzero(stage.cost != core.cost)
        fields = np.where(j < size, FIRST_STAGE_COST, COST)
        note(s, fields, 0, j - size * (j >= size), stage.cost[j] - core.cost[j])
        more = (stage.matrix - core.matrix).tocoo()
        fields = np.where(more.col < size, TECHNOLOGY, RECOURSE)
        note(s, fields, more.row, more.col - size * (more.col >= size), more.data)
    table, count = np.hstack(found), len(probability)
    owner, fields, row, column = table[:4].astype(np.int64)
    changes = Changes.sorted(count, owner, fields, row, column, table[4]) if len(owner) else None
    return replace(group, probability=probability, samples=np.zeros((count, 0)), changes=changes)


def changed_rows(group: Recourse) -> tuple[Ints, Floats, Floats]:
    """The R rows whose bounds some change replaces, and their lower and upper bounds (S, R)."""
    count = len(group.probability)
    _, field, row, _, value = changes = group.changes or Changes.none(count)
    rows, owner = np.unique(row[np.isin(field, (ROW_LOWER, ROW_UPPER))]), changes.owners()
    lower, upper = (np.tile(1.0 * b[rows], (count, 1)) for b in (group.row_lower, group.row_upper))
    for bounds, own in ((lower, field == ROW_LOWER), (upper, field == ROW_UPPER)):
        bounds[owner[own], rows.searchsorted(row[own])] = value[own]
    return rows, lower, upper


def with_shifts(group: Recourse) -> Recourse:
    """Changes that only move a row's right-hand side become ξ, which the kernels solve faster."""
    if group.changes is None:
        return group
    rows, lower, upper = changed_rows(group)
    side = np.where(np.isfinite(upper), upper, lower)
    moves = np.isfinite(side).all(axis=0)
    rows, side = rows[moves], side[:, moves]
    below, above = lower[:, moves] - side, upper[:, moves] - side
    moves = ((below == below[:1]) & (above == above[:1])).all(axis=0)
    rows, row_lower, row_upper = rows[moves], 1.0 * group.row_lower, 1.0 * group.row_upper
    row_lower[rows], row_upper[rows] = below[0, moves], above[0, moves]
    _, field, row, column, value = group.changes
    kept = ~(np.isin(field, (ROW_LOWER, ROW_UPPER)) & np.isin(row, rows))
    parts = (part[kept] for part in (group.changes.owners(), field, row, column, value))
    return replace(
        group,
        random=sparse.hstack([group.random, shifting(rows, len(row_lower))], format="csr"),
        samples=np.hstack([group.samples, side[:, moves]]),
        row_lower=row_lower,
        row_upper=row_upper,
        changes=Changes.sorted(len(side), *parts) if kept.any() else None,
    )


def shifting(rows: Ints, count: int) -> sparse.csr_array:
    """H (count, len(rows)), for a ξ that holds the right-hand sides of these rows."""
    where = np.asarray(rows, dtype=int), np.arange(len(rows))
    return sparse.csr_array((-np.ones(len(rows)), where), shape=(count, len(rows)))

"""The plain form of a problem, in which files and models state it.

It has one group, whose rows are row_lower ≤ W y + T x + H ξ ≤ row_upper on the whole of x, with
sparse matrices. Scenarios differ only by ξ and by their changes.
"""

from __future__ import annotations

from collections.abc import Container

import numpy as np
from scipy import sparse

from decomposition.problem import Changes, FirstStage, Recourse
from decomposition.program import Program
from decomposition.types import Floats, Ints

CONSTANT = "constant"  # the column, fixed at 1, whose cost is a scenario's own constant


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def changes_of(
    count: int, scenario: Ints, field: Ints, row: Ints, column: Ints, value: Floats
) -> Changes:
    """Of `count` scenarios, from entries in any order."""
    order = np.argsort(scenario, kind="stable")
    start = np.append(0, np.bincount(scenario, minlength=count).cumsum())
    field, row, column = (np.asarray(a, dtype=np.int64)[order] for a in (field, row, column))
    return Changes(start, field, row, column, value[order])


def split_stages(
    program: Program, rows: int, columns: int, charged: Ints
) -> tuple[FirstStage, Recourse]:
    """The leading rows and columns, and the rest as a group with no scenarios yet.

    The first-stage columns in `charged` have random costs, which the second stage pays.
    """
    p, late = program, np.isin(np.arange(columns), charged)
    first_stage = FirstStage(
        cost=np.where(late, 0.0, p.cost[:columns]),
        lower=p.lower[:columns],
        upper=p.upper[:columns],
        matrix=p.matrix[:rows, :columns],
        row_lower=p.row_lower[:rows],
        row_upper=p.row_upper[:rows],
    )
    return first_stage, Recourse(
        cost=p.cost[columns:],
        lower=p.lower[columns:],
        upper=p.upper[columns:],
        recourse=p.matrix[rows:, columns:],
        technology=p.matrix[rows:, :columns],
        random=sparse.csr_array((len(p.row_lower) - rows, 0)),
        row_lower=p.row_lower[rows:],
        row_upper=p.row_upper[rows:],
        probability=np.zeros(0),
        samples=np.zeros((0, 0)),
        first_stage_cost=np.where(late, p.cost[:columns], 0.0) if late.any() else None,
    )

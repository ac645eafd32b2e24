"""A problem with its scenario known first, or replaced by the mean. Both take the plain form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.explicit import first_program, joined, scenario_stage
from decomposition.plain import stage_of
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
    Problem,
    Recourse,
)
from decomposition.program import Program


def with_foresight(problem: Problem) -> Problem:
    """x joins the second stage, so that each scenario's cost is its own optimum."""
    group, first = problem.groups[0], first_program(problem.first_stage)
    (rows, size), changes = first.matrix.shape, group.changes
    whole = joined([first, stage_of(group)], size)
    if changes is not None:
        changes = changes.moved(rows, size, np.arange(size))
        field = np.where(changes.field == TECHNOLOGY, RECOURSE, changes.field)
        changes = changes._replace(field=np.where(field == FIRST_STAGE_COST, COST, field))
    above = sparse.csr_array((rows, group.random.shape[1]))
    group = replace(
        group,
        cost=whole.cost,
        lower=whole.lower,
        upper=whole.upper,
        recourse=whole.matrix,
        technology=sparse.csr_array((len(whole.row_lower), 1)),
        random=sparse.vstack([above, group.random], format="csr"),
        row_lower=whole.row_lower,
        row_upper=whole.row_upper,
        first_stage_cost=None,
        changes=changes,
    )
    zero, none = np.zeros(1), np.zeros(0)
    nothing = FirstStage(zero, zero, zero, sparse.csr_array((0, 1)), none, none)
    return replace(problem, first_stage=nothing, groups=[group], names=None)


def mean_stage(group: Recourse) -> Program:
    """The second stage with every entry at its mean. Some scenario must have a probability."""
    share = group.probability / group.probability.sum()
    _, field, row, column, value = changes = group.changes or Changes.none(len(share))
    weight, bounds = share[changes.owners()], {}
    for kind, name, place in (
        (LOWER, "lower", column),
        (UPPER, "upper", column),
        (ROW_LOWER, "row_lower", row),
        (ROW_UPPER, "row_upper", row),
    ):
        own, usual = (field == kind) & (weight > 0.0), getattr(group, name)
        rest = 1.0 - np.bincount(place[own], weight[own], len(usual))
        changed = np.bincount(place[own], weight[own] * value[own], len(usual))
        bounds[name] = changed + rest * np.where(rest > 1e-12, usual, 0.0)
    adds = field > ROW_UPPER
    start = np.array([0, adds.sum()])
    mean = replace(
        group,
        probability=np.ones(1),
        samples=(share @ group.samples)[None],
        scenarios=None,
        changes=Changes(start, field[adds], row[adds], column[adds], (weight * value)[adds]),
        **bounds,
    )
    return scenario_stage(mean, 0, group.technology.shape[1])


def blend(stages: Sequence[Program], weights: Sequence[float]) -> Program:
    """The weighted mean of programs of one shape, for positive weights."""
    shares = [weight / sum(weights) for weight in weights]
    mean: dict[str, Any] = {
        name: sum(share * vars(stage)[name] for share, stage in zip(shares, stages, strict=True))
        for name in vars(stages[0])
    }
    return Program(**mean)

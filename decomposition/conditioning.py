"""The same problem in numbers that suit a solver's fixed tolerances."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from decomposition.errors import InfeasibleError
from decomposition.problem import COST, FIRST_STAGE_COST, Problem, columns_of, whole_columns
from decomposition.tolerances import INFINITE


def standard_form(problem: Problem) -> Problem:
    """A minimisation with no constant, and with bounds that are just what they stand for."""
    problem = _with_whole_bounds(without_bounds_from(problem, INFINITE))
    if problem.maximise:
        problem = replace(in_unit(problem, -1.0), maximise=False)
    if not problem.constant:
        return problem
    # As a last, fixed column, the constant counts in every method's gap.
    problem = with_columns(problem, cost=[1.0], lower=[problem.constant], upper=[problem.constant])
    return replace(problem, constant=0.0)


def _with_whole_bounds(problem: Problem) -> Problem:
    stage, whole = problem.first_stage, whole_columns(problem)
    lower, upper = np.array([stage.lower, stage.upper], dtype=float)
    lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
    for j in np.flatnonzero(lower > upper).tolist():
        name = problem.names.columns[j] if problem.names else f"x[{j}]"
        raise InfeasibleError(f"no whole number lies between the bounds of {name}")
    return replace(problem, first_stage=replace(stage, lower=lower, upper=upper))


def with_columns(problem: Problem, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Problem:
    """More first-stage columns, last, which no row or group sees."""
    stage = problem.first_stage
    size, nothing = len(stage.cost), np.zeros(np.size(cost))
    beside = sparse.csr_array((len(stage.row_lower), len(nothing)))
    stage = replace(
        stage,
        cost=np.append(stage.cost, cost),
        lower=np.append(stage.lower, lower),
        upper=np.append(stage.upper, upper),
        matrix=sparse.hstack([sparse.csr_array(stage.matrix), beside], format="csr"),
        integer=None if stage.integer is None else np.append(stage.integer, nothing > 0),
        tie_cost=None if stage.tie_cost is None else np.append(stage.tie_cost, nothing),
    )
    groups = [replace(group, columns=columns_of(group, size)) for group in problem.groups]
    return replace(problem, first_stage=stage, groups=groups)


def typical_cost(problem: Problem) -> float:
    """The lower quartile of the first stage's costs, which is seldom a penalty."""
    for costs in ([problem.first_stage.cost], [group.cost for group in problem.groups]):
        sizes = np.abs(np.concatenate([[], *costs]))
        if len(sizes := np.sort(sizes[sizes > 0.0])):
            return float(sizes[len(sizes) // 4])
    return 1.0


def cost_unit(problem: Problem) -> float:
    """A power of two that brings the typical cost to between 1 and 1,000."""
    typical = typical_cost(problem)
    return float(2.0 ** np.round(np.log2(typical / np.clip(typical, 1.0, 1e3))))


def in_unit(problem: Problem, unit: float) -> Problem:
    """Every cost divided by `unit`. A unit of −1 turns profits into costs."""
    groups = []
    for group in problem.groups:
        charge, changes = group.first_stage_cost, group.changes
        if changes is not None:
            divisor = np.where(np.isin(changes.field, (COST, FIRST_STAGE_COST)), unit, 1.0)
            changes = changes._replace(value=changes.value / divisor)
        charge = None if charge is None else charge / unit
        groups.append(
            replace(group, cost=group.cost / unit, first_stage_cost=charge, changes=changes)
        )
    stage = replace(problem.first_stage, cost=problem.first_stage.cost / unit)
    return replace(problem, first_stage=stage, groups=groups, constant=problem.constant / unit)


def without_bounds_from(problem: Problem, size: float) -> Problem:
    """Lower bounds at or below −size, and upper ones at or above it, made infinite."""

    def loosened(holder: Any) -> Any:
        bounds = {}
        for name in ("lower", "upper", "row_lower", "row_upper"):
            values, sign = getattr(holder, name), 1.0 if name.endswith("upper") else -1.0
            bounds[name] = np.where(sign * values >= size, sign * np.inf, values)
        return replace(holder, **bounds)

    groups = [loosened(group) for group in problem.groups]
    return replace(problem, first_stage=loosened(problem.first_stage), groups=groups)

"""The same problem in numbers that suit a solver's fixed tolerances."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.problem import FIRST_STAGE_COST, Problem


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
    """Every cost divided by `unit`."""
    groups = []
    for group in problem.groups:
        charge, changes = group.first_stage_cost, group.changes
        if changes is not None:
            divisor = np.where(changes.field == FIRST_STAGE_COST, unit, 1.0)
            changes = changes._replace(value=changes.value / divisor)
        charge = None if charge is None else charge / unit
        groups.append(
            replace(group, cost=group.cost / unit, first_stage_cost=charge, changes=changes)
        )
    return Problem(replace(problem.first_stage, cost=problem.first_stage.cost / unit), groups)


def without_bounds_from(problem: Problem, size: float) -> Problem:
    """Lower bounds at or below −size, and upper ones at or above it, made infinite."""

    def loosened(holder: Any) -> Any:
        bounds = {}
        for name in ("lower", "upper", "row_lower", "row_upper"):
            values, sign = getattr(holder, name), 1.0 if name.endswith("upper") else -1.0
            bounds[name] = np.where(sign * values >= size, sign * np.inf, values)
        return replace(holder, **bounds)

    return Problem(loosened(problem.first_stage), [loosened(group) for group in problem.groups])

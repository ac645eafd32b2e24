"""Check a solution's rows, and set its cost beside the bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.certificate.bound import Lagrangian
from decomposition.certificate.evidence import Evidence
from decomposition.certificate.scenarios import (
    changes_in,
    column_bounds,
    row_bounds,
)
from decomposition.problem import (
    RECOURSE,
    TECHNOLOGY,
    Problem,
    Recourse,
    columns_of,
    scenario_cost,
)
from decomposition.ranks import Ranks
from decomposition.types import Floats

GAP_TOLERANCE = 1e-7  # relative
_ROW_TOLERANCE = 1e-6  # plus a billionth of the sum of the row's terms
_ROUND_OFF = 1e-13  # of the sum of the sizes of the terms in the bound


@dataclass(frozen=True, eq=False)
class Certificate:
    x: Floats  # within its bounds
    cost: float
    bound: float
    round_off: float  # what the arithmetic alone may put between the two
    broken: str | None  # a row that does not hold

    def fault(self, gap: float) -> str | None:
        """Why the solution is not proven to be within `gap` of the optimum, if it is not."""
        allowed = max(gap, GAP_TOLERANCE) * max(abs(self.cost), 1.0) + self.round_off
        if self.broken is None and not abs(self.cost - self.bound) <= allowed:
            return f"the cost is {self.cost:.10g} but the duals prove {self.bound:.10g}"
        return self.broken


def certify(problem: Problem, evidence: Evidence, ranks: Ranks) -> Certificate:
    """Collective. `problem` holds this rank's scenarios."""
    stage = problem.first_stage
    x = np.clip(evidence.x, stage.lower, stage.upper)
    bound = Lagrangian(len(x))
    cost, broken = ranks.together(lambda: _check_scenarios(problem, evidence, x, bound))
    broken = _first_stage_fault(problem, x) or broken
    totals = ranks.sum([cost, bound.constant, bound.size, bound.dual_size])
    cost, bound.constant, bound.size, bound.dual_size = totals
    bound.slope, bound.slope_size = ranks.sum([bound.slope, bound.slope_size])
    proven = bound.with_first_stage(problem, evidence, x)
    broken = next((fault for fault in ranks.allgather(broken) if fault), None)
    return Certificate(x, float(cost + stage.cost @ x), proven, _ROUND_OFF * bound.size, broken)


def _check_scenarios(
    problem: Problem, evidence: Evidence, x: Floats, bound: Lagrangian
) -> tuple[float, str | None]:
    """The expected cost of this rank's scenarios, and any fault. Adds their duals to `bound`."""
    cost, broken = 0.0, None
    for g, group in enumerate(problem.groups):
        seen, covered = columns_of(group, len(x)), np.zeros(len(group.probability), dtype=bool)
        for run, columns, values in evidence.recourse(g):
            y = np.zeros((len(group.cost), values.shape[1]))
            y[columns], covered[run] = values, True
            its_cost, fault = _second_stage(group, run, x[seen], y)
            cost += its_cost
            broken = broken or (fault and f"groups[{g}] breaks {fault}")
        if not covered.all():
            broken = broken or f"groups[{g}] has no solution in scenario {covered.argmin()}"
        covered[:] = False
        for duals in evidence.recourse_duals(g):
            covered[duals.run] = True
            bound.add_scenarios(group, seen, duals)
        if not covered.all():
            broken = broken or f"groups[{g}] has no duals in scenario {covered.argmin()}"
    return cost, broken


def _broken(level: Floats, size: Floats, lower: Floats, upper: Floats) -> str | None:
    """The worst of the rows (M, n) that are beyond their tolerance."""
    excess = np.nan_to_num(np.maximum(lower - level, level - upper), nan=np.inf)
    beyond = np.where(excess > _ROW_TOLERANCE + 1e-9 * np.nan_to_num(size), excess, 0.0)
    return f"its row {beyond.max(axis=1).argmax()} by {beyond.max():.3g}" if beyond.any() else None


def _first_stage_fault(problem: Problem, x: Floats) -> str | None:
    stage = problem.first_stage
    if not np.isfinite(x).all():
        return "x is not finite"
    level, size = stage.matrix @ x[:, None], abs(stage.matrix) @ np.abs(x[:, None])
    if fault := _broken(level, size, stage.row_lower[:, None], stage.row_upper[:, None]):
        return f"first_stage breaks {fault}"
    for k, family in enumerate(stage.implicit):
        inner = (family.technology @ x[family.columns] + family.offset)[:, None]
        level, size = family.rows.apply(inner), np.abs(inner).max()
        if fault := _broken(level, size, family.row_lower[:, None], family.row_upper[:, None]):
            return f"first_stage.implicit[{k}] breaks {fault}"
    return None


def _second_stage(group: Recourse, run: slice, x: Floats, y: Floats) -> tuple[float, str | None]:
    """The expected cost of y (Y, n), once it is put within its bounds, and any broken row."""
    lower, upper = (bounds.T for bounds in column_bounds(group, run, x))
    if (crossed := (lower > upper).any(axis=1)).any():
        return np.nan, f"the bounds of y[{crossed.argmax()}], which cross"
    y = np.minimum(np.where(y < lower + 1e-9, lower, y), upper)  # a penalty would price round-off

    size = np.zeros((group.recourse.shape[0], 1))
    level = size if group.offset is None else group.offset[:, None]
    for matrix, values in (
        (group.technology, x[:, None]),
        (group.recourse, y),
        (group.random, group.samples[run].T),
    ):
        level, size = level + matrix @ values, size + abs(matrix) @ np.abs(values)
    for field, values in ((RECOURSE, y), (TECHNOLOGY, np.broadcast_to(x, (y.shape[1], len(x))).T)):
        owner, row, column, value = changes_in(group, field, run)
        np.add.at(level, (row, owner), terms := value * values[column, owner])
        np.add.at(size, (row, owner), np.abs(terms))
    if group.rows is not None:
        level, size = group.rows.apply(level), np.max(size, axis=0)
    if group.direct is not None:
        level = level + group.direct @ y
    fault = _broken(level, size, *(bounds.T for bounds in row_bounds(group, run)))
    return float(scenario_cost(group, run, x, y) @ group.probability[run]), fault

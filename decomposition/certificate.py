"""A proof that a solution is optimal, from the problem's own data and nothing of any method's.

The cost is that of a solution that meets every row. The bound is the Lagrangian at the given row
duals: what is left once the rows are priced falls apart by variable, and has a closed form.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from decomposition.problem import Problem, Recourse, columns_of, links, single
from decomposition.ranks import Ranks
from decomposition.tolerances import FAR
from decomposition.types import Floats, Ints

GAP_TOLERANCE = 1e-7  # relative
_ROW_TOLERANCE = 1e-6  # plus a billionth of the sum of the row's terms
_NOISE = 1e-7  # of all the duals, counts among each slope's terms: it bears their round-off
_ROUND_OFF = 1e-13  # of the sum of the sizes of the terms in the bound


@dataclass(frozen=True, eq=False)
class RecourseDuals:
    """Row duals, probability included, for a run of one group's scenarios.

    Scenarios with the same duals per unit of probability share a line of `values`: their sum.
    """

    run: slice
    line: Ints  # (n,) each scenario's line
    rows: Ints  # (m,) the rows that may have a dual
    values: Floats  # (J, m)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A solution and its duals. Each dual is the change in cost for a unit rise in a row's bound.

    The two functions take a group's number, and cover this rank's scenarios of it.
    """

    x: Floats
    row_duals: Floats
    implicit_duals: Sequence[tuple[Ints, Floats]]  # by family: some rows, and their duals
    recourse: Callable[[int], Iterable[tuple[slice, Ints, Floats]]]  # runs, columns, y (columns, n)
    recourse_duals: Callable[[int], Iterable[RecourseDuals]]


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
    bound = _Lagrangian(len(x))
    cost, broken = ranks.together(lambda: _check_scenarios(problem, evidence, x, bound))
    broken = _first_stage_fault(problem, x) or broken
    totals = ranks.sum([cost, bound.constant, bound.size, bound.dual_size])
    cost, bound.constant, bound.size, bound.dual_size = totals
    bound.slope, bound.slope_size = ranks.sum([bound.slope, bound.slope_size])
    proven = bound.with_first_stage(problem, evidence, x)
    broken = next((fault for fault in ranks.allgather(broken) if fault), None)
    return Certificate(x, float(cost + stage.cost @ x), proven, _ROUND_OFF * bound.size, broken)


def _check_scenarios(
    problem: Problem, evidence: Evidence, x: Floats, bound: _Lagrangian
) -> tuple[float, str | None]:
    """The expected cost of this rank's scenarios, and any fault. Adds their duals to `bound`."""
    cost, broken = 0.0, None
    for g, group in enumerate(problem.groups):
        seen, covered = columns_of(group, len(x)), np.zeros(len(group.probability), dtype=bool)
        for run, columns, values in evidence.recourse(g):
            y = np.zeros((len(group.cost), values.shape[1]))
            y[columns], covered[run] = values, True
            for own, part, within in _plain_parts(group, run):
                its_cost, fault = _second_stage(own, part, x[seen], y[:, within])
                cost += its_cost
                broken = broken or (fault and f"groups[{g}] breaks {fault}")
        if not covered.all():
            broken = broken or f"groups[{g}] has no solution in scenario {covered.argmin()}"
        covered[:] = False
        for duals in evidence.recourse_duals(g):
            covered[duals.run] = True
            for own, part, within in _plain_parts(group, duals.run):
                bound.add_scenarios(own, part, seen, duals, duals.line[within])
        if not covered.all():
            broken = broken or f"groups[{g}] has no duals in scenario {covered.argmin()}"
    return cost, broken


def _plain_parts(group: Recourse, run: slice) -> Iterator[tuple[Recourse, slice, slice]]:
    """Groups with no changes, their scenarios that make up the run, and where in it those are."""
    if group.changes is None:
        yield group, run, slice(None)
    else:
        for n, s in enumerate(range(run.start, run.stop)):
            yield single(group, s), slice(0, 1), slice(n, n + 1)


def _broken(level: Floats, size: Floats, lower: Floats, upper: Floats) -> str | None:
    """The worst of the rows (M, n) that are beyond their tolerance."""
    excess = np.nan_to_num(np.maximum(lower[:, None] - level, level - upper[:, None]), nan=np.inf)
    beyond = np.where(excess > _ROW_TOLERANCE + 1e-9 * np.nan_to_num(size), excess, 0.0)
    return f"its row {beyond.max(axis=1).argmax()} by {beyond.max():.3g}" if beyond.any() else None


def _first_stage_fault(problem: Problem, x: Floats) -> str | None:
    stage = problem.first_stage
    if not np.isfinite(x).all():
        return "x is not finite"
    level, size = stage.matrix @ x[:, None], abs(stage.matrix) @ np.abs(x[:, None])
    if fault := _broken(level, size, stage.row_lower, stage.row_upper):
        return f"first_stage breaks {fault}"
    for k, family in enumerate(stage.implicit):
        inner = (family.technology @ x[family.columns] + family.offset)[:, None]
        level, size = family.rows.apply(inner), np.abs(inner).max()
        if fault := _broken(level, size, family.row_lower, family.row_upper):
            return f"first_stage.implicit[{k}] breaks {fault}"
    return None


def _upper_bounds(group: Recourse, samples: Floats) -> tuple[Ints, Floats]:
    """The columns with a random bound, and those bounds (n, columns)."""
    link = links(group.upper_random, len(group.cost))
    columns = np.flatnonzero(link >= 0)
    return columns, np.maximum(group.upper[columns] + samples[:, link[columns]], 0.0)


def _second_stage(group: Recourse, run: slice, x: Floats, y: Floats) -> tuple[float, str | None]:
    """The expected cost of y (Y, n), once it is put within its bounds, and any broken row."""
    samples, probability, padded = group.samples[run], group.probability[run], np.append(x, 0.0)
    lower = group.lower - padded[links(group.lower_link, len(y))]
    upper = group.upper + padded[links(group.upper_link, len(y))]
    random, drawn = _upper_bounds(group, samples)
    upper[random] = drawn.min(axis=0, initial=np.inf)
    if (lower > upper).any():
        return np.nan, f"the bounds of y[{(lower > upper).argmax()}], which cross"
    upper[random] = np.inf
    y = np.clip(y, lower[:, None], upper[:, None])
    y[random] = np.minimum(y[random], drawn.T)
    y = np.where(
        y < lower[:, None] + 1e-9, lower[:, None], y
    )  # round-off that a penalty would price

    level, size = 0.0 if group.offset is None else group.offset[:, None], 0.0
    for matrix, values in (
        (group.recourse, y),
        (group.technology, x[:, None]),
        (group.random, samples.T),
    ):
        level, size = level + matrix @ values, size + abs(matrix) @ np.abs(values)
    if group.rows is not None:
        level, size = group.rows.apply(np.asarray(level)), np.max(size, axis=0)
    if group.direct is not None:
        level = level + group.direct @ y
    charge = 0.0 if group.first_stage_cost is None else group.first_stage_cost @ x
    fault = _broken(np.asarray(level), np.asarray(size), group.row_lower, group.row_upper)
    return float((group.cost @ y + charge) @ probability), fault


class _Lagrangian:
    """constant + slope·x. Each size is the sum of the absolute terms behind its number."""

    def __init__(self, columns: int) -> None:
        self.constant = self.size = self.dual_size = 0.0
        self.slope, self.slope_size = np.zeros((2, columns))

    def add_scenarios(
        self, group: Recourse, run: slice, seen: Ints, duals: RecourseDuals, line: Ints
    ) -> None:
        """Each scenario takes its share, by probability, of its line's duals."""
        used, line = np.unique(line, return_inverse=True)
        probability, samples, rows = group.probability[run], group.samples[run], duals.rows
        weight = np.bincount(line, probability)
        share = np.divide(
            probability, weight[line], where=weight[line] > 0, out=1 / np.bincount(line)[line]
        )
        values = self._rents(duals.values[used], group.row_lower[rows], group.row_upper[rows])
        if group.rows is None:
            inner = np.zeros((len(used), len(group.row_lower)))
            inner[:, rows] = values
        else:
            inner = values @ group.rows.take(rows)

        drawn = (inner @ group.random)[line] * samples * share[:, None]
        self._add(-drawn, -inner * (0.0 if group.offset is None else group.offset))
        self._tilt(seen, -inner.sum(axis=0), group.technology)
        if group.first_stage_cost is not None:
            np.add.at(self.slope, seen, weight.sum() * group.first_stage_cost)

        reduced = weight[:, None] * group.cost - inner @ group.recourse
        size = weight[:, None] * np.abs(group.cost) + np.abs(inner) @ abs(group.recourse)
        if group.direct is not None:
            every = np.zeros((len(used), len(group.row_lower)))
            every[:, rows] = values
            reduced, size = reduced - every @ group.direct, size + np.abs(every) @ abs(group.direct)
        size += _NOISE * np.abs(values).sum(axis=1, keepdims=True)
        random, bounds = _upper_bounds(group, samples)
        self._add(np.minimum(reduced[:, random], 0.0)[line] * bounds * share[:, None])
        upper = np.array(group.upper, dtype=float)
        upper[random] = 0.0
        self._add(_least(reduced, size, group.lower, upper, np.clip(0.0, group.lower, upper)))
        for link, sign in ((group.lower_link, 1.0), (group.upper_link, -1.0)):
            link, gain = links(link, len(upper)), np.maximum(sign * reduced, 0.0).sum(axis=0)
            np.subtract.at(self.slope, seen[link[link >= 0]], gain[link >= 0])
            np.add.at(self.slope_size, seen[link[link >= 0]], gain[link >= 0])

    def with_first_stage(self, problem: Problem, evidence: Evidence, x: Floats) -> float:
        stage = problem.first_stage
        values = self._rents(evidence.row_duals, stage.row_lower, stage.row_upper)
        self._tilt(np.arange(len(x)), -values, stage.matrix)
        for family, (rows, given) in zip(stage.implicit, evidence.implicit_duals, strict=True):
            values = self._rents(given, family.row_lower[rows], family.row_upper[rows])
            inner = values @ family.rows.take(rows)
            self._add(-inner * family.offset)
            self._tilt(family.columns, -inner, family.technology)
        size = self.slope_size + np.abs(stage.cost) + _NOISE * self.dual_size
        self._add(_least(self.slope + stage.cost, size, stage.lower, stage.upper, x))
        return float(self.constant)

    def _rents(self, duals: Floats, lower: Floats, upper: Floats) -> Floats:
        """Add each dual times its bound. Gives the duals, less those that have no bound."""
        bound = np.where(duals > 0.0, lower, upper)
        unfounded = np.isinf(bound) | ((np.abs(bound) > FAR) & (np.abs(duals) < 1e-12))
        duals = np.where(unfounded, 0.0, duals)
        self._add(duals * np.where(unfounded, 0.0, bound))
        self.dual_size += np.abs(duals).sum()
        return duals

    def _tilt(self, columns: Ints, weights: Floats, matrix: Floats) -> None:
        np.add.at(self.slope, columns, weights @ matrix)
        np.add.at(self.slope_size, columns, np.abs(weights) @ abs(matrix))

    def _add(self, *terms: Floats) -> None:
        for term in terms:
            self.constant += term.sum()
            self.size += np.abs(term[np.isfinite(term)]).sum()


def _least(slope: Floats, size: Floats, lower: Floats, upper: Floats, rest: Floats) -> Floats:
    """The least of slope · v within the bounds.

    No dual is exact enough to price a bound that is far away. A slope towards one counts as level
    if it is within 1e-7 of its terms, and v then stays at `rest`.
    """
    best = np.where(slope > 0.0, lower, upper)
    is_level = (np.abs(best - rest) > FAR / 2) & (np.abs(slope) <= 1e-7 * size + 1e-12)
    return slope * np.where(is_level, rest, best)

"""Seeded two-stage problems of mixed scale, and their optima by HiGHS on the extensive form."""

from __future__ import annotations

from dataclasses import replace

import highspy
import numpy as np

from decomposition import FirstStage, Problem, Recourse
from decomposition.problem import (
    FIRST_STAGE_COST,
    RECOURSE,
    ROW_LOWER,
    ROW_UPPER,
    TECHNOLOGY,
    Changes,
)

try:
    from baseline import Program
except ImportError:  # imported from the project's root, as the tests do
    from examples.benchmarks.baseline import Program

FAR = [1e9, 1e20, np.inf]


def random_problem(seed: int | list[int]) -> Problem:
    """Costs from 1e-4 to 1e9, and bounds that are near, 1e9, 1e20 or infinite.

    Rows are of every sense, and only some have a penalty column, so recourse may be incomplete.
    Rows in place of bounds keep the cost from falling without end. A few are infeasible.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 9))
    level = 10 ** rng.uniform(-4, 6)  # of the ordinary costs
    inside = rng.uniform(0, 20, size)  # a decision that most scenarios can live with
    lower, upper, held = _bounds(rng, inside)
    matrix = _matrix(rng, int(rng.integers(0, 4)), size)
    row_lower, row_upper = _sides(rng, matrix @ inside, room=5.0)
    stage = FirstStage(
        cost=_costs(rng, size, level),
        lower=lower,
        upper=upper,
        matrix=np.vstack([matrix, np.eye(size)[held]]),
        row_lower=np.r_[row_lower, inside[held] - 50],
        row_upper=np.r_[row_upper, inside[held] + 50],
    )
    count = int(rng.choice([1, 3, 10, 40, 300], p=[0.1, 0.3, 0.3, 0.25, 0.05]))
    probability = rng.dirichlet(np.ones(count))
    if rng.random() < 0.2:
        probability *= 10 ** (rng.uniform(-6, 0, count) * (rng.random(count) < 0.3))
    pieces = range(int(rng.integers(1, 3)))
    return Problem(stage, [_recourse(rng, inside, level, probability) for _ in pieces])


def larger_problem(seed: int | list[int]) -> Problem:
    """Tens of decisions and sparse rows, in which any of the data may differ between scenarios."""
    rng = np.random.default_rng(seed)
    size, level = int(rng.integers(11, 40)), 10 ** rng.uniform(-2, 4)
    inside = rng.uniform(0, 20, size)
    lower, upper, held = _bounds(rng, inside)
    matrix = _matrix(rng, int(rng.integers(0, 8)), size, 0.3)
    row_lower, row_upper = _sides(rng, matrix @ inside, room=5.0)
    stage = FirstStage(
        cost=_costs(rng, size, level),
        lower=lower,
        upper=upper,
        matrix=np.vstack([matrix, np.eye(size)[held]]),
        row_lower=np.r_[row_lower, inside[held] - 50],
        row_upper=np.r_[row_upper, inside[held] + 50],
    )
    probability = rng.dirichlet(np.ones(rng.choice([2, 10, 40, 320], p=[0.2, 0.4, 0.35, 0.05])))
    shape = int(rng.integers(8, 50)), int(rng.integers(8, 60))
    group = _recourse(rng, inside, level, probability, shape, density=3 / min(shape))
    if rng.random() < 0.6:
        group = replace(group, changes=_changes(rng, group, shape, level))
    return Problem(stage, [group])


def _changes(rng, group, shape, level) -> Changes:
    """None touches the rows that stand in for bounds."""
    counts = rng.integers(0, 12, len(group.probability))
    field = rng.choice(rng.permutation(8)[: rng.choice([1, 3, 8])], counts.sum())
    on_x = np.isin(field, (TECHNOLOGY, FIRST_STAGE_COST))
    row = rng.integers(0, shape[0], len(field))
    column = rng.integers(0, np.where(on_x, group.technology.shape[1], shape[1]))
    looser, drawn = rng.uniform(0, 3, len(field)), rng.normal(0, 1, len(field))
    value = [
        group.lower[column * ~on_x] - looser,
        group.upper[column * ~on_x] + looser,
        group.row_lower[row] - looser,
        group.row_upper[row] + looser,
        *(size * drawn for size in (0.1, level, level, 0.1)),
    ]
    row *= np.isin(field, (ROW_LOWER, ROW_UPPER, TECHNOLOGY, RECOURSE))
    column *= ~np.isin(field, (ROW_LOWER, ROW_UPPER))
    return Changes(np.r_[0, counts.cumsum()], field, row, column, np.choose(field, value))


def _own_data(group: Recourse, s: int) -> list[np.ndarray]:
    """A scenario's arrays, in the order of the fields that may change."""
    names = ["lower", "upper", "row_lower", "row_upper", "technology", "", "cost", "recourse"]
    no_charge = np.zeros(group.technology.shape[1])
    data = [np.array(getattr(group, name, no_charge), dtype=float) for name in names]
    start, *changes = group.changes or Changes.none(s + 1)
    for field, row, column, value in zip(
        *(a[start[s] : start[s + 1]] for a in changes), strict=True
    ):
        place = (row, column) if data[field].ndim == 2 else row + column
        data[field][place] = value if field < TECHNOLOGY else data[field][place] + value
    return data


def _recourse(rng, x, level, probability, shape=None, density=0.7) -> Recourse:
    rows, size = shape or (rng.integers(1, 7 if rng.random() < 0.9 else 45), rng.integers(1, 9))
    inside = rng.uniform(0, 20, size)
    lower, upper, held = _bounds(rng, inside)
    recourse, technology = (_matrix(rng, rows, n, density) for n in (size, len(x)))
    soft = rng.random(rows) < rng.choice([0.7, 1.0])
    row_lower, row_upper = _sides(rng, recourse @ inside + technology @ x, np.where(soft, 2, 15))
    slack = np.diag(rng.uniform(0.5, 1.5, rows))[:, soft]
    penalty = np.minimum(level * 10 ** rng.uniform(0, rng.choice([2, 6, 13]), 2 * soft.sum()), 1e9)
    random = _matrix(rng, rows, 3) * (soft | (row_lower < row_upper))[:, None]

    def padded(matrix):
        return np.vstack([matrix, np.zeros((held.sum(), matrix.shape[1]))])

    own = np.vstack([recourse, np.eye(size)[held]])
    return Recourse(
        cost=np.r_[_costs(rng, size, level), penalty],
        lower=np.r_[lower, np.zeros(len(penalty))],
        upper=np.r_[upper, rng.choice(FAR, len(penalty))],
        recourse=np.hstack([own, padded(slack), padded(-slack)]),
        technology=padded(technology),
        random=padded(random),
        row_lower=np.r_[row_lower, inside[held] - 50],
        row_upper=np.r_[row_upper, inside[held] + 50],
        probability=probability,
        samples=rng.normal(0, 2, (len(probability), 3)),
    )


def _costs(rng, size, level):
    spread = 10 ** rng.uniform(0, rng.choice([1, 3]), size)
    return level * spread * rng.choice([-1, 0, 1], size, p=[0.3, 0.1, 0.6])


def _bounds(rng, inside):
    """Also which variables have a far one."""
    far = rng.random((2, len(inside))) < rng.choice([0.0, 0.3, 1.0])
    lower = np.where(far[0], -rng.choice(FAR, len(inside)), 0.0)
    upper = np.where(far[1], rng.choice(FAR, len(inside)), inside + rng.uniform(0, 30, len(inside)))
    return lower, upper, far.any(axis=0)


def _matrix(rng, rows, columns, density=0.7):
    """Whole numbers make it degenerate."""
    shape = (rows, columns)
    values = rng.integers(-2, 3, shape) if rng.random() < 0.4 else rng.normal(0, 1, shape)
    return values * (rng.random(shape) < density) * 1.0


def _sides(rng, level, room):
    sense, room = rng.integers(0, 4, len(level)), room * rng.random(len(level))
    none = rng.choice(FAR, len(level))
    lower = np.choose(sense, [level - room, -none, level - room, level])
    return lower, np.choose(sense, [none, level + room, level + room, level])


def optimum(problem: Problem) -> float:
    """Infinite if it is infeasible, and NaN if no setting of HiGHS solves it.

    It is for the problems above: their far bounds cannot bind, so it leaves them out.
    """
    stage, lp = problem.first_stage, Program()

    def near(bounds):
        return np.where(np.abs(bounds) > 1e8, np.copysign(np.inf, bounds), bounds)

    scenarios = [
        (weight, group.random @ sample, _own_data(group, s))
        for group in problem.groups
        for s, (weight, sample) in enumerate(zip(group.probability, group.samples, strict=True))
    ]
    cost = stage.cost + sum(weight * data[FIRST_STAGE_COST] for weight, _, data in scenarios)
    x = lp.variables(len(cost), cost, near(stage.lower), near(stage.upper))
    lp.constrain(near(stage.row_lower), near(stage.row_upper), (stage.matrix, x))
    for weight, known, (lower, upper, low, high, technology, _, cost, recourse) in scenarios:
        y = lp.variables(len(cost), weight * cost, near(lower), near(upper))
        lp.constrain(near(low) - known, near(high) - known, (recourse, y), (technology, x))
    cost, lower, upper = map(np.concatenate, zip(*lp.columns, strict=True))

    found = []
    for largest in (1e3, 1e7, 1e11):  # no one scale suits both the penalties and the other costs
        highs, scale = lp.load(), largest / np.abs(cost).max(initial=1e-4)
        highs.changeColsCost(len(cost), np.arange(len(cost)), scale * cost)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return np.inf
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            found.append(float(cost @ np.clip(highs.getSolution().col_value, lower, upper)))
    return min(found, default=np.nan)

"""Each solver of scenario LPs against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from decomposition import Recourse
from decomposition.benders import fallback
from decomposition.benders.active.solver import ActiveSet
from decomposition.benders.batch import STEEP, UNSETTLED, Batch, Cuts, Wanted
from decomposition.benders.graph.solver import SharedBases
from decomposition.benders.warmup import prepare


class OnlyHighs:
    """As if a kernel had failed on every scenario."""

    def __init__(self, group):
        self._group, self._kernel = group, SharedBases(group)

    def solve(self, x, steepest, batch, cuts, wanted):
        unread = Cuts(0 * cuts.cost, 0 * cuts.violation)
        answers = self._kernel.solve(x, steepest, batch, unread, wanted)
        answers.violation[:] = UNSETTLED
        answers.proofs.clear()
        return fallback.settle(self._group, x, steepest, batch, cuts, answers, wanted)


SOLVERS = [SharedBases, lambda group: ActiveSet(group, {}), OnlyHighs]
each_solver = pytest.mark.parametrize("make", SOLVERS, ids=["graph", "active", "highs"])


@pytest.fixture(autouse=True)
def compiled():
    prepare(10**6, 10**6)


def random_group(rng, count=12):
    rows, columns = rng.integers(1, 9), rng.integers(2, 25)
    kind = rng.integers(0, 4, columns)
    return Recourse(
        cost=rng.integers(-3, 4, columns) * 1.0,
        lower=rng.integers(0, 3, columns) * -1.0,
        upper=rng.integers(0, 3, columns) * 1.0,
        recourse=rng.integers(-2, 3, (rows, columns)) * 1.0,  # integers make it degenerate
        technology=rng.normal(0, 1, (rows, 2)),
        random=np.eye(rows, rows + 1),
        row_lower=rng.integers(0, 3, rows) * -1.0,
        row_upper=rng.integers(0, 3, rows) * 1.0,
        probability=np.ones(count),
        samples=rng.normal(0, 4, (count, rows + 1)),
        upper_random=np.where(kind == 0, rows, -1),
        upper_link=np.where(kind == 1, 0, -1),
        lower_link=np.where(kind == 2, 1, -1),
    )


def bounds(group, sample, x):
    upper = np.where(group.upper_random >= 0, np.maximum(group.upper + sample[-1], 0), group.upper)
    return group.lower - x[1] * (group.lower_link >= 0), upper + x[0] * (group.upper_link >= 0)


def optimum(group, sample, x):
    known = group.technology @ x + group.random @ sample
    rows = LinearConstraint(group.recourse, group.row_lower - known, group.row_upper - known)
    found = milp(group.cost, bounds=Bounds(*bounds(group, sample, x)), constraints=rows)
    return found.fun if found.success else np.inf


def solve_each(solver, group, x, steepest, bases=None):
    count = len(group.probability)
    cuts = Cuts.zero(count, len(x))
    batch = Batch(0, group.samples, group.probability, np.arange(count), bases)
    solver.solve(x, steepest, batch, cuts, Wanted.CUTS)
    return solver.solve(x, steepest, batch, Cuts.zero(count, len(x)), Wanted.SOLUTIONS), cuts


@each_solver
@pytest.mark.parametrize("seed", range(15))
def test_values_solutions_and_cuts(make, seed):
    rng = np.random.default_rng(seed)
    group, bases = random_group(rng), None
    solver, points = make(group), rng.uniform(0, 2, (2, 2))
    expected = np.array([[optimum(group, sample, x) for sample in group.samples] for x in points])
    for here, there in ((0, 1), (1, 0)):  # the second pass starts from the first one's bases
        x = points[here]
        answers, cuts = solve_each(solver, group, x, 1e5, bases)
        bases, solved = answers.bases, np.isfinite(expected[here])
        assert (answers.violation == 0).tolist() == solved.tolist()
        assert (answers.violation[~solved] > 0).all()
        assert cuts.cost[solved, -1] == pytest.approx(expected[here, solved], abs=1e-7)
        for s in np.flatnonzero(solved):
            y = np.zeros(len(group.cost))
            y[answers.shown] = answers.y[:, s]
            lower, upper = bounds(group, group.samples[s], x)
            level = group.recourse @ y + group.technology @ x + group.random @ group.samples[s]
            assert group.cost @ y == pytest.approx(expected[here, s], abs=1e-7)
            assert (np.r_[y - lower, upper - y] >= -1e-7).all()
            assert (np.r_[level - group.row_lower, group.row_upper - level] >= -1e-7).all()
        # No cut is above the cost at another point, or cuts that point off if it is feasible.
        step = np.append(points[there] - x, 1.0)
        assert (cuts.cost @ step <= expected[there] + 1e-6).all()
        assert (cuts.violation @ step <= 1e-7)[np.isfinite(expected[there])].all()


def one_row(entry, need, cost=1.0, lower=0.0, upper=1e4):
    """min cost·y with entry·y ≥ need."""
    one = np.ones(1)
    return Recourse(
        cost=cost * one,
        lower=lower * one,
        upper=upper * one,
        recourse=np.array([[entry]]),
        technology=np.zeros((1, 1)),
        random=np.zeros((1, 1)),
        row_lower=need * one,
        row_upper=np.inf * one,
        probability=one,
        samples=np.zeros((1, 1)),
    )


@each_solver
@pytest.mark.parametrize(("need", "verdict"), [(0.005, STEEP), (0.5, 0.49)])
def test_a_dual_stops_at_its_limit(make, need, verdict):
    group = one_row(1e-6, need)  # the dual would be 1e6
    answers, cuts = solve_each(make(group), group, np.zeros(1), 100.0)
    dual = answers.duals.take(answers.line).value.item()
    assert [dual, cuts.cost[0, -1], answers.violation[0]] == pytest.approx(
        [100, 100 * need, verdict]
    )


@each_solver
@pytest.mark.parametrize("cost", [1e-4, 2e6, 3.3e7, 1e9])
def test_round_off_does_not_hide_a_dear_column(make, cost):
    for entry in np.linspace(0.5, 1.5, 23):
        group = one_row(entry, 10.0, cost)
        answers, _ = solve_each(make(group), group, np.zeros(1), 30 * max(cost, 1.0))
        assert answers.y.item() == pytest.approx(10 / entry)


@pytest.mark.parametrize("far", [1e9, 1e20, np.inf])
def test_the_active_set_needs_no_near_bound(far):
    group = one_row(2.0, 3e7, lower=-far, upper=far)
    rising = replace(group, cost=-group.cost, row_lower=-group.row_upper, row_upper=group.row_lower)
    for own in (group, rising):
        answers, _ = solve_each(ActiveSet(own, {}), own, np.zeros(1), 30.0)
        assert answers.y.item() == pytest.approx(1.5e7, rel=1e-14)

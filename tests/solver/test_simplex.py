"""The scenario kernel against SciPy's LP solver."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from decomposition.benders import simplex
from decomposition.benders.warmup import prepare


@pytest.mark.parametrize("seed", range(25))
def test_values_solutions_and_infeasibility(seed):
    prepare(10**6, 10**6)
    rng = np.random.default_rng(seed)
    rows, columns, count = rng.integers(1, 9), rng.integers(2, 25), 12
    matrix = rng.integers(-2, 3, (rows, columns)).astype(float)  # integers make it degenerate
    cost = np.r_[rng.integers(-3, 4, columns), np.zeros(rows)]
    lower = -rng.integers(0, 3, columns + rows).astype(float)
    upper = rng.integers(0, 3, columns + rows).astype(float)
    moving = np.r_[np.where(rng.random(columns) < 0.3, 0, -1), np.full(rows, -1)]
    shift, samples = rng.normal(0, 4, (count, rows)), rng.normal(0, 1, (count, 1))
    program = simplex.Program(matrix, cost, lower, upper, moving, np.inf)
    starts, start = np.ones((1, columns), np.int8), np.zeros(count, np.int32)
    for _ in range(2):  # the second pass starts from the first one's bases
        start, starts, _, value, violation, _, y = simplex.solve_all(
            program, shift, samples, starts, start, np.arange(columns)
        )
        for s in range(count):
            top = np.where(moving >= 0, np.maximum(upper + samples[s], 0), upper)
            expected = milp(
                cost[:columns],
                bounds=Bounds(lower[:columns], top[:columns]),
                constraints=LinearConstraint(
                    matrix, lower[columns:] - shift[s], top[columns:] - shift[s]
                ),
            )
            assert (violation[s] == 0) == expected.success
            if expected.success:
                assert value[s] == pytest.approx(expected.fun, abs=1e-7)
                assert cost[:columns] @ y[:, s] == pytest.approx(expected.fun, abs=1e-7)
                levels = np.r_[y[:, s], matrix @ y[:, s] + shift[s]]
                assert (levels >= lower - 1e-7).all() and (levels <= top + 1e-7).all()
        shift = shift + rng.normal(0, 1, shift.shape)


@pytest.mark.parametrize(("need", "verdict"), [(0.005, simplex.STEEP), (0.5, 0.49)])
def test_a_step_that_is_too_long_is_cut_short(need, verdict):
    # min y with 1e-6·y ≥ need and y ≤ 1e4. The dual would be 1e6, but may move by only 100.
    bounds = np.array([[0.0, need], [1e4, np.inf]])
    program = simplex.Program(
        np.array([[1e-6]]), np.array([1.0, 0]), *bounds, np.full(2, -1), 100.0
    )
    nothing = np.zeros((1, 1))
    _, _, reduced, value, violation, _, _ = simplex.solve_all(
        program, nothing, nothing, np.ones((1, 1), np.int8), np.zeros(1, np.int32), np.arange(0)
    )
    assert [reduced[0, 1], value[0], violation[0]] == pytest.approx([100, 100 * need, verdict])

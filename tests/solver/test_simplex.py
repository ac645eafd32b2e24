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
    program = simplex.Program(matrix, cost, lower, upper, moving)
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

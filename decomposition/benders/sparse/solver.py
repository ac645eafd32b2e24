"""The sparse kernel as a `Solver`."""

from __future__ import annotations

import numpy as np

from decomposition.benders.batch import Answers, Batch, Cuts, Wanted
from decomposition.benders.runs import Found, Scenarios, solve_in_runs
from decomposition.benders.sparse import sweep
from decomposition.benders.sparse.arrays import AT_LOWER, BASIC, model_of, new_factors, new_work
from decomposition.problem import Recourse
from decomposition.types import Floats


class SparseSimplex:
    """For a group that `is_plain`."""

    def __init__(self, group: Recourse) -> None:
        self._height, self._width = group.recourse.shape
        model = model_of(group)
        self._arrays = model, new_factors(model), new_work(model)
        self._cold = np.repeat(np.array([AT_LOWER, BASIC], np.int8), [self._width, self._height])
        self.run_length = max(2**20 // max(len(self._cold), 1), 16)

    def solve(
        self, x: Floats, steepest: float, batch: Batch, cuts: Cuts, wanted: Wanted
    ) -> Answers:
        def kernel(scenarios: Scenarios, found: Found, done: int, lines: int) -> tuple[int, int]:
            return sweep.solve_run(*self._arrays, scenarios, found, done, lines, x, steepest)

        room = (len(batch.cell) + 2) * self._height + 1
        answers = solve_in_runs(kernel, batch, cuts, wanted, self._cold, self._width, room)
        self._cold = answers.bases.states[-1].copy()
        return answers

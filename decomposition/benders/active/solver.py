"""The active-set kernel as a `Solver`."""

from __future__ import annotations

import numpy as np

from decomposition.benders.active import sweep
from decomposition.benders.active.arrays import (
    AT_LOWER,
    BASIC,
    Map,
    model_of,
    new_basis,
    new_map,
    new_work,
)
from decomposition.benders.batch import Answers, Batch, Cuts, Wanted
from decomposition.benders.runs import Found, Scenarios, solve_in_runs
from decomposition.problem import Recourse
from decomposition.steps import Entries, steps_of_product
from decomposition.types import Floats, Ints


class ActiveSet:
    """`maps` is shared among the groups."""

    def __init__(self, group: Recourse, maps: dict[int, Map]) -> None:
        (inputs, columns), rows = group.recourse.shape, len(group.row_lower)
        key = id(group if group.rows is None else group.rows)
        if key not in maps:
            maps[key] = new_map(_steps(group), rows, inputs)
        model = model_of(group)
        self._arrays = model, maps[key], new_basis(columns, rows), new_work(model)
        self._cold = np.repeat(np.array([AT_LOWER, BASIC], np.int8), [columns, rows])
        self._columns = columns
        self.run_length = max(2**22 // len(self._cold), 64)

    def solve(
        self, x: Floats, steepest: float, batch: Batch, cuts: Cuts, wanted: Wanted
    ) -> Answers:
        def kernel(scenarios: Scenarios, found: Found, done: int, lines: int) -> tuple[int, int]:
            return sweep.solve_run(*self._arrays, scenarios, found, done, lines, x, steepest)

        room = 64 * len(batch.cell) + 2 * len(self._arrays[2].rows)
        return solve_in_runs(kernel, batch, cuts, wanted, self._cold, self._columns, room)


def _steps(group: Recourse) -> Entries:
    own: Ints = np.arange(len(group.row_lower), dtype=np.uint32)
    if group.rows is None:
        return Entries(own + np.uint32(len(own)), own, np.ones(len(own)))
    return getattr(group.rows, "steps", None) or steps_of_product(group.rows.take(own))

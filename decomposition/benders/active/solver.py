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
from decomposition.benders.batch import Answers, Bases, Batch, Cuts, DualTable, Wanted
from decomposition.problem import Recourse
from decomposition.progress import seconds_left
from decomposition.steps import Entries, steps_of_product
from decomposition.types import Floats, Ints

_NO_COLUMNS = np.zeros(0, np.int64)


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
        self._columns = np.arange(columns)
        self.run_length = max(2**22 // len(self._cold), 64)

    def solve(
        self, x: Floats, steepest: float, batch: Batch, cuts: Cuts, wanted: Wanted
    ) -> Answers:
        show = wanted is Wanted.SOLUTIONS
        count, cells = len(batch.cell), len(cuts.cost)
        bases = batch.bases or Bases(self._cold[None], np.zeros(count, np.int64))
        scenarios = sweep.Scenarios(
            first=batch.first,
            samples=batch.samples,
            probability=batch.probability,
            cell=batch.cell,
            states=bases.states[bases.of],
            borrow=batch.bases is None,
            line=np.zeros(count, np.int64),
            violation=np.zeros(count),
            y=np.zeros((count, len(self._columns) * show)),
        )
        tables: list[DualTable] = []
        worst, done, room = np.full((2, cells), -1), 0, 64 * count + 2 * len(self._arrays[2].rows)
        while done < count:
            seconds_left()
            table = DualTable(
                np.zeros(2 * count + 1, np.int64), np.empty(room, np.int32), np.empty(room)
            )
            found = sweep.Found(cuts.cost, cuts.violation, worst, table)
            before = sum(known.lines for known in tables)
            done, lines = sweep.solve_run(
                *self._arrays, scenarios, found, done, before, x, steepest
            )
            used = table.start[lines]
            tables.append(
                DualTable(
                    table.start[: lines + 1], table.row[:used].copy(), table.value[:used].copy()
                )
            )
        shown = np.flatnonzero(scenarios.y.any(axis=0)) if show else _NO_COLUMNS
        return Answers(
            duals=DualTable.joined(tables),
            line=scenarios.line,
            violation=scenarios.violation,
            proofs={c: (worst[0, c], worst[1, c]) for c in np.flatnonzero(worst[0] >= 0).tolist()},
            bases=Bases(scenarios.states, np.arange(count)),
            shown=shown,
            y=scenarios.y.T[shown],
        )


def _steps(group: Recourse) -> Entries:
    own: Ints = np.arange(len(group.row_lower), dtype=np.uint32)
    if group.rows is None:
        return Entries(own + np.uint32(len(own)), own, np.ones(len(own)))
    return getattr(group.rows, "steps", None) or steps_of_product(group.rows.take(own))

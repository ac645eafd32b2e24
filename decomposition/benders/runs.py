"""What the kernels that keep a basis for each scenario have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decomposition.benders.batch import Answers, Bases, Batch, Cuts, DualTable, Wanted
from decomposition.progress import seconds_left
from decomposition.types import Floats, Ints

EFFORT = 2e9  # multiply-adds before the caller gets to look at its clock


class Scenarios(NamedTuple):
    """A `Batch`, and the room for its answers."""

    first: int
    samples: Floats  # (n, Ξ)
    probability: Floats  # (n,)
    cell: Ints  # (n,)
    states: Ints  # (n, Y + M)
    borrow: bool  # whether each starts from the basis of the scenario before instead
    line: Ints  # (n,)
    violation: Floats  # (n,)
    y: Floats  # (n, Y) or (n, 0)


class Found(NamedTuple):
    cost: Floats  # as in `Cuts`
    violation: Floats
    worst: Ints  # (2, cells) the scenario behind each feasibility cut, and the line of its ray
    duals: DualTable


# From the scenarios done and the lines written before, to those done and the lines added.
Kernel = Callable[[Scenarios, Found, int, int], tuple[int, int]]


def solve_in_runs(
    kernel: Kernel, batch: Batch, cuts: Cuts, wanted: Wanted, cold: Ints, columns: int, room: int
) -> Answers:
    """`cold` is the states of a first basis, and `room` how many duals one call may write."""
    show, count = wanted is Wanted.SOLUTIONS, len(batch.cell)
    bases = batch.bases or Bases(cold[None], np.zeros(count, np.int64))
    scenarios = Scenarios(
        first=batch.first,
        samples=batch.samples,
        probability=batch.probability,
        cell=batch.cell,
        states=bases.states[bases.of],
        borrow=batch.bases is None,
        line=np.zeros(count, np.int64),
        violation=np.zeros(count),
        y=np.zeros((count, columns * show)),
    )
    tables: list[DualTable] = []
    worst, done = np.full((2, len(cuts.cost)), -1), 0
    while done < count:
        seconds_left()
        start = np.zeros(2 * count + 1, np.int64)
        table = DualTable(start, np.empty(room, np.int32), np.empty(room))
        found = Found(cuts.cost, cuts.violation, worst, table)
        done, lines = kernel(scenarios, found, done, sum(known.lines for known in tables))
        row, value = table.row[: start[lines]].copy(), table.value[: start[lines]].copy()
        tables.append(DualTable(start[: lines + 1], row, value))
    shown = np.flatnonzero(scenarios.y.any(axis=0))
    return Answers(
        duals=DualTable.joined(tables),
        line=scenarios.line,
        violation=scenarios.violation,
        proofs={c: (worst[0, c], worst[1, c]) for c in np.flatnonzero(worst[0] >= 0).tolist()},
        bases=Bases(scenarios.states, np.arange(count)),
        shown=shown,
        y=scenarios.y.T[shown],
    )

"""HiGHS, for a scenario that a kernel could not settle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from decomposition.benders.batch import STEEP, UNSETTLED, Answers, Batch, Cuts, DualTable, Wanted
from decomposition.benders.rows import coefficients, first_rows, worst_rows
from decomposition.errors import UnboundedError
from decomposition.problem import Recourse, links, single
from decomposition.program import Program, Simplex
from decomposition.tolerances import FEASIBLE, INFINITE
from decomposition.types import Floats, Ints


def settle(
    group: Recourse,
    x: Floats,
    steepest: float,
    batch: Batch,
    cuts: Cuts,
    answers: Answers,
    wanted: Wanted,
) -> Answers:
    """Complete the answers and the cuts of a batch."""
    tables, places = [answers.duals], np.r_[: len(x), -1]  # other groups may be wider
    every = np.zeros((len(group.cost) * (wanted is Wanted.SOLUTIONS), len(batch.cell)))
    every[answers.shown] = answers.y
    answers, lines = replace(answers, line=answers.line.copy()), answers.duals.lines
    for n in np.flatnonzero(answers.violation == UNSETTLED).tolist():
        # The master already has the cost on x that the whole group pays.
        own = replace(group, first_stage_cost=np.zeros(len(x)))
        own = own if group.changes is None else single(own, batch.first + n)
        charge = np.asarray(own.first_stage_cost)
        scenario, cell = _Scenario(own, batch.samples[n], x), int(batch.cell[n])
        best = scenario.cheapest(steepest)
        cuts.cost[cell, places] += batch.probability[n] * (best.cut + np.append(charge, charge @ x))
        answers.line[n], answers.violation[n], lines = lines, 0.0, lines + 1
        tables.append(DualTable.of(best.duals[None], best.rows))
        every[:, n] = best.y[: len(every)] if best.stretch <= FEASIBLE else np.nan
        if best.stretch > FEASIBLE:
            least = scenario.solve(np.zeros(len(group.cost)), 1.0)
            answers.violation[n] = least.cut[-1] if least.cut[-1] > FEASIBLE else STEEP
            if answers.violation[n] > cuts.violation[cell, -1]:
                cuts.violation[cell, places] = least.cut
                answers.proofs[cell], lines = (n, lines), lines + 1
                tables.append(DualTable.of(least.duals[None], least.rows))
    return replace(answers, duals=DualTable.joined(tables), shown=np.arange(len(every)), y=every)


@dataclass(frozen=True, eq=False)
class _Optimum:
    y: Floats  # (Y,)
    stretch: float  # the worst violation of a row
    rows: Ints
    duals: Floats  # of those rows
    cut: Floats  # (C + 1,)


class _Scenario:
    """Its rows may be violated at a penalty, and each enters when it is first needed."""

    def __init__(self, group: Recourse, sample: Floats, x: Floats) -> None:
        self._group, count = group, len(group.cost)
        self._link = links(group.lower_link, count), links(group.upper_link, count)
        below, above = (np.append(np.maximum(x, 0.0), 0.0)[link] for link in self._link)
        random = links(group.upper_random, count)
        drawn = np.maximum(group.upper + np.append(sample, 0.0)[random], 0.0)
        self._lower = group.lower - below
        self._upper = np.where(random >= 0, drawn, group.upper + above)
        self._known = group.technology @ x + group.random @ sample
        self._known += 0.0 if group.offset is None else group.offset
        shape = (len(group.row_lower), count)
        self._direct = sparse.csr_array(shape if group.direct is None else group.direct)
        self._rows = first_rows(group.row_lower, group.row_upper, None)

    def cheapest(self, penalty: float) -> _Optimum:
        while True:
            try:
                return self.solve(self._group.cost, penalty)
            except UnboundedError:
                if len(self._rows) < len(self._group.row_lower):
                    self._rows = np.arange(len(self._group.row_lower))
                elif (penalty := 1e3 * penalty) >= INFINITE:
                    raise UnboundedError("a scenario's cost has no lower bound") from None

    def solve(self, cost: Floats, penalty: float) -> _Optimum:
        group, count = self._group, len(cost)
        while True:
            rows = self._rows
            outer = coefficients(group.rows, rows, len(group.row_lower))
            matrix = sparse.csr_array(outer @ group.recourse) + self._direct[rows]
            level, elastic = outer @ self._known, sparse.eye_array(len(rows))
            program = Program(
                cost=np.r_[cost, np.full(2 * len(rows), penalty)],
                lower=np.r_[self._lower, np.zeros(2 * len(rows))],
                upper=np.r_[self._upper, np.full(2 * len(rows), np.inf)],
                matrix=sparse.hstack([matrix, elastic, -elastic], format="csr"),
                row_lower=group.row_lower[rows] - level,
                row_upper=group.row_upper[rows] - level,
            )
            found = Simplex(program).solve()
            y = found.values[:count]
            inner = group.recourse @ y + self._known
            levels = inner if group.rows is None else group.rows.apply(inner[:, None])[:, 0]
            new = worst_rows(levels + self._direct @ y, group.row_lower, group.row_upper, rows)
            if not len(new):
                break
            self._rows = np.concatenate([rows, new])

        reduced = cost - found.duals @ matrix
        slope = -(found.duals @ outer) @ group.technology
        link = np.where(reduced > 0.0, *self._link)
        np.subtract.at(slope, link[link >= 0], np.abs(reduced[link >= 0]))
        stretch = found.values[count:].max(initial=0.0)
        return _Optimum(y, stretch, rows, found.duals, np.append(slope, found.cost))

"""HiGHS on scenario LPs: for those that a kernel could not settle, or for all of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.benders.batch import (
    STEEP,
    UNSETTLED,
    Answers,
    Bases,
    Batch,
    Cuts,
    DualTable,
    Wanted,
)
from decomposition.benders.rows import coefficients, first_rows, worst_rows
from decomposition.errors import UnboundedError
from decomposition.problem import Recourse, links, single
from decomposition.program import Program, Simplex
from decomposition.tolerances import FEASIBLE, INFINITE
from decomposition.types import Floats, Ints


class OnlyHighs:
    """A `Solver` that starts each scenario from its own last basis."""

    run_length = 256

    def __init__(self, group: Recourse) -> None:
        self._group, self._loaded = group, _Loaded()

    def solve(
        self, x: Floats, steepest: float, batch: Batch, cuts: Cuts, wanted: Wanted
    ) -> Answers:
        count, none = len(batch.cell), np.zeros(0, np.int64)
        unsettled = Answers(
            duals=DualTable(np.zeros(1, np.int64), none, np.zeros(0)),
            line=np.zeros(count, np.int64),
            violation=np.full(count, UNSETTLED),
            proofs={},
            bases=Bases(np.zeros((1, 0), np.int8), np.zeros(count, np.int64)),
            shown=none,
            y=np.zeros((0, count)),
        )
        return settle(self._group, x, steepest, batch, cuts, unsettled, wanted, self._loaded)


def settle(
    group: Recourse,
    x: Floats,
    steepest: float,
    batch: Batch,
    cuts: Cuts,
    answers: Answers,
    wanted: Wanted,
    loaded: _Loaded | None = None,
) -> Answers:
    """Complete the answers and the cuts of a batch."""
    tables, places = [answers.duals], np.r_[: len(x), -1]  # other groups may be wider
    every = np.zeros((len(group.cost) * (wanted is Wanted.SOLUTIONS), len(batch.cell)))
    every[answers.shown] = answers.y
    # The master already has the cost on x that the whole group pays.
    group = replace(group, first_stage_cost=np.zeros(len(x)))
    answers, lines = replace(answers, line=answers.line.copy()), answers.duals.lines
    for n in np.flatnonzero(answers.violation == UNSETTLED).tolist():
        own = group if group.changes is None else single(group, batch.first + n)
        charge = np.asarray(own.first_stage_cost)
        scenario = _Scenario(own, batch.samples[n], x, loaded or _Loaded(), batch.first + n)
        best, cell = scenario.cheapest(steepest, batch.probability[n]), int(batch.cell[n])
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


class _Loaded:
    """Some of a group's rows in HiGHS, each with two columns that let it be violated."""

    def __init__(self) -> None:
        self.rows: Ints | None = None
        self.bases: dict[int, Any] = {}  # by scenario
        self._recourse: Any = None

    def load(self, group: Recourse, rows: Ints) -> None:
        if rows is self.rows and group.recourse is self._recourse:
            return
        if rows is not self.rows:
            self.rows, self.bases = rows, {}
        self._recourse, count = group.recourse, len(group.row_lower)
        if group.rows is None:
            self.outer = sparse.eye_array(count, format="csr")[rows]
        else:
            self.outer = coefficients(group.rows, rows, count)
        self.matrix = sparse.csr_array(self.outer @ group.recourse)
        if group.direct is not None:
            self.matrix = self.matrix + sparse.csr_array(group.direct)[rows]
        elastic, width = sparse.eye_array(len(rows)), len(group.cost) + 2 * len(rows)
        program = Program(
            cost=np.zeros(width),
            lower=np.zeros(width),
            upper=np.full(width, np.inf),
            matrix=sparse.hstack([self.matrix, elastic, -elastic], format="csr"),
            row_lower=group.row_lower[rows],
            row_upper=group.row_upper[rows],
        )
        self.simplex = Simplex(program)


class _Scenario:
    """Its rows may be violated at a penalty, and each implicit one enters when first needed."""

    def __init__(
        self, group: Recourse, sample: Floats, x: Floats, loaded: _Loaded, number: int
    ) -> None:
        self._group, self._loaded, self._number, count = group, loaded, number, len(group.cost)
        self._link = links(group.lower_link, count), links(group.upper_link, count)
        below, above = (np.append(np.maximum(x, 0.0), 0.0)[link] for link in self._link)
        random = links(group.upper_random, count)
        drawn = np.maximum(group.upper + np.append(sample, 0.0)[random], 0.0)
        self._lower = group.lower - below
        self._upper = np.where(random >= 0, drawn, group.upper + above)
        self._known = group.technology @ x + group.random @ sample
        self._known += 0.0 if group.offset is None else group.offset
        if loaded.rows is not None:
            self._rows = loaded.rows
        elif group.rows is None:
            self._rows = np.arange(len(group.row_lower))
        else:
            self._rows = first_rows(group.row_lower, group.row_upper, None)

    def cheapest(self, penalty: float, probability: float) -> _Optimum:
        while True:
            try:
                return self.solve(self._group.cost, penalty)
            except UnboundedError:
                if len(self._rows) < len(self._group.row_lower):
                    self._rows = np.arange(len(self._group.row_lower))
                elif not probability:  # it need only be feasible
                    return self.solve(0.0 * self._group.cost, penalty)
                elif (penalty := 1e3 * penalty) >= INFINITE:
                    raise UnboundedError("a scenario's cost has no lower bound") from None

    def solve(self, cost: Floats, penalty: float) -> _Optimum:
        group, loaded, count = self._group, self._loaded, len(cost)
        while True:
            rows = self._rows
            loaded.load(group, rows)
            simplex, level = loaded.simplex, loaded.outer @ self._known
            simplex.set_costs(np.concatenate([cost, np.full(2 * len(rows), penalty)]))
            simplex.set_bounds(self._lower, self._upper)
            simplex.set_row_bounds(group.row_lower[rows] - level, group.row_upper[rows] - level)
            if self._number in loaded.bases:
                simplex.basis = loaded.bases[self._number]
            found = simplex.solve()
            y, loaded.bases[self._number] = found.values[:count], simplex.basis
            if group.rows is None:
                break
            levels = group.rows.apply((group.recourse @ y + self._known)[:, None])[:, 0]
            levels = levels if group.direct is None else levels + group.direct @ y
            new = worst_rows(levels, group.row_lower, group.row_upper, rows)
            if not len(new):
                break
            self._rows = np.concatenate([rows, new])

        reduced = cost - found.duals @ loaded.matrix
        slope = -(found.duals @ loaded.outer) @ group.technology
        link = np.where(reduced > 0.0, *self._link)
        np.subtract.at(slope, link[link >= 0], np.abs(reduced[link >= 0]))
        stretch = found.values[count:].max(initial=0.0)
        return _Optimum(y, stretch, rows, found.duals, np.append(slope, found.cost))

"""Kernels that solve a run of one group's scenarios, and turn their duals into cuts."""

from __future__ import annotations

import numpy as np

from decomposition.benders.batch import STEEP, UNSETTLED, DualTable
from decomposition.benders.runs import EFFORT, Found, Scenarios
from decomposition.benders.sparse import simplex
from decomposition.benders.sparse.arrays import AT_LOWER, BASIC, OVER, Factors, Model, Work
from decomposition.compiled import compiled, inlined, inner
from decomposition.problem import (
    COST,
    FIRST_STAGE_COST,
    LOWER,
    RECOURSE,
    ROW_LOWER,
    ROW_UPPER,
    TECHNOLOGY,
    UPPER,
)
from decomposition.tolerances import FEASIBLE, INFINITE
from decomposition.types import Floats, Ints


@compiled
def solve_run(
    model: Model,
    factors: Factors,
    work: Work,
    scenarios: Scenarios,
    found: Found,
    done: int,
    lines_before: int,
    x: Floats,
    penalty: float,
) -> tuple[int, int]:
    """Go on until room or effort runs out. Gives the scenarios done and the lines written."""
    effort, lines, table, height = 0.0, 0, found.duals, len(work.head)
    for n in range(done, len(scenarios.cell)):
        if effort > EFFORT or table.start[lines] + 2 * height > len(table.row):
            return n, lines
        s, cell, weight = scenarios.first + n, scenarios.cell[n], scenarios.probability[n]
        _load(model, work, scenarios.samples[n], x, s)
        _set_penalty(model, height, penalty)
        _restore(work, scenarios.states[max(n - 1, 0) if scenarios.borrow else n])
        settled, pivots = simplex.solve(model, factors, work, 1.0)
        effort += (pivots + 10.0) * (len(model.cost) + 4 * factors.size[2])
        if not settled:
            scenarios.violation[n] = UNSETTLED
            _unload(model, work, s)
            continue

        _store(work, scenarios.states[n])
        stretched = _stretch(work) > FEASIBLE
        for j in range(scenarios.y.shape[1]):
            scenarios.y[n, j] = np.nan if stretched else _tidied(model, work, j)
        value = _first_stage_cost(model, x, s, weight, found.cost[cell])
        for j in range(work.width[0]):
            value += model.cost[j] * work.value[j]
        _add_cut(model, work, s, weight, value, found.cost[cell])
        scenarios.line[n] = lines_before + lines
        lines = _keep_duals(work, table, lines)
        if stretched:
            _set_penalty(model, height, 1.0)
            violation = _stretch(work) if simplex.solve(model, factors, work, 0.0)[0] else 0.0
            scenarios.violation[n] = violation if violation > FEASIBLE else STEEP
            if violation > max(found.violation[cell, -1], FEASIBLE):
                for c in range(found.violation.shape[1]):
                    found.violation[cell, c] = 0.0
                _add_cut(model, work, s, 1.0, violation, found.violation[cell])
                found.worst[0, cell], found.worst[1, cell] = n, lines_before + lines
                lines = _keep_duals(work, table, lines)
        _unload(model, work, s)
    return len(scenarios.cell), lines


@inner
def _load(model: Model, work: Work, sample: Floats, x: Floats, s: int) -> None:
    """Set a scenario's right-hand side, and make its changes."""
    known, technology, random = work.known, model.technology, model.random
    for i in range(len(known)):
        known[i] = model.offset[i]
    for n in range(len(technology.value)):
        known[technology.row[n]] += technology.value[n] * x[technology.column[n]]
    for n in range(len(random.value)):
        known[random.row[n]] += random.value[n] * sample[random.column[n]]
    start, field, row, column, value = model.changes
    for n in range(start[s], start[s + 1]):
        if field[n] == TECHNOLOGY:
            known[row[n]] += value[n] * x[column[n]]
        elif field[n] != FIRST_STAGE_COST:
            values, place = _changed(model, n)
            work.replaced[n - start[s]] = values[place]
            if field[n] == COST or field[n] == RECOURSE:
                values[place] += value[n]
            else:
                bound = value[n] if abs(value[n]) < INFINITE else value[n] * np.inf
                values[place] = bound if field[n] == LOWER or field[n] == UPPER else -bound
            if field[n] == RECOURSE:
                model.rows.value[model.places[1, n]] = values[place]


@inner
def _unload(model: Model, work: Work, s: int) -> None:
    start, field = model.changes.start, model.changes.field
    for n in range(start[s + 1] - 1, start[s] - 1, -1):
        if field[n] != TECHNOLOGY and field[n] != FIRST_STAGE_COST:
            values, place = _changed(model, n)
            values[place] = work.replaced[n - start[s]]
            if field[n] == RECOURSE:
                model.rows.value[model.places[1, n]] = values[place]


@inlined
def _changed(model: Model, n: int) -> tuple[Floats, int]:
    """The array that a change goes into, and where. A slack is its row's level, negated."""
    _, field, row, column, _ = model.changes
    if field[n] == ROW_LOWER or field[n] == ROW_UPPER:
        slack = len(model.cost) - 3 * len(model.offset) + row[n]
        return model.upper if field[n] == ROW_LOWER else model.lower, slack
    if field[n] == LOWER or field[n] == UPPER:
        return model.lower if field[n] == LOWER else model.upper, column[n]
    if field[n] == COST:
        return model.cost, column[n]
    return model.columns.value, int(model.places[0, n])


@inner
def _set_penalty(model: Model, height: int, penalty: float) -> None:
    if height and model.cost[-1] != penalty:
        for j in range(len(model.cost) - 2 * height, len(model.cost)):
            model.cost[j] = penalty


@inner
def _restore(work: Work, stored: Ints) -> None:
    height, state = len(work.head), work.state
    for j in range(len(stored), work.width[0]):
        state[j], work.value[j] = AT_LOWER, 0.0
    for j in range(len(stored)):
        state[j] = stored[j]
    work.width[0] = len(stored)
    for j in range(len(stored) - height, len(stored)):
        if stored[j] >= OVER:
            state[j], state[j + (1 if stored[j] == OVER else 2) * height] = AT_LOWER, BASIC
            work.width[0] = len(state)


@inner
def _store(work: Work, stored: Ints) -> None:
    height = len(work.head)
    for j in range(len(stored)):
        stored[j] = work.state[j]
    for j in range(len(stored), work.width[0]):
        if work.state[j] == BASIC:
            kind = (j - len(stored)) // height
            stored[j - (1 + kind) * height] = OVER + kind


@inner
def _stretch(work: Work) -> float:
    """The sum of the elastic variables."""
    total = 0.0
    for j in range(len(work.value) - 2 * len(work.head), work.width[0]):
        total += work.value[j]
    return total


@inlined
def _tidied(model: Model, work: Work, j: int) -> float:
    """Round-off next to a bound would be costly on a column with a large penalty."""
    value = work.value[j]
    if value < model.lower[j] + 1e-10:
        return model.lower[j]
    return model.upper[j] if value > model.upper[j] - 1e-10 else value


@inner
def _first_stage_cost(model: Model, x: Floats, s: int, weight: float, cut: Floats) -> float:
    """What the scenario's changes charge for x. Adds its slope to the cut."""
    (start, field, _, column, value), total = model.changes, 0.0
    for n in range(start[s], start[s + 1]):
        if field[n] == FIRST_STAGE_COST:
            total += value[n] * x[column[n]]
            cut[column[n]] += weight * value[n]
    return total


@inner
def _add_cut(model: Model, work: Work, s: int, weight: float, value: float, cut: Floats) -> None:
    technology, duals = model.technology, work.duals
    cut[-1] += weight * value
    for n in range(len(technology.value)):
        cut[technology.column[n]] -= weight * technology.value[n] * duals[technology.row[n]]
    start, field, row, column, change = model.changes
    for n in range(start[s], start[s + 1]):
        if field[n] == TECHNOLOGY:
            cut[column[n]] -= weight * change[n] * duals[row[n]]


@inner
def _keep_duals(work: Work, table: DualTable, lines: int) -> int:
    used = table.start[lines]
    for i in range(len(work.duals)):
        table.row[used], table.value[used] = i, work.duals[i]
        used += work.duals[i] != 0.0
    table.start[lines + 1] = used
    return lines + 1

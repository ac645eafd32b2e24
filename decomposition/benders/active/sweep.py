"""Kernels that solve a run of one group's scenarios, and turn their duals into cuts."""

from __future__ import annotations

import numpy as np

from decomposition.benders.active import simplex
from decomposition.benders.active.arrays import AT_LOWER, BASIC, Basis, Map, Model, Work
from decomposition.benders.batch import STEEP, UNSETTLED, DualTable
from decomposition.benders.runs import EFFORT, Found, Scenarios
from decomposition.compiled import compiled, inlined, inner
from decomposition.problem import FIRST_STAGE_COST, LOWER, ROW_LOWER, ROW_UPPER, TECHNOLOGY, UPPER
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats, Ints


@compiled
def solve_run(
    model: Model,
    rows: Map,
    basis: Basis,
    work: Work,
    scenarios: Scenarios,
    found: Found,
    done: int,
    lines_before: int,
    x: Floats,
    penalty: float,
) -> tuple[int, int]:
    """Go on until room or effort runs out. Gives the scenarios done and the lines written."""
    effort, lines, table = 0.0, 0, found.duals
    for n in range(done, len(scenarios.cell)):
        if effort > EFFORT or table.start[lines] + 2 * len(basis.rows) > len(table.row):
            return n, lines
        s, cell, weight = scenarios.first + n, scenarios.cell[n], scenarios.probability[n]
        _load(model, work, scenarios.samples[n], x, s)
        if scenarios.borrow:
            _borrow(model, scenarios.states[max(n - 1, 0)], scenarios.states[n], s)
        settled, pivots = simplex.solve(model, rows, basis, work, scenarios.states[n], penalty)
        effort += (pivots + 3.0) * (len(work.known) * basis.size[0] + 20 * len(work.cost))
        if not settled:
            scenarios.violation[n] = UNSETTLED
            continue

        value = _first_stage_cost(model, x, s, weight, found.cost[cell])
        for m in range(simplex.list_rows(basis, work)):
            value += work.cost[work.listed[m]] * work.value[work.listed[m]]
        _add_cut(model, work, s, weight, value, found.cost[cell])
        scenarios.line[n] = lines_before + lines
        lines = _keep_duals(basis, work, table, lines)
        stretched = simplex.stretch(basis, work) > FEASIBLE
        for j in range(scenarios.y.shape[1]):
            scenarios.y[n, j] = np.nan if stretched else _tidied(work, j)
        if not stretched:
            continue

        violation = _proven_violation(model, rows, basis, work)
        scenarios.violation[n] = violation if violation > FEASIBLE else STEEP
        if violation > max(found.violation[cell, -1], FEASIBLE):
            for c in range(found.violation.shape[1]):
                found.violation[cell, c] = 0.0
            _add_cut(model, work, s, 1.0, violation, found.violation[cell])
            found.worst[0, cell], found.worst[1, cell] = n, lines_before + lines
            lines = _keep_duals(basis, work, table, lines)
    return len(scenarios.cell), lines


@inner
def _load(model: Model, work: Work, sample: Floats, x: Floats, s: int) -> None:
    """Set a scenario's bounds and right-hand side, and list the columns that can matter."""
    width, lower, upper, known = len(model.cost), work.lower, work.upper, work.known
    for j in range(model.bounds.shape[1]):
        lower[j] = model.bounds[0, j]
    for j in range(model.bounds.shape[1]):
        upper[j] = model.bounds[1, j]
    moved, by, sign = model.links
    for n in range(len(sign)):
        if sign[n] < 0.0:
            lower[moved[n]] -= max(x[by[n]], 0.0)
        else:
            upper[moved[n]] += max(x[by[n]], 0.0)
    moved, by, _ = model.upper_random
    for n in range(len(moved)):
        upper[moved[n]] = max(upper[moved[n]] + sample[by[n]], 0.0)
    for j in range(width):
        work.pinned[0, j] = False
    for j in range(width):
        work.pinned[1, j] = False
    for p in range(len(known)):
        known[p] = model.offset[p]
    for n in range(len(model.technology.value)):
        known[model.technology.row[n]] += model.technology.value[n] * x[model.technology.column[n]]
    for n in range(len(model.random.value)):
        known[model.random.row[n]] += model.random.value[n] * sample[model.random.column[n]]
    start, field, row, column, value = model.changes
    for n in range(start[s], start[s + 1]):
        if field[n] == LOWER:
            lower[column[n]], work.pinned[0, column[n]] = value[n], True
        elif field[n] == UPPER:
            upper[column[n]], work.pinned[1, column[n]] = value[n], True
        elif field[n] == ROW_LOWER:
            lower[width + row[n]] = value[n]
        elif field[n] == ROW_UPPER:
            upper[width + row[n]] = value[n]
        elif field[n] == TECHNOLOGY:
            known[row[n]] += value[n] * x[column[n]]
    count = len(model.plain)
    for j in model.others:
        work.listed[count], work.value[j], work.side[j] = j, 0.0, 0.0
        count += lower[j] != 0.0 or upper[j] != 0.0 or model.is_linked[j]
    work.columns[0] = count


@inner
def _borrow(model: Model, before: Ints, stored: Ints, s: int) -> None:
    """Take the basis of the scenario before, less what its changes put there, plus our own.

    A column that a change sets free is likely to be basic, and a row that one binds to be active.
    """
    width, (start, field, row, column, value) = len(model.cost), model.changes
    for j in range(len(stored)):
        stored[j] = before[j]
    for n in range(start[max(s - 1, 0)], start[s + 1]):
        own = n >= start[s]
        if field[n] == UPPER and value[n] == np.inf:
            stored[column[n]] = BASIC if own else AT_LOWER
        elif field[n] == ROW_UPPER:
            stored[width + row[n]] = AT_LOWER if own else BASIC


@inlined
def _tidied(work: Work, j: int) -> float:
    """Round-off next to a bound would be costly on a column with a large penalty."""
    value = work.value[j]
    if value < work.lower[j] + 1e-10:
        return work.lower[j]
    return work.upper[j] if value > work.upper[j] - 1e-10 else value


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
    technology, prices = model.technology, work.prices
    cut[-1] += weight * value
    moved, by, sign = model.links
    for n in range(len(sign)):
        if not work.pinned[int(sign[n] > 0.0), moved[n]]:
            cut[by[n]] += weight * min(sign[n] * work.reduced[moved[n]], 0.0)
    for n in range(len(technology.value)):
        cut[technology.column[n]] -= weight * technology.value[n] * prices[technology.row[n]]
    start, field, row, column, change = model.changes
    for n in range(start[s], start[s + 1]):
        if field[n] == TECHNOLOGY:
            cut[column[n]] -= weight * change[n] * prices[row[n]]


@inner
def _keep_duals(basis: Basis, work: Work, table: DualTable, lines: int) -> int:
    used = table.start[lines]
    for a in range(basis.size[0]):
        table.row[used + a] = basis.rows[a]
        table.value[used + a] = work.prices[len(work.known) + basis.rows[a]]
    table.start[lines + 1] = used + basis.size[0]
    return lines + 1


@inner
def _proven_violation(model: Model, rows: Map, basis: Basis, work: Work) -> float:
    """Price the elastic variables alone. By Farkas's lemma, a positive bound is a proof."""
    simplex.set_costs(model, basis, work, 0.0, 1.0, False)
    simplex.price(model, rows, basis, work)
    bound, first_elastic = 0.0, model.bounds.shape[1]
    for p in range(len(work.known)):
        bound -= work.prices[p] * work.known[p]
    for m in range(simplex.list_rows(basis, work)):
        j = work.listed[m]
        if j < first_elastic:
            pull = work.reduced[j]
            best = work.lower[j] if pull > 0.0 else work.upper[j]
            bound += pull * (best if abs(pull) > 1e-12 else work.value[j])
    return bound

"""A dual simplex on the active rows of one scenario.

Each round prices the basis afresh and pivots until it is feasible. So a round with no pivot is a
check of the answer, and nothing is trusted that has not passed one.

A variable whose cost pulls it to a far or infinite bound stops `reach` away. The reach grows if
the optimum is still held there.
"""

from __future__ import annotations

import numpy as np

from decomposition.benders.active import basis as factor
from decomposition.benders.active import ratio
from decomposition.benders.active.arrays import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    IDLE,
    Basis,
    Map,
    Model,
    Work,
)
from decomposition.compiled import inlined, inner
from decomposition.tolerances import FAR, FEASIBLE, INFINITE
from decomposition.types import Floats, Ints

_ROUNDS = 40


@inner
def solve(
    model: Model, rows: Map, basis: Basis, work: Work, stored: Ints, penalty: float
) -> tuple[bool, int]:
    """From the stored basis to an optimal one. Gives whether it was found, and the pivots."""
    reach, pivots, stalls, noisy, renew = FAR, 0, 0, False, True
    for turn in range(_ROUNDS):
        if renew or basis.size[1] >= factor.WORN:
            if turn:
                factor.store(basis, work, stored)
                factor.clear(basis)
            factor.restore(model, rows, basis, work, stored)
        set_costs(model, basis, work, 1.0, penalty, noisy)
        tolerance, renew = price(model, rows, basis, work)
        if renew and basis.size[1]:
            continue
        held = _place(model, basis, work, tolerance, reach)
        made, feasible = _iterate(model, rows, basis, work, tolerance, reach, penalty, stalls)
        pivots += made
        if not feasible and (basis.size[1] < factor.WORN or not made):
            stalls, noisy, renew = stalls + 1, True, True  # noise in the costs ends a cycle
            if stalls > 3:
                break
        elif noisy:
            noisy = not feasible
        elif held and not made:
            reach, penalty = 1e3 * reach, penalty * (1e3 if stretch(basis, work) > 0.0 else 1.0)
            if reach > INFINITE:
                break
        elif not made:
            factor.store(basis, work, stored)
            return not renew, pivots
    factor.clear(basis)
    return False, pivots


@inner
def stretch(basis: Basis, work: Work) -> float:
    """The largest elastic variable."""
    first, largest = len(work.cost) - 2 * len(basis.active), 0.0
    for b in range(basis.size[0]):
        if basis.head[b] >= first:
            largest = max(largest, work.value[basis.head[b]])
    return largest


@inner
def set_costs(
    model: Model, basis: Basis, work: Work, weight: float, penalty: float, noisy: bool
) -> None:
    width, height = len(model.cost), len(basis.active)
    for j in range(width):
        work.cost[j] = weight * model.cost[j]
    for a in range(basis.size[0]):
        level = width + basis.rows[a]
        work.cost[level + height] = work.cost[level + 2 * height] = penalty
    if noisy:
        for j in range(width):
            noise = 1e-6 * (1.0 + (0.6180339887 * j) % 1.0) * (1.0 + abs(work.cost[j]))
            if work.state[j] == AT_LOWER or work.state[j] == AT_UPPER:
                work.cost[j] += noise if work.state[j] == AT_LOWER else -noise


@inner
def list_rows(basis: Basis, work: Work) -> int:
    """List the active rows' variables after the columns, and give the length of the whole."""
    height, listed = len(basis.active), work.columns[0]
    width = len(work.cost) - 3 * height
    for a in range(basis.size[0]):
        for kind in range(3):
            work.listed[listed] = width + kind * height + basis.rows[a]
            listed += 1
    return listed


@inlined
def _reduced_cost(model: Model, work: Work, variable: int) -> float:
    cost = work.cost[variable]
    for n in range(model.start[variable], model.start[variable + 1]):
        cost -= model.entry[n] * work.prices[model.slot[n]]
    return cost


@inner
def price(model: Model, rows: Map, basis: Basis, work: Work) -> tuple[float, bool]:
    """Set the duals and reduced costs. Gives their tolerance, and whether they miss it."""
    size, duals, error = basis.size[0], basis.column, basis.scratch
    for b in range(size):
        duals[b], error[b] = 0.0, work.cost[basis.head[b]]
    tolerance = worst = 0.0
    for _ in range(4):  # iterative refinement
        for b in range(size):
            for a in range(size):
                duals[a] += error[b] * basis.inverse[b, a]
        factor.carry_back(rows, basis, duals, work.prices)
        tolerance, worst = 1e-10, 0.0
        for b in range(size):
            error[b] = _reduced_cost(model, work, basis.head[b])
            tolerance += 1e-15 * (abs(duals[b]) + abs(work.cost[basis.head[b]]))
            worst = max(worst, abs(error[b]))
        if worst <= tolerance:
            break
    for m in range(list_rows(basis, work)):
        j = work.listed[m]
        work.reduced[j] = 0.0 if work.state[j] == BASIC else _reduced_cost(model, work, j)
    return tolerance, not worst <= 10 * tolerance


@inner
def _place(model: Model, basis: Basis, work: Work, tolerance: float, reach: float) -> bool:
    """Put each nonbasic variable where its reduced cost asks. True if the reach holds one back."""
    inputs, total, held = len(work.known), work.total, False
    for p in range(inputs):
        total[p] = work.known[p]
    for i in range(len(basis.active)):
        total[inputs + i] = 0.0
    for b in range(basis.size[0]):
        work.value[basis.head[b]] = 0.0
    for m in range(list_rows(basis, work)):
        j = work.listed[m]
        state, lower, upper, pull = work.state[j], work.lower[j], work.upper[j], work.reduced[j]
        if state == BASIC:
            work.side[j] = 0.0
            continue
        anchor = min(max(0.0, lower), upper)
        low, high = lower >= anchor - reach, upper <= anchor + reach
        if abs(pull) > 10 * tolerance:
            state = AT_LOWER if pull > 0.0 else AT_UPPER
        elif not (low if state == AT_LOWER else high and state == AT_UPPER):
            state = AT_LOWER if low else AT_UPPER if high else IDLE
        value = anchor
        if state == AT_LOWER:
            value, held = max(lower, anchor - reach), held or not low
        elif state == AT_UPPER:
            value, held = min(upper, anchor + reach), held or not high
        ratio.set_state(work, j, state)
        work.value[j] = value
        if value != 0.0:
            for n in range(model.start[j], model.start[j + 1]):
                total[model.slot[n]] += value * model.entry[n]
    return held


@inner
def _settle(model: Model, rows: Map, basis: Basis, work: Work) -> None:
    """Move the basic variables so that the active rows hold."""
    for a in range(basis.size[0]):
        basis.scratch[a] = factor.level_of(rows, basis.rows[a], work.total)
    factor.times_inverse(basis, basis.scratch, basis.column)
    for b in range(basis.size[0]):
        ratio.move(model, work, basis.head[b], work.value[basis.head[b]] - basis.column[b])


@inner
def _worst_basic(basis: Basis, work: Work, stalls: int) -> tuple[int, float]:
    """By steepest edge. A dear variable gets less room, since its error shows in the cost."""
    place, best, room = -1, 0.0, 1e-6 * 100.0**stalls
    for b in range(basis.size[0]):
        j = basis.head[b]
        excess = max(work.lower[j] - work.value[j], work.value[j] - work.upper[j])
        if excess > 1e-8 or (excess > 1e-13 and excess * abs(work.cost[j]) > room):
            length = 0.0
            for a in range(basis.size[0]):
                length += basis.inverse[b, a] * basis.inverse[b, a]
            if excess * excess > best * length:
                place, best = b, excess * excess / length
    return place, best


@inner
def _worst_row(levels: Floats, basis: Basis, work: Work) -> tuple[int, float, float]:
    """The inactive row that is most violated, by how much, and the active rows' worst error."""
    width = len(work.cost) - 3 * len(basis.active)
    lower, upper, row, worst, error = work.lower[width:], work.upper[width:], -1, FEASIBLE, 0.0
    for i in range(len(basis.active)):
        excess = max(lower[i] - levels[i], levels[i] - upper[i])
        if excess > worst and not basis.active[i]:
            row, worst = i, excess
    for a in range(basis.size[0]):
        miss = abs(levels[basis.rows[a]]) - 1e-15 * abs(work.value[width + basis.rows[a]])
        error = max(error, miss) if miss < np.inf else np.inf
    return row, worst, error


@inner
def _iterate(
    model: Model,
    rows: Map,
    basis: Basis,
    work: Work,
    tolerance: float,
    reach: float,
    penalty: float,
    stalls: int,
) -> tuple[int, bool]:
    """Pivot until the basis is feasible, or worn, or stuck. Gives the pivots, and if feasible."""
    width, height, inputs = len(model.cost), len(basis.active), len(work.known)
    levels, made, refined = rows.tape[inputs:], 0, 0
    while made < 100 + 10 * basis.size[0] and basis.size[0] < len(basis.rows):
        _settle(model, rows, basis, work)
        place, score = _worst_basic(basis, work, stalls)
        row, excess, error = -1, 0.0, 0.0
        if place < 0 or not made:  # checking the other rows costs more than it saves
            factor.run_steps(rows, work.total)
            row, excess, error = _worst_row(levels, basis, work)
        if row < 0 and place < 0:
            if error <= 1e-10 or refined or made:
                return made, error <= FEASIBLE or made > 0
            refined += 1
            continue
        if made and basis.size[1] >= factor.WORN:
            break
        if row >= 0:
            level, variable = levels[row], width + row
            if excess * excess >= score * factor.border(model, rows, basis, row):
                place = basis.size[0]
                factor.activate(basis, row, variable)
                work.value[variable] = work.reduced[variable] = work.side[variable] = 0.0
                ratio.move(model, work, variable, level)
                for elastic in (variable + height, variable + 2 * height):
                    work.cost[elastic] = work.reduced[elastic] = penalty
                    work.value[elastic] = 0.0
                    ratio.set_state(work, elastic, AT_LOWER)
        if not _pivot(model, rows, basis, work, place, tolerance, reach):
            break
        made += 1
    return made, False


@inner
def _pivot(
    model: Model, rows: Map, basis: Basis, work: Work, place: int, tolerance: float, reach: float
) -> bool:
    width, height, leaving = len(model.cost), len(basis.active), basis.head[place]
    too_high = work.value[leaving] > work.upper[leaving]
    bound = work.upper[leaving] if too_high else work.lower[leaving]
    for a in range(basis.size[0]):
        basis.scratch[a] = basis.inverse[place, a] if too_high else -basis.inverse[place, a]
    factor.carry_back(rows, basis, basis.scratch, work.prices)
    violation = abs(work.value[leaving] - bound)
    work.reduced[leaving] = 0.0
    entering = ratio.enter(model, work, list_rows(basis, work), violation, tolerance, reach)
    if entering < 0:
        return False
    factor.solve_column(model, rows, basis, entering)
    if not abs(basis.column[place]) > 0.1 * factor.PIVOT:
        return False
    factor.exchange(basis, place, entering)
    ratio.move(model, work, leaving, bound)
    ratio.set_state(work, leaving, AT_UPPER if too_high else AT_LOWER)
    ratio.set_state(work, entering, BASIC)
    if width <= entering < width + height:
        ratio.move(model, work, entering, 0.0)
        factor.release(basis, place, entering - width)
    return True

"""One scenario, from a basis to an optimum.

Each round works out the duals and the values afresh, and checks them against the LP's own entries.
The dual simplex mends values, with costs shifted to suit it, and the primal simplex then mends any
reduced cost that the shifts hid. Only a round that finds nothing to mend ends the solve.
"""

from __future__ import annotations

import numpy as np

from decomposition.benders.sparse import factors as lu
from decomposition.benders.sparse import pivots
from decomposition.benders.sparse.arrays import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    IDLE,
    Factors,
    Model,
    Work,
)
from decomposition.compiled import inner
from decomposition.tolerances import FAR


@inner
def solve(model: Model, factors: Factors, work: Work, weight: float) -> tuple[bool, int]:
    """With the columns' costs times `weight`. Gives whether it succeeded, and the pivots made."""
    height, made, renew, stuck = len(work.head), 0, True, 0
    for i in range(height):
        work.weight[i] = 1.0
    for turn in range(1000 + 4 * len(model.cost)):
        if renew or (factors.size[1] and lu.is_worn(factors)):
            if not lu.factorise(model, factors, work):
                break
            for i in range(height):
                work.weight[i] = 1.0
        tolerance, is_priced = _price(model, factors, work, weight)
        entering = _place(model, work, tolerance, may_flip=turn < 20)
        renew = not (_settle(model, factors, work) and is_priced)
        before, ending = factors.size[1], pivots.DONE
        if renew and before:
            continue
        if pivots.worst_place(work) >= 0:
            _shift_costs(model, work, 1.0 + turn % 7)
            ending = pivots.dual_pivots(model, factors, work, tolerance)
        elif entering >= 0:
            ending = pivots.primal_pivot(model, factors, work, entering)
            if ending == pivots.NO_PIVOT:
                break
        elif work.width[0] == len(model.cost) or _within_penalty(model, work):
            return not renew, made
        else:
            work.width[0] = len(model.cost)
        made += factors.size[1] - before
        renew = ending != pivots.DONE
        if ending == pivots.NO_PIVOT:
            work.width[0], stuck = len(model.cost), stuck + 1
        if stuck > 3 or made > 1000 + 30 * height:
            break
    return False, made


@inner
def _price(model: Model, factors: Factors, work: Work, weight: float) -> tuple[float, bool]:
    """Set the duals and reduced costs. Gives their tolerance, and whether they meet it."""
    (start, index, value), duals, error = model.columns, work.duals, work.row
    height, reduced = len(duals), work.reduced
    first_slack = len(model.cost) - 3 * height
    for i in range(height):
        j = work.head[i]
        duals[i], error[i] = 0.0, model.cost[j] * (weight if j < first_slack else 1.0)
    tolerance = worst = 0.0
    for _ in range(3):  # iterative refinement
        tolerance, worst = 1e-10 * min(model.usual_cost, 1.0) if weight else 1e-11, 0.0
        lu.solve_transposed(factors, error)
        for j in range(first_slack):
            reduced[j] = weight * model.cost[j]
        for i in range(height):
            duals[i] += error[i]
            tolerance += 1e-15 * abs(duals[i])
            reduced[first_slack + i] = -duals[i]
        for j in range(first_slack):
            own = reduced[j]
            for k in range(start[j], start[j + 1]):
                own -= value[k] * duals[index[k]]
            reduced[j] = own
        for j in range(first_slack + height, work.width[0]):
            reduced[j] = model.cost[j] - value[start[j]] * duals[index[start[j]]]
        for i in range(height):
            error[i] = reduced[work.head[i]]
            tolerance += 1e-15 * weight * abs(model.cost[work.head[i]])
            worst = max(worst, abs(error[i]))
        if worst <= tolerance:
            break
    return tolerance, worst <= 10 * tolerance


@inner
def _place(model: Model, work: Work, tolerance: float, may_flip: bool) -> int:
    """Put each nonbasic variable at a bound. Gives the one that would most like to move, or −1.

    None is sent to a far bound, which would drown the others in round-off.
    """
    state, value, rises, falls, odd = work.state, work.value, work.rises, work.falls, 0
    for j in range(work.width[0]):  # with no branch, as most stay where they are
        lower, upper, pull = model.lower[j], model.upper[j], work.reduced[j]
        low, high, moves = state[j] == AT_LOWER, state[j] == AT_UPPER, lower < upper
        value[j] = own = (lower if low else 0.0) + (upper if high else 0.0)
        rises[j], falls[j] = low & moves, high & moves
        wants = pull * (falls[j] - rises[j]) > 10 * tolerance
        odd += wants | (state[j] == IDLE) | (abs(own) == np.inf)
    entering, strongest = -1, 10 * tolerance
    for j in range(work.width[0] if odd else 0):
        now, lower, upper, pull = state[j], model.lower[j], model.upper[j], work.reduced[j]
        if now == BASIC:
            continue
        anchor = min(max(0.0, lower), upper)
        low, high = lower >= anchor - FAR, upper <= anchor + FAR
        if low and high and may_flip and abs(pull) > 10 * tolerance:
            now = AT_LOWER if pull > 0.0 else AT_UPPER
        elif now == IDLE or abs(value[j]) == np.inf:
            now = AT_LOWER if low else AT_UPPER if high else IDLE
        value[j] = lower if now == AT_LOWER else upper if now == AT_UPPER else anchor
        pivots.set_state(model, work, j, now)
        if max(-pull * rises[j], pull * falls[j]) > strongest:
            entering, strongest = j, abs(pull)
    return entering


@inner
def _settle(model: Model, factors: Factors, work: Work) -> bool:
    """Move the basic variables so that the rows hold. False if they cannot be made to."""
    height, basic, needed, miss = len(work.head), work.basic[0], work.needed, work.row
    worst = size = 0.0
    for i in range(height):
        needed[i] = -work.known[i]
    for j in range(work.width[0]):
        if work.value[j] != 0.0:
            pivots.add_column(model, j, -work.value[j], needed)
            size = max(size, abs(work.value[j]))
    if not factors.size[1]:
        for i in range(height):
            basic[i] = needed[i]
        lu.solve(factors, basic)
    for turn in range(3):  # iterative refinement
        worst = 0.0
        for i in range(height):
            miss[i] = needed[i]
        for i in range(height):
            pivots.add_column(model, work.head[i], -basic[i], miss)
            size = max(size, abs(basic[i]))
        for i in range(height):
            worst += abs(miss[i])
        if worst <= 1e-10 + 1e-14 * size or turn == 2:
            break
        lu.solve(factors, miss)
        for i in range(height):
            basic[i] += miss[i]
    for i in range(height):
        work.value[work.head[i]] = basic[i]
        pivots.seat(model, work, i, basic[i])
    return worst <= 1e-8 + 1e-12 * size


@inner
def _shift_costs(model: Model, work: Work, scale: float) -> None:
    """Make the basis dual feasible, with some noise so that ties do not stall the pivots."""
    for j in range(work.width[0]):
        side = work.rises[j] - work.falls[j]
        work.reduced[j] = side * (max(side * work.reduced[j], 0.0) + scale * model.noise[j])


@inner
def _within_penalty(model: Model, work: Work) -> bool:
    largest = 0.0
    for i in range(len(work.duals)):
        largest = max(largest, abs(work.duals[i]))
    return largest <= model.cost[-1] or largest == 0.0

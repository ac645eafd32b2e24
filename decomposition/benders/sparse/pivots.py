"""Pivots of the dual and the primal simplex method."""

from __future__ import annotations

import numpy as np

from decomposition.benders.sparse import factors as lu
from decomposition.benders.sparse.arrays import AT_LOWER, AT_UPPER, BASIC, Factors, Model, Work
from decomposition.compiled import inlined, inner
from decomposition.tolerances import FAR
from decomposition.types import Floats

DONE, WORN, NO_PIVOT = 0, 1, 2  # how a series of pivots ends
_PIVOT = 1e-9
_VALUE, _LOWER, _UPPER = range(3)  # the rows of `Work.basic`


@inlined
def set_state(model: Model, work: Work, j: int, state: int) -> None:
    moves = state != BASIC and model.lower[j] < model.upper[j]
    work.state[j] = state
    work.rises[j], work.falls[j] = moves and state != AT_UPPER, moves and state != AT_LOWER


@inlined
def seat(model: Model, work: Work, place: int, value: float) -> None:
    """A dear variable gets less room beyond its bounds, since its error shows in the cost."""
    j = work.head[place]
    room = 1e-9 if abs(model.cost[j]) < 1e3 else max(1e-6 / abs(model.cost[j]), 1e-13)
    work.basic[_VALUE, place] = value
    work.basic[_LOWER, place] = model.lower[j] - room - 1e-14 * abs(model.lower[j])
    work.basic[_UPPER, place] = model.upper[j] + room + 1e-14 * abs(model.upper[j])


@inlined
def add_column(model: Model, j: int, times: float, vector: Floats) -> None:
    start, index, value = model.columns
    for k in range(start[j], start[j + 1]):
        vector[index[k]] += times * value[k]


@inner
def worst_place(work: Work) -> int:
    """The basic variable that is furthest beyond a bound, along its edge. Or −1."""
    value, lower, upper = work.basic[_VALUE], work.basic[_LOWER], work.basic[_UPPER]
    place, best = -1, 0.0
    for i in range(len(value)):
        excess = max(lower[i] - value[i], value[i] - upper[i])
        if excess > 0.0 and excess * excess > best * work.weight[i]:
            place, best = i, excess * excess / work.weight[i]
    return place


@inner
def dual_pivots(model: Model, factors: Factors, work: Work, tolerance: float) -> int:
    """From a dual feasible basis, towards one that is feasible too."""
    value, row, column = work.basic[_VALUE], work.row, work.column
    while True:
        place = worst_place(work)
        if place < 0:
            return DONE
        if factors.size[1] and lu.is_worn(factors):
            return WORN
        leaving = work.head[place]
        too_high = value[place] > model.upper[leaving]
        bound, sign = (model.upper[leaving], 1.0) if too_high else (model.lower[leaving], -1.0)
        for i in range(len(row)):
            row[i] = 0.0
        row[place] = sign
        lu.solve_transposed(factors, row)
        count = _pivot_row(model, work)
        chosen, flipped = _ratio_test(model, work, count, abs(value[place] - bound), tolerance)
        if flipped:
            lu.solve(factors, column)
            for i in range(len(column)):
                value[i], column[i] = value[i] - column[i], 0.0
        if chosen < 0:
            return NO_PIVOT
        entering, entry = work.touched[chosen], work.packed[chosen]
        add_column(model, entering, 1.0, column)
        lu.solve(factors, column)
        if not abs(sign * column[place] - entry) <= 1e-6 * abs(entry):
            for i in range(len(column)):
                column[i] = 0.0
            return WORN if factors.size[1] else NO_PIVOT

        step = max(work.reduced[entering] / entry, 0.0)
        for n in range(count):
            work.reduced[work.touched[n]] -= step * work.packed[n]
        work.reduced[leaving] = -step * sign
        _reweigh(work, place)
        move = (value[place] - bound) / column[place]
        _exchange(model, factors, work, place, entering, move, too_high)


@inlined
def _reweigh(work: Work, place: int) -> None:
    """By Devex. Steepest edge saves a tenth of the pivots, and no time."""
    column, weight = work.column, work.weight
    length = weight[place] / (column[place] * column[place])
    for i in range(len(column)):
        weight[i] = max(weight[i], column[i] * column[i] * length)
    weight[place] = max(length, 1.0)


@inner
def _pivot_row(model: Model, work: Work) -> int:
    """Pack the entries of the variables that can move. Gives how many there are."""
    (start, index, value), alpha, touched = model.rows, work.alpha, work.touched
    skipped, listed, count = np.uint32(2 * (work.width[0] < len(alpha))), 0, 0
    for i in range(len(work.row)):
        own = work.row[i]
        if abs(own) > lu.ZERO:
            for k in range(start[i], start[i + 1] - skipped):
                j = index[k]
                touched[listed] = j
                listed += alpha[j] == 0.0
                alpha[j] += own * value[k]
    for n in range(listed):
        j = touched[n]
        touched[count], work.packed[count] = j, alpha[j]
        count += (alpha[j] != 0.0) & (work.rises[j] + work.falls[j] > 0.0)
        alpha[j] = 0.0
    return count


@inner
def _ratio_test(
    model: Model, work: Work, count: int, violation: float, tolerance: float
) -> tuple[int, bool]:
    """Harris's test, passing as many bounded variables as the violation can pay for.

    Gives the entering one's place in the packed row or −1, and whether any were flipped to their
    other bounds. Their columns are then added up in `work.column`.
    """
    touched, packed, candidate, reduced = work.touched, work.packed, work.candidate, work.reduced
    left, flipped = 0, False
    for n in range(count):
        j = touched[n]
        candidate[left] = n
        left += max(packed[n] * work.rises[j], -packed[n] * work.falls[j]) > _PIVOT
    while left:
        longest = np.inf
        for c in range(left):
            inverse = 1.0 / packed[candidate[c]]
            ratio = max(reduced[touched[candidate[c]]] * inverse, 0.0)
            longest = min(longest, ratio + tolerance * abs(inverse))
        chosen, size, gain, passed = -1, 0.0, 0.0, left
        for c in range(left - 1, -1, -1):
            n = candidate[c]
            j, entry = touched[n], packed[n]
            if reduced[j] * entry <= longest * entry * entry:
                passed -= 1
                candidate[c], candidate[passed] = candidate[passed], n
                room = model.upper[j] - model.lower[j]
                gain += abs(entry) * room if room <= FAR else np.inf
                if abs(entry) > size:
                    chosen, size = int(n), abs(entry)
        if gain >= violation - 1e-9 or passed == 0 or chosen < 0:
            return chosen, flipped
        for c in range(passed, left):
            j = touched[candidate[c]]
            rises = work.state[j] == AT_LOWER
            value = model.upper[j] if rises else model.lower[j]
            add_column(model, j, value - work.value[j], work.column)
            set_state(model, work, j, AT_UPPER if rises else AT_LOWER)
            work.value[j] = value
        violation, left, flipped = violation - gain, passed, True
    return -1, flipped


@inner
def primal_pivot(model: Model, factors: Factors, work: Work, entering: int) -> int:
    """From a feasible basis, move a variable the way that its reduced cost asks."""
    value, lower, upper = work.basic[_VALUE], work.basic[_LOWER], work.basic[_UPPER]
    column, sign = work.column, -1.0 if work.reduced[entering] > 0.0 else 1.0
    add_column(model, entering, 1.0, column)
    lu.solve(factors, column)
    end = model.upper[entering] if sign > 0.0 else model.lower[entering]
    longest = abs(end - work.value[entering])
    for i in range(len(column)):
        if abs(column[i]) > _PIVOT:
            bound = lower[i] if sign * column[i] > 0.0 else upper[i]
            longest = min(longest, (value[i] - bound) / (sign * column[i]))
    place, size, move = -1, _PIVOT, end - work.value[entering]
    for i in range(len(column)):
        if abs(column[i]) > size and longest < np.inf:
            j = work.head[i]
            bound = model.lower[j] if sign * column[i] > 0.0 else model.upper[j]
            ratio = (value[i] - bound) / (sign * column[i])
            if ratio <= longest:
                place, size, move = i, abs(column[i]), sign * max(ratio, 0.0)
    if place >= 0:
        _exchange(model, factors, work, place, entering, move, sign * column[place] < 0.0)
        return DONE
    for i in range(len(column)):
        value[i], column[i] = value[i] - move * column[i], 0.0
    set_state(model, work, entering, AT_UPPER if sign > 0.0 else AT_LOWER)
    work.value[entering] = end
    return DONE if longest < np.inf else NO_PIVOT


@inner
def _exchange(
    model: Model, factors: Factors, work: Work, place: int, entering: int, move: float, high: bool
) -> None:
    """`work.column` is the entering variable's, solved. The other leaves `high` or low."""
    value, leaving = work.basic[_VALUE], work.head[place]
    for i in range(len(value)):
        value[i] -= move * work.column[i]
    lu.update(factors, work.column, place)
    work.value[leaving] = model.upper[leaving] if high else model.lower[leaving]
    set_state(model, work, leaving, AT_UPPER if high else AT_LOWER)
    set_state(model, work, entering, BASIC)
    work.head[place], work.reduced[entering] = entering, 0.0
    seat(model, work, place, work.value[entering] + move)

"""The basis's LU factors, their updates, and solves with them.

A basis is mostly slacks and triangular. Only the nucleus, which is left once the columns and rows
with one entry have been peeled off, needs any arithmetic.
"""

from __future__ import annotations

from decomposition.benders.sparse.arrays import (
    AT_LOWER,
    BASIC,
    MOST_UPDATES,
    Factors,
    Model,
    Work,
)
from decomposition.compiled import inlined, inner
from decomposition.types import Floats

ZERO = 1e-14  # an entry of a solved vector that is only round-off
_SINGULAR = 1e-10
_THRESHOLD = 0.1  # of the column's largest entry, for a pivot
_VARIABLE, _IN_COLUMN, _IN_ROW, _ROW_START, _OPEN, _LIST = range(6)  # the rows of `tally`


@inner
def solve(factors: Factors, vector: Floats) -> None:
    """vector ← B⁻¹ vector"""
    start, index, value = factors.entries
    for f in range(factors.size[0]):
        own = vector[factors.row[f]]
        if abs(own) > ZERO:
            vector[factors.row[f]] = own = own * factors.inverse[f]
            for k in range(start[f], start[f + 1]):
                vector[index[k]] -= own * value[k]
        else:
            vector[factors.row[f]] = 0.0


@inner
def solve_transposed(factors: Factors, vector: Floats) -> None:
    """vector ← vector B⁻¹"""
    start, index, value = factors.entries
    for f in range(factors.size[0] - 1, -1, -1):
        own = vector[factors.row[f]]
        for k in range(start[f], start[f + 1]):
            own -= value[k] * vector[index[k]]
        vector[factors.row[f]] = own * factors.inverse[f]


@inlined
def is_worn(factors: Factors) -> bool:
    """Whether new factors would be quicker, or are due."""
    used = factors.entries.start[factors.size[0]]
    return factors.size[1] >= MOST_UPDATES or used > 4 * factors.size[2] + 8 * len(
        factors.upper_row
    )


@inner
def update(factors: Factors, column: Floats, place: int) -> None:
    """The variable whose solved column this is takes that place. Clears the column."""
    (start, index, value), f = factors.entries, factors.size[0]
    factors.row[f], factors.inverse[f], column[place] = place, 1.0 / column[place], 0.0
    used = start[f]
    for i in range(len(column)):  # with no branch to mispredict
        index[used], value[used] = i, column[i]
        used += abs(column[i]) > ZERO
        column[i] = 0.0
    start[f + 1] = used
    factors.size[0] += 1
    factors.size[1] += 1


@inner
def factorise(model: Model, factors: Factors, work: Work) -> bool:
    """Of the variables whose state is basic. Slacks replace any that depend on the others.

    False if the factors do not fit.
    """
    height = len(work.head)
    count = _gather(model, factors, work)
    factors.size[0] = factors.size[1] = 0
    uppers = _eliminate(model, factors, work, count, _peel(model, factors, count))
    if uppers < 0:
        return False
    (start, index, value), upper, f = factors.entries, factors.upper, factors.size[0]
    for u in range(uppers - 1, -1, -1):
        used = start[f]
        for k in range(upper.start[u], upper.start[u + 1]):
            index[used], value[used] = upper.position[k], upper.value[k]
            used += 1
        factors.row[f], factors.inverse[f] = factors.upper_row[u], factors.upper_inverse[u]
        start[f + 1] = used
        f += 1
    factors.size[0], factors.size[2] = f, start[f]
    for i in range(height):
        if factors.tally[_OPEN, i]:
            work.head[i] = len(model.cost) - 3 * height + i
            work.state[work.head[i]] = BASIC
    return True


@inner
def _gather(model: Model, factors: Factors, work: Work) -> int:
    """Place the slacks, list the other basic variables, and index their entries by open row."""
    height, (start, index, value) = len(work.head), model.columns
    tally, first_slack = factors.tally, len(model.cost) - 3 * height
    variable, in_column, in_row = tally[_VARIABLE], tally[_IN_COLUMN], tally[_IN_ROW]
    row_start, is_open, count = tally[_ROW_START], tally[_OPEN], 0
    for i in range(height):
        work.head[i], in_row[i] = first_slack + i, 0
        is_open[i] = work.state[first_slack + i] != BASIC
    for first, stop in ((0, first_slack), (first_slack + height, work.width[0])):
        for j in range(first, stop):
            variable[count] = j
            count += work.state[j] == BASIC and count < height
    for c in range(count):
        in_column[c] = 0
        for k in range(start[variable[c]], start[variable[c] + 1]):
            counts = is_open[index[k]] & (value[k] != 0.0)
            in_column[c] += counts
            in_row[index[k]] += counts
    used = 0
    for i in range(height):
        used += in_row[i]
        row_start[i] = used
    row_start[height] = used
    for c in range(count):
        for k in range(start[variable[c]], start[variable[c] + 1]):
            if is_open[index[k]] and value[k] != 0.0:
                row_start[index[k]] -= 1
                factors.by_row[row_start[index[k]]] = c
    return count


@inner
def _peel(model: Model, factors: Factors, count: int) -> int:
    """Put in `waiting` the pivots that cause no fill, as pairs of a column and a row.

    Columns with one entry come first, then rows with one. Gives how many there are. A peeled
    column's count is zero, and a peeled row is marked 2.
    """
    (start, index, value), tally, found = model.columns, factors.tally, 0
    variable, in_column, in_row = tally[_VARIABLE], tally[_IN_COLUMN], tally[_IN_ROW]
    row_start, is_open, stack, top = tally[_ROW_START], tally[_OPEN], tally[_LIST], 0
    for c in range(count):
        stack[top] = c
        top += in_column[c] == 1
    while top:
        top -= 1
        c = stack[top]
        for k in range(start[variable[c]], start[variable[c] + 1]):
            i = index[k]
            if in_column[c] and is_open[i] == 1 and abs(value[k]) > _SINGULAR:
                factors.waiting[2 * found], factors.waiting[2 * found + 1] = c, i
                found, is_open[i], in_column[c] = found + 1, 2, 0
                for n in range(row_start[i], row_start[i + 1]):
                    other = factors.by_row[n]
                    in_column[other] -= in_column[other] > 0
                    stack[top] = other
                    top += in_column[other] == 1
    for i in range(len(is_open) - 1):
        stack[top] = i
        top += is_open[i] == 1 and in_row[i] == 1
    while top:
        top -= 1
        i = stack[top]
        for n in range(row_start[i], row_start[i + 1]):
            c = factors.by_row[n]
            if in_column[c]:
                factors.waiting[2 * found], factors.waiting[2 * found + 1] = c, i
                found, is_open[i], in_column[c] = found + 1, 2, 0
                for k in range(start[variable[c]], start[variable[c] + 1]):
                    if is_open[index[k]] == 1 and value[k] != 0.0:
                        in_row[index[k]] -= 1
                        stack[top] = index[k]
                        top += in_row[index[k]] == 1
    return found


@inner
def _eliminate(model: Model, factors: Factors, work: Work, count: int, peeled: int) -> int:
    """Write L's factors and U's columns. Gives how many of the latter, or −1 with no room."""
    (start, index, value), tally, uppers = model.columns, factors.tally, 0
    variable, in_column, listed = tally[_VARIABLE], tally[_IN_COLUMN], tally[_LIST]
    for c in range(count):
        work.state[variable[c]] = AT_LOWER  # until it has a pivot
    for p in range(peeled):
        j, row, entries = variable[factors.waiting[2 * p]], factors.waiting[2 * p + 1], 0
        for k in range(start[j], start[j + 1]):
            listed[entries], work.column[index[k]] = index[k], value[k]
            entries += 1
        uppers = _write(factors, work, j, row, entries, uppers)

    left, first_of_nucleus = 0, factors.size[0]
    for c in range(count):
        factors.waiting[left] = c
        left += in_column[c] > 0
    while left:
        if not _has_room(factors, uppers):
            return -1
        best = 0
        for n in range(left):
            if in_column[factors.waiting[n]] < in_column[factors.waiting[best]]:
                best = n
        left -= 1
        j, factors.waiting[best] = variable[factors.waiting[best]], factors.waiting[left]
        entries = _transformed(model, factors, work, j, first_of_nucleus)
        row = _choose_row(factors, work, entries)
        uppers = _write(factors, work, j, row, entries, uppers)
        for k in range(start[j], start[j + 1]):
            tally[_IN_ROW, index[k]] -= tally[_IN_ROW, index[k]] > 0
        for n in range(tally[_ROW_START, row], tally[_ROW_START, row + 1]):
            in_column[factors.by_row[n]] -= in_column[factors.by_row[n]] > 0
    return uppers


@inlined
def _has_room(factors: Factors, uppers: int) -> bool:
    used = max(factors.upper.start[uppers], factors.entries.start[factors.size[0]])
    return used + len(factors.upper_row) <= len(factors.upper.value)


@inner
def _transformed(model: Model, factors: Factors, work: Work, j: int, first: int) -> int:
    """Put variable j's column through L from factor `first` on, and list its rows."""
    column, listed, entries = work.column, factors.tally[_LIST], 0
    start, index, value = model.columns
    for k in range(start[j], start[j + 1]):
        listed[entries], column[index[k]] = index[k], value[k]
        entries += value[k] != 0.0
    start, index, value = factors.entries
    for f in range(first, factors.size[0]):
        own = column[factors.row[f]]
        if abs(own) > ZERO:
            for k in range(start[f], start[f + 1]):
                listed[entries] = index[k]
                entries += column[index[k]] == 0.0
                after = column[index[k]] - own * value[k]
                column[index[k]] = after if after != 0.0 else 1e-100  # it is listed already
    return entries


@inner
def _choose_row(factors: Factors, work: Work, entries: int) -> int:
    """Of the large enough pivots, that in the emptiest row."""
    listed, is_open, in_row = factors.tally[_LIST], factors.tally[_OPEN], factors.tally[_IN_ROW]
    largest, row, least = 0.0, 0, 1e300
    for n in range(entries):
        if is_open[listed[n]]:
            largest = max(largest, abs(work.column[listed[n]]))
    for n in range(entries):
        i, size = listed[n], abs(work.column[listed[n]])
        if is_open[i] and size >= _THRESHOLD * largest > 0.0 and in_row[i] - size / largest < least:
            row, least = int(i), in_row[i] - size / largest
    return row


@inlined
def _write(factors: Factors, work: Work, j: int, row: int, entries: int, uppers: int) -> int:
    """Split the listed column between L and U, and clear it. A dependent one is dropped."""
    column, listed, is_open = work.column, factors.tally[_LIST], factors.tally[_OPEN]
    lower, upper, f, pivot = factors.entries, factors.upper, factors.size[0], column[row]
    if not is_open[row] or abs(pivot) <= _SINGULAR:
        for n in range(entries):
            column[listed[n]] = 0.0
        return uppers
    in_lower, in_upper, inverse = lower.start[f], upper.start[uppers], 1.0 / pivot
    column[row] = 0.0
    for n in range(entries):
        i = listed[n]
        counts = abs(column[i]) > ZERO
        lower.position[in_lower], lower.value[in_lower] = i, column[i] * inverse
        upper.position[in_upper], upper.value[in_upper] = i, column[i]
        in_lower += counts & (is_open[i] > 0)
        in_upper += counts & (is_open[i] == 0)
        column[i] = 0.0
    if in_lower > lower.start[f]:
        factors.row[f], factors.inverse[f], lower.start[f + 1] = row, 1.0, in_lower
        factors.size[0] += 1
    is_open[row], work.head[row], work.state[j] = 0, j, BASIC
    if in_upper == upper.start[uppers] and pivot == 1.0:
        return uppers
    factors.upper_row[uppers], factors.upper_inverse[uppers] = row, inverse
    upper.start[uppers + 1] = in_upper
    return uppers + 1

"""Kernels for the active rows and the dense inverse of their basis."""

from __future__ import annotations

from decomposition.benders.active.arrays import AT_LOWER, BASIC, Basis, Map, Model, Work
from decomposition.compiled import inlined, inner
from decomposition.types import Floats, Ints

PIVOT = 1e-9  # the smallest that is ever taken
WORN = 1000  # at this much wear, the inverse is computed afresh
ELASTIC = 4  # added to a row's stored state while one of its elastic variables is basic


@inner
def run_steps(rows: Map, total: Floats) -> None:
    """Leaves each row's level on the tape, after the inputs."""
    tape, (target, source, factor) = rows.tape, rows.steps
    for i in range(len(total)):
        tape[i] = total[i]
    scratch = tape[len(total) :]
    for i in range(len(scratch)):
        scratch[i] = 0.0
    for n in range(len(factor)):
        tape[target[n]] += factor[n] * tape[source[n]]


@inner
def _fetch(rows: Map, row: int) -> None:
    """Work out a row of F, by running the steps backwards."""
    tape, (target, source, factor) = rows.tape, rows.steps
    inputs, place = rows.rows.shape[1], rows.used[0]
    for i in range(len(tape)):
        tape[i] = 0.0
    tape[inputs + row] = 1.0
    for n in range(len(factor) - 1, -1, -1):
        tape[source[n]] += factor[n] * tape[target[n]]
    for p in range(inputs):
        # Round-off where there should be zeros would pass for pivots.
        rows.rows[place, p] = tape[p] if abs(tape[p]) > 1e-11 else 0.0
    rows.place[row], rows.used[0] = place, place + 1


@inner
def _need(rows: Map, basis: Basis, row: int) -> None:
    if rows.place[row] >= 0:
        return
    if rows.used[0] == len(rows.rows):  # full: keep only the active rows
        for i in range(len(rows.place)):
            rows.place[i] = -1
        rows.used[0] = 0
        for a in range(basis.size[0]):
            _fetch(rows, basis.rows[a])
    _fetch(rows, row)


@inner
def carry_back(rows: Map, basis: Basis, weights: Floats, prices: Floats) -> None:
    """From weights on the active rows to weights on the slots. Other rows' slots stay zero."""
    inputs = rows.rows.shape[1]
    for i in range(len(prices)):
        prices[i] = 0.0
    for a in range(basis.size[0]):
        weight, place = weights[a], rows.place[basis.rows[a]]
        prices[inputs + basis.rows[a]] = weight
        if weight != 0.0:
            for p in range(inputs):
                prices[p] += weight * rows.rows[place, p]


@inlined
def level_of(rows: Map, row: int, total: Floats) -> float:
    inputs, place, level = rows.rows.shape[1], rows.place[row], 0.0
    for p in range(inputs):
        level += rows.rows[place, p] * total[p]
    return level + total[inputs + row]


@inner
def times_inverse(basis: Basis, by_row: Floats, result: Floats) -> None:
    size, inverse = basis.size[0], basis.inverse
    for b in range(size):
        total = 0.0
        for a in range(size):
            total += inverse[b, a] * by_row[a]
        result[b] = total


@inner
def solve_column(model: Model, rows: Map, basis: Basis, variable: int) -> None:
    """Puts the inverse times a variable's column into `basis.column`."""
    inputs, entries = rows.rows.shape[1], basis.scratch
    for a in range(basis.size[0]):
        entries[a] = 0.0
    for n in range(model.start[variable], model.start[variable + 1]):
        slot, entry = model.slot[n], model.entry[n]
        for a in range(basis.size[0]):
            if slot < inputs:
                entries[a] += entry * rows.rows[rows.place[basis.rows[a]], slot]
            elif slot - inputs == basis.rows[a]:
                entries[a] += entry
    times_inverse(basis, entries, basis.column)


@inner
def border(model: Model, rows: Map, basis: Basis, row: int) -> float:
    """Write below the inverse the row that it would gain with `row`. Gives its squared length."""
    _need(rows, basis, row)
    size, inverse, new = basis.size[0], basis.inverse, basis.scratch
    inputs, place = rows.rows.shape[1], rows.place[row]
    for a in range(size):
        new[a] = 0.0
    for b in range(size):
        variable, weight = basis.head[b], 0.0
        for n in range(model.start[variable], model.start[variable + 1]):
            if model.slot[n] < inputs:
                weight += model.entry[n] * rows.rows[place, model.slot[n]]
            elif model.slot[n] - inputs == row:
                weight += model.entry[n]
        if weight != 0.0:
            for a in range(size):
                new[a] += weight * inverse[b, a]
    length = 1.0
    for a in range(size):
        inverse[size, a] = new[a]
        length += new[a] * new[a]
    return length


@inner
def activate(basis: Basis, row: int, level: int) -> None:
    """Take in the row that was just bordered, with its variable `level` basic."""
    size = basis.size[0]
    for b in range(size):
        basis.inverse[b, size] = 0.0
    basis.inverse[size, size] = -1.0
    basis.rows[size], basis.head[size], basis.active[row] = row, level, True
    basis.size[0] = size + 1


@inner
def release(basis: Basis, place: int, row: int) -> None:
    """Let a row go, whose level has become the basic variable at `place`."""
    last, inverse, own = basis.size[0] - 1, basis.inverse, 0
    while basis.rows[own] != row:
        own += 1
    for a in range(last + 1):
        inverse[place, a] = inverse[last, a]
    for b in range(last):
        inverse[b, own] = inverse[b, last]
    basis.head[place], basis.rows[own] = basis.head[last], basis.rows[last]
    basis.active[row], basis.size[0] = False, last


@inner
def exchange(basis: Basis, place: int, variable: int) -> None:
    """Pivot in the variable whose solved column is in `basis.column`."""
    size, inverse, column, pivot_row = basis.size[0], basis.inverse, basis.column, basis.scratch
    largest = 0.0
    for a in range(size):
        pivot_row[a] = inverse[place, a] / column[place]
        largest = max(largest, abs(column[a]))
    for b in range(size):
        weight = column[b]
        if weight != 0.0:
            for a in range(size):
                inverse[b, a] -= weight * pivot_row[a]
    for a in range(size):
        inverse[place, a] = pivot_row[a]
    basis.head[place] = variable
    basis.size[1] += 2 + int(min(1e-3 * largest / abs(column[place]), WORN))


@inner
def clear(basis: Basis) -> None:
    for a in range(basis.size[0]):
        basis.active[basis.rows[a]] = False
    basis.size[0] = basis.size[1] = 0


@inner
def store(basis: Basis, work: Work, stored: Ints) -> None:
    """Write the basis as (Y + M,) states."""
    height = len(basis.active)
    for j in range(len(stored)):
        stored[j] = work.state[j]
    for b in range(basis.size[0]):
        if basis.head[b] >= len(stored):
            stored[len(stored) - height + (basis.head[b] - len(stored)) % height] += ELASTIC


@inner
def restore(model: Model, rows: Map, basis: Basis, work: Work, stored: Ints) -> None:
    """Turn the basis in hand into the stored one, or as near as stays regular."""
    height, width, state = len(basis.active), len(model.cost), work.state
    wanted, count, tight, shared = basis.wanted, 0, 0, 0
    for j in range(len(stored)):
        state[j] = stored[j] % ELASTIC
    for a in range(basis.size[0]):
        level = width + basis.rows[a]
        state[level + height] = state[level + 2 * height] = AT_LOWER
    for j in range(width):
        if stored[j] == BASIC:
            wanted[count] = j
            count += 1
    for i in range(height):
        if stored[width + i] != BASIC:
            tight += 1
            state[width + height + i] = state[width + 2 * height + i] = AT_LOWER
        if stored[width + i] > ELASTIC:
            wanted[count] = width + i + (height if state[width + i] == AT_LOWER else 2 * height)
            state[wanted[count]] = BASIC
            count += 1
    for b in range(basis.size[0]):
        shared += state[basis.head[b]] == BASIC
    if basis.size[1] >= WORN or 3 * shared < tight + basis.size[0]:
        clear(basis)
    afresh = basis.size[0] == 0

    for a in range(basis.size[0]):
        if state[width + basis.rows[a]] == BASIC:
            wanted[count] = width + basis.rows[a]
            count += 1
    for i in range(height):
        if stored[width + i] != BASIC and not basis.active[i]:
            if basis.size[0] + 1 < len(basis.rows):
                border(model, rows, basis, i)
                activate(basis, i, width + i)
            else:
                state[width + i] = BASIC
    for n in range(count):
        _bring_in(model, rows, basis, state, wanted[n])
    for b in range(basis.size[0] - 1, -1, -1):
        variable = basis.head[b]
        state[variable] = BASIC
        if width <= variable < width + height:
            release(basis, b, variable - width)
    if afresh:
        basis.size[1] = 0


@inner
def _bring_in(model: Model, rows: Map, basis: Basis, state: Ints, variable: int) -> None:
    """In place of a variable that is no longer marked basic, if one gives a sound pivot."""
    for b in range(basis.size[0]):
        if basis.head[b] == variable:
            return
    solve_column(model, rows, basis, variable)
    place, size = -1, 10 * PIVOT
    for b in range(basis.size[0]):
        if state[basis.head[b]] != BASIC and abs(basis.column[b]) > size:
            place, size = b, abs(basis.column[b])
    if place < 0:
        state[variable] = AT_LOWER
    else:
        exchange(basis, place, variable)

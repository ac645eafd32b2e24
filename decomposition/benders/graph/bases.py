"""The graph of bases of many small LPs that differ only in right-hand sides and bounds.

    min cost·y   with   s = A y + shift[scenario],   lower ≤ (y, s) ≤ upper

A dual pivot depends on the basis and the leaving variable, never on the scenario. So bases are
kept as the nodes of a graph whose edges are pivots, and most scenarios are solved by walking
edges that an earlier one has paid for. Each starts from its own last basis.

Near the edge of feasibility, tiny shift factors lead to duals of 1e12, whose cuts would wreck the
master. So a pivot may move the duals by at most `longest_step`. A scenario that needs more stops
part of the way along, which still gives a valid cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.compiled import inner
from decomposition.types import Floats, Ints

BASIC, AT_LOWER, AT_UPPER = 0, 1, 2
UNKNOWN, BLOCKED = -1, -2  # edges
_PIVOT = 1e-9
_DUAL = 1e-10
_REFACTOR_EVERY = 20


class Program(NamedTuple):
    """Y columns, then M rows."""

    matrix: Floats  # (M, Y)
    cost: Floats  # (Y + M,)
    lower: Floats  # (Y + M,)
    upper: Floats  # (Y + M,)
    upper_random: Ints  # (Y + M,) where ≥ 0, the bound is max(0, upper + sample[upper_random])
    longest_step: float


class Graph(NamedTuple):
    """Room for B bases."""

    state: Ints  # (B, Y + M) BASIC, AT_LOWER or AT_UPPER
    reduced: Floats  # (B, Y + M) reduced costs; the rows' are the duals
    head: Ints  # (B, M) the basic variables
    inverse: Floats  # (B, M, M)
    base: Floats  # (B, M + 1) with ξ left out: the basic values, then the other variables' cost
    moving: Ints  # (B, Y + 1) a count, then the columns that sit at a random bound
    tight: Ints  # (B, M + 1) a count, then the rows that sit at a bound
    edge: Ints  # (B, 2M) the next basis when a variable leaves at a bound
    age: Ints  # (B,) updates since the inverse was computed afresh
    vertex: Ints  # (B,) its place in the output, or −1
    scratch: Floats  # (M,)


def new_graph(scenarios: int, rows: int, columns: int) -> Graph:
    room = max(min(16 * scenarios + 64, 2**20 // (rows * rows + 2 * columns + 8)), 4)
    return Graph(
        state=np.empty((room, columns + rows), np.int8),
        reduced=np.empty((room, columns + rows)),
        head=np.empty((room, rows), np.uint32),  # unsigned spares Numba its test for negatives
        inverse=np.empty((room, rows, rows)),
        base=np.empty((room, rows + 1)),
        moving=np.empty((room, columns + 1), np.uint32),
        tight=np.empty((room, rows + 1), np.uint32),
        edge=np.empty((room, 2 * rows), np.int32),
        age=np.empty(room, np.int32),
        vertex=np.empty(room, np.int32),
        scratch=np.empty(rows),
    )


@inner
def _factor(program: Program, graph: Graph, node: int) -> bool:
    """Compute a node's inverse and reduced costs from its state. False if it is singular."""
    matrix, state = program.matrix, graph.state[node]
    rows, columns = matrix.shape
    head, inverse, reduced = graph.head[node], graph.inverse[node], graph.reduced[node]
    for i in range(rows):
        head[i] = columns + i
        for k in range(rows):
            inverse[i, k] = -1.0 if i == k else 0.0
    entering = graph.scratch
    for j in range(columns):
        if state[j] == BASIC:
            _solve_column(matrix, inverse, j, entering)
            place, size = -1, _PIVOT
            for i in range(rows):
                if state[head[i]] != BASIC and abs(entering[i]) > size:
                    place, size = i, abs(entering[i])
            if place < 0:
                return False
            _update(inverse, inverse, entering, place)
            head[place] = j
    for j in range(columns + rows):
        reduced[j] = program.cost[j]
    for k in range(rows):
        if state[columns + k] != BASIC:
            dual = 0.0
            for i in range(rows):
                dual += program.cost[head[i]] * inverse[i, k]
            reduced[columns + k] = dual
            for j in range(columns):
                reduced[j] -= dual * matrix[k, j]
    graph.age[node] = 0
    return True


@inner
def _solve_column(matrix: Floats, inverse: Floats, variable: int, result: Floats) -> None:
    rows, columns = matrix.shape
    for i in range(rows):
        if variable >= columns:
            result[i] = -inverse[i, variable - columns]
        else:
            total = 0.0
            for k in range(rows):
                total += inverse[i, k] * matrix[k, variable]
            result[i] = total


@inner
def _update(old: Floats, new: Floats, entering: Floats, place: int) -> None:
    rows = len(entering)
    for k in range(rows):
        new[place, k] = old[place, k] / entering[place]
    for i in range(rows):
        if i != place:
            for k in range(rows):
                new[i, k] = old[i, k] - entering[i] * new[place, k]


@inner
def _finish(program: Program, graph: Graph, node: int) -> None:
    """Put each nonbasic variable at the bound that its reduced cost asks for, and sum them up."""
    matrix, state, reduced = program.matrix, graph.state[node], graph.reduced[node]
    rows, columns = matrix.shape
    activity, cost, moving, tight = graph.scratch, 0.0, 0, 0
    for k in range(rows):
        activity[k] = 0.0
    for j in range(columns + rows):
        if state[j] == BASIC:
            reduced[j] = 0.0
            continue
        if reduced[j] > 10 * _DUAL and program.lower[j] > -np.inf:
            state[j] = AT_LOWER
        elif reduced[j] < -10 * _DUAL and program.upper[j] < np.inf:
            state[j] = AT_UPPER
        if state[j] == AT_UPPER and program.upper_random[j] >= 0:
            moving += 1
            graph.moving[node, moving] = j
            continue
        value = program.upper[j] if state[j] == AT_UPPER else program.lower[j]
        if j >= columns:
            activity[j - columns] -= value
            tight += 1
            graph.tight[node, tight] = j - columns
        elif value != 0.0:
            cost += program.cost[j] * value
            for k in range(rows):
                activity[k] += matrix[k, j] * value
    for i in range(rows):
        total = 0.0
        for k in range(rows):
            total -= graph.inverse[node, i, k] * activity[k]
        graph.base[node, i] = total
        graph.edge[node, 2 * i] = graph.edge[node, 2 * i + 1] = UNKNOWN
    graph.base[node, rows], graph.vertex[node] = cost, -1
    graph.moving[node, 0], graph.tight[node, 0] = moving, tight


@inner
def make_node(program: Program, graph: Graph, node: int, state: Ints) -> None:
    """Make a node of a state from an earlier pass, which may have had fewer rows."""
    rows, columns = program.matrix.shape
    for j in range(columns + rows):
        graph.state[node, j] = state[j] if j < len(state) else BASIC
    if not _factor(program, graph, node):
        for j in range(columns + rows):
            side = AT_LOWER if program.lower[j] > -np.inf else AT_UPPER
            graph.state[node, j] = side if j < columns else BASIC
        _factor(program, graph, node)
    _finish(program, graph, node)


@inner
def ratio_test(program: Program, graph: Graph, node: int, edge: int, row: Floats) -> int:
    """The entering variable, or −1 if there is none. Fills `row` with the signed pivot row."""
    matrix, state, reduced = program.matrix, graph.state[node], graph.reduced[node]
    rows, columns = matrix.shape
    sign = 1.0 if edge % 2 else -1.0
    for j in range(columns):
        row[j] = 0.0
    for k in range(rows):
        weight = sign * graph.inverse[node, edge // 2, k]
        row[columns + k] = -weight
        if abs(weight) > 1e-14:
            for j in range(columns):
                row[j] += weight * matrix[k, j]
    # Harris's two passes: find the longest safe step, then the largest pivot within it.
    step, entering, size = np.inf, -1, _PIVOT
    for second in range(2):
        for j in range(columns + rows):
            side = 1.0 if state[j] == AT_LOWER else -1.0
            pivot = side * row[j]
            if pivot <= size or state[j] == BASIC:
                continue
            if program.lower[j] == program.upper[j] and program.upper_random[j] < 0:
                continue
            ratio = max(side * reduced[j], 0.0) / pivot
            if not second:
                step = min(step, ratio * (1.0 + 1e-14) + _DUAL / pivot)
            elif ratio <= step:
                entering, size = j, pivot
    return entering


@inner
def step_length(program: Program, row: Floats) -> float:
    """How far a unit step along the pivot row moves the duals."""
    length = 0.0
    for j in range(program.matrix.shape[1], len(row)):
        length = max(length, abs(row[j]))
    return length


@inner
def help_left(program: Program, state: Ints, row: Floats, sample: Floats) -> float:
    """The most that all nonbasic variables together could do for the leaving one."""
    total = 0.0
    for j in range(len(row)):
        pivot = row[j] if state[j] == AT_LOWER else -row[j]
        if state[j] != BASIC and pivot > _PIVOT:
            top = program.upper[j]
            if program.upper_random[j] >= 0:
                top = max(top + sample[program.upper_random[j]], 0.0)
            total += pivot * (top - program.lower[j])
    return total


@inner
def follow(program: Program, graph: Graph, old: int, new: int, edge: int, row: Floats) -> bool:
    """Build in `new` the basis along `edge`. False if the edge is a ray, or too long."""
    entering = ratio_test(program, graph, old, edge, row)
    if entering < 0:
        return False
    rows, place = program.matrix.shape[0], edge // 2
    step = graph.reduced[old, entering] / row[entering]
    if step * step_length(program, row) > program.longest_step:
        return False
    for j in range(len(row)):
        graph.state[new, j] = graph.state[old, j]
        graph.reduced[new, j] = graph.reduced[old, j] - step * row[j]
    for i in range(rows):
        graph.head[new, i] = graph.head[old, i]
    graph.state[new, graph.head[old, place]] = AT_UPPER if edge % 2 else AT_LOWER
    graph.state[new, entering], graph.head[new, place] = BASIC, entering
    graph.age[new] = graph.age[old] + (1 if abs(row[entering]) > 1e-3 else _REFACTOR_EVERY)
    if graph.age[new] >= _REFACTOR_EVERY:
        make_node(program, graph, new, graph.state[new])
    else:
        column = graph.scratch
        _solve_column(program.matrix, graph.inverse[old], entering, column)
        _update(graph.inverse[old], graph.inverse[new], column, place)
        _finish(program, graph, new)
    return True


@inner
def find(known: Ints, state: Ints, new: int) -> int:
    """The node that has this state. If none has, `new` becomes that node."""
    first = second = 0  # two 31-bit hashes, so that nothing overflows when this runs uncompiled
    for value in state:
        first = (first * 48271 + int(value) + 1) % 2147483647
        second = (second * 69621 + int(value) + 1) % 2147483629
    key, slot = (first << 31) + second + 1, first % len(known)
    while known[slot, 0] != 0 and known[slot, 0] != key:
        slot = (slot + 1) % len(known)
    if known[slot, 0] == 0:
        known[slot, 0], known[slot, 1] = key, new
    return known[slot, 1]

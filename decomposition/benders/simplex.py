"""A compiled dual simplex for many small LPs that differ only in right-hand sides and bounds.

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

from decomposition.compiled import compiled, inner
from decomposition.types import Floats, Ints

BASIC, AT_LOWER, AT_UPPER = 0, 1, 2
FEASIBLE = 1e-7  # the largest violation of a bound that counts as none
STEEP = -1.0  # in place of a violation, for a scenario that was stopped part of the way
_UNKNOWN, _BLOCKED = -1, -2  # edges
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


@inner
def _new_graph(room: int, rows: int, columns: int) -> Graph:
    return Graph(
        np.empty((room, columns + rows), np.int8),
        np.empty((room, columns + rows)),
        np.empty((room, rows), np.uint32),  # unsigned indices spare Numba its test for negatives
        np.empty((room, rows, rows)),
        np.empty((room, rows + 1)),
        np.empty((room, columns + 1), np.uint32),
        np.empty((room, rows + 1), np.uint32),
        np.empty((room, 2 * rows), np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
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
    entering = np.empty(rows)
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
    activity, cost, moving, tight = np.zeros(rows), 0.0, 0, 0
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
        graph.edge[node, 2 * i] = graph.edge[node, 2 * i + 1] = _UNKNOWN
    graph.base[node, rows], graph.vertex[node] = cost, -1
    graph.moving[node, 0], graph.tight[node, 0] = moving, tight


@inner
def _start(program: Program, graph: Graph, node: int, state: Ints) -> None:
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
def _ratio_test(program: Program, graph: Graph, node: int, edge: int, row: Floats) -> int:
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
            slack = max(side * reduced[j], 0.0)
            if not second:
                step = min(step, (slack + _DUAL) / pivot)
            elif slack <= step * pivot:
                entering, size = j, pivot
    return entering


@inner
def _length(program: Program, row: Floats) -> float:
    """How far a unit step along the pivot row moves the duals."""
    length = 0.0
    for j in range(program.matrix.shape[1], len(row)):
        length = max(length, abs(row[j]))
    return length


@inner
def _help_left(program: Program, state: Ints, row: Floats, sample: Floats) -> float:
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
def _pivot(program: Program, graph: Graph, old: int, new: int, edge: int, row: Floats) -> bool:
    """Build in `new` the basis along `edge`. False if the edge is a ray, or too long."""
    entering = _ratio_test(program, graph, old, edge, row)
    if entering < 0:
        return False
    rows, place = program.matrix.shape[0], edge // 2
    step = graph.reduced[old, entering] / row[entering]
    if step * _length(program, row) > program.longest_step:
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
        _start(program, graph, new, graph.state[new])
    else:
        column = np.empty(rows)
        _solve_column(program.matrix, graph.inverse[old], entering, column)
        _update(graph.inverse[old], graph.inverse[new], column, place)
        _finish(program, graph, new)
    return True


@inner
def _find(known: Ints, state: Ints, new: int) -> int:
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


@compiled
def solve_all(
    program: Program,
    shift: Floats,
    samples: Floats,
    starts: Ints,
    start: Ints,
    shown: Ints,
) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]:
    """Solve S scenarios, each from the state `starts[start[s]]`.

    Returns each scenario's vertex (S,); each vertex's state and reduced costs (V, Y + M); each
    scenario's value (S,) and violation (S,); the ray (M,) of the worst violation; and the columns
    `shown` of each solution (len(shown), S). An infeasible or steep scenario stops at duals whose
    value is a lower bound, and shows NaN. A scenario that cycles has an infinite violation.
    """
    matrix, cost, lower, upper, upper_random, longest_step = program
    (rows, columns), count = matrix.shape, len(start)
    room = max(min(16 * count + 64, 2**20 // (rows * rows + 2 * columns + 8)), 4)
    graph = _new_graph(room, rows, columns)
    state, reduced, head, inverse, base, moving, tight, edges, _, vertices = graph
    known, used = np.zeros((2 * room, 2), np.int64), 0
    first_node = np.empty(len(starts), np.int64)
    first_node.fill(-1)
    # Room for the worst case costs nothing: pages that are never written are never mapped.
    states, duals = np.empty((count, columns + rows), np.int8), np.empty((count, columns + rows))
    vertex, value, violation = np.empty(count, np.int32), np.empty(count), np.zeros(count)
    ray, worst_of_all, found = np.zeros(rows), 0.0, 0
    solution, place = np.empty((len(shown), count)), np.empty(columns + rows, np.int64)
    place.fill(-1)
    for i in range(len(shown)):
        place[shown[i]] = i
    right, basic, row = np.zeros(columns + rows), np.empty(rows), np.empty(columns + rows)
    trace, traced, is_ray = np.empty(columns + rows), -1, False  # the last blocked edge's row
    patience = 50 + 4 * (columns + rows)

    for s in range(count):
        node, steps, part_step = first_node[start[s]], 0, 0.0
        while True:
            if used >= room - 1:  # forget the graph, but go on from the same basis
                known.fill(0)
                first_node.fill(-1)
                used, traced = 0, -1
                if node >= 0:
                    _start(program, graph, used, state[node])
                    node, used = 0, 1
            if node < 0:
                _start(program, graph, used, starts[start[s]])
                node = first_node[start[s]] = _find(known, state[used], used)
                used += node == used

            total = base[node, rows]
            for k in range(rows):
                right[columns + k] = shift[s, k]
            for i in range(moving[node, 0]):
                j = moving[node, i + 1]
                bound = max(upper[j] + samples[s, upper_random[j]], 0.0)
                total += cost[j] * bound
                for k in range(rows):
                    right[columns + k] += matrix[k, j] * bound
            for i in range(rows):
                basic[i] = base[node, i] + right[head[node, i]]
            for t in range(tight[node, 0]):  # the inverse's other columns are unit vectors
                k = tight[node, t + 1]
                pull = right[columns + k]
                for i in range(rows):
                    basic[i] -= inverse[node, i, k] * pull
            edge, worst, least = -1, FEASIBLE, columns + rows
            for i in range(rows):
                level, j = basic[i], head[node, i]
                total += cost[j] * level
                bound = upper[j]
                if upper_random[j] >= 0:
                    bound = max(bound + samples[s, upper_random[j]], 0.0)
                excess = max(lower[j] - level, level - bound)
                if excess > FEASIBLE and (excess > worst if steps < patience else j < least):
                    edge, worst, least = 2 * i + int(level > bound), excess, j  # late: Bland's rule
            if edge < 0:
                break
            if edges[node, edge] == _UNKNOWN:
                moved = _pivot(program, graph, node, used, edge, row)
                edges[node, edge] = _find(known, state[used], used) if moved else _BLOCKED
                used += edges[node, edge] == used
            steps += 1
            if steps > 10 * patience:
                violation[s] = np.inf
                break
            if edges[node, edge] == _BLOCKED:
                if traced != node * 2 * rows + edge:
                    traced = node * 2 * rows + edge
                    is_ray = _ratio_test(program, graph, node, edge, trace) < 0
                length, shortfall = _length(program, trace), worst
                if not is_ray:
                    part_step = longest_step / length
                    total += part_step * worst
                    shortfall -= _help_left(program, state[node], trace, samples[s])
                scale = min(1e3 / length, 1.0)
                violation[s] = shortfall * scale if is_ray or shortfall > FEASIBLE else STEEP
                if violation[s] > worst_of_all:
                    worst_of_all = violation[s]
                    for k in range(rows):
                        ray[k] = -scale * trace[columns + k]
                break
            node = edges[node, edge]

        if steps > 3:  # others from the same start are probably headed this way too
            first_node[start[s]] = node
        vertex[s], value[s] = vertices[node], total
        if vertex[s] < 0 or part_step:
            for j in range(columns + rows):
                states[found, j] = state[node, j]
                duals[found, j] = reduced[node, j] - (part_step * trace[j] if part_step else 0.0)
            if not part_step:
                vertices[node] = found
            vertex[s] = found
            found += 1
        if violation[s] != 0.0:
            for i in range(len(shown)):
                solution[i, s] = np.nan
        elif len(shown):
            for i in range(len(shown)):
                j = shown[i]
                solution[i, s] = upper[j] if state[node, j] == AT_UPPER else lower[j]
            for i in range(moving[node, 0]):
                j = moving[node, i + 1]
                solution[place[j], s] = max(upper[j] + samples[s, upper_random[j]], 0.0)
            for i in range(rows):
                if place[head[node, i]] >= 0:
                    solution[place[head[node, i]], s] = basic[i]
    return vertex, states[:found].copy(), duals[:found], value, violation, ray, solution

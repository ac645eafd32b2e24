"""The kernel that takes each scenario along the graph of bases, to its optimum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.benders.batch import STEEP, UNSETTLED
from decomposition.benders.graph import bases
from decomposition.benders.graph.bases import AT_UPPER, BLOCKED, UNKNOWN, Graph, Program
from decomposition.compiled import compiled, inlined
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats, Ints


class Walked(NamedTuple):
    """An infeasible or steep scenario stops at duals whose value is a lower bound."""

    vertex: Ints  # (S,)
    states: Ints  # (V, Y + M)
    reduced: Floats  # (V, Y + M)
    value: Floats  # (S,)
    violation: Floats  # (S,) zero, positive, STEEP or UNSETTLED
    ray: Floats  # (M,) the proof of the worst violation
    y: Floats  # (len(shown), S), NaN where the violation is not zero
    margin: Floats  # (S,) how far the nearest basic variable is from a bound that it is not at
    nearest: Ints  # (S,) twice that variable, plus 1 for its upper bound


@compiled
def solve_all(
    program: Program,
    graph: Graph,
    shift: Floats,
    samples: Floats,
    starts: Ints,
    start: Ints,
    shown: Ints,
    measure: bool,
) -> Walked:
    """Solve S scenarios, each from the state `starts[start[s]]`. Margins are found if `measure`."""
    (rows, columns), count = program.matrix.shape, len(start)
    edges, vertices, room = graph.edge, graph.vertex, len(graph.vertex)
    known, used = np.zeros((2 * room, 2), np.int64), 0
    first_node = np.full(len(starts), -1)
    # Room for the worst case costs nothing: pages that are never written are never mapped.
    states, duals = np.empty((count, columns + rows), np.int8), np.empty((count, columns + rows))
    vertex, value, violation = np.empty(count, np.int32), np.empty(count), np.zeros(count)
    margin, nearest = np.empty(count * measure), np.empty(count * measure, np.int32)
    ray, worst_of_all, found = np.zeros(rows), 0.0, 0
    y, place = np.empty((len(shown), count)), np.full(columns + rows, -1)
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
                    bases.make_node(program, graph, used, graph.state[node])
                    node, used = 0, 1
            if node < 0:
                bases.make_node(program, graph, used, starts[start[s]])
                node = first_node[start[s]] = bases.find(known, graph.state[used], used)
                used += node == used

            total = _basic_values(program, graph, node, shift, samples, s, right, basic)
            late = steps >= patience
            edge, worst, cost = _leaving(program, graph, node, samples, s, basic, late)
            total += cost
            if edge < 0:
                break
            if edges[node, edge] == UNKNOWN:
                moved = bases.follow(program, graph, node, used, edge, row)
                edges[node, edge] = bases.find(known, graph.state[used], used) if moved else BLOCKED
                used += edges[node, edge] == used
            steps += 1
            if steps > 10 * patience:
                violation[s] = UNSETTLED
                break
            if edges[node, edge] != BLOCKED:
                node = edges[node, edge]
                continue

            if traced != node * 2 * rows + edge:
                traced = node * 2 * rows + edge
                is_ray = bases.ratio_test(program, graph, node, edge, trace) < 0
            length, shortfall = bases.step_length(program, trace), worst
            if not is_ray:
                part_step = program.longest_step / length
                total += part_step * worst
                shortfall -= bases.help_left(program, graph.state[node], trace, samples[s])
            scale = min(1e3 / length, 1.0)
            violation[s] = shortfall * scale if is_ray or shortfall > FEASIBLE else STEEP
            if violation[s] > worst_of_all:
                worst_of_all = violation[s]
                for k in range(rows):
                    ray[k] = -scale * trace[columns + k]
            break

        if measure:
            margin[s], nearest[s] = _margin(program, graph, node, basic)
        if steps > 3:  # others from the same start are probably headed this way too
            first_node[start[s]] = node
        vertex[s], value[s] = vertices[node], total
        if vertex[s] < 0 or part_step:
            for j in range(columns + rows):
                states[found, j] = graph.state[node, j]
                step = part_step * trace[j] if part_step else 0.0
                duals[found, j] = graph.reduced[node, j] - step
            if not part_step:
                vertices[node] = found
            vertex[s] = found
            found += 1
        if violation[s] != 0.0:
            for i in range(len(shown)):
                y[i, s] = np.nan
        elif len(shown):
            _show(program, graph, node, samples, s, basic, shown, place, y)
    return Walked(
        vertex, states[:found].copy(), duals[:found], value, violation, ray, y, margin, nearest
    )


@inlined
def _basic_values(
    program: Program,
    graph: Graph,
    node: int,
    shift: Floats,
    samples: Floats,
    s: int,
    right: Floats,
    basic: Floats,
) -> float:
    """Fills `basic`, and gives the other variables' cost."""
    rows, columns = program.matrix.shape
    total = graph.base[node, rows]
    for k in range(rows):
        right[columns + k] = shift[s, k]
    for i in range(graph.moving[node, 0]):
        j = graph.moving[node, i + 1]
        bound = max(program.upper[j] + samples[s, program.upper_random[j]], 0.0)
        total += program.cost[j] * bound
        for k in range(rows):
            right[columns + k] += program.matrix[k, j] * bound
    for i in range(rows):
        basic[i] = graph.base[node, i] + right[graph.head[node, i]]
    for t in range(graph.tight[node, 0]):  # the inverse's other columns are unit vectors
        k = graph.tight[node, t + 1]
        pull = right[columns + k]
        for i in range(rows):
            basic[i] -= graph.inverse[node, i, k] * pull
    return total


@inlined
def _leaving(
    program: Program,
    graph: Graph,
    node: int,
    samples: Floats,
    s: int,
    basic: Floats,
    late: bool,
) -> tuple[int, float, float]:
    """The worst violation's edge or −1, its size, and the basics' cost.

    If `late`, the edge is chosen by Bland's rule.
    """
    edge, worst, least, cost = -1, FEASIBLE, len(program.cost), 0.0
    for i in range(len(basic)):
        level, j = basic[i], graph.head[node, i]
        cost += program.cost[j] * level
        bound = program.upper[j]
        if program.upper_random[j] >= 0:
            bound = max(bound + samples[s, program.upper_random[j]], 0.0)
        size = max(program.lower[j] - level, level - bound)
        if size > FEASIBLE and (j < least if late else size > worst):
            edge, worst, least = 2 * i + int(level > bound), size, j
    return edge, worst, cost


@inlined
def _margin(program: Program, graph: Graph, node: int, basic: Floats) -> tuple[float, int]:
    """It only guides the sorting of scenarios, so a random bound counts with ξ at zero."""
    nearest, place = -np.inf, -1
    for i in range(len(basic)):
        j = graph.head[node, i]
        excess = max(program.lower[j] - basic[i], basic[i] - program.upper[j])
        if nearest < excess < -FEASIBLE:
            nearest, place = excess, i
    if place < 0:
        return np.inf, 0
    j = graph.head[node, place]
    return -nearest, 2 * int(j) + int(nearest > program.lower[j] - basic[place])


@inlined
def _show(
    program: Program,
    graph: Graph,
    node: int,
    samples: Floats,
    s: int,
    basic: Floats,
    shown: Ints,
    place: Ints,
    y: Floats,
) -> None:
    for i in range(len(shown)):
        j = shown[i]
        y[i, s] = program.upper[j] if graph.state[node, j] == AT_UPPER else program.lower[j]
    for i in range(graph.moving[node, 0]):
        j = graph.moving[node, i + 1]
        y[place[j], s] = max(program.upper[j] + samples[s, program.upper_random[j]], 0.0)
    for i in range(len(basic)):
        if place[graph.head[node, i]] >= 0:
            y[place[graph.head[node, i]], s] = basic[i]

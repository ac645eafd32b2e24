"""Outages as changes to one network's LP, so that they need no factorisation of their own.

A line is taken out by sending power from its one end to its other, as much as the line then
carries itself. The rest of the network sees nothing cross there. So an outage frees that
transfer, and ties the line's row to it. Where the line is a bridge, the row alone makes the island
balance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decomposition import problem
from decomposition.problem import Changes, Recourse, links
from decomposition.types import Floats, Ints
from rwsp.case.components import Outage
from rwsp.grid.topology import Topology
from rwsp.window.arrays import Layout
from rwsp.window.data import Window
from rwsp.window.injections import matrix_of


def with_outages(
    window: Window,
    at: Layout,
    t: int,
    grid: Topology,
    group: Recourse,
    outages: Sequence[Outage],
    kind: Ints,
) -> Recourse:
    """`group` is on `grid` with all units running. Its scenarios are to have `outages[kind]`.

    `grid` must have a bypass for each.
    """
    network, first = window.network, len(group.cost)
    bypass: dict[int, int] = {}  # each line's column
    table: list[tuple[int, int, int, float]] = []
    start = [0]
    for outage in outages:
        lines = tuple(line for line in outage.lines if grid.in_service[line])
        for line in lines:
            row, level = grid.islands + line, -grid.loop_flow[line]
            table += [(problem.ROW_LOWER, row, 0, level), (problem.ROW_UPPER, row, 0, level)]
        for line in grid.bypass(lines) or ():
            column = bypass.setdefault(line, first + len(bypass))
            table += [(problem.LOWER, 0, column, -np.inf), (problem.UPPER, 0, column, np.inf)]
        for unit in outage.generators:
            table += _unit_changes(window, at, t, unit)
        start.append(len(table))
    *places, value = np.array(table, dtype=float).reshape(-1, 4).T
    field, rows, columns = np.array(places, dtype=np.int64)
    changes = Changes(np.array(start), field, rows, columns, value)

    bypassed, count = np.array(list(bypass), dtype=np.int64), len(bypass)
    own, none, zero = np.arange(count), np.full(count, -1), np.zeros(count)
    terms: list[tuple[Ints, Ints, Floats | float]] = [
        at.injections.entries,
        (network.from_bus[bypassed], first + own, 1.0),
        (network.to_bus[bypassed], first + own, -1.0),
    ]
    if window.interfaces:  # they too see the line carry nothing
        interface, which = np.nonzero(weights := window.interfaces.on_lines[:, bypassed])
        terms.append((len(network.buses) + interface, first + which, -weights[weights != 0]))
    recourse = matrix_of((at.injections.places, first + count), *terms)
    direct = matrix_of(
        (len(group.row_lower), first + count), (grid.islands + bypassed, first + own, -1.0)
    )
    return replace(
        group,
        cost=np.r_[group.cost, zero],
        lower=np.r_[group.lower, zero],
        upper=np.r_[group.upper, zero],
        lower_link=np.r_[links(group.lower_link, first), none],
        upper_link=np.r_[links(group.upper_link, first), none],
        upper_random=np.r_[links(group.upper_random, first), none],
        recourse=recourse,
        direct=direct if count else None,
        changes=changes.take(kind),
    )


def _unit_changes(
    window: Window, at: Layout, t: int, unit: int
) -> list[tuple[int, int, int, float]]:
    """A unit that is out cannot be re-dispatched, injects nothing and saves its energy cost."""
    units, columns = window.generators, at.injections
    blocks, table = np.flatnonzero(units.owner == unit), []
    lowering = columns.lowering[units.owner[columns.split] == unit]
    for column in (*columns.raising[blocks], *lowering):
        table += [(problem.LOWER, 0, column, 0.0), (problem.UPPER, 0, column, 0.0)]
    for block in blocks:
        for energy in (at.floor[0, block], at.down[0, block]):
            table.append((problem.TECHNOLOGY, units.bus[unit], energy, -1.0))
            table.append((problem.FIRST_STAGE_COST, 0, energy, -units.energy_cost[t, block]))
    return table

"""The tuned method: the array form of the window, solved by `decomposition.benders`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from decomposition.benders.solve import solve
from decomposition.benders.start import Start
from decomposition.benders.warmup import prepare
from decomposition.certificate import Evidence, RecourseDuals
from decomposition.problem import ROW_UPPER, Problem
from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints
from rwsp.grid.topology import Topology, topology
from rwsp.methods.interface import Context
from rwsp.methods.warm import Memory, cold_start
from rwsp.window.arrays import Layout, RowNumbers, first_stage
from rwsp.window.data import Window
from rwsp.window.injections import Injections
from rwsp.window.network import network_rows
from rwsp.window.recourse import Group, second_stage
from rwsp.window.solution import Columns, NetworkDuals, Operation, Solution, dual_fields


class Benders:
    def __init__(self, *, warm_start: bool = True) -> None:
        self._warm_start = warm_start
        self._memory: Memory | None = None

    def prepare(self, window: Window, ranks: Ranks) -> None:
        columns = len(window.generators.owner) + window.scenarios.errors.shape[2]
        prepare(window.scenarios.count * window.length, columns, announce=ranks.is_root)

    def solve(self, window: Window, context: Context) -> Solution:
        return self._solve(window, context, safe=False)

    def solve_safely(self, window: Window, context: Context) -> Solution:
        self._memory = None
        return self._solve(window, context, safe=True)

    def solve_from(self, window: Window, context: Context, start: Start | None) -> Solution:
        """With what another method has learnt of this window."""
        return self._solve(window, context, safe=False, start=start)

    def _solve(
        self, window: Window, context: Context, safe: bool, start: Start | None = None
    ) -> Solution:
        at = Layout.of(window)
        stage, rows = first_stage(window, at)
        groups = second_stage(window, at, context.ranks)
        problem = Problem(stage, [group.recourse for group in groups])
        if start is None and self._memory:
            start = self._memory.start_for(window, at, rows)
        start = start or cold_start(window, at)
        with context.progress.scaled(window.hours):
            result = solve(problem, context.ranks, context.progress, context.gap, start, safe)
        if self._warm_start:
            self._memory = Memory.of(window, at, rows, result)
        return solution_of(window, at, rows, groups, result.evidence)


def solution_of(
    window: Window, at: Layout, rows: RowNumbers, groups: list[Group], result: Evidence
) -> Solution:
    x, row_duals = result.x, np.append(result.row_duals, 0.0)  # an absent row, −1, has no dual

    def operations() -> Iterator[Operation]:
        for t, columns in enumerate(at.nominal):
            yield operation_of(at.injections, t, None, at.injections.nominal, x[columns, None])
        for g, group in enumerate(groups):
            for run, columns, y in result.recourse(g):
                yield operation_of(at.injections, group.interval, group.members[run], columns, y)

    @cache
    def duals() -> list[NetworkDuals]:
        grid, only = topology(window.network, window.lines_out), np.zeros(1, dtype=np.int64)
        found = [
            _network_duals(
                window, grid, t, None, RecourseDuals(slice(1), only, which, values[None])
            )
            for t, (which, values) in enumerate(result.implicit_duals)
        ]
        for g, group in enumerate(groups):
            for run in result.recourse_duals(g):
                own = _network_duals(
                    window, group.grid, group.interval, group.members[run.run], run
                )
                found.append(
                    own if group.recourse.changes is None else _in_service(group, run, own)
                )
        return found

    by_family = {f.name: 0.0 - row_duals[rows[f.name]] for f in window.constraints.rows}
    required = window.reserve_requirement is not None
    may_be_short = required and window.relaxed
    return Solution(
        energy=x[at.floor] + x[at.down],
        reserve_up=x[at.up],
        reserve_down=x[at.down],
        **dual_fields(by_family),
        operations=operations,
        duals=duals,
        requirement_dual=row_duals[rows["requirement"].T] if required else None,
        requirement_short=x[at.columns["requirement_short"].T] if may_be_short else None,
    )


def operation_of(
    kinds: Injections, t: int, members: Ints | None, columns: Ints, y: Floats
) -> Operation:
    """From y (len(columns), n), where `columns` ascends."""

    def part(kind: Ints) -> Columns:
        start, stop = columns.searchsorted((kind[0], kind[-1] + 1)) if len(kind) else (0, 0)
        return Columns(kinds.item[columns[start:stop]], y[start:stop].T)

    def net(first: Columns, second: Columns, sign: float) -> Columns:
        if not len(second.index):
            return first
        index = np.union1d(first.index, second.index)
        values = np.zeros((len(index), y.shape[1]))
        values[index.searchsorted(first.index)] = first.values.T
        values[index.searchsorted(second.index)] += sign * second.values.T
        return Columns(index, values.T)

    return Operation(
        interval=t,
        scenarios=members,
        redispatch=net(part(kinds.raising), part(kinds.lowering), 1.0),
        transfer=part(kinds.transfer),
        imbalance=net(part(kinds.short), part(kinds.long), -1.0),
        **{move: part(own) for move, own in kinds.moves.items()},
    )


def _network_duals(
    window: Window, grid: Topology, t: int, members: Ints | None, duals: RecourseDuals
) -> NetworkDuals:
    binding = duals.values.any(axis=0)
    rows, values = duals.rows[binding], duals.values[:, binding]
    network, line = window.network, rows - grid.islands
    is_line, is_interface = (line >= 0) & (line < len(network.lines)), line >= len(network.lines)
    interface = None
    if window.interfaces:
        interface = np.zeros((len(values), len(window.interfaces)))
        interface[:, line[is_interface] - len(network.lines)] = -values[:, is_interface]
    return NetworkDuals(
        interval=t,
        scenarios=members,
        row=duals.line,
        nodal=values @ network_rows(window, grid).take(rows)[:, : len(network.buses)],
        congestion=Columns(line[is_line], -values[:, is_line]),
        interface=interface,
    )


def _in_service(group: Group, run: RecourseDuals, duals: NetworkDuals) -> NetworkDuals:
    """The row of a line that is out has a dual, but it is not the price of a limit."""
    assert group.recourse.changes is not None
    changes = group.recourse.changes.take(np.arange(run.run.start, run.run.stop))
    row, line = np.repeat(duals.row, np.diff(changes.start)), changes.row - group.grid.islands
    priced, values = duals.congestion.index, duals.congestion.values
    out = (changes.field == ROW_UPPER) & np.isin(line, priced)
    values[row[out], priced.searchsorted(line[out])] = 0.0
    binding = values.any(axis=0)
    return replace(duals, congestion=Columns(priced[binding], values[:, binding]))

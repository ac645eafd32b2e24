"""Where Benders starts: from a first guess, and from what mattered in the window before."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.benders.solve import Result
from decomposition.benders.start import Start
from decomposition.types import Bools, Floats, Ints
from rwsp.grid.topology import topology
from rwsp.window.arrays import Layout, RowNumbers
from rwsp.window.data import Window
from rwsp.window.recourse import Group

_NONE = np.zeros(0, dtype=np.int64)


def cold_start(window: Window, at: Layout) -> Start:
    return Start(points=[_all_in_reserve(window, at)])


def _all_in_reserve(window: Window, at: Layout) -> Floats:
    """Each scenario is then a free economic dispatch, whose prices make good first cuts."""
    units, x = window.generators, np.zeros(at.size)
    x[at.floor], x[at.up] = units.block_min, units.block_max - units.block_min
    for t, columns in enumerate(at.scheduled):
        x[columns] = np.bincount(units.block_bus, units.block_min[t])[at.buses]
    return x


@dataclass(frozen=True, eq=False)
class Memory:
    """The units, limits and lines that a solved window used."""

    start: int
    sizes: tuple[int, ...]
    columns: Bools  # (W, ...) as in `Layout.interval`, those off their lower bounds
    limits: Bools  # (4, W, G) the ramp limits and reserve caps that had a dual
    nominal_lines: Ints
    lines: dict[tuple[int, ...], Ints]  # by the lines that were out

    @staticmethod
    def of(
        window: Window, at: Layout, rows: RowNumbers, groups: list[Group], result: Result
    ) -> Memory:
        level = result.x.copy()
        level[at.floor] -= window.generators.block_min
        islands = topology(window.network, window.lines_out).islands
        nominal = np.concatenate([which[duals != 0.0] for which, duals in result.duals.implicit])
        lines: dict[tuple[int, ...], Ints] = {}
        for g, group in enumerate(groups):
            found, key = result.binding_rows(g) - group.grid.islands, group.outage.lines
            lines[key] = np.concatenate([lines.get(key, _NONE), found[found >= 0]])
        return Memory(
            window.start, _sizes(window), level[at.interval] > 0.0,
            np.append(result.duals.rows, 0.0)[rows.limits] != 0.0,
            nominal[nominal >= islands] - islands, lines,
        )  # fmt: skip

    def start_for(self, window: Window, at: Layout, rows: RowNumbers, groups: list[Group]) -> Start:
        if _sizes(window) != self.sizes:
            return cold_start(window, at)
        # An interval is like the same hour in the last window, and like the same lead there.
        lead, last = np.arange(window.length), len(self.columns) - 1
        same_lead, same_hour = lead.clip(0, last), (lead + window.start - self.start).clip(0, last)
        columns = np.zeros(at.size, dtype=bool)
        columns[at.interval] = self.columns[same_lead] | self.columns[same_hour]
        columns[at.nominal] = True
        limits = rows.limits[self.limits[:, same_lead] | self.limits[:, same_hour]]
        common = np.concatenate([self.nominal_lines, self.lines.get(window.lines_out, _NONE)])
        islands = topology(window.network, window.lines_out).islands
        return Start(
            points=[_all_in_reserve(window, at)],
            columns=columns,
            rows=limits[limits >= 0],
            implicit_rows=dict.fromkeys(range(window.length), self.nominal_lines + islands),
            group_rows={
                g: np.concatenate([common, self.lines.get(group.outage.lines, _NONE)])
                + group.grid.islands
                for g, group in enumerate(groups)
            },
        )


def _sizes(window: Window) -> tuple[int, ...]:
    units = window.generators
    return len(units.names), len(units.owner), len(np.unique(units.bus)), len(window.network.lines)

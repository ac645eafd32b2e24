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


def cold_start(window: Window, at: Layout) -> Start:
    return Start(point=_all_in_reserve(window, at))


def _all_in_reserve(window: Window, at: Layout) -> Floats:
    """Each scenario is then a free economic dispatch, whose prices make good first cuts."""
    units, x = window.generators, np.zeros(at.size)
    enough = 2 * np.abs(window.demand).sum(axis=1, keepdims=True)  # a limit may be 1e9 for none
    low, high = (np.clip(end, units.block_min, units.block_max) for end in (-enough, enough))
    x[at.floor], x[at.up] = low, high - low
    for t, columns in enumerate(at.scheduled):
        x[columns] = np.bincount(units.block_bus, low[t])[at.buses]
    return x


@dataclass(frozen=True, eq=False)
class Memory:
    """The units, limits and lines that a solved window used."""

    start: int
    sizes: tuple[int, ...]
    columns: Bools  # (W, ...) as in `Layout.interval`, those off their lower bounds
    binding: dict[str, Bools]  # (W, n) the rows that had a dual, in the families where few do
    nominal_lines: Ints  # and interfaces, numbered after them

    @staticmethod
    def of(window: Window, at: Layout, rows: RowNumbers, result: Result) -> Memory:
        level = result.x.copy()
        level[at.floor] -= window.generators.block_min
        islands = topology(window.network, window.lines_out).islands
        nominal = np.concatenate([which[duals != 0.0] for which, duals in result.duals.implicit])
        has_dual = np.append(result.duals.rows, 0.0) != 0.0
        rare = [family.name for family in at.constraints.rows if family.rarely_binding]
        return Memory(
            start=window.start,
            sizes=_sizes(window),
            columns=level[at.interval] > 0.0,
            binding={name: has_dual[rows[name]] for name in rare},
            nominal_lines=nominal[nominal >= islands] - islands,
        )

    def start_for(self, window: Window, at: Layout, rows: RowNumbers) -> Start:
        if _sizes(window) != self.sizes:
            return cold_start(window, at)
        # An interval is like the same hour in the last window, and like the same lead there.
        lead, last = np.arange(window.length), len(self.columns) - 1
        same_lead, same_hour = lead.clip(0, last), (lead + window.start - self.start).clip(0, last)
        columns = np.zeros(at.size, dtype=bool)
        columns[at.interval] = self.columns[same_lead] | self.columns[same_hour]
        for variables in window.constraints.variables:
            columns[at.columns[variables.name][variables.present]] = True
        kinds = at.injections
        columns[at.nominal] = ~np.isin(
            kinds.nominal, np.r_[kinds.short, kinds.long, kinds.over, kinds.under]
        )
        limits = np.concatenate(
            [rows[name][had[same_lead] | had[same_hour]] for name, had in self.binding.items()]
        )
        islands = topology(window.network, window.lines_out).islands
        return Start(
            point=_all_in_reserve(window, at),
            columns=columns,
            rows=limits[limits >= 0],
            implicit_rows=dict.fromkeys(range(window.length), self.nominal_lines + islands),
        )


def _sizes(window: Window) -> tuple[int, ...]:
    units = window.generators
    branches = len(window.network.lines) + len(window.interfaces or ())
    items = (family.upper.shape[1] for family in window.constraints.rows)
    return len(units.owner), len(np.unique(units.bus)), branches, *items

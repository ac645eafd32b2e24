"""The window as arrays, in $/h: the form that the tuned method solves.

Each interval's first-stage columns are, by block, the floor g − r_down, r_down and r_up, and then
the energy scheduled at each bus that has a generator. The nominal case's renewable output,
transfers and imbalance follow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from decomposition.problem import FirstStage, ImplicitRows
from decomposition.types import Bools, Floats, Ints
from rwsp.grid.topology import topology
from rwsp.window.data import Window
from rwsp.window.injections import Injections, matrix_of
from rwsp.window.ties import RAMP_HAIR, tie_costs


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each first-stage variable sits in x."""

    floor: Ints  # (W, K)
    down: Ints  # (W, K)
    up: Ints  # (W, K)
    scheduled: Ints  # (W, B)
    interval: Ints  # (W, 3K + B) all of the above
    nominal: Ints  # (W, len(injections.nominal))
    short: Ints  # (2, W) of the reserve requirement, or (0, W)
    buses: Ints  # (B,) those with a generator
    injections: Injections

    @staticmethod
    def of(window: Window) -> Layout:
        blocks, buses = len(window.generators.owner), np.unique(window.generators.bus)
        interval = np.arange(window.length * (3 * blocks + len(buses))).reshape(window.length, -1)
        floor, down, up, scheduled = np.split(interval, blocks * np.arange(1, 4), axis=1)
        shortages = 2 * window.length * (window.relaxed and window.reserve_requirement is not None)
        injections = Injections(window)
        shape = (window.length, len(injections.nominal))
        nominal = interval.size + np.arange(shape[0] * shape[1]).reshape(shape)
        short = interval.size + nominal.size + np.arange(shortages).reshape(-1, window.length)
        return Layout(floor, down, up, scheduled, interval, nominal, short, buses, injections)

    @property
    def size(self) -> int:
        return self.interval.size + self.nominal.size + self.short.size


class _Rows:
    """Families of rows. A row that cannot bind is left out, and its number is −1."""

    def __init__(self) -> None:
        self.count = 0
        self.bounds: list[tuple[Floats, Floats]] = []
        self.entries: list[tuple[Ints, Ints, Floats]] = []

    def add(self, upper: Floats, needed: Bools | None = None, equal: bool = False) -> Ints:
        needed = np.ones(upper.shape, dtype=bool) if needed is None else needed
        number, kept = np.full(upper.shape, -1), upper[needed]
        number[needed] = self.count + np.arange(len(kept))
        self.count += len(kept)
        self.bounds.append((kept if equal else np.full(len(kept), -np.inf), kept))
        return number

    def put(self, rows: Ints, sign: float, *columns: Ints) -> None:
        kept = rows >= 0
        for column in columns:
            self.entries.append((rows[kept], column[kept], np.full(kept.sum(), sign)))


@dataclass(frozen=True, eq=False)
class RowNumbers:
    """The rows whose duals make prices; −1 where there is no row."""

    limits: Ints  # (4, W, G) ramp up, ramp down, the cap on up reserve, the cap on down reserve
    requirement: Ints | None  # (2, W)


def first_stage(window: Window, at: Layout) -> tuple[FirstStage, RowNumbers]:
    units, rows = window.generators, _Rows()
    p_min, p_max, owner = units.total(units.block_min), units.total(units.block_max), units.owner

    rows.put(rows.add(units.block_max), 1.0, at.floor, at.down, at.up)
    scheduled = rows.add(np.zeros(at.scheduled.shape), equal=True)
    rows.put(scheduled, -1.0, at.scheduled)
    rows.put(scheduled[:, np.searchsorted(at.buses, units.block_bus)], 1.0, at.floor, at.down)
    requirement = None
    if window.reserve_requirement is not None:
        requirement = rows.add(np.tile(window.reserve_requirement, (2, 1)), equal=True)
        for row, reserve in zip(requirement, (at.up, at.down), strict=True):
            rows.put(np.broadcast_to(row[:, None], reserve.shape), 1.0, reserve)
        rows.put(requirement[: len(at.short)], 1.0, at.short)

    always = rows.count
    up_cap = rows.add(units.reserve_up_max, units.reserve_up_max < p_max - p_min)
    down_cap = rows.add(units.reserve_down_max, units.reserve_down_max < p_max - p_min)
    rows.put(up_cap[:, owner], 1.0, at.up)
    rows.put(down_cap[:, owner], 1.0, at.down)

    # Up: this ceiling less the last floor. Down: the last ceiling less this floor.
    first_ramp = rows.count
    rise, fall = units.ramp_up.copy(), units.ramp_down.copy()
    rise[0] += window.previous_low
    fall[0] -= window.previous_high
    nothing = np.zeros_like(p_min[:1])
    ramp_up = rows.add(rise, rise < p_max - np.vstack([nothing, p_min[:-1]]))
    ramp_down = rows.add(fall, fall < np.vstack([nothing, p_max[:-1]]) - p_min)
    rows.put(ramp_up[:, owner], 1.0, at.floor, at.down, at.up)
    rows.put(ramp_up[1:, owner], -1.0, at.floor[:-1])
    rows.put(ramp_down[1:, owner], 1.0, at.floor[:-1], at.down[:-1], at.up[:-1])
    rows.put(ramp_down[:, owner], -1.0, at.floor)

    def by_column(energy: Floats, up: Floats, down: Floats) -> Floats:
        values = np.zeros(at.size)
        values[at.floor], values[at.up], values[at.down] = energy, up, energy + down
        return values

    cost = by_column(
        units.energy_cost, units.reserve_up_cost[:, owner], units.reserve_down_cost[:, owner]
    )
    cost[at.short] = window.imbalance_cost
    lower, upper = np.zeros(at.size), np.full(at.size, np.inf)
    lower[at.floor], lower[at.scheduled] = units.block_min, -np.inf
    # The capacity rows already imply a tighter bound. A finite one keeps the basis dual feasible.
    upper[at.floor] = upper[at.down] = upper[at.up] = units.block_max + np.abs(units.block_min) + 1
    for t, columns in enumerate(at.nominal):
        terms = at.injections.terms(t, window.lines_out, window.ratings.limit[t])
        for target, values in zip((cost, lower, upper), terms, strict=True):
            target[columns] = values[at.injections.nominal]
    row, column, value = map(np.concatenate, zip(*rows.entries, strict=True))
    row_lower, row_upper = map(np.concatenate, zip(*rows.bounds, strict=True))
    number = np.arange(rows.count)
    stage = FirstStage(
        cost, lower, upper,
        sparse.csr_array((value, (row, column)), shape=(rows.count, at.size)), row_lower, row_upper,
        tie_cost=by_column(*tie_costs(window)),
        tie_slack=np.where(number >= first_ramp, RAMP_HAIR, 0.0),
        rarely_binding=number >= always,
        implicit=_nominal_network(window, at),
    )  # fmt: skip
    return stage, RowNumbers(np.array([ramp_up, ramp_down, up_cap, down_cap]), requirement)


def _nominal_network(window: Window, at: Layout) -> list[ImplicitRows]:
    network, buses = window.network, len(window.network.buses)
    grid, count = topology(network, window.lines_out), len(at.buses)
    bus, column, sign = at.injections.entries
    first = len(at.injections.item) - len(at.injections.nominal)
    kept = column >= first
    technology = matrix_of(
        (buses, count + len(at.injections.nominal)),
        (at.buses, np.arange(count), 1.0),
        (bus[kept], column[kept] - first + count, sign[kept]),
    )
    return [
        ImplicitRows(
            grid, technology, np.concatenate([at.scheduled[t], at.nominal[t]]),
            at.injections.forecast(t), *grid.bounds(window.ratings.limit[t]),
        )
        for t in range(window.length)
    ]  # fmt: skip

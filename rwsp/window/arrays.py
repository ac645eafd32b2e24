"""The window as arrays, in $/h: the form that the tuned method solves.

Each interval's first-stage columns are, by block, the floor g − r_down, r_down and r_up, and then
the energy scheduled at each bus that has a generator. The nominal case's renewable output,
transfers and imbalance follow, and last come the variables that the constraints bring.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from decomposition.problem import FirstStage, ImplicitRows
from decomposition.types import Floats, Ints
from rwsp.case.constraints import (
    Constraints,
    Entries,
    Rows,
    Term,
    Variables,
    capacity_rows,
    numbered,
)
from rwsp.grid.topology import topology
from rwsp.window.data import Window
from rwsp.window.injections import Injections, matrix_of
from rwsp.window.network import network_bounds, network_rows
from rwsp.window.ties import RAMP_HAIR, tie_costs

RowNumbers = dict[str, Ints]  # (W, n) by family; −1 where there is no row


@dataclass(frozen=True, eq=False)
class Layout:
    """The first stage's constraints, and where each of its variables sits in x."""

    constraints: Constraints
    columns: dict[str, Ints]  # (W, n) by the name that terms use; −1 where there is no column
    interval: Ints  # (W, 3K + B) those that the second stage sees
    nominal: Ints  # (W, len(injections.nominal))
    size: int
    buses: Ints  # (B,) those with a generator
    injections: Injections

    @staticmethod
    def of(window: Window, constraints: Constraints | None = None) -> Layout:
        """`constraints` take the place of the window's own, to add to them or to change them."""
        blocks, buses = len(window.generators.owner), np.unique(window.generators.bus)
        interval = np.arange(window.length * (3 * blocks + len(buses))).reshape(window.length, -1)
        parts = np.split(interval, blocks * np.arange(1, 4), axis=1)
        columns = dict(zip(("low", "reserve_down", "reserve_up", "scheduled"), parts, strict=True))
        injections = Injections(window)
        shape = (window.length, len(injections.nominal))
        nominal = interval.size + np.arange(shape[0] * shape[1]).reshape(shape)
        size = interval.size + nominal.size
        constraints = (
            Constraints((capacity_rows(window.generators.block_max), _schedule(window, buses)))
            + _requirement(window)
            + (constraints or window.constraints)
        )
        for variables in constraints.variables:
            columns[variables.name] = numbered(variables.present, size)
            size += int(variables.present.sum())
        return Layout(constraints, columns, interval, nominal, size, buses, injections)

    @property
    def floor(self) -> Ints:
        """(W, K)"""
        return self.columns["low"]

    @property
    def down(self) -> Ints:
        """(W, K)"""
        return self.columns["reserve_down"]

    @property
    def up(self) -> Ints:
        """(W, K)"""
        return self.columns["reserve_up"]

    @property
    def scheduled(self) -> Ints:
        """(W, B)"""
        return self.columns["scheduled"]


def _schedule(window: Window, buses: Ints) -> Rows:
    """Σ g = the energy scheduled at a bus"""
    block_bus, own = window.generators.block_bus, np.arange(len(buses))
    energy = Term("energy", np.searchsorted(buses, block_bus), np.arange(len(block_bus)))
    terms = [Term("scheduled", own, own, -1.0), energy]
    return Rows("schedule", np.zeros((window.length, len(buses))), terms, equal=True)


def _requirement(window: Window) -> Constraints:
    """Σ r + short = the requirement, up and then down, in the deterministic benchmark only"""
    if window.reserve_requirement is None:
        return Constraints()
    required = np.tile(window.reserve_requirement[:, None], 2)
    block, way = np.arange(len(window.generators.owner)), np.arange(2)
    terms = [
        Term("reserve_up", np.zeros_like(block), block),
        Term("reserve_down", np.ones_like(block), block),
        Term("requirement_short", way, way),
    ]
    short = Variables(
        "requirement_short",
        lower=np.zeros_like(required),
        upper=np.full_like(required, np.inf if window.relaxed else 0.0),
        cost=window.imbalance_cost,
    )
    return Constraints((Rows("requirement", required, terms, equal=True),), (short,))


def first_stage(window: Window, at: Layout) -> tuple[FirstStage, RowNumbers]:
    """Rows that cannot bind within the window's capacities are left out."""
    families, numbers = at.constraints.rows, {}
    entries: list[Entries] = []
    uppers: list[Floats] = []
    for family in families:
        needed = family.can_bind
        numbers[family.name] = numbered(needed, sum(upper.size for upper in uppers))
        entries += family.entries(numbers[family.name], at.columns)
        uppers.append(family.upper[needed])

    def by_row(by_family: list) -> np.ndarray:
        return np.repeat(by_family, list(map(len, uppers)))

    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    row_upper = np.concatenate(uppers)
    cost, lower, upper = _columns(window, at)
    stage = FirstStage(
        cost=cost,
        lower=lower,
        upper=upper,
        matrix=sparse.csr_array((value, (row, column)), shape=(len(row_upper), at.size)),
        row_lower=np.where(by_row([family.equal for family in families]), row_upper, -np.inf),
        row_upper=row_upper,
        tie_cost=_by_column(at, *tie_costs(window)),
        tie_slack=by_row([RAMP_HAIR if family.part else 0.0 for family in families]),
        rarely_binding=by_row([family.rarely_binding for family in families]),
        implicit=_nominal_network(window, at),
    )
    return stage, numbers


def _columns(window: Window, at: Layout) -> tuple[Floats, Floats, Floats]:
    """(X,) each column's cost and bounds."""
    units = window.generators
    up, down = units.reserve_up_cost[:, units.owner], units.reserve_down_cost[:, units.owner]
    cost = _by_column(at, units.energy_cost, up, down)
    lower, upper = np.zeros(at.size), np.full(at.size, np.inf)
    lower[at.floor], lower[at.scheduled] = units.block_min, -np.inf
    # The capacity rows already imply a tighter bound. A finite one keeps the basis dual feasible.
    upper[at.floor] = upper[at.down] = upper[at.up] = units.block_max + np.abs(units.block_min) + 1
    for t, columns in enumerate(at.nominal):
        terms = at.injections.terms(t, window.lines_out, window.ratings.limit[t])
        for target, values in zip((cost, lower, upper), terms, strict=True):
            target[columns] = values[at.injections.nominal]
    for variables in at.constraints.variables:
        present = variables.present
        columns = at.columns[variables.name][present]
        cost[columns] = np.broadcast_to(variables.cost, present.shape)[present]
        lower[columns], upper[columns] = variables.lower[present], variables.upper[present]
    return cost, lower, upper


def _by_column(at: Layout, energy: Floats, up: Floats, down: Floats) -> Floats:
    """(X,) from costs on g, r_up and r_down, each (W, K)."""
    values = np.zeros(at.size)
    values[at.floor], values[at.up], values[at.down] = energy, up, energy + down
    return values


def _nominal_network(window: Window, at: Layout) -> list[ImplicitRows]:
    grid, count = topology(window.network, window.lines_out), len(at.buses)
    bus, column, sign = at.injections.entries
    kept = np.isin(column, at.injections.nominal)
    technology = matrix_of(
        (at.injections.places, count + len(at.injections.nominal)),
        (at.buses, np.arange(count), 1.0),
        (bus[kept], count + at.injections.nominal.searchsorted(column[kept]), sign[kept]),
    )
    families = []
    for t in range(window.length):
        row_lower, row_upper = network_bounds(window, grid, t, window.ratings.limit[t])
        family = ImplicitRows(
            rows=network_rows(window, grid),
            technology=technology,
            columns=np.concatenate([at.scheduled[t], at.nominal[t]]),
            offset=at.injections.forecast(t),
            row_lower=row_lower,
            row_upper=row_upper,
        )
        families.append(family)
    return families

"""The window as SMPS wants it: a second stage with the same rows, columns, costs and bounds in
every scenario. Errors change only its right-hand side, and outages set some coefficients to zero.

Names are those of the Pyomo model, followed by the interval and the position, each from 0.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.program import Program
from decomposition.sppy.program import Compiled
from decomposition.types import Floats, Ints
from rwsp.case.components import Outage
from rwsp.case.user_limits.arrays import Interfaces
from rwsp.window.data import Window
from rwsp.window.model import build_model


@dataclass(frozen=True, eq=False)
class Named:
    """No row has two different finite bounds, since some readers know no RANGES."""

    program: Program
    rows: list[str]
    columns: list[str]


def first_stage(window: Window) -> Named:
    """Its first columns are energy, up reserve and down reserve, each (W, K)."""
    model = build_model(window, {})
    leading = [*model.energy.values(), *model.reserve_up.values(), *model.reserve_down.values()]
    compiled = Compiled(model, leading)
    p, names = compiled.program, [_plain(row.name) for row in compiled.constraints]
    ranged = np.isfinite(p.row_lower) & np.isfinite(p.row_upper) & (p.row_lower < p.row_upper)
    program = Program(
        p.cost, p.lower, p.upper, sparse.vstack([p.matrix, p.matrix[ranged]], format="csr"),
        np.r_[np.where(ranged, -np.inf, p.row_lower), p.row_lower[ranged]],
        np.r_[p.row_upper, np.full(ranged.sum(), np.inf)],
    )  # fmt: skip
    names += [f"{names[i]}_reverse" for i in np.flatnonzero(ranged)]
    return Named(program, names, [_plain(variable.name) for variable in compiled.variables])


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")


class SecondStage:
    """Its matrix spans the first stage's `before` columns and then its own. Costs are in $.

    Entry e of the matrix is `value[e]`, or zero while equipment `switch[e]` is out in its interval.
    """

    def __init__(self, window: Window, before: int) -> None:
        self._window, self._before = window, before
        self.rows: list[str] = []
        self.columns: list[str] = []
        self._terms: list[Floats] = []  # each (3, n): cost, lower and upper bounds
        self._entries: list[list[np.ndarray]] = []
        self._equal: list[bool] = []
        self._lines = len(window.network.lines)
        self._equipment = self._lines + len(window.generators.names)
        # A coupler's Ohm's law has the angles alone: θ_from − θ_to = shift.
        self._stiffness = np.nan_to_num(window.network.susceptance, posinf=1.0)
        self._build()
        self.cost, self.lower, self.upper = np.hstack(self._terms)
        self.row, self.column, self._value, self._switch = map(
            np.concatenate, zip(*self._entries, strict=True)
        )
        self.equal = np.array(self._equal)  # the other rows are ≤

    def data(self, s: int | None) -> tuple[Floats, Floats]:
        """The entries and right-hand side of scenario s, or of the forecast with nothing out."""
        window, scenarios = self._window, self._window.scenarios
        level = np.hstack([window.demand, window.availability])
        working = np.ones((window.length, self._equipment), dtype=bool)
        if s is not None:
            level += scenarios.errors[:, s]
            for t, number in enumerate(scenarios.outage[:, s]):
                out: Outage = scenarios.outages[number]
                working[t, [*out.lines, *(self._lines + i for i in out.generators)]] = False
        demand, availability = np.hsplit(level, [len(window.loads.names)])
        rhs, network = np.zeros(len(self.rows)), window.network
        np.add.at(rhs, self._balance[:, window.loads.bus], demand)
        rhs[self._sheddable], rhs[self._available] = demand.clip(0.0), availability.clip(0.0)
        rhs[self._ohm] = -self._stiffness * network.shift * working[:, : self._lines]
        return self._value * np.append(working, True)[self._switch] + 0.0, rhs + 0.0

    def _build(self) -> None:
        window, units, network = self._window, self._window.generators, self._window.network
        blocks, lines, buses = map(np.arange, (len(units.owner), self._lines, len(network.buses)))
        loads, plants = np.arange(len(window.loads.names)), np.arange(len(window.renewables.names))
        energy, reserve_up, reserve_down = np.arange(3 * units.block_max.size).reshape(
            3, window.length, -1
        )
        tripping = {i for outage in window.scenarios.outages for i in outage.generators}
        frail = np.flatnonzero(np.isin(units.owner, list(tripping)))
        unit = self._lines + units.owner

        up = self._add_columns("redispatch_up", blocks, units.redispatch_up_cost)
        down = self._add_columns("redispatch_down", blocks, -units.redispatch_down_cost)
        kept = self._add_columns("kept", frail, 0.0, -np.inf)
        lost = self._add_columns("lost", frail, -units.energy_cost[:, frail], -np.inf)
        shed = self._add_columns("shed", loads, window.loads.shed_cost)
        output = self._add_columns("renewable", plants, 0.0)
        links, ratings, limit = window.links, window.ratings, window.ratings.emergency_limit
        transfer = self._add_columns(
            "transfer", np.arange(len(links.names)), 0.0, ratings.min_transfer, ratings.max_transfer
        )
        flow = self._add_columns("flow", lines, 0.0, -limit, limit)
        swing = np.where(buses > 0, np.inf, 0.0)  # an island's own angles may float
        angle = self._add_columns("angle", buses, 0.0, -swing, swing)
        unbalanced = buses if window.allows_imbalance(nominal=False) else buses[:0]
        short = self._add_columns("short", unbalanced, window.imbalance_cost)
        long = self._add_columns("long", unbalanced, window.imbalance_cost)

        couplers, others = network.couplers, np.setdiff1d(lines, network.couplers)
        self._balance = balance = self._add_rows("balance", buses, equal=True)
        for bus, column, sign in [
            *((units.block_bus, c, sign) for c, sign in ((energy, 1), (up, 1), (down, -1))),
            (units.block_bus[frail], lost, -1),
            (window.loads.bus, shed, 1), (window.renewables.bus, output, 1),
            (links.to_bus, transfer, 1), (links.from_bus, transfer, -1),
            (network.to_bus[others], flow[:, others], 1),
            (network.from_bus[others], flow[:, others], -1),
            (unbalanced, short, 1), (unbalanced, long, -1),
        ]:  # fmt: skip
            self._put(balance[:, bus], column, sign)
        for bus, sign in ((network.to_bus, 1), (network.from_bus, -1)):
            self._put(balance[:, bus[couplers]], flow[:, couplers], sign, couplers)
        self._ohm = self._add_rows("ohm", lines, equal=True)
        self._put(self._ohm[:, others], flow[:, others], 1)
        self._put(self._ohm, angle[:, network.from_bus], -self._stiffness, lines)
        self._put(self._ohm, angle[:, network.to_bus], self._stiffness, lines)
        if window.interfaces:
            self._add_interfaces(window.interfaces, flow, transfer)
        self._put(self._add_rows("within_reserve_up", blocks, up), reserve_up, -1, unit)
        self._put(self._add_rows("within_reserve_down", blocks, down), reserve_down, -1, unit)
        running = self._add_rows("running", frail, kept, equal=True)
        self._put(running, energy[:, frail], -1, unit[frail])
        tripped = self._add_rows("tripped", frail, lost, equal=True)
        self._put(tripped, kept, 1)
        self._put(tripped, energy[:, frail], -1)
        self._sheddable = self._add_rows("sheddable", loads, shed)
        self._available = self._add_rows("available", plants, output)

    def _add_interfaces(self, interfaces: Interfaces, flow: Ints, transfer: Ints) -> None:
        own = np.arange(len(interfaces))
        within = self._add_columns("interface", own, 0.0, interfaces.lower, interfaces.upper)
        rows = self._add_rows("interface_sum", own, within, equal=True)
        for name, side, sign in (("over", interfaces.upper, 1), ("under", interfaces.lower, -1)):
            penalty, most = interfaces.excess(side)
            self._put(rows, self._add_columns(name, own, penalty, 0.0, most), sign)
        interface, line = np.nonzero(interfaces.on_lines)
        self._put(rows[:, interface], flow[:, line], -interfaces.on_lines[interface, line], line)
        interface, link = np.nonzero(interfaces.on_links)
        self._put(rows[:, interface], transfer[:, link], -interfaces.on_links[interface, link])

    def _add_columns(
        self, name: str, items: Ints, cost: Any, lower: Any = 0.0, upper: Any = np.inf
    ) -> Ints:
        numbers = self._before + self._name(self.columns, name, items)
        terms = np.broadcast_arrays(self._window.hours * cost, lower, upper, numbers)[:3]
        self._terms.append(np.reshape(terms, (3, numbers.size)))
        return numbers

    def _add_rows(
        self, name: str, items: Ints, own: Ints | None = None, equal: bool = False
    ) -> Ints:
        """Each row starts with a 1 on its `own` column."""
        numbers = self._name(self.rows, name, items)
        self._equal += [equal] * numbers.size
        if own is not None:
            self._put(numbers, own, 1)
        return numbers

    def _name(self, names: list[str], name: str, items: Ints) -> Ints:
        start, length = len(names), self._window.length
        names += [f"{name}_{t}_{i}" for t in range(length) for i in items]
        return np.arange(start, len(names)).reshape(length, len(items))

    def _put(self, rows: Ints, columns: Ints, value: Any, equipment: Ints | None = None) -> None:
        offsets = self._equipment * np.arange(self._window.length)[:, None]
        switch = -1 if equipment is None else offsets + equipment
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, value, switch)])

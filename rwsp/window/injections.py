"""The columns that add to bus injections on top of the scheduled energy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from decomposition.problem import Matrix
from decomposition.types import Floats, Ints
from rwsp.case.kinds import FORECAST
from rwsp.window.data import Window
from rwsp.window.transfers import Transfers


class Injections:
    """Re-dispatch, each forecast kind's move, transfers, imbalance and interfaces' excesses.

    The named attributes list each one's columns, and `item` says whose each column is. They
    add to `places` sums: one for each bus, and then one for each interface.
    """

    def __init__(self, window: Window, apart: bool = False) -> None:
        """One column moves a block both ways, unless they are priced apart or `apart` is set."""
        self._window = window
        units, transfers = window.generators, Transfers(window)
        self._transfers = transfers
        self._items: list[Ints] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._nominal: list[Ints] = []
        self.split = (units.redispatch_up_cost != units.redispatch_down_cost).any(axis=0) | apart
        self.raising = self._add(units.block_bus)
        self.lowering = self._add(units.block_bus[self.split], item=np.flatnonzero(self.split))
        self.moves = {
            kind.move: self._add(window.equipment(kind).bus, in_nominal=not kind.firm)
            for kind in FORECAST
        }
        self.transfer = self._add(transfers.to_bus, item=transfers.item, in_nominal=True)
        everywhere = np.arange(len(window.network.buses) * window.allows_imbalance(nominal=False))
        self.short = self._add(everywhere, in_nominal=window.relaxed)
        self.long = self._add(everywhere, sign=-1.0, in_nominal=window.relaxed)
        self._entries.append((transfers.from_bus, self.transfer, -np.ones(len(self.transfer))))
        buses, interfaces = len(window.network.buses), window.interfaces
        self.places = buses + len(interfaces or ())
        self.over = self._add(np.arange(buses, self.places), sign=-1.0, in_nominal=True)
        self.under = self._add(np.arange(buses, self.places), in_nominal=True)
        if interfaces:
            interface, transfer = np.nonzero(weights := transfers.through(interfaces))
            self._entries.append(
                (buses + interface, self.transfer[transfer], weights[weights != 0])
            )
        self.item = np.concatenate(self._items)
        self.nominal = np.concatenate(self._nominal)  # those that the nominal case has too
        bus, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        self.entries = bus, column, value

    def _add(
        self, bus: Ints, sign: float = 1.0, item: Ints | None = None, in_nominal: bool = False
    ) -> Ints:
        columns = sum(map(len, self._items)) + np.arange(len(bus))
        self._items.append(np.arange(len(bus)) if item is None else item)
        self._entries.append((bus, columns, np.full(len(bus), sign)))
        self._nominal += [columns] * in_nominal
        return columns

    @property
    def shed(self) -> Ints:
        return self.moves["shed"]

    def firm(self, forecasts: Mapping[str, Floats]) -> Floats:
        """(places,) what these forecasts, given by the name of their kind, inject at each bus."""
        window = self._window
        injection = np.zeros(self.places)
        for kind in FORECAST:
            if kind.firm:
                bus = window.equipment(kind).bus
                injection += kind.sign * np.bincount(bus, forecasts[kind.name], len(injection))
        return injection

    def forecast(self, t: int) -> Floats:
        """(places,) what the firm forecasts of interval t inject at each bus."""
        return self.firm({kind.name: self._window.forecast(kind)[t] for kind in FORECAST})

    def terms(
        self, t: int, lines_out: tuple[int, ...], limit: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each column's cost and bounds in interval t, before reserves and errors move them.

        The lines' outages and `limit` (L,) matter only where couplers form a loop.
        """
        window, units = self._window, self._window.generators
        cost, lower, upper = np.zeros((3, len(self.item)))
        cost[self.raising] = units.redispatch_up_cost[t]
        cost[self.lowering] = units.redispatch_down_cost[t, self.split]
        for kind in FORECAST:
            move = self.moves[kind.move]
            cost[move] = kind.move_cost(window.equipment(kind))
            upper[move] = window.forecast(kind)[t]
        lower[self.transfer], upper[self.transfer] = self._transfers.bounds(t, lines_out, limit)
        for imbalance in (self.short, self.long):
            cost[imbalance], upper[imbalance] = window.imbalance_cost, np.inf
        if interfaces := window.interfaces:
            for own, side in ((self.over, interfaces.upper), (self.under, interfaces.lower)):
                cost[own], upper[own] = (values[t] for values in interfaces.excess(side))
        return cost, lower, upper


def matrix_of(shape: tuple[int, int], *terms: tuple[Ints, Ints, Floats | float]) -> Matrix:
    """From distinct (row, column, value) entries. Dense when small, which multiplies faster."""
    if shape[0] * shape[1] <= 20_000:
        matrix = np.zeros(shape)
        for row, column, value in terms:
            matrix[row, column] = value
        return matrix
    entries = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
    row, column, value = map(np.concatenate, entries)
    return sparse.csr_array((value, (row, column)), shape=shape)

"""The columns that add to bus injections on top of the scheduled energy."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomposition.problem import Matrix
from decomposition.types import Floats, Ints
from rwsp.window.data import Window
from rwsp.window.transfers import Transfers


class Injections:
    """Re-dispatch, shedding, renewable output, transfers and imbalance, in that order.

    The named attributes list each kind's columns, and `item` says whose each column is.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        units, transfers = window.generators, Transfers(window)
        self._transfers = transfers
        # One column moves a block both ways, unless the two ways are priced apart.
        self.split = (units.redispatch_up_cost != units.redispatch_down_cost).any(axis=0)
        everywhere = np.arange(len(window.network.buses) * window.relaxed)
        buses = [units.block_bus, units.block_bus[self.split], window.loads.bus]
        buses += [window.renewables.bus, transfers.to_bus, everywhere, everywhere]
        self.item = np.concatenate([np.arange(len(bus)) for bus in buses])
        columns = np.arange(len(self.item))
        parts = np.split(columns, np.cumsum([len(bus) for bus in buses])[:-1])
        self.raising, self.lowering, self.shed, self.renewable, self.transfer = parts[:5]
        self.short, self.long = parts[5:]
        self.nominal = np.concatenate(parts[3:])  # those that the nominal case has too
        self.item[self.lowering] = np.flatnonzero(self.split)
        self.item[self.transfer] = transfers.item
        sign = np.ones(len(columns))
        sign[self.long] = -1.0
        self.entries = (
            np.concatenate([*buses, transfers.from_bus]),
            np.concatenate([columns, self.transfer]),
            np.concatenate([sign, -sign[self.transfer]]),
        )

    def forecast(self, t: int) -> Floats:
        """(N,) what the forecast demand injects at each bus."""
        window = self._window
        demand = np.bincount(window.loads.bus, window.demand[t], len(window.network.buses))
        return -demand.astype(float)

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
        cost[self.shed], upper[self.shed] = window.loads.shed_cost, window.demand[t]
        upper[self.renewable] = window.availability[t]
        lower[self.transfer], upper[self.transfer] = self._transfers.bounds(t, lines_out, limit)
        for imbalance in (self.short, self.long):
            cost[imbalance], upper[imbalance] = window.imbalance_cost, np.inf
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

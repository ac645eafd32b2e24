"""The flows that are chosen, where the forms with shift factors cannot work them out."""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats
from rwsp.case.islands import closes_loop
from rwsp.case.user_limits.arrays import Interfaces
from rwsp.grid.topology import topology
from rwsp.window.data import Window


class Transfers:
    """Each link, then each coupler that closes a loop of couplers, forwards and in reverse.

    A coupler may have no limit, so it gets a column each way, which gives both a finite bound.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        network, links, couplers = window.network, window.links, window.network.couplers
        start, end, count = network.from_bus[couplers], network.to_bus[couplers], len(links.names)
        closing = np.flatnonzero(closes_loop(start, end))
        self._lines = couplers[closing]
        self.from_bus = np.concatenate([links.from_bus, start[closing], end[closing]])
        self.to_bus = np.concatenate([links.to_bus, end[closing], start[closing]])
        # Each one's number in `Operation.transfer`.
        self.item = np.r_[np.arange(count), count + closing, count + len(couplers) + closing]

    def through(self, interfaces: Interfaces) -> Floats:
        """(I, transfers) each one's coefficient in each interface."""
        on_couplers = interfaces.on_lines[:, self._lines]
        return np.hstack([interfaces.on_links, on_couplers, -on_couplers])

    def bounds(self, t: int, lines_out: tuple[int, ...], limit: Floats) -> tuple[Floats, Floats]:
        """In MW, in interval t. An outage that opens a loop leaves no flow to choose there."""
        window, ratings = self._window, self._window.ratings
        if not len(self._lines):
            return ratings.min_transfer[t], ratings.max_transfer[t]
        free = np.isin(self._lines, topology(window.network, lines_out).free)
        room = np.tile(np.where(free, limit[self._lines], 0.0), 2)
        return np.r_[ratings.min_transfer[t], np.zeros(len(room))], np.r_[
            ratings.max_transfer[t], room
        ]

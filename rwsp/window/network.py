"""The network's rows in the forms with shift factors: islands, lines, and then interfaces."""

from __future__ import annotations

import numpy as np

from decomposition.problem import RowMap
from decomposition.types import Floats
from rwsp.grid.interfaces import monitored
from rwsp.grid.topology import Topology
from rwsp.window.data import Window


def network_rows(window: Window, grid: Topology) -> RowMap:
    """The map from `Injections.places` to the rows."""
    return monitored(grid, window.interfaces) if window.interfaces else grid


def network_bounds(window: Window, grid: Topology, t: int, limit: Floats) -> tuple[Floats, Floats]:
    """Those rows' range in interval t, where lines have `limit` (L,) MW."""
    (lower, upper), interfaces = grid.bounds(limit), window.interfaces
    if not interfaces:
        return lower, upper
    loop = interfaces.on_lines @ grid.loop_flow
    return np.r_[lower, interfaces.lower[t] - loop], np.r_[upper, interfaces.upper[t] - loop]

"""A topology's rows, and after them one for each interface."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from decomposition.steps import Entries, entries_of
from decomposition.types import Floats, Ints
from rwsp.case.user_limits.arrays import Interfaces
from rwsp.grid.topology import Topology


class Monitored:
    """The map of a `Topology`, with I more inputs and I more rows.

    An interface's row is its sum over the lines' flows, plus its own input. That input carries what
    shift factors do not see: links, chosen flows, and any excess over a soft limit.
    """

    def __init__(self, grid: Topology, interfaces: Interfaces) -> None:
        self._grid, self._buses, self._count = grid, len(grid.island), len(interfaces)
        self._weights = sparse.csr_array(np.pad(interfaces.on_lines, [(0, 0), (grid.islands, 0)]))
        self._first = self._weights.shape[1]  # the first interface's row

    def take(self, rows: Ints) -> Floats:
        """(len(rows), N + I)"""
        result, own = np.zeros((len(rows), self._buses + self._count)), rows >= self._first
        result[~own, : self._buses] = self._grid.take(rows[~own])
        if own.any():
            interface = rows[own] - self._first
            weights = self._weights[interface]
            lines = np.unique(weights.indices)
            result[own, : self._buses] = weights[:, lines] @ self._grid.take(lines)
            result[own, self._buses + interface] = 1.0
        return result

    def apply(self, values: Floats) -> Floats:
        """From (N + I, n) to (islands + L + I, n)."""
        levels = self._grid.apply(values[: self._buses])
        return np.vstack([levels, self._weights @ levels + values[self._buses :]])

    @cached_property
    def steps(self) -> Entries:
        """`apply`, for compiled code. What adds to a line's flow adds to its interfaces too."""
        buses, count, scratch = self._buses, self._count, self._buses + self._first
        row, column, value = self._grid.steps
        is_output = (row >= buses) & (row < scratch)
        row, column = (at + count * (at >= buses) + count * (at >= scratch) for at in (row, column))
        places = row[is_output] - buses - count, column[is_output]
        outputs = sparse.csr_array((value[is_output], places), (self._first, column.max() + 1))
        summed, own = entries_of(self._weights @ outputs), np.arange(count)
        return Entries(
            row=np.r_[row, scratch + count + np.r_[summed.row, own]].astype(np.uint32),
            column=np.r_[column, summed.column, buses + own].astype(np.uint32),
            value=np.r_[value, summed.value, np.ones(count)],
        )


@lru_cache(maxsize=128)
def monitored(grid: Topology, interfaces: Interfaces) -> Monitored:
    return Monitored(grid, interfaces)

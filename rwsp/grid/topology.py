"""Islands and shift factors of a network with some lines out."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from decomposition.types import Floats, Ints
from rwsp.case.components import Network
from rwsp.case.islands import find_islands
from rwsp.errors import InputError

_DENSE_BUSES = 150  # up to here the whole matrix is cheaper than a sparse solve


class Topology:
    """The linear map from bus injections to each island's net injection, then each line's flow.

    A large network keeps only a sparse factorisation, and works out rows as they are asked for.
    """

    def __init__(self, network: Network, lines_out: tuple[int, ...]) -> None:
        buses, lines = len(network.buses), np.arange(len(network.lines))
        susceptance = network.susceptance.copy()
        susceptance[list(lines_out)] = 0.0
        self.in_service = susceptance != 0.0
        start, end = network.from_bus, network.to_bus
        self.island, first = find_islands(buses, start[self.in_service], end[self.in_service])
        self.islands = len(first)
        self._membership = (self.island == np.arange(self.islands)[:, None]).astype(float)
        self._angled = np.ones(buses, dtype=bool)  # all but each island's first bus, held at 0
        self._angled[first] = False
        self._matrix: Floats | None = None
        try:
            if buses <= _DENSE_BUSES:
                incidence = np.eye(buses)[start] - np.eye(buses)[end]
                branch = (susceptance[:, None] * incidence)[:, self._angled]
                factors = np.zeros((len(lines), buses))
                reduced = incidence[:, self._angled].T @ branch
                factors[:, self._angled] = np.linalg.solve(reduced, branch.T).T
                self._matrix = np.vstack([self._membership, factors])
            else:
                identity = sparse.eye_array(buses, format="csr")
                incidence = identity[start] - identity[end]
                self._branch = (sparse.diags_array(susceptance) @ incidence)[:, self._angled]
                # Symmetric pivoting and no supernodes suit a grid's very sparse factors.
                self._factors = splu(
                    sparse.csc_array(incidence[:, self._angled].T @ self._branch),
                    permc_spec="MMD_AT_PLUS_A",
                    diag_pivot_thresh=0.01,
                    relax=1,
                    panel_size=1,
                    options={"SymmetricMode": True},
                )
        except (RuntimeError, np.linalg.LinAlgError):
            out = ", ".join(network.lines[i] for i in lines_out) or "no line"
            raise InputError(
                f"lines.csv, column reactance: with {out} out, negative reactances cancel the "
                "others exactly, so the flows are undetermined. Change one of them."
            ) from None
        pushed = susceptance * network.shift
        self._loop_flow = self.apply((incidence.T @ pushed)[:, None])[self.islands :, 0] - pushed

    def take(self, rows: Ints) -> Floats:
        """(len(rows), N)"""
        if self._matrix is not None:
            return self._matrix[rows]
        result = np.zeros((len(rows), len(self.island)))
        is_line = rows >= self.islands
        result[~is_line] = self._membership[rows[~is_line]]
        if is_line.any():
            branch = self._branch[rows[is_line] - self.islands].toarray()
            result[np.ix_(is_line, self._angled)] = self._factors.solve(branch.T).T
        return result

    def apply(self, values: Floats) -> Floats:
        """From injections (N, n) to (islands + L, n), without the phase shifters' loop flow."""
        if self._matrix is not None:
            return self._matrix @ values
        angles = self._factors.solve(values[self._angled])
        return np.vstack([self._membership @ values, self._branch @ angles])

    def bounds(self, limit: Floats) -> tuple[Floats, Floats]:
        """The range of `apply` in which every island balances and no line is above `limit`."""
        balance, room = np.zeros(self.islands), np.where(self.in_service, limit, np.inf)
        return (
            np.concatenate([balance, -room - self._loop_flow]),
            np.concatenate([balance, room - self._loop_flow]),
        )


@lru_cache(maxsize=128)
def topology(network: Network, lines_out: tuple[int, ...]) -> Topology:
    return Topology(network, lines_out)

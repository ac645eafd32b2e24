"""The certificate's own DC power flow, kept apart from the one that the models use."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from decomposition.types import Floats
from rwsp.case.components import Network

_DENSE_BUSES = 150


class PowerFlow:
    """One topology. Arrays have a column per scenario."""

    def __init__(self, network: Network, lines_out: tuple[int, ...]) -> None:
        buses, lines = len(network.buses), len(network.lines)
        self.susceptance = network.susceptance.copy()
        self.susceptance[list(lines_out)] = 0.0
        self.shift_flow = self.susceptance * network.shift  # (L,) MW
        ends = np.column_stack([network.from_bus, network.to_bus])
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], lines), ends.ravel(), np.arange(0, 2 * lines + 1, 2)),
            shape=(lines, buses),
        )
        live = ends[self.susceptance != 0.0]
        graph = sparse.csr_array((np.ones(len(live)), (live[:, 0], live[:, 1])), (buses, buses))
        _, island = connected_components(graph, directed=False)
        # Grounding one bus of each island fixes its angles, and takes up any imbalance there.
        self.stiffness = np.maximum(
            np.bincount(ends.ravel(), np.abs(self.susceptance).repeat(2), buses), 1.0
        )
        ground = np.zeros(buses)
        first = np.unique(island, return_index=True)[1]
        ground[first] = self.stiffness[first]
        if buses <= _DENSE_BUSES:
            self.incidence = incidence.toarray()
            laplacian = self.incidence.T @ (self.susceptance[:, None] * self.incidence)
            self._angles = np.linalg.inv(laplacian + np.diag(ground)).dot
        else:
            self.incidence = incidence
            laplacian = incidence.T @ sparse.diags_array(self.susceptance) @ incidence
            self._angles = splu(sparse.csc_array(laplacian + sparse.diags_array(ground))).solve
        self._shift_injection = self.incidence.T @ self.shift_flow

    def flows(self, injection: Floats) -> tuple[Floats, Floats]:
        """Line flows (L, n), and what they leave unbalanced at each bus (N, n), in MW."""
        flow = self.incidence @ self._angles(injection + self._shift_injection[:, None])
        flow *= self.susceptance[:, None]
        flow -= self.shift_flow[:, None]
        return flow, injection - self.incidence.T @ flow


@lru_cache(maxsize=128)
def power_flow(network: Network, lines_out: tuple[int, ...]) -> PowerFlow:
    return PowerFlow(network, lines_out)

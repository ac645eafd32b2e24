"""The certificate's own DC power flow, kept apart from the one that the models use."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu

from decomposition.problem import Matrix
from decomposition.types import Floats, Ints
from rwsp.case.components import Network

_DENSE_BUSES = 150


class PowerFlow:
    """One topology. Arrays have a column per scenario.

    Buses that couplers join have one angle between them, and count as one of M nodes.
    """

    def __init__(self, network: Network, lines_out: tuple[int, ...]) -> None:
        buses, shift = len(network.buses), network.shift
        self.susceptance = network.susceptance.copy()
        self.susceptance[[*lines_out, *network.couplers]] = 0.0
        ends = np.column_stack([network.from_bus, network.to_bus])
        self.incidence = self.branches = _incidence(ends, buses)  # (L, N) and (L, M)
        self._couplers = None
        if len(network.couplers):
            self._couplers = couplers = _Couplers(network, lines_out, ends)
            shift = shift - self.incidence @ couplers.angle
            ends, buses = couplers.node[ends], couplers.total.shape[0]
            self.branches = _incidence(ends, buses)
        self.shift_flow = self.susceptance * shift  # (L,) MW
        self.stiffness, self._angles = _grounded(ends, self.susceptance, self.branches)
        self._shift_injection = self.branches.T @ self.shift_flow

    def flows(self, injection: Floats, chosen: Floats, further: Ints) -> tuple[Floats, Floats]:
        """Line flows (L, n), and what they leave unbalanced at each bus (N, n), in MW.

        `chosen` (Z, n) is what the solution itself sends through each coupler, and `further`
        (n, r) has the lines that are out besides, padded with −1.
        """
        couplers = self._couplers
        by_node = injection if couplers is None else couplers.total @ injection
        flow = self._response(by_node + self._shift_injection[:, None])
        flow -= self.shift_flow[:, None]
        if further.size:
            divert = self._diversion(further)
            flow = divert(flow)
            flow += divert(self._response(by_node - self.branches.T @ flow))  # the round-off
        if couplers is not None:
            flow[couplers.live] = chosen[couplers.in_service]
            flow[couplers.tree] += couplers.carry(injection - self.incidence.T @ flow)
        return flow, injection - self.incidence.T @ flow

    def _response(self, injection: Floats) -> Floats:
        flow = self.branches @ self._angles(injection)
        flow *= self.susceptance[:, None]
        return flow

    def _diversion(self, out: Ints) -> Callable[[Floats], Floats]:
        """The map from flows to what they become without the lines `out`, by outage factors.

        The result always follows from some angles. If it is wrong, as where an island is out of
        balance, that shows at the buses.
        """
        given, case = out >= 0, np.arange(len(out))[:, None]
        lines, place = np.unique(out, return_inverse=True)
        place, across = place.reshape(out.shape), self.branches[lines].T
        response = self._response(across.toarray() if sparse.issparse(across) else across)
        own = response[out[:, :, None], place[:, None, :]] * given[:, :, None] * given[:, None, :]
        left, values, right = np.linalg.svd(np.eye(out.shape[1]) - own)
        values[values < 1e-8] = np.inf  # nothing can go round a bridge

        def divert(flow: Floats) -> Floats:
            lost = flow[out, case] * given
            sent = np.einsum("nji,nj->ni", right, np.einsum("nji,nj->ni", left, lost) / values)
            for r in range(out.shape[1]):
                flow += response[:, place[:, r]] * sent[:, r]
            flow[out[given], np.nonzero(given)[0]] = 0.0
            return flow

        return divert


class _Couplers:
    """The lines of zero reactance that are in service, and a spanning forest of the earliest."""

    def __init__(self, network: Network, lines_out: tuple[int, ...], ends: Ints) -> None:
        buses = len(network.buses)
        self.in_service = ~np.isin(network.couplers, lines_out)
        self.live = network.couplers[self.in_service]
        pairs, first = np.unique(np.sort(ends[self.live]), axis=0, return_index=True)
        graph = _graph(pairs, self.live[first] + 1.0, buses)
        self.tree = minimum_spanning_tree(graph).data.astype(np.int64) - 1
        nodes, self.node = connected_components(graph, directed=False)
        self.total = sparse.csr_array(
            (np.ones(buses), (self.node, np.arange(buses))), (nodes, buses)
        )
        self._incidence = _incidence(ends[self.tree], buses)
        _, self._solve = _grounded(ends[self.tree], np.ones(len(self.tree)), self._incidence)
        # (N,) each bus's angle above its node's
        self.angle = self._solve(self._incidence.T @ network.shift[self.tree])

    def carry(self, injection: Floats) -> Floats:
        """The flows on the forest that take these injections away."""
        return self._incidence @ self._solve(injection)


def _incidence(ends: Ints, buses: int) -> Matrix:
    lines = len(ends)
    matrix = sparse.csr_array(
        (np.tile([1.0, -1.0], lines), ends.flatten(), np.arange(0, 2 * lines + 1, 2)),
        shape=(lines, buses),
    )
    return matrix.toarray() if buses <= _DENSE_BUSES else matrix


def _graph(ends: Ints, weight: Floats, buses: int) -> sparse.csr_array:
    start, end = ends.astype(np.int32).T  # older SciPy's spanning tree takes no other indices
    return sparse.csr_array((weight, (start, end)), (buses, buses))


def _grounded(
    ends: Ints, susceptance: Floats, incidence: Matrix
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The susceptance that meets at each bus, and the map from injections to angles."""
    buses, live = incidence.shape[1], ends[susceptance != 0.0]
    _, island = connected_components(_graph(live, np.ones(len(live)), buses), directed=False)
    stiffness = np.maximum(np.bincount(ends.ravel(), np.abs(susceptance).repeat(2), buses), 1.0)
    # Grounding one bus of each island fixes its angles, and takes up any imbalance there.
    ground = np.zeros(buses)
    first = np.unique(island, return_index=True)[1]
    ground[first] = stiffness[first]
    if buses <= _DENSE_BUSES:
        laplacian = incidence.T @ (susceptance[:, None] * incidence)
        return stiffness, np.linalg.inv(laplacian + np.diag(ground)).dot
    laplacian = incidence.T @ sparse.diags_array(susceptance) @ incidence
    return stiffness, splu(sparse.csc_array(laplacian + sparse.diags_array(ground))).solve


@lru_cache(maxsize=128)
def power_flow(network: Network, lines_out: tuple[int, ...]) -> PowerFlow:
    return PowerFlow(network, lines_out)

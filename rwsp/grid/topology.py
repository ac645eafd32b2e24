"""Islands and shift factors of a network with some lines out."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from decomposition.problem import Matrix
from decomposition.steps import Entries, steps_of_product, steps_of_solve
from decomposition.types import Floats, Ints
from rwsp.case.components import Network
from rwsp.case.islands import closes_loop, find_islands
from rwsp.errors import InputError

_DENSE_BUSES = 150  # up to here the whole matrix is cheaper than a sparse solve
_FEW_STEPS = 600  # entries; up to here it is quicker in compiled code too
_LEAST_GOING_ROUND = 1e-4  # of a transfer across a line


class Topology:
    """The linear map from bus injections to each island's net injection, then each line's flow.

    A large network keeps only a sparse factorisation, and works out rows as they are asked for.

    The unknowns are the angles and the couplers' flows, and the equations are the balances and
    each coupler's fixed angle. A coupler that closes a loop of couplers is `free`: it carries
    nothing in this map, and the models choose its flow as they do a link's.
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
        couplers = network.couplers[self.in_service[network.couplers]]
        closing = closes_loop(start[couplers], end[couplers])
        self.free, rigid = couplers[closing], couplers[~closing]
        susceptance[couplers] = 0.0
        self._angled = np.ones(buses, dtype=bool)  # all but each island's first bus, held at 0
        self._angled[first] = False
        self._matrix: Floats | None = None
        self._network = network
        self._bypasses: dict[tuple[int, ...], list[int] | None] = {(): []}
        dense = buses <= _DENSE_BUSES
        identity: Matrix = np.eye(buses) if dense else sparse.eye_array(buses, format="csr")
        incidence = (identity[start] - identity[end])[:, self._angled]
        weights = (
            susceptance[:, None] * incidence
            if dense
            else sparse.diags_array(susceptance) @ incidence
        )
        self._branch, system = weights, incidence.T @ weights  # from the unknowns to flows
        # Couplers enter at the scale of the other lines, which keeps the system well conditioned.
        scale = np.abs(susceptance).max(initial=1.0)
        if len(rigid):
            own = scale * sparse.eye_array(len(lines), format="csc")[:, rigid]
            held = sparse.csr_array(scale * incidence[rigid])
            self._branch = sparse.hstack([sparse.csr_array(weights), own], format="csr")
            system = sparse.block_array([[sparse.csr_array(system), held.T], [held, None]])
            if dense:
                self._branch, system = self._branch.toarray(), system.toarray()
        self._system = system
        pushed = susceptance * network.shift
        shifts = np.concatenate([incidence.T @ pushed, scale * network.shift[rigid]])
        try:
            if dense:
                response = np.linalg.solve(system, self._branch.T).T
                factors = np.zeros((len(lines), buses))
                factors[:, self._angled] = response[:, : buses - self.islands]
                self._matrix = np.vstack([self._membership, factors])
                self.loop_flow = response @ shifts - pushed
            else:
                self.loop_flow = self._branch @ self._factors.solve(shifts) - pushed
        except (RuntimeError, np.linalg.LinAlgError):
            out = ", ".join(network.lines[i] for i in lines_out) or "no line"
            raise InputError(
                f"lines.csv, column reactance: with {out} out, negative reactances cancel the "
                "others exactly, so the flows are undetermined. Change one of them."
            ) from None

    @cached_property
    def _factors(self) -> Any:
        # Symmetric pivoting and no supernodes suit a grid's very sparse factors.
        return splu(
            sparse.csc_array(self._system),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )

    @cached_property
    def steps(self) -> Entries:
        """`apply`, for compiled code."""
        if self._matrix is not None and self._matrix.size <= _FEW_STEPS:
            return steps_of_product(self._matrix)
        (lines, unknowns), buses = self._branch.shape, len(self.island)
        return steps_of_solve(
            plain=sparse.coo_array(
                (np.ones(buses), (self.island, np.arange(buses))), (self.islands + lines, buses)
            ),
            after=sparse.vstack(
                [sparse.coo_array((self.islands, unknowns)), sparse.coo_array(self._branch)]
            ),
            factors=self._factors,
            before=sparse.eye_array(buses, format="csr")[self._angled],
        )

    def bypass(self, lines: tuple[int, ...]) -> list[int] | None:
        """Those of these lines that need a transfer across them, to stand for their outage.

        The rest would split an island. None if the transfers would be so large as to be inexact,
        as across a line whose reactance is tiny beside the way round.
        """
        if lines not in self._bypasses:
            network, out, live = self._network, np.array(lines), self.in_service.copy()
            start, end = network.from_bus, network.to_bus
            live[out] = False
            island, first = find_islands(len(self.island), start[live], end[live])
            if len(first) > self.islands:
                out = out[closes_loop(island[start[out]], island[end[out]])]
            rows = self.take(self.islands + out)
            going_round = np.eye(len(out)) - (rows[:, start[out]] - rows[:, end[out]])
            least = np.linalg.svd(going_round, compute_uv=False).min() if len(out) else 1.0
            self._bypasses[lines] = out.tolist() if least >= _LEAST_GOING_ROUND else None
        return self._bypasses[lines]

    def take(self, rows: Ints) -> Floats:
        """(len(rows), N)"""
        if self._matrix is not None:
            return self._matrix[rows]
        result = np.zeros((len(rows), len(self.island)))
        is_line = rows >= self.islands
        result[~is_line] = self._membership[rows[~is_line]]
        if is_line.any():
            branch = self._branch[rows[is_line] - self.islands].toarray()
            response = self._factors.solve(branch.T)[: len(self.island) - self.islands]
            result[np.ix_(is_line, self._angled)] = response.T
        return result

    def apply(self, values: Floats) -> Floats:
        """From injections (N, n) to (islands + L, n), without the phase shifters' loop flow."""
        if self._matrix is not None:
            return self._matrix @ values
        known = values[self._angled]
        if couplers := self._factors.shape[0] - len(known):
            known = np.pad(known, [(0, couplers), (0, 0)])
        return np.vstack([self._membership @ values, self._branch @ self._factors.solve(known)])

    def bounds(self, limit: Floats) -> tuple[Floats, Floats]:
        """The range of `apply` in which every island balances and no line is above `limit`."""
        balance, room = np.zeros(self.islands), np.where(self.in_service, limit, np.inf)
        return (
            np.concatenate([balance, -room - self.loop_flow]),
            np.concatenate([balance, room - self.loop_flow]),
        )


@lru_cache(maxsize=128)
def topology(network: Network, lines_out: tuple[int, ...]) -> Topology:
    return Topology(network, lines_out)

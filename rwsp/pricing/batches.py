"""A solution's batches, joined to the data of the scenarios that they cover."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from decomposition.errors import SolveError
from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints
from rwsp.case.components import Outage
from rwsp.window.data import Window
from rwsp.window.solution import Columns, NetworkDuals


@dataclass(frozen=True, eq=False)
class Failures:
    """What is out in each of n cases."""

    lines: tuple[int, ...]  # in all of them
    further: Ints  # (n, r) each one's other lines, padded with −1
    tripped: tuple[Ints, Ints]  # the case and the block, for each block of a unit that is out

    @staticmethod
    def of(window: Window, outages: Sequence[Outage], kind: Ints) -> Failures:
        """Case i has `outages[kind[i]]`."""
        present = np.bincount(kind) > 0
        own = [outages[k] for k in np.flatnonzero(present).tolist()]
        common = set(own[0].lines).intersection(*(outage.lines for outage in own))

        def by_case(lists: list[list[int]]) -> Ints:
            width = max(map(len, lists))
            if not width:
                return np.zeros((len(kind), 0), np.int64)
            table = np.array([items + [-1] * (width - len(items)) for items in lists])
            return table[(present.cumsum() - 1)[kind]]

        further = by_case([[i for i in outage.lines if i not in common] for outage in own])
        if further.size and np.isin(further, window.network.couplers).any():
            raise SolveError("the method put scenarios with different couplers out in one batch")
        edge = [*window.generators.first_block.tolist(), len(window.generators.owner)]
        blocks = by_case(
            [[k for i in outage.generators for k in range(edge[i], edge[i + 1])] for outage in own]
        )
        tripped = np.nonzero(blocks >= 0)[0], blocks[blocks >= 0]
        return Failures(tuple(sorted(common)), further, tripped)

    @property
    def further_places(self) -> tuple[Ints, Ints]:
        """Where those lines are in an array (L, n)."""
        return self.further[self.further >= 0], np.nonzero(self.further >= 0)[0]


@dataclass(frozen=True, eq=False)
class Batch:
    """n scenarios of one interval, or the nominal case with weight 1."""

    interval: int
    is_nominal: bool
    outages: Sequence[Outage]
    kind: Ints  # (n,) positions in `outages`
    probability: Floats  # (n,)
    errors: Floats  # (n, D + R) MW
    limit: Floats  # (L,) MW

    @staticmethod
    def of(window: Window, interval: int, members: Ints | None) -> Batch:
        scenarios, ratings = window.scenarios, window.ratings
        if members is None:
            return Batch(
                interval=interval,
                is_nominal=True,
                outages=[Outage(window.lines_out)],
                kind=np.zeros(1, np.int64),
                probability=np.ones(1),
                errors=np.zeros((1, scenarios.errors.shape[2])),
                limit=ratings.limit[interval],
            )
        return Batch(
            interval=interval,
            is_nominal=False,
            outages=scenarios.outages,
            kind=scenarios.outage[interval].take(members),
            probability=scenarios.probability.take(members),
            errors=scenarios.errors[interval].take(members, axis=0),
            limit=ratings.emergency_limit[interval],
        )


@dataclass(frozen=True, eq=False)
class DualBatch:
    """The J rows of a `NetworkDuals`, each with the mean of the scenarios that share it."""

    interval: int
    out: Failures  # by row
    limit: Floats  # (L,) MW
    nodal: Floats  # (J, N)
    congestion: Columns  # (J, lines), the couplers included
    interface: Floats  # (J, I)
    probability: Floats  # (J,)
    mean_error: Floats  # (J, D + R) MW
    row: Ints  # (n,)
    share: Floats  # (n,) of its row's duals
    errors: Floats  # (n, D + R) MW

    @staticmethod
    def of(window: Window, duals: NetworkDuals) -> DualBatch:
        batch, rows = Batch.of(window, duals.interval, duals.scenarios), len(duals.nodal)
        probability = np.bincount(duals.row, batch.probability, rows).astype(float)
        total = probability[duals.row]
        share = np.divide(batch.probability, total, out=np.ones_like(total), where=total > 0.0)
        if np.abs(np.bincount(duals.row, share, rows) - 1.0).max() > 1e-9:
            raise SolveError("the method gave a row of duals that is not split among scenarios")
        kind = np.zeros(rows, batch.kind.dtype)
        kind[duals.row] = batch.kind
        if (kind[duals.row] != batch.kind).any():
            raise SolveError("the method gave one row of duals to scenarios with different outages")
        out = Failures.of(window, batch.outages, kind)
        return DualBatch(
            interval=duals.interval,
            out=out,
            limit=batch.limit,
            nodal=duals.nodal,
            congestion=congestion_of(window, duals, out.lines),
            interface=interface_of(window, duals),
            probability=probability,
            mean_error=sum_rows(batch.errors, duals.row, rows, share),
            row=duals.row,
            share=share,
            errors=batch.errors,
        )

    def by_scenario(self, values: Floats) -> tuple[Floats, Floats]:
        """Split the non-zero rows of `values` among their scenarios; also give those errors."""
        chosen = np.flatnonzero(np.take(values.any(axis=1), self.row))
        return values[self.row[chosen]] * self.share[chosen, None], self.errors[chosen]


def interface_of(window: Window, duals: NetworkDuals) -> Floats:
    """(J, I) ψ"""
    if duals.interface is None and window.interfaces:
        raise SolveError(
            "the method gave no duals for the interfaces, which this case has. "
            "Make its solution with rwsp.Toolkit, which gives them"
        )
    return np.zeros((len(duals.nodal), 0)) if duals.interface is None else duals.interface


def congestion_of(window: Window, duals: NetworkDuals, lines_out: tuple[int, ...]) -> Columns:
    """φ. A coupler's flow costs nothing, so its limit is worth the difference of ω across it."""
    network, given = window.network, duals.congestion
    if not len(network.couplers):
        return given
    live, kept = np.setdiff1d(network.couplers, lines_out), ~np.isin(given.index, network.couplers)
    across = duals.nodal[:, network.to_bus[live]] - duals.nodal[:, network.from_bus[live]]
    if window.interfaces:  # less what they charge for it
        across -= interface_of(window, duals) @ window.interfaces.on_lines[:, live]
    return Columns(np.r_[given.index[kept], live], np.hstack([given.values[:, kept], across]))


def sum_rows(values: Floats, target: Ints, count: int, weight: Floats | None = None) -> Floats:
    """(count, C): add each of the weighted rows of `values` into its target row."""
    sources = len(target)
    weight = np.ones(sources) if weight is None else weight
    if sources * count <= 4096:  # building a sparse matrix costs more than a small product
        matrix = np.zeros((count, sources))
        matrix[target, np.arange(sources)] = weight
        return matrix @ values
    return sparse.csc_array((weight, target, np.arange(sources + 1)), (count, sources)) @ values


def sum_over_ranks(arrays: Sequence[Floats], ranks: Ranks) -> None:
    """Replace each array with its sum over ranks, in one message."""
    total = ranks.sum(np.concatenate([array.ravel() for array in arrays]))
    start = 0
    for array in arrays:
        array[...] = total[start : start + array.size].reshape(array.shape)
        start += array.size

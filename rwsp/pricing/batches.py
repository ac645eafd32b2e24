"""A solution's batches, joined to the data of the scenarios that they cover."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from decomposition.errors import SolveError
from decomposition.ranks import Ranks
from decomposition.types import Bools, Floats, Ints
from rwsp.case.components import Outage
from rwsp.window.data import Window
from rwsp.window.solution import Columns, NetworkDuals


@dataclass(frozen=True, eq=False)
class Batch:
    """n scenarios of one interval with the same outage, or the nominal case with weight 1."""

    interval: int
    is_nominal: bool
    outage: Outage
    tripped: Bools  # (K,) the blocks of the generators that are out
    probability: Floats  # (n,)
    errors: Floats  # (n, D + R) MW
    limit: Floats  # (L,) MW

    @staticmethod
    def of(window: Window, interval: int, members: Ints | None) -> Batch:
        scenarios, ratings = window.scenarios, window.ratings
        if members is None:
            outage, limit = Outage(window.lines_out), ratings.limit[interval]
            probability, errors = np.ones(1), np.zeros((1, scenarios.errors.shape[2]))
        else:
            kinds = scenarios.outage[interval].take(members)
            if (kinds != kinds[0]).any():
                raise SolveError("the method put scenarios with different outages in one batch")
            outage, limit = scenarios.outages[kinds[0]], ratings.emergency_limit[interval]
            probability = scenarios.probability.take(members)
            errors = scenarios.errors[interval].take(members, axis=0)
        tripped = np.zeros(len(window.generators.names), dtype=bool)
        tripped[list(outage.generators)] = True
        by_block = tripped[window.generators.owner]
        return Batch(interval, members is None, outage, by_block, probability, errors, limit)


@dataclass(frozen=True, eq=False)
class DualBatch:
    """The J rows of a `NetworkDuals`, each with the mean of the scenarios that share it."""

    interval: int
    outage: Outage
    tripped: Bools  # (K,)
    limit: Floats  # (L,) MW
    nodal: Floats  # (J, N)
    congestion: Columns  # (J, lines), the couplers included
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
        mean_error = sum_rows(batch.errors, duals.row, rows, share)
        return DualBatch(
            duals.interval, batch.outage, batch.tripped, batch.limit,
            duals.nodal, congestion_of(window, duals, batch.outage.lines),
            probability, mean_error, duals.row, share, batch.errors,
        )  # fmt: skip

    def by_scenario(self, values: Floats) -> tuple[Floats, Floats]:
        """Split the non-zero rows of `values` among their scenarios; also give those errors."""
        chosen = np.flatnonzero(np.take(values.any(axis=1), self.row))
        return values[self.row[chosen]] * self.share[chosen, None], self.errors[chosen]


def congestion_of(window: Window, duals: NetworkDuals, lines_out: tuple[int, ...]) -> Columns:
    """φ. A coupler's flow costs nothing, so its limit is worth the difference of ω across it."""
    network, given = window.network, duals.congestion
    if not len(network.couplers):
        return given
    live, kept = np.setdiff1d(network.couplers, lines_out), ~np.isin(given.index, network.couplers)
    across = duals.nodal[:, network.to_bus[live]] - duals.nodal[:, network.from_bus[live]]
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

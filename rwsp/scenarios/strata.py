"""Split a window's outages into strata, and share the scenarios among them.

A cell is one way for the window to begin to go wrong: the first failure of equipment in service is
of this item, at this lead. The last cell has no failure. The cells' probabilities are exact, and
whatever follows a first failure is drawn as usual. A likely cell is a stratum, and the rest are
pooled in one more.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.scenarios.laws import Chains

_LEAST_SIZE = 0.1  # of the largest unit's capacity: what any smaller outage counts as


@dataclass(frozen=True, eq=False)
class Strata:
    """H strata of N scenarios, over W·m + 1 cells for the m items that may fail."""

    items: Ints  # (m,) positions in the chains, the largest first; a lead's cells are in this order
    cell: Ints  # (H,) each stratum's; −1 for the pool
    probability: Floats  # (H,)
    edges: Ints  # (H + 1,) from 0 to N; stratum h has those from edges[h] to edges[h + 1]
    pooled: Ints  # the pool's cells
    pooled_probability: Floats

    @staticmethod
    def of(case: Case, start: int, chains: Chains, count: int, paths: int | None) -> Strata:
        """`paths` is how many distinct errors there are to draw, if they are few."""
        size = _sizes(case, start)[:, chains.equipment]
        items = np.flatnonzero((chains.fail > 0) & ~chains.was_out)
        items = items[np.argsort(-size[0, items], kind="stable")]
        fail = np.r_[np.tile(chains.fail[items], len(size)), 1.0]
        probability = fail * np.r_[1.0, np.cumprod(1 - fail[:-1])]
        importance = size[:, items] / np.arange(1, len(size) + 1)[:, None]
        quota = _quotas(probability, importance.ravel(), count, paths)

        likely = np.flatnonzero(quota > 1 + 1e-5)
        pooled = np.setdiff1d(np.flatnonzero(probability), likely)
        cell, chance, quotas = likely, probability[likely], quota[likely]
        if len(pooled):  # it comes first, so that rounding up leaves it a scenario
            cell, chance = np.r_[-1, cell], np.r_[probability[pooled].sum(), chance]
            quotas = np.r_[max(quota[pooled].sum(), 1e-6), quotas]
        edges = np.r_[0, np.ceil(quotas.cumsum().round(6))[:-1], count].astype(np.int64)
        return Strata(items, cell, chance, edges, pooled, probability[pooled])

    def cells(self, stratum: Ints, uniform: Floats) -> Ints:
        """(n,) each scenario's cell. One in the pool draws it with its `uniform`."""
        cell = self.cell[stratum]
        if (in_pool := cell < 0).any():
            steps = self.pooled_probability.cumsum()
            cell[in_pool] = self.pooled[steps[:-1].searchsorted(uniform[in_pool] * steps[-1])]
        return cell


def _sizes(case: Case, start: int) -> Floats:
    """(W, L + G) the MW that each outage may take away, as a share of the largest unit's."""
    span, units = case.span(start), case.generators
    capacity = units.total(units.block_max[span.start : span.stop])
    lost = np.hstack([case.ratings.limit[span.start : span.stop], capacity])
    return np.clip(lost / max(capacity.max(), 1e-9), _LEAST_SIZE, 1.0)


def _quotas(probability: Floats, importance: Floats, count: int, paths: int | None) -> Floats:
    """Each cell's part of `count`. No choice here can bias the sample, only make it noisier.

    The reserve is a far quantile, which large and early outages decide out of all proportion to
    their probability. Hence the square root.
    """
    weight = np.sqrt(probability[:-1]) * importance
    if not weight.any():
        return np.r_[weight, count]
    none = probability[-1]
    quiet = count * max(np.sqrt(none) / (np.sqrt(none) + weight.sum()), min(none, 0.5))
    quiet = min(quiet, paths or np.inf)  # with every path once, that cell is exact
    return np.r_[weight * ((count - quiet) / weight.sum()), quiet]

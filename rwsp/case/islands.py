"""Which buses are joined. The certificate finds this out for itself, on purpose."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from decomposition.types import Bools, Ints


def find_islands(buses: int, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Each bus's island (N,) and each island's first bus, for branches from `start` to `end`."""
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(buses, buses))
    island = connected_components(graph, directed=False)[1]
    return island, np.unique(island, return_index=True)[1]


def closes_loop(start: Ints, end: Ints) -> Bools:
    """For each branch, whether those before it already join its two buses."""
    if not len(start):
        return np.zeros(0, dtype=bool)
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and seldom needed

    joined = DisjointSet(np.union1d(start, end).tolist())
    ends = zip(start.tolist(), end.tolist(), strict=True)
    return np.array([not joined.merge(a, b) for a, b in ends], dtype=bool)

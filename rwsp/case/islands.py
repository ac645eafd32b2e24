"""Which buses are joined. The certificate finds this out for itself, on purpose."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from decomposition.types import Ints


def find_islands(buses: int, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Each bus's island (N,) and each island's first bus, for branches from `start` to `end`."""
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(buses, buses))
    island = connected_components(graph, directed=False)[1]
    return island, np.unique(island, return_index=True)[1]

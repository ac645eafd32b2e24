"""Kernels that turn one group's data into its LP, and its dual vertices into cuts."""

from __future__ import annotations

import numpy as np

from decomposition.compiled import compiled
from decomposition.types import Floats, Ints


@compiled
def move_bounds(x: Floats, link: Ints, technology: Floats, fixed: Floats, bounds: Floats) -> None:
    """Write into `bounds` (2, Y + M) the `fixed` ones as moved by the first stage."""
    count = link.shape[1]
    for j in range(count):
        bounds[0, j] = fixed[0, j] - (max(x[link[0, j]], 0.0) if link[0, j] >= 0 else 0.0)
        bounds[1, j] = fixed[1, j] + (max(x[link[1, j]], 0.0) if link[1, j] >= 0 else 0.0)
    for k in range(len(technology)):
        level = 0.0
        for c in range(len(x)):
            level += technology[k, c] * x[c]
        bounds[0, count + k] = fixed[0, count + k] - level
        bounds[1, count + k] = fixed[1, count + k] - level


@compiled
def sum_cuts(
    vertex: Ints,
    value: Floats,
    weight: Floats,
    cell: Ints,
    reduced: Floats,
    link: Ints,
    technology: Floats,
    cuts: Floats,
) -> None:
    """Add each scenario's weighted slope in x, then its value, to its cell's row of `cuts`."""
    count, last = link.shape[1], cuts.shape[1] - 1
    shares = np.zeros((len(cuts), len(reduced)))
    for s in range(len(vertex)):
        shares[cell[s], vertex[s]] += weight[s]
        cuts[cell[s], last] += weight[s] * value[s]
    duals = np.empty(len(technology))
    for c in range(len(cuts)):
        for k in range(len(duals)):
            duals[k] = 0.0
        for v in range(len(reduced)):
            share = shares[c, v]
            if share == 0.0:
                continue
            for j in range(count):
                side = 0 if reduced[v, j] > 0.0 else 1
                if link[side, j] >= 0:
                    cuts[c, link[side, j]] -= share * abs(reduced[v, j])
            for k in range(len(duals)):
                duals[k] += share * reduced[v, count + k]
        for k in range(len(duals)):
            if duals[k] != 0.0:
                for j in range(technology.shape[1]):
                    cuts[c, j] -= duals[k] * technology[k, j]

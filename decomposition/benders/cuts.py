"""The kernel that turns cuts into rows of the master."""

from __future__ import annotations

import numpy as np

from decomposition.compiled import compiled
from decomposition.types import Floats, Ints

_LARGEST = 1e3  # coefficient; a steeper cut is scaled down to this


@compiled
def as_rows(
    cuts: Floats, scale: Floats, columns: Ints, on_theta: float, at: Floats, x: Floats, least: float
) -> tuple[Ints, Floats, Floats, Ints, Ints, Floats]:
    """Write scale·(value + slope·(x − at)) ≤ on_theta·θ for each cell whose cut x violates.

    `columns` (cells, C + 1) places the slopes and θ in x, and `least` is the violation that counts.
    Gives those cells, the factor on each cut, the rows' upper bounds, and the compressed rows.
    """
    cells, width = len(cuts), cuts.shape[1] - 1
    kept, factor, upper = np.empty(cells, np.int64), np.empty(cells), np.empty(cells)
    start, column = np.zeros(cells + 1, np.int64), np.empty(cuts.size, np.int64)
    value, count = np.empty(cuts.size), 0
    for c in range(cells):
        if scale[c] == 0.0:
            continue
        largest = _LARGEST
        for j in range(width):
            largest = max(largest, abs(cuts[c, j]) * scale[c])
        shrink = _LARGEST / largest
        own, used, noise = scale[c] * shrink, start[count], 1e-11 * max(shrink, 1e-3)
        bound, level = -own * cuts[c, width], 0.0
        for j in range(width):
            slope = own * cuts[c, j]
            if abs(slope) >= noise:
                column[used], value[used] = columns[c, j], slope
                bound += slope * at[columns[c, j]]
                level += slope * x[columns[c, j]]
                used += 1
        if on_theta:
            column[used], value[used] = columns[c, width], -shrink
            level -= shrink * x[columns[c, width]]
            used += 1
        if level - bound > least + 1e-15 * abs(bound):
            kept[count], factor[count], upper[count], start[count + 1] = c, own, bound, used
            count += 1
    used = start[count]
    return (
        kept[:count],
        factor[:count],
        upper[:count],
        start[: count + 1],
        column[:used],
        value[:used],
    )

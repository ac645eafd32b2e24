"""The extensive form's duals, recovered without building it.

A scenario's duals are those of its subproblems, weighted by the master's duals on the cuts that
they went into.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decomposition.benders.cells import Cells
from decomposition.benders.master import Weights
from decomposition.benders.subproblems import Subproblems
from decomposition.types import Floats, Ints

_RUN = 2**16  # scenarios at a time


@dataclass(frozen=True, eq=False)
class RecourseDuals:
    """Row duals, probability included, for a run of one group's scenarios.

    Scenarios with the same duals per unit of probability share a line of `values`: their sum.
    """

    run: slice
    line: Ints  # (n,) each scenario's line
    rows: Ints  # (m,) the rows that may have a dual
    values: Floats  # (J, m)


def recourse_duals(
    part: Subproblems, group: int, cells: Cells, weights: Weights
) -> Iterator[RecourseDuals]:
    start, stop = cells.start[group : group + 2]
    mine = (weights.source >= start) & (weights.source < stop)
    numbers, place = np.unique(weights.number[mine], return_inverse=True)
    by_cell = np.zeros((len(numbers), stop - start))
    by_cell[place, weights.source[mine] - start] = weights.weight[mine]
    passes = [part.passes[number] for number in numbers]
    blocking = weights.source == len(cells.probability) + group
    rays = [
        (part.passes[number], weight)
        for number, weight in zip(weights.number[blocking], weights.weight[blocking], strict=True)
    ]
    for first in range(0, len(part.cell), _RUN):
        run = slice(first, min(first + _RUN, len(part.cell)))
        cell, probability = part.cell[run], part.group.probability[run]
        here = [(p, weight) for p, weight in rays if first <= p.worst < run.stop]
        alone = probability == 0.0
        alone[[p.worst - first for p, _ in here]] = True
        if stop - start >= len(part.cell):
            line = example = np.arange(len(cell))
        else:
            keys = [
                np.where(w[cell] != 0.0, p.vertex[run], 0)
                for p, w in zip(passes, by_cell, strict=True)
            ]
            line, example = _classes([cell, alone.cumsum() * alone, *keys])
        values = np.zeros((len(example), len(part.rows)))
        for p, weight in zip(passes, by_cell, strict=True):
            duals = p.duals[p.vertex[run][example]]
            values[:, : duals.shape[1]] += weight[cell[example], None] * duals
        values *= np.bincount(line, probability)[:, None]
        for p, weight in here:
            values[line[p.worst - first], : len(p.ray)] += weight * p.ray
        yield RecourseDuals(run, line, part.rows, values)


def _classes(keys: list[Ints]) -> tuple[Ints, Ints]:
    """Number the distinct combinations of the keys. Also give one item of each."""
    code, span = np.zeros(len(keys[0]), dtype=np.int64), 1
    for key in keys:
        size = int(key.max()) + 1
        if span * size >= 2**62:
            code, span = np.unique(code, return_inverse=True)[1], len(code)
        code, span = code * size + key, span * size
    _, example, line = np.unique(code, return_index=True, return_inverse=True)
    return line, example

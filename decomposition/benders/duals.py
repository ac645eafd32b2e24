"""The extensive form's duals, recovered without building it.

A scenario's duals are those of its subproblems, weighted by the master's duals on the cuts that
they went into.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from decomposition.benders.batch import DualTable
from decomposition.benders.cells import Cells
from decomposition.benders.master import Weights
from decomposition.benders.subproblems import Subproblems
from decomposition.certificate import RecourseDuals
from decomposition.types import Ints

_RUN = 2**20  # numbers in the samples and inputs of the scenarios given at a time


def recourse_duals(
    part: Subproblems, group: int, cells: Cells, weights: Weights
) -> Iterator[RecourseDuals]:
    start, stop = cells.start[group : group + 2]
    mine = (weights.cell >= start) & (weights.cell < stop)
    own = Weights(
        weights.number[mine], weights.cell[mine] - start, weights.is_ray[mine], weights.weight[mine]
    )
    return _weighted_duals(part, own)


def last_duals(part: Subproblems) -> Iterator[RecourseDuals]:
    """Those of the last pass, for scenarios that are all in one cell."""
    only = np.zeros(1, np.int64)
    return _weighted_duals(part, Weights(only + len(part.passes) - 1, only, only > 0, np.ones(1)))


def _weighted_duals(part: Subproblems, weights: Weights) -> Iterator[RecourseDuals]:
    recourse, size = part.group, len(part.group.probability)
    if not size:
        return
    kind, by_kind = _item_duals(part, weights)
    length = max(_RUN // sum(recourse.random.shape), 64)
    for first in range(0, size, length):
        run = slice(first, min(first + length, size))
        kinds = kind[run] if part.classes is None else kind[part.classes.of[run]]
        present = np.bincount(kinds) > 0
        line = (present.cumsum() - 1)[kinds]
        probability = np.bincount(line, recourse.probability[run])
        duals = by_kind.take(np.flatnonzero(present), np.where(probability > 0.0, probability, 1.0))
        rows, place = np.unique(duals.row, return_inverse=True)
        shape = duals.lines, len(rows)
        values = np.bincount(duals.owners() * len(rows) + place, duals.value, shape[0] * shape[1])
        yield RecourseDuals(run, line, rows, values.reshape(shape).astype(float))


def _item_duals(part: Subproblems, weights: Weights) -> tuple[Ints, DualTable]:
    """Each item's kind, and each kind's duals per unit of probability. A row may recur in a line.

    An item of probability zero is a kind of its own, whose duals are given whole.
    """
    cell, probability = part.items.cell, part.items.probability
    ancestors = [np.arange(len(cell))]  # of each item: now, before the last split, and so on
    for parent in reversed(part.parents):
        ancestors.append(parent[ancestors[-1]])
    numbers, place = np.unique(weights.number, return_inverse=True)
    passes = [part.passes[number] for number in numbers]
    before = np.cumsum([0, *(found.duals.lines for found in passes)])
    then = [ancestors[-1 - found.splits] for found in passes]

    # The terms of each item's duals: a line of some pass, and its weight.
    by_cell = np.zeros((len(passes), max(cell.max(), weights.cell.max(initial=0)) + 1))
    by_cell[place[~weights.is_ray], weights.cell[~weights.is_ray]] = weights.weight[~weights.is_ray]
    weight = by_cell[:, cell] * (probability > 0.0)
    lines = np.array([found.line[own] for found, own in zip(passes, then, strict=True)], np.int64)
    which, item = weight.nonzero()
    terms = [(item, before[which] + lines.reshape(weight.shape)[which, item], weight[which, item])]
    for ray in np.flatnonzero(weights.is_ray):
        if (proof := passes[place[ray]].proofs.get(weights.cell[ray])) is not None:
            item = np.flatnonzero(then[place[ray]] == proof[0])
            share = weights.weight[ray] / (probability[item].sum() or 1.0)
            line = before[place[ray]] + proof[1]
            terms.append((item, np.full(len(item), line), np.full(len(item), share)))
    item, line, weight = map(np.concatenate, zip(*terms, strict=True))
    order = np.argsort(item, kind="stable")
    table = DualTable.joined([found.duals for found in passes]).take(line[order], weight[order])
    first_terms = item[order].searchsorted(np.arange(len(cell) + 1))
    duals = table._replace(start=table.start[first_terms])
    if part.group.changes is not None:
        return ancestors[0], duals
    key = duals.fingerprints() + 1j * duals.fingerprints(salt=2.0)
    key = np.where(probability > 0.0, key, 1e300 + 1j * ancestors[0])
    _, example, kind = np.unique(key, return_index=True, return_inverse=True)
    return kind, duals.take(example)

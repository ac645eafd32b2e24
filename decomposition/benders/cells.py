"""Sort each group's scenarios into cells. The master has one cost variable and cut per cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomposition.benders.choices import kernel_for
from decomposition.benders.rows import FEW_ROWS
from decomposition.problem import Recourse, stress_of
from decomposition.ranks import Ranks
from decomposition.types import Bools, Floats, Ints

_SPREAD = 3.0  # cells span this many standard deviations each way
_ONE_EACH = 256  # up to this many subproblems, each has its own cell
_SHARED = 160  # beyond that, they share about this many
_MANY, _SHARED_BY_MANY = 100_000, 96  # so many run on several ranks, which all wait for the master
_FOR_LARGE = 400  # for LPs of the sparse kernel, whose passes cost more than the master
_VARIED = 60  # for a large LP whose scenarios have changes, as each bends somewhere else
_WORTH_VARIED = 1000  # subproblems; with fewer, the shared cells are small enough


@dataclass(frozen=True, eq=False)
class Cells:
    """The same on every rank, apart from `member`, and whatever the number of ranks."""

    start: Ints  # (groups + 1,) each group's first cell
    probability: Floats  # (cells,)
    member: list[Ints]  # by group, (S,): each local scenario's cell within its group
    scenarios: int  # over all groups and ranks

    @cached_property
    def group(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


def make_cells(groups: Sequence[Recourse], ranks: Ranks, wanted: int | None = None) -> Cells:
    """A small group has a cell for each scenario. A large one is cut into equal bands of stress.

    Equal widths leave few scenarios in the outer cells, which is where the cost bends most.
    Scenarios with changes, and those of a large LP that gives no hint, are dealt out in turn,
    since stress says little of them. `wanted` is how many cells there should be in all.
    """
    stress = [stress_of(group) for group in groups]
    local = np.array([(len(v), v.sum(), v @ v) for v in stress]).reshape(-1, 3)
    count, total, squares = ranks.sum(local).T
    before = ranks.sum_before(local[:, 0]).astype(np.int64)
    mean = total / np.maximum(count, 1)
    deviation = np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 1e-24))
    varied = [g.changes is not None and len(g.row_lower) > FEW_ROWS for g in groups]
    unhinted = [g.stress is None and kernel_for(g) == "sparse" for g in groups]
    if wanted is None and groups and all(unhinted):
        wanted = _FOR_LARGE
    allowed = _allowance(count, np.array(varied, dtype=bool), wanted)
    member = []
    for g, values in enumerate(stress):
        if allowed[g] == count[g] or groups[g].changes is not None or unhinted[g]:
            member.append((before[g] + np.arange(len(values))) % max(allowed[g], 1))
        else:
            position = 0.5 + (values - mean[g]) / (2 * _SPREAD * deviation[g])
            member.append((position * allowed[g]).clip(0, allowed[g] - 1).astype(np.int64))
    probability = [
        np.bincount(cell, group.probability, size)
        for cell, group, size in zip(member, groups, allowed, strict=True)
    ]
    return Cells(
        np.concatenate([[0], allowed.cumsum()]),
        ranks.sum(np.concatenate([*probability, []])),
        member,
        int(count.sum()),
    )


def _allowance(count: Floats, varied: Bools, wanted: int | None) -> Ints:
    """More cells mean fewer iterations but a slower master. Share them by √size."""
    if count.sum() <= (wanted or _ONE_EACH):
        return count.astype(np.int64)
    share = np.sqrt(count) / np.sqrt(count).sum()
    if wanted is not None:
        return np.minimum(np.maximum(np.round(wanted * share), 1), count).astype(np.int64)
    budget = _SHARED if count.sum() < _MANY else _SHARED_BY_MANY
    least = np.minimum(_VARIED, count) * varied * (count.sum() > _WORTH_VARIED)
    return np.clip(np.ceil(budget * share), least, count).astype(np.int64)

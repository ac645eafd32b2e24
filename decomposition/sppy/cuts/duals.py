"""The duals of one group's scenarios, in a form that can be split and joined at will."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decomposition.benders.batch import DualTable
from decomposition.certificate import RecourseDuals
from decomposition.problem import Recourse
from decomposition.types import Floats, Ints

_RUN = 2**20  # numbers in the samples and inputs of the scenarios given at a time
_NONE = np.zeros(0, np.int64)


class ScenarioDuals(NamedTuple):
    """A line is per unit of probability, or else the whole of one scenario that has none."""

    line: Ints  # (S,)
    table: DualTable

    @staticmethod
    def of(runs: Iterable[RecourseDuals], probability: Floats, weight: float) -> ScenarioDuals:
        """From a bundle whose probabilities, like its duals, are yet to be scaled by `weight`."""
        parts = []
        for run in runs:
            total = np.bincount(run.line, probability[run.run], len(run.values))
            values = run.values / np.where(total > 0.0, total, 1 / weight)[:, None]
            parts.append(ScenarioDuals(run.line, DualTable.of(values, run.rows)))
        return ScenarioDuals.joined(parts)

    @staticmethod
    def joined(parts: Sequence[ScenarioDuals]) -> ScenarioDuals:
        before = np.cumsum([0, *(part.table.lines for part in parts)])
        lines = [part.line + first for part, first in zip(parts, before, strict=False)]
        table = DualTable.joined([part.table for part in parts])
        return ScenarioDuals(np.concatenate([_NONE, *lines]), table)

    def take(self, scenarios: Ints) -> ScenarioDuals:
        used, line = np.unique(self.line[scenarios], return_inverse=True)
        return ScenarioDuals(line, self.table.take(used))

    def runs(self, group: Recourse) -> Iterator[RecourseDuals]:
        """As the certificate takes them."""
        length = max(_RUN // sum(group.random.shape), 64)
        for first in range(0, len(self.line), length):
            run = slice(first, min(first + length, len(self.line)))
            line, table = self.take(np.arange(run.start, run.stop))
            total = np.bincount(line, group.probability[run])
            rows, place = np.unique(table.row, return_inverse=True)
            values = np.zeros((table.lines, len(rows)))
            values[table.owners(), place] = table.value
            yield RecourseDuals(run, line, rows, values * np.where(total > 0, total, 1.0)[:, None])

"""What a solver of scenario LPs is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from decomposition.types import Floats, Ints

# In place of a scenario's violation:
STEEP = -1.0  # it may be feasible, but only with duals beyond the limit
UNSETTLED = -2.0  # the solver failed on it, and has left it out of the cuts


class DualTable(NamedTuple):
    """Sparse vectors of row duals, one to a line."""

    start: Ints  # (lines + 1,)
    row: Ints
    value: Floats

    @staticmethod
    def of(dense: Floats, rows: Ints) -> DualTable:
        """From (lines, len(rows))."""
        line, place = dense.nonzero()
        start = line.searchsorted(np.arange(len(dense) + 1))
        return DualTable(start, rows[place], dense[line, place])

    @staticmethod
    def joined(tables: Sequence[DualTable]) -> DualTable:
        if len(tables) == 1:
            return tables[0]
        return DualTable(
            np.concatenate([[0], *(np.diff(table.start) for table in tables)]).cumsum(),
            np.concatenate([np.zeros(0, np.int32), *(table.row for table in tables)]),
            np.concatenate([[], *(table.value for table in tables)]),
        )

    @property
    def lines(self) -> int:
        return len(self.start) - 1

    def take(self, lines: Ints, weights: Floats | None = None) -> DualTable:
        counts = self.start[lines + 1] - self.start[lines]
        start = np.concatenate([[0], counts.cumsum()])
        kept = np.arange(start[-1]) + np.repeat(self.start[lines] - start[:-1], counts)
        value = self.value[kept] if weights is None else self.value[kept] * weights.repeat(counts)
        return DualTable(start, self.row[kept], value)

    def owners(self) -> Ints:
        """Each entry's line."""
        return np.repeat(np.arange(self.lines), np.diff(self.start))

    def fingerprints(self, salt: float = 1.0) -> Floats:
        """(lines,) a number that lines with other duals are most unlikely to share."""
        terms = self.value * (2.0 + np.sin(salt * self.row))
        return np.bincount(self.owners(), terms, self.lines).astype(float)


class Bases(NamedTuple):
    """A basis for each scenario, in the solver's own terms."""

    states: Ints  # (V, ·)
    of: Ints  # (n,)

    @staticmethod
    def joined(parts: Sequence[Bases]) -> Bases:
        if not parts:
            return Bases(np.zeros((0, 0), np.int8), np.zeros(0, np.int64))
        before = np.cumsum([0, *(len(part.states) for part in parts)])
        return Bases(
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.of + first for part, first in zip(parts, before, strict=False)]),
        )


class Batch(NamedTuple):
    """n scenarios of one group."""

    first: int  # the number of the first, for its changes
    samples: Floats  # (n, Ξ)
    probability: Floats  # (n,)
    cell: Ints  # (n,)
    bases: Bases | None  # to start from

    def part(self, run: slice) -> Batch:
        if run.stop - run.start == len(self.cell):
            return self
        bases = self.bases and Bases(self.bases.states, self.bases.of[run])
        return Batch(run.start, self.samples[run], self.probability[run], self.cell[run], bases)


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each is a slope on the group's C columns of x, then its value at the x in hand."""

    cost: Floats  # (cells, C + 1) summed with the scenarios' probabilities
    violation: Floats  # (cells, C + 1) of the cell's worst scenario, or zero

    @staticmethod
    def zero(cells: int, columns: int) -> Cuts:
        return Cuts(np.zeros((cells, columns + 1)), np.zeros((cells, columns + 1)))


@dataclass(frozen=True, eq=False)
class Answers:
    """A scenario that is infeasible or steep still has duals, whose value is a lower bound."""

    duals: DualTable
    line: Ints  # (n,) each scenario's in `duals`
    violation: Floats  # (n,) zero for one that was solved
    proofs: dict[int, tuple[int, int]]  # by cell, if its cut has changed: the scenario and its ray
    bases: Bases
    shown: Ints  # columns outside which y is zero; empty unless it was asked for
    y: Floats  # (len(shown), n); NaN for a scenario that was not solved
    # How far each scenario is from needing another basis, and a number for the way in which.
    margin: Floats | float = np.inf  # (n,)
    nearest: Ints | int = 0  # (n,)


class Wanted(Enum):
    """What a pass is for. A solver may leave the rest undone."""

    CUTS = auto()
    MARGINS = auto()
    SOLUTIONS = auto()


class Solver(Protocol):
    """One serves one group."""

    run_length: int  # how many scenarios to give it at a time

    def solve(
        self, x: Floats, steepest: float, batch: Batch, cuts: Cuts, wanted: Wanted
    ) -> Answers:
        """Solve at x (C,), with a limit on the duals, and add to `cuts`."""

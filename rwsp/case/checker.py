"""What a rule that spans columns or tables reads, and how it speaks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from rwsp.case.columns import Tables
from rwsp.tables.problems import Problems
from rwsp.tables.table import Table

ROUNDING = 1e-6  # allowed in a sum of probabilities, and between two figures in MW


@dataclass(frozen=True, eq=False)
class Checker:
    written: Tables  # every table of the format, with all its rows
    given: Collection[str]
    faulty: frozenset[str]  # the tables in which a problem has been found
    labels: Sequence[str]  # of the intervals
    unbroken: bool  # whether they follow each other without a gap
    problems: Problems

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The rows whose names and intervals could be read."""
        return {name: table.sound() for name, table in self.written.items()}

    def report(self, table: Table, column: str, bad: ArrayLike, say: Callable[[int], str]) -> None:
        self.problems.cells(table.place, table.rows, column, bad, say)

    def whole(self, *names: str) -> bool:
        """Whether these tables could be read, with every row's names and intervals."""
        return self.unbroken and all(
            len(self.tables[name]) == len(self.written[name])
            and (name in self.given or name not in self.faulty)
            for name in names
        )

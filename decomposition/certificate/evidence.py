"""What a method hands in to be checked."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from decomposition.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class RecourseDuals:
    """Row duals, probability included, for a run of one group's scenarios.

    Scenarios with the same duals per unit of probability share a line of `values`: their sum.
    """

    run: slice
    line: Ints  # (n,) each scenario's line
    rows: Ints  # (m,) the rows that may have a dual
    values: Floats  # (J, m)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A solution and its duals. Each dual is the change in cost for a unit rise in a row's bound.

    The two functions take a group's number, and cover this rank's scenarios of it.
    """

    x: Floats
    row_duals: Floats
    implicit_duals: Sequence[tuple[Ints, Floats]]  # by family: some rows, and their duals
    recourse: Callable[[int], Iterable[tuple[slice, Ints, Floats]]]  # runs, columns, y (columns, n)
    recourse_duals: Callable[[int], Iterable[RecourseDuals]]

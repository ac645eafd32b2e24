"""A two-stage linear program as arrays.

    min  c·x + Σ_groups Σ_scenarios p · (f·x + q·y)
    with row_lower ≤ A x ≤ row_upper and bounds on x,
    and in each scenario, whose random vector is ξ,
         row_lower ≤ F (W y + T x + H ξ + offset) + D y ≤ row_upper and bounds on y.

Scenarios that share their matrices, but for a few changes, form a group. A scenario whose second
stage falls into independent pieces may appear in several groups, once for each piece.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from decomposition.keywords import suggests_keywords
from decomposition.types import Bools, Floats, Ints

Matrix = Any  # a NumPy array or a SciPy sparse array


class RowMap(Protocol):
    """F (M, P), which may be too large to store. Only the rows that bind are ever asked for.

    One that is large should also have `steps`, as `decomposition.steps` describes them.
    """

    def take(self, rows: Ints) -> Floats:
        """(len(rows), P)"""

    def apply(self, values: Floats) -> Floats:
        """F @ values, from (P, n) to (M, n)."""


@dataclass(frozen=True, eq=False)
class ImplicitRows:
    """First-stage rows, row_lower ≤ F (T x[columns] + offset) ≤ row_upper, of which few bind."""

    rows: RowMap  # F
    technology: Matrix  # (P, C) T
    columns: Ints  # (C,)
    offset: Floats  # (P,)
    row_lower: Floats  # (M,)
    row_upper: Floats  # (M,)


@suggests_keywords
@dataclass(frozen=True, eq=False)
class FirstStage:
    cost: Floats  # (X,)
    lower: Floats  # (X,)
    upper: Floats  # (X,)
    matrix: Matrix  # (rows, X)
    row_lower: Floats  # (rows,)
    row_upper: Floats  # (rows,)
    # Among optimal decisions, prefer the one that is cheapest with these tiny costs added.
    tie_cost: Floats | None = None  # (X,)
    # Among optimal duals, prefer those that stay optimal when the rows are this much looser.
    tie_slack: Floats | None = None  # (rows,)
    rarely_binding: Bools | None = None  # (rows,) a hint: leave these out until they are violated
    implicit: Sequence[ImplicitRows] = ()
    integer: Bools | None = None  # (X,) the columns that must be whole numbers


LOWER, UPPER, ROW_LOWER, ROW_UPPER, TECHNOLOGY, FIRST_STAGE_COST, COST, RECOURSE = range(8)


class Changes(NamedTuple):
    """The entries in which single scenarios differ from their group.

    A change to a bound replaces it, and nothing then moves it. A change to T, f, q or W adds to
    it. An index that the entry lacks, such as a cost's row, is 0.
    """

    start: Ints  # (S + 1,) each scenario's first change
    field: Ints  # one of the eight above
    row: Ints
    column: Ints
    value: Floats

    @staticmethod
    def none(scenarios: int) -> Changes:
        nothing = np.zeros(0, np.int64)
        return Changes(np.zeros(scenarios + 1, np.int64), nothing, nothing, nothing, np.zeros(0))

    @staticmethod
    def sorted(
        scenarios: int, owner: Ints, field: Ints, row: Ints, column: Ints, value: Floats
    ) -> Changes:
        """From changes in any order, each with its scenario as `owner`."""
        order = np.argsort(owner, kind="stable")
        start = owner[order].searchsorted(np.arange(scenarios + 1))
        return Changes(start, field[order], row[order], column[order], value[order])

    def moved(self, rows: int, columns: int, seen: Ints) -> Changes:
        """For a group that follows so many rows and columns, and whose x is now at `seen`."""
        has_row = np.isin(self.field, (ROW_LOWER, ROW_UPPER, TECHNOLOGY, RECOURSE))
        column = self.column + columns * np.isin(self.field, (LOWER, UPPER, COST, RECOURSE))
        on_x = np.isin(self.field, (TECHNOLOGY, FIRST_STAGE_COST))
        column[on_x] = seen[column[on_x]]
        return self._replace(row=self.row + rows * has_row, column=column)

    def of_field(self, field: int, run: slice) -> tuple[Ints, Ints, Ints, Floats]:
        """Of a run of scenarios: each one's place in the run, row, column and value."""
        first, stop = self.start[run.start], self.start[run.stop]
        kept = first + np.flatnonzero(self.field[first:stop] == field)
        owner = self.start.searchsorted(kept, side="right") - 1 - run.start
        return owner, self.row[kept], self.column[kept], self.value[kept]

    def for_kernels(self) -> Changes:
        """Arrays of any other type would compile a kernel all over again."""
        start, field, row, column = (np.require(a, np.int64, ["C", "W"]) for a in self[:4])
        return Changes(start, field, row, column, np.require(self.value, np.float64, ["C", "W"]))

    def owners(self) -> Ints:
        """Each change's scenario."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def take(self, scenarios: Ints) -> Changes:
        counts = np.diff(self.start)[scenarios]
        start = np.concatenate([[0], counts.cumsum()])
        kept = np.arange(start[-1]) + np.repeat(self.start[scenarios] - start[:-1], counts)
        return Changes(start, self.field[kept], self.row[kept], self.column[kept], self.value[kept])


@suggests_keywords
@dataclass(frozen=True, eq=False)
class Recourse:
    """One group: the matrices, and this rank's S scenarios. Every rank lists the same groups."""

    cost: Floats  # (Y,) q
    lower: Floats  # (Y,)
    upper: Floats  # (Y,)
    recourse: Matrix  # (P, Y) W
    technology: Matrix  # (P, C) T, on x[columns]
    random: Matrix  # (P, Ξ) H
    row_lower: Floats  # (M,)
    row_upper: Floats  # (M,)
    probability: Floats  # (S,)
    samples: Floats  # (S, Ξ)
    offset: Floats | None = None  # (P,)
    rows: RowMap | None = None  # F; None for the identity
    columns: Ints | None = None  # (C,) the part of x that this group sees; None for all
    first_stage_cost: Floats | None = None  # (C,) f
    scenarios: Ints | None = None  # (S,) which scenario each piece is of; None for 0, 1, ...
    stress: Floats | None = None  # (Ξ,) a hint: scenarios alike in stress·ξ act alike; None sums ξ
    # Bounds that move. Each is (Y,), with −1 for a bound that does not. A linked x is at least 0.
    lower_link: Ints | None = None  # y ≥ lower − x[columns[link]]
    upper_link: Ints | None = None  # y ≤ upper + x[columns[link]]
    upper_random: Ints | None = None  # y ≤ max(0, upper + ξ[link]); needs lower ≤ 0, no upper_link
    direct: Matrix | None = None  # (M, Y) D
    changes: Changes | None = None


@dataclass(frozen=True, eq=False)
class Names:
    """What a model calls its parts. Every group has the same second-stage names."""

    columns: Sequence[str]  # (X,)
    rows: Sequence[str]  # (rows,)
    recourse_columns: Sequence[str]  # (Y,)
    recourse_rows: Sequence[str]  # (M,)
    scenarios: Sequence[str] | None = None


@suggests_keywords
@dataclass(frozen=True, eq=False)
class Problem:
    first_stage: FirstStage
    groups: Sequence[Recourse]  # a list, or a `Source`
    constant: float = 0.0  # added to the objective
    maximise: bool = False  # the objective is then a profit, and so is every "cost"
    names: Names | None = None

    @property
    def widest_group(self) -> int:
        """The most first-stage columns that one group sees."""
        return max((group.technology.shape[1] for group in self.groups), default=0)


def whole_columns(problem: Problem) -> Ints:
    integer = problem.first_stage.integer
    return np.zeros(0, np.int64) if integer is None else np.flatnonzero(integer)


def links(values: Ints | None, count: int) -> Ints:
    """One of a group's link arrays, with its default filled in."""
    return np.full(count, -1) if values is None else np.asarray(values, dtype=np.int64)


def columns_of(group: Recourse, size: int) -> Ints:
    """The part of x (size,) that a group sees, with its default filled in."""
    return np.arange(size) if group.columns is None else group.columns


def is_plain(group: Recourse) -> bool:
    """Whether its rows are just W y + T x + H ξ + offset, and only changes move its bounds."""
    extras = (group.rows, group.direct, group.lower_link, group.upper_link, group.upper_random)
    return all(extra is None for extra in extras)


def numbers_of(group: Recourse) -> Ints:
    """(S,) which scenario each piece is of, with its default filled in."""
    return np.arange(len(group.probability)) if group.scenarios is None else group.scenarios


def only(group: Recourse, scenarios: Ints) -> Recourse:
    """The group with just these of its scenarios, which keep their numbers."""
    return replace(
        group,
        probability=group.probability[scenarios],
        samples=group.samples[scenarios],
        scenarios=scenarios if group.scenarios is None else group.scenarios[scenarios],
        changes=group.changes and group.changes.take(scenarios),
    )


def single(group: Recourse, scenario: int) -> Recourse:
    """One scenario as a group of its own, with its changes made."""
    group = only(group, np.array([scenario]))
    if group.changes is None:
        return group
    (_, field, row, column, value), count = group.changes, len(group.cost)

    def changed(values: Any, kind: int, place: Ints, new: Any = None) -> Any:
        values = np.array(values)
        values[place[field == kind]] = value[field == kind] if new is None else new
        return values

    def added(matrix: Matrix, kind: int) -> Matrix:
        own = field == kind
        more = sparse.csr_array((value[own], (row[own], column[own])), shape=matrix.shape)
        return sparse.csr_array(matrix) + more

    def charged(kind: int, size: int) -> Floats:
        return np.bincount(column[field == kind], value[field == kind], size).astype(float)

    charge = charged(FIRST_STAGE_COST, group.technology.shape[1])
    return replace(
        group,
        cost=group.cost + charged(COST, count),
        recourse=added(group.recourse, RECOURSE) if RECOURSE in field else group.recourse,
        lower=changed(group.lower * 1.0, LOWER, column),
        upper=changed(group.upper * 1.0, UPPER, column),
        row_lower=changed(group.row_lower * 1.0, ROW_LOWER, row),
        row_upper=changed(group.row_upper * 1.0, ROW_UPPER, row),
        lower_link=changed(links(group.lower_link, count), LOWER, column, -1),
        upper_link=changed(links(group.upper_link, count), UPPER, column, -1),
        upper_random=changed(links(group.upper_random, count), UPPER, column, -1),
        technology=added(group.technology, TECHNOLOGY),
        first_stage_cost=charge + (0 if group.first_stage_cost is None else group.first_stage_cost),
        changes=None,
    )


def scenario_cost(group: Recourse, run: slice, x: Floats, y: Floats) -> Floats:
    """(n,) f·x + q·y in a run of scenarios, for x (C,) and y (Y, n)."""
    cost = group.cost @ y + (0.0 if group.first_stage_cost is None else group.first_stage_cost @ x)
    if group.changes is not None:
        owner, _, column, value = group.changes.of_field(COST, run)
        np.add.at(cost, owner, value * y[column, owner])
        owner, _, column, value = group.changes.of_field(FIRST_STAGE_COST, run)
        np.add.at(cost, owner, value * x[column])
    return cost


def largest_cost(group: Recourse) -> float:
    """A bound on the size of any scenario's q."""
    _, field, _, _, value = group.changes or Changes.none(0)
    return float(np.abs(group.cost).max(initial=0.0) + np.abs(value[field == COST]).max(initial=0))


def stress_of(group: Recourse) -> Floats:
    """(S,) one number for each scenario, such that scenarios alike in it act alike."""
    return group.samples @ (
        np.ones(group.samples.shape[1]) if group.stress is None else group.stress
    )


def first_stage_costs(group: Recourse, x: Floats) -> Floats:
    """(S,) each scenario's f·x, for x (C,)."""
    count = len(group.probability)
    _, field, _, column, value = changes = group.changes or Changes.none(count)
    own, scenario = field == FIRST_STAGE_COST, changes.owners()
    shared = 0.0 if group.first_stage_cost is None else group.first_stage_cost @ x
    return np.bincount(scenario[own], value[own] * x[column[own]], count).astype(float) + shared

"""A two-stage linear program as arrays.

    min  c·x + Σ_groups Σ_scenarios p · (f·x + q·y)
    with row_lower ≤ A x ≤ row_upper and bounds on x,
    and in each scenario, whose random vector is ξ,
         row_lower ≤ F (W y + T x + H ξ + offset) ≤ row_upper and bounds on y.

Scenarios that share their matrices form a group. A scenario whose second stage falls into
independent pieces may appear in several groups, once for each piece.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from decomposition.keywords import suggests_keywords
from decomposition.types import Bools, Floats, Ints

Matrix = Any  # a NumPy array or a SciPy sparse array


class RowMap(Protocol):
    """F (M, P), which may be too large to store. Only the rows that bind are ever asked for."""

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


@suggests_keywords
@dataclass(frozen=True, eq=False)
class Recourse:
    """One group: the matrices, and this rank's S scenarios. Every rank lists the same groups.

    Each y needs a finite bound on the side that its cost pulls it to, and at least one.
    """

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


@suggests_keywords
@dataclass(frozen=True, eq=False)
class Problem:
    first_stage: FirstStage
    groups: Sequence[Recourse]

    @property
    def widest_group(self) -> int:
        """The most first-stage columns that one group sees."""
        return max((group.technology.shape[1] for group in self.groups), default=0)


def links(values: Ints | None, count: int) -> Ints:
    """One of a group's link arrays, with its default filled in."""
    return np.full(count, -1) if values is None else np.asarray(values, dtype=np.int64)


def columns_of(group: Recourse, size: int) -> Ints:
    """The part of x (size,) that a group sees, with its default filled in."""
    return np.arange(size) if group.columns is None else group.columns

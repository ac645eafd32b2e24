"""First-stage constraints as data, which the arrays, the prices, the audit and the warm start read.

A family has one row for each of T intervals and n items. The Pyomo model and the certificate do
not read these: they write the same equations out, and tests hold all three equal.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from decomposition.types import Bools, Floats, Ints

# What a row can say of a block, as weights on its g, r_up and r_down.
QUANTITIES = {
    "energy": (1.0, 0.0, 0.0),
    "high": (1.0, 1.0, 0.0),
    "low": (1.0, 0.0, -1.0),
    "reserve_up": (0.0, 1.0, 0.0),
    "reserve_down": (0.0, 0.0, 1.0),
}

Entries = tuple[Ints, Ints, Floats]  # rows, columns and values


class Term(NamedTuple):
    """For each j, row (t, row[j]) has `coefficient[j]` times `of` (t − lag, item[j])."""

    of: str  # one of `QUANTITIES`, whose items are blocks, or the name of some `Variables`
    row: Ints  # (m,)
    item: Ints  # (m,)
    coefficient: Floats | float = 1.0  # (m,), or (T, m) by the row's interval
    lag: int = 0  # what comes from before the first interval belongs in `Rows.upper`

    def by_interval(self, length: int) -> Floats:
        """(T − lag, m) the coefficients of the rows that have this term."""
        return np.broadcast_to(self.coefficient, (length, len(self.row)))[self.lag :]


@dataclass(frozen=True, eq=False)
class Variables:
    """Columns that only first-stage rows use. One whose bounds are both zero is left out."""

    name: str
    lower: Floats  # (T, n)
    upper: Floats  # (T, n)
    cost: Floats | float = 0.0  # $/h for each unit

    @property
    def present(self) -> Bools:
        return (self.lower != 0.0) | (self.upper != 0.0)


@dataclass(frozen=True, eq=False)
class Rows:
    """Σ terms ≤ upper. A row's dual is what one more unit of `upper` saves, in $/h."""

    name: str  # also that of its dual in `Solution`, and of its constraint in the Pyomo model
    upper: Floats  # (T, n) infinite or NaN where there is no row
    terms: list[Term]
    # The part of the prices that its duals make. None leaves them to the unit, as a rent.
    part: str | None = None
    equal: bool = False
    rarely_binding: bool = False
    reach: Floats | float = np.inf  # (T, n) the most that the terms come to within the capacities

    @property
    def can_bind(self) -> Bools:
        return self.upper < self.reach

    def entries(self, numbers: Ints, columns: Mapping[str, Ints]) -> Iterator[Entries]:
        """The coefficients, given each row's number (T, n) and each variable's. −1 is absent.

        A block's own columns are named "low", "reserve_up" and "reserve_down".
        """
        length = len(numbers)
        for term in self.terms:
            rows = numbers[term.lag :, term.row]
            kept = rows >= 0
            if not kept.any():
                continue
            values = term.by_interval(length)
            for name, weight in _columns_of(term.of):
                column = columns[name][: length - term.lag, term.item]
                both = kept & (column >= 0)
                yield rows[both], column[both], weight * values[both]

    def subtract_from(self, prices: Floats, dual: Floats) -> None:
        """Take each dual (T, n), through its row's coefficients, from the prices (3, T, K)."""
        length = len(dual)
        for term in self.terms:
            if term.of in QUANTITIES:
                worth = np.zeros(prices.shape[1:])
                charged = dual[term.lag :, term.row] * term.by_interval(length)
                np.add.at(worth[: length - term.lag].T, term.item, charged.T)
                prices -= np.multiply.outer(QUANTITIES[term.of], worth)


@dataclass(frozen=True, eq=False)
class Constraints:
    """Some families of rows, and the variables that they bring."""

    rows: tuple[Rows, ...] = ()
    variables: tuple[Variables, ...] = ()

    def __add__(self, other: Constraints) -> Constraints:
        return Constraints(self.rows + other.rows, self.variables + other.variables)

    def shifted(self, first_block: int) -> Constraints:
        """The same, for blocks that are numbered from `first_block` instead of 0."""

        def moved(term: Term) -> Term:
            return term._replace(item=term.item + first_block * (term.of in QUANTITIES))

        rows = (replace(family, terms=list(map(moved, family.terms))) for family in self.rows)
        return replace(self, rows=tuple(rows))


def numbered(present: Bools, first: int) -> Ints:
    """Consecutive numbers from `first` where `present` holds, and −1 elsewhere."""
    numbers = np.full(present.shape, -1)
    numbers[present] = first + np.arange(np.count_nonzero(present))
    return numbers


def _columns_of(quantity: str) -> list[tuple[str, float]]:
    if quantity not in QUANTITIES:
        return [(quantity, 1.0)]
    energy, up, down = QUANTITIES[quantity]  # and g = low + r_down
    weights = {"low": energy, "reserve_down": energy + down, "reserve_up": up}
    return [(name, weight) for name, weight in weights.items() if weight]


def capacity_rows(block_max: Floats) -> Rows:
    """g + r_up ≤ p_max, for each block. That g − r_down ≥ p_min is a bound on its column."""
    block = np.arange(block_max.shape[1])
    return Rows("capacity", block_max, [Term("high", block, block)])


def unit_rows(
    owner: Ints, output: Floats, caps: Floats, ramps: Floats, previous: Floats
) -> Constraints:
    """The reserve caps and ramp limits of G units, over the sums of their blocks. All in MW.

    `output` is p_min and p_max, `caps` and `ramps` are up and down, each (2, T, G). `previous`
    (2, G) is g − r_down and g + r_up in the interval before, or NaN for no ramp limit from there.
    """
    (p_min, p_max), block = output, np.arange(len(owner))
    nothing = np.zeros_like(p_min[:1])
    rise, fall = ramps[0].copy(), ramps[1].copy()
    rise[0] += previous[0]
    fall[0] -= previous[1]

    def total(of: str, sign: float = 1.0, lag: int = 0) -> Term:
        return Term(of, owner, block, sign, lag)

    def cap(of: str, upper: Floats) -> Rows:
        return Rows(f"{of}_cap", upper, [total(of)], rarely_binding=True, reach=p_max - p_min)

    def ramp(name: str, upper: Floats, terms: list[Term], reach: Floats) -> Rows:
        return Rows(name, upper, terms, part="ramp", rarely_binding=True, reach=reach)

    rows = (
        cap("reserve_up", caps[0]),
        cap("reserve_down", caps[1]),
        ramp(
            "ramp_up",
            upper=rise,
            terms=[total("high"), total("low", -1.0, lag=1)],
            reach=p_max - np.vstack([nothing, p_min[:-1]]),
        ),
        ramp(
            "ramp_down",
            upper=fall,
            terms=[total("high", lag=1), total("low", -1.0)],
            reach=np.vstack([nothing, p_max[:-1]]) - p_min,
        ),
    )
    return Constraints(rows)

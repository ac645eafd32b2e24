"""Risk aversion, as a larger problem of the same kind (Rockafellar and Uryasev, 2000).

    (1 − w) E[Q] + w CVaR(Q)   where   CVaR(Q) = min over η of  η + E[max(Q − η, 0)] / (1 − level)

The threshold η is one more first-stage column. Each scenario gains a column for its excess, and a
row: excess + η − Q ≥ 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from scipy import sparse

from decomposition.conditioning import with_columns
from decomposition.explicit import plain
from decomposition.problem import (
    COST,
    FIRST_STAGE_COST,
    RECOURSE,
    TECHNOLOGY,
    Changes,
    Problem,
    Recourse,
    columns_of,
    is_plain,
    numbers_of,
    single,
)
from decomposition.sources import Source, with_scenarios
from decomposition.types import Ints


def check_aversion(weight: float, level: float, method: str) -> None:
    if not (isinstance(weight, Real) and 0.0 <= weight <= 1.0):
        raise ValueError(f"cvar_weight is {weight!r}; give a number from 0 to 1")
    if not (isinstance(level, Real) and 0.0 <= level < 1.0):
        raise ValueError(f"cvar_level is {level!r}; give at least 0 and less than 1, such as 0.95")
    if weight and method not in ("benders", "ef"):
        raise ValueError(f"{method} takes no cvar_weight; use benders or ef")


def with_cvar(problem: Problem, weight: float, level: float) -> Problem:
    """For a profit, the CVaR is that of its worst outcomes too."""
    is_lazy = isinstance(problem.groups, Source)
    if not is_lazy and not _has_whole_scenarios(problem.groups):
        problem = plain(problem)  # a scenario's excess is over the sum of its pieces
    known = with_scenarios(problem, np.zeros(1, int)).groups if is_lazy else problem.groups
    costs = np.abs(np.concatenate([[], *(single(g, 0).cost for g in known if len(g.probability))]))
    unit = float(np.median(costs[costs > 0.0])) if costs.any() else 1.0
    size, unit = len(problem.first_stage.cost), -unit if problem.maximise else unit
    aversion = _Aversion(size, weight, level, unit)
    if isinstance(problem.groups, Source):
        groups: Sequence[Recourse] = _Averse(problem.groups, aversion)
    else:
        groups = list(map(aversion.apply, _with_the_rest(list(known))))
    larger = with_columns(replace(problem, groups=[]), [weight * unit], [-np.inf], [np.inf])
    return replace(larger, groups=groups, names=None)


@dataclass(frozen=True)
class _Aversion:
    threshold: int  # its column in x
    weight: float
    level: float
    unit: float  # of the threshold and the excess, which keeps the new row like the others

    def apply(self, group: Recourse) -> Recourse:
        """Of a group of whole scenarios."""
        kept, one, seen = 1.0 - self.weight, np.ones((1, 1)), columns_of(group, self.threshold)
        charge = np.zeros(len(seen)) if group.first_stage_cost is None else group.first_stage_cost

        def bordered(matrix: object, cost: np.ndarray) -> sparse.csr_array:
            blocks = [[sparse.csr_array(matrix), None], [-cost[None] / self.unit, one]]
            return sparse.block_array(blocks, format="csr")

        nothing = sparse.csr_array((1, group.samples.shape[1]))
        return replace(
            group,
            cost=np.append(kept * group.cost, self.weight * self.unit / (1.0 - self.level)),
            lower=np.append(group.lower, 0.0),
            upper=np.append(group.upper, np.inf),
            recourse=bordered(group.recourse, group.cost),
            technology=bordered(group.technology, charge),
            random=sparse.vstack([sparse.csr_array(group.random), nothing], format="csr"),
            row_lower=np.append(group.row_lower, 0.0),
            row_upper=np.append(group.row_upper, np.inf),
            offset=None if group.offset is None else np.append(group.offset, 0.0),
            columns=np.append(seen, self.threshold),
            first_stage_cost=np.append(kept * charge, 0.0),
            changes=group.changes and self._changes(group.changes, len(group.row_lower)),
        )

    def _changes(self, changes: Changes, new_row: int) -> Changes:
        """A change to a cost is also one to the new row."""
        _, field, row, column, value = changes
        priced = np.isin(field, (COST, FIRST_STAGE_COST))
        return Changes.sorted(
            len(changes.start) - 1,
            owner=np.r_[changes.owners(), changes.owners()[priced]],
            field=np.r_[field, np.where(field[priced] == COST, RECOURSE, TECHNOLOGY)],
            row=np.r_[row, np.full(priced.sum(), new_row)],
            column=np.r_[column, column[priced]],
            value=np.r_[value * np.where(priced, 1 - self.weight, 1), -value[priced] / self.unit],
        )


class _Averse(Source):
    def __init__(self, source: Source, aversion: _Aversion) -> None:
        self._source, self._aversion, self.scenarios = source, aversion, source.scenarios

    def take(self, numbers: Ints) -> list[Recourse]:
        return list(map(self._aversion.apply, self._source.take(numbers)))


def _has_whole_scenarios(groups: Sequence[Recourse]) -> bool:
    numbers = np.concatenate([np.zeros(0, int), *map(numbers_of, groups)])
    return all(map(is_plain, groups)) and len(np.unique(numbers)) == len(numbers)


def _with_the_rest(groups: list[Recourse]) -> list[Recourse]:
    """Any probability that is left over has no second stage, which is an outcome that costs 0."""
    rest, none = 1.0 - sum(group.probability.sum() for group in groups), np.zeros(0)
    if rest < -1e-6:
        raise ValueError("cvar_weight needs the scenarios' probabilities to sum to at most 1")
    if rest <= 1e-12:
        return groups
    empty = Recourse(
        cost=none,
        lower=none,
        upper=none,
        recourse=np.zeros((0, 0)),
        technology=np.zeros((0, 0)),
        random=np.zeros((0, 0)),
        row_lower=none,
        row_upper=none,
        probability=np.array([rest]),
        samples=np.zeros((1, 0)),
        columns=np.zeros(0, int),
        scenarios=np.array([1 + max((numbers_of(g).max(initial=0) for g in groups), default=0)]),
    )
    return [*groups, empty]

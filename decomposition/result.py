"""What a solve gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from decomposition.certificate import RecourseDuals
from decomposition.highs import own_pool
from decomposition.keywords import did_you_mean
from decomposition.problem import Names, Problem, columns_of, numbers_of, scenario_cost
from decomposition.progress import Iteration
from decomposition.ranks import Ranks
from decomposition.types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario's second stage. Its pieces, if it has several, follow one another."""

    probability: float
    cost: float
    solution: pd.Series  # y
    duals: pd.Series  # the change in its cost for a unit rise in a row's bound


@dataclass(frozen=True, eq=False)
class Result:
    x: Floats  # the first stage, feasible in every scenario
    cost: float  # its expected cost, or profit if the problem maximises
    lower_bound: float  # on the optimum
    iterations: list[Iteration]
    recoveries: Mapping[str, int] = field(default_factory=dict)  # what had to be solved again
    upper_bound: float = np.inf
    _row_duals: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    _names: Names | None = field(default=None, repr=False)
    _scenarios: SecondStages | None = field(default=None, repr=False)

    @property
    def solution(self) -> pd.Series:
        """x by name."""
        return _named(self.x, self._names.columns if self._names else None)

    @property
    def duals(self) -> pd.Series:
        """For each first-stage row, the change in `cost` for a unit rise in its bound."""
        return _named(self._row_duals, self._names.rows if self._names else None)

    def scenario(self, which: int | str) -> Scenario:
        """By its number or name. Every rank must make the same call."""
        names = self._names
        if isinstance(which, str):
            known = [] if names is None or names.scenarios is None else list(names.scenarios)
            if which not in known:
                raise KeyError(f"no scenario is named {which!r}.{did_you_mean(which, known)}")
            which = known.index(which)
        probability, cost, y, duals = self._second_stages().fetch(which)
        columns, rows = (names.recourse_columns, names.recourse_rows) if names else (None, None)
        return Scenario(probability, cost, _named(y, columns), _named(duals, rows))

    def scenario_costs(self) -> pd.Series:
        """Each scenario's second-stage cost. Every rank must make the same call."""
        numbers, costs = self._second_stages().costs
        names = self._names.scenarios if self._names else None
        return _named(costs, numbers if names is None else [names[n] for n in numbers])

    def _second_stages(self) -> SecondStages:
        if self._scenarios is None:
            raise RuntimeError("a copied result has no scenarios; fetch them before copying it")
        return self._scenarios


def _named(values: Floats, names: Sequence[str] | Ints | None) -> pd.Series:
    import pandas as pd

    return pd.Series(values + 0.0, index=None if names is None else pd.Index(names))


class _Solved(Protocol):
    @property
    def recourse(self) -> Callable[[int], Iterable[tuple[slice, Ints, Floats]]]: ...

    @property
    def recourse_duals(self) -> Callable[[int], Iterable[RecourseDuals]]: ...


class SecondStages:
    """`problem` is in standard form with this rank's scenarios, and `sign` restores a profit."""

    def __init__(
        self, problem: Problem, x: Floats, solved: _Solved, sign: float, ranks: Ranks
    ) -> None:
        self._groups, self._x, self._solved = problem.groups, x, solved
        self._sign, self._ranks = sign, ranks
        count = range(len(problem.groups))
        self._y = [_Runs(solved.recourse, g, lambda found: found[0]) for g in count]
        self._duals = [_Runs(solved.recourse_duals, g, lambda found: found.run) for g in count]

    def __reduce__(self) -> tuple[Any, ...]:
        """They belong to these ranks, so a pickled or copied result goes without them."""
        return type(None), ()

    @cached_property
    def costs(self) -> tuple[Ints, Floats]:
        """Collective. The scenarios' numbers, and their costs."""
        from decomposition.evaluation import costs_of

        with own_pool():
            mine = [
                (numbers_of(group), costs_of(group, self._x, self._solved.recourse(g)))
                for g, group in enumerate(self._groups)
            ]
        pieces = [piece for share in self._ranks.allgather(mine) for piece in share]
        numbers, costs = map(np.concatenate, zip((np.zeros(0, int), []), *pieces, strict=True))
        numbers, place = np.unique(numbers, return_inverse=True)
        return numbers, self._sign * np.bincount(place, costs).astype(float)

    def fetch(self, number: int) -> tuple[float, float, Floats, Floats]:
        """Collective. A scenario's probability, cost, y and duals."""
        with own_pool():
            mine = [
                (g, *self._piece(g, int(s)))
                for g, group in enumerate(self._groups)
                for s in np.flatnonzero(numbers_of(group) == number)
            ]
        pieces = [piece for share in self._ranks.allgather(mine) for piece in share]
        if not pieces:
            raise KeyError(f"there is no scenario {number}; they are numbered from 0")
        _, probability, cost, y, duals = zip(*sorted(pieces, key=lambda p: p[0]), strict=True)
        sign = self._sign
        return max(probability), sign * sum(cost), np.concatenate(y), sign * np.concatenate(duals)

    def _piece(self, g: int, s: int) -> tuple[float, float, Floats, Floats]:
        group = self._groups[g]
        (run, columns, values), y = self._y[g].around(s), np.zeros(len(group.cost))
        y[columns] = values[:, s - run.start]
        seen = self._x[columns_of(group, len(self._x))]
        cost = scenario_cost(group, slice(s, s + 1), seen, y[:, None])

        found, duals = self._duals[g].around(s), np.zeros(len(group.row_lower))
        line = found.line[s - found.run.start]
        weight = group.probability[found.run][found.line == line].sum()
        duals[found.rows] = found.values[line] / weight if weight else np.nan
        return float(group.probability[s]), float(cost[0]), y, duals


class _Runs:
    """Remembers its place, so that fetching every scenario in turn takes a single pass."""

    def __init__(
        self, runs: Callable[[int], Iterable[Any]], group: int, run_of: Callable[[Any], slice]
    ) -> None:
        self._runs, self._group, self._run_of = runs, group, run_of
        self._rest: Iterator[Any] = iter(())
        self._last: Any = None

    def around(self, scenario: int) -> Any:
        if self._last is None or scenario < self._run_of(self._last).start:
            self._rest = iter(self._runs(self._group))
            self._last = next(self._rest)
        while scenario >= self._run_of(self._last).stop:
            self._last = next(self._rest)
        return self._last

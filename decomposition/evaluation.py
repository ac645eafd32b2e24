"""The second stage at a fixed first stage. Nothing here communicates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from decomposition.benders.batch import Cuts
from decomposition.benders.duals import last_duals
from decomposition.benders.subproblems import Shared, Subproblems
from decomposition.benders.warmup import prepare_for
from decomposition.certificate import RecourseDuals
from decomposition.conditioning import standard_form
from decomposition.highs import own_pool
from decomposition.problem import Problem, Recourse, columns_of, numbers_of, scenario_cost
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.tolerances import INFINITE
from decomposition.types import Floats, Ints


def scenario_costs(problem: Problem, x: Floats) -> Floats:
    """The second-stage cost of each scenario that `problem` holds, by ascending number.

    It is infinite where there is no solution, and a profit if the problem maximises.
    """
    standard = standard_form(problem)
    prepare_for(standard, Ranks())
    fixed = Fixed(standard, x)
    with own_pool():
        costs = [costs_of(g, x, fixed.recourse(n)) for n, g in enumerate(standard.groups)]
    numbers = np.concatenate([np.zeros(0, int), *map(numbers_of, standard.groups)])
    total = np.bincount(np.unique(numbers, return_inverse=True)[1], np.concatenate([[], *costs]))
    return np.where(np.isnan(total), np.inf, total) * (-1.0 if problem.maximise else 1.0)


def costs_of(group: Recourse, x: Floats, runs: Iterable[tuple[slice, Ints, Floats]]) -> Floats:
    """(S,) from runs of scenarios, some columns, and y (columns, run)."""
    costs, seen = np.empty(len(group.probability)), x[columns_of(group, len(x))]
    for run, columns, values in runs:
        y = np.zeros((len(group.cost), values.shape[1]))
        y[columns] = values
        costs[run] = scenario_cost(group, run, seen, y)
    return costs


class Fixed:
    """Each scenario's own optimum at x, for a problem in standard form. Groups go by number."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self._groups, self._x, self._parts = problem.groups, x, dict[int, Subproblems]()

    def recourse(self, group: int) -> Iterator[tuple[slice, Ints, Floats]]:
        """As in `Evidence`, with NaN for a scenario that has no solution."""
        return self._part(group).solutions(self._x)

    def recourse_duals(self, group: int) -> Iterator[RecourseDuals]:
        return last_duals(self._part(group))

    def _part(self, group: int) -> Subproblems:
        if group not in self._parts:
            self._parts[group] = solved_at(self._groups[group], self._x)
        return self._parts[group]


def solved_at(group: Recourse, x: Floats) -> Subproblems:
    """With duals as steep as they need to be."""
    cell = np.zeros(len(group.probability), dtype=np.int64)
    part = Subproblems(group, cell, len(x), Shared(Progress(Ranks())))
    while part.evaluate(x, True, Cuts.zero(1, len(part.columns))).steep:
        if part.steepest >= INFINITE:
            break
        part.allow_steeper()
    return part

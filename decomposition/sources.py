"""Scenarios that are made on demand, so that a rank need hold only its own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from decomposition.problem import Problem, Recourse, numbers_of, only
from decomposition.ranks import Ranks
from decomposition.types import Ints


class Source(Sequence[Recourse]):
    """Stands as a problem's `groups`. Reading it as a list makes every scenario."""

    scenarios: int  # how many there are, numbered from 0
    # If they are a sample: the problem with `count` other draws, which follow `skipped` more.
    further: Callable[[int, int], Problem] | None = None

    @abstractmethod
    def take(self, numbers: Ints) -> list[Recourse]:
        """The groups with just these scenarios, which ascend, and may be none.

        Every call gives the same groups but for their scenarios, and does not communicate. A
        scenario depends only on its number, which it keeps along with its probability.
        """

    @cached_property
    def _all(self) -> list[Recourse]:
        return self.take(np.arange(self.scenarios))

    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    def __len__(self) -> int:
        return len(self._all)


class Held(Source):
    """One group that is already made."""

    def __init__(self, group: Recourse, further: Callable[[int, int], Problem] | None) -> None:
        self._group, self.scenarios, self.further = group, len(group.probability), further

    def take(self, numbers: Ints) -> list[Recourse]:
        return [only(self._group, numbers)]


def scenario_numbers(problem: Problem) -> Ints:
    """Ascending."""
    if isinstance(problem.groups, Source):
        return np.arange(problem.groups.scenarios)
    return np.unique(np.concatenate([np.zeros(0, int), *map(numbers_of, problem.groups)]))


def with_scenarios(problem: Problem, numbers: Ints) -> Problem:
    """Every piece of just these scenarios, whose numbers ascend."""
    if isinstance(problem.groups, Source):
        return replace(problem, groups=problem.groups.take(numbers))
    kept = [np.flatnonzero(np.isin(numbers_of(group), numbers)) for group in problem.groups]
    return replace(problem, groups=list(map(only, problem.groups, kept)))


def share_of(problem: Problem, ranks: Ranks) -> Problem:
    """This rank's scenarios. The pieces of one scenario may fall to different ranks."""
    if isinstance(problem.groups, Source):
        return with_scenarios(problem, np.array(ranks.share(problem.groups.scenarios), dtype=int))
    if ranks.size == 1:
        return problem
    shares = [np.array(ranks.share(len(g.probability)), dtype=int) for g in problem.groups]
    return replace(problem, groups=list(map(only, problem.groups, shares)))

"""The lower bound of progressive hedging."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from decomposition.errors import UnboundedError
from decomposition.program import Optimum, Simplex
from decomposition.ranks import Ranks
from decomposition.sppy.program import Compiled
from decomposition.types import Floats


class Lagrangian:
    """Subproblems that choose their own first stage x, and pay w·x for it.

    Their mean cost is a lower bound whenever the mean of w is zero. The methods are collective.
    """

    def __init__(self, parts: Sequence[Compiled], weight: Floats, ranks: Ranks) -> None:
        self.bound = -math.inf  # the best so far
        self._parts, self._weight, self._ranks = parts, weight, ranks
        self._solvers = ranks.together(lambda: [Simplex(part.program) for part in parts])
        self._best: list[Optimum] = []

    def solve(self, prices: Floats) -> Floats:
        """From each subproblem's w to its x, both (subproblems, n)."""
        prices = prices - self._ranks.sum(self._weight @ prices)  # rounding makes the mean drift
        for solver, part, w in zip(self._solvers, self._parts, prices, strict=True):
            solver.set_costs(part.program.cost[: len(w)] + w)
        found = self._ranks.together(lambda: [solver.solve() for solver in self._solvers])
        costs = [one.cost + part.offset for one, part in zip(found, self._parts, strict=True)]
        bound = float(self._ranks.sum([self._weight @ costs])[0])
        if bound > self.bound:
            self.bound, self._best = bound, found
        return np.array([one.values[: prices.shape[1]] for one in found])

    def improve(self, prices: Floats) -> None:
        """Prices that leave a subproblem unbounded are no failure: they prove only −∞."""
        with suppress(UnboundedError):
            self.solve(prices)

    def duals(self) -> dict[Any, float]:
        """Those behind the best bound, which are feasible for the extensive form's dual."""
        duals: dict[Any, float] = {}
        for part, weight, found in zip(self._parts, self._weight, self._best, strict=True):
            duals |= part.by_constraint(weight * found.duals)
        return duals

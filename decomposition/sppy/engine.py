"""What progressive hedging needs of one rank's bundles, and how Pyomo models provide it."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from decomposition.ranks import Ranks
from decomposition.sppy.division import Division
from decomposition.sppy.incumbent import Incumbent
from decomposition.sppy.lagrangian import Lagrangian
from decomposition.sppy.program import Compiled
from decomposition.sppy.solvers import Proximal
from decomposition.sppy.subproblems import Bundles, ScenarioModels, Solved, first_stage
from decomposition.types import Floats


class Engine(Protocol):
    """This rank's B bundles, which must come to agree on n decisions.

    Arrays by bundle are (B, n). Costs, prices and ρ are counted in `unit`. The methods after
    `create` are collective over `ranks`.
    """

    ranks: Ranks
    division: Division
    unit: float

    def build(self) -> None:
        """Any slow work that `create` would do, while the time limit can still stop it."""

    def create(self, name: str) -> Any:
        """mpi-sppy's `scenario_creator`."""

    def costs(self) -> Floats:
        """Each bundle's cost on each decision."""

    def solve_alone(self) -> Floats:
        """Each bundle's own best decisions. This comes before the other solves."""

    def solve_proximal(self, prices: Floats, rho: Floats, centre: Floats, fixed: Floats) -> Floats:
        """With prices·z + Σ ρ/2·(z − centre)² added. `fixed` is NaN where z is free."""

    def lower_bound(self, prices: Floats | None = None) -> float:
        """The best Lagrangian bound so far, after trying `prices`."""

    def upper_bound(self, target: Floats) -> float:
        """The best cost so far, after trying the feasible decisions nearest to `target` (n,)."""

    def incumbent(self) -> Floats:
        """What `adopt` needs to know of the solution that has that cost."""

    def adopt(self, incumbent: Floats) -> None:
        """Take the incumbent that another group of ranks has found."""


class ModelEngine:
    """Each bundle is its extensive form, compiled to arrays once."""

    def __init__(
        self, held: ScenarioModels, division: Division, ranks: Ranks, unit: float = 1.0
    ) -> None:
        self.ranks, self.division, self.unit = ranks, division, unit
        self._bundles, self._first = Bundles(held, division), held.first
        self._weight = division.weight[division.bundles_of(ranks)]
        self._models: list = []

    def build(self) -> None:
        self._bundles.build(self.division.bundles_of(self.ranks))

    def create(self, name: str) -> Any:
        self._models.append(self._bundles.create(name))
        return self._models[-1]

    def costs(self) -> Floats:
        return np.array([part.program.cost[: part.leading] for part in self._parts])

    def solve_alone(self) -> Floats:
        return self._lagrangian.solve(np.zeros_like(self.costs()))

    def solve_proximal(self, prices: Floats, rho: Floats, centre: Floats, fixed: Floats) -> Floats:
        terms = zip(self._proximal, prices - rho * centre, rho, fixed, strict=True)
        found = self.ranks.together(lambda: [qp.solve(*own) for qp, *own in terms])
        return np.array([values[: prices.shape[1]] for values in found])

    def lower_bound(self, prices: Floats | None = None) -> float:
        if prices is not None:
            self._lagrangian.improve(prices)
        return self._lagrangian.bound

    def upper_bound(self, target: Floats) -> float:
        self._incumbent.improve(target)
        return self._incumbent.bound

    def incumbent(self) -> Floats:
        return self._incumbent.decisions

    def adopt(self, incumbent: Floats) -> None:
        self._incumbent.improve(incumbent)

    def solved(self) -> Solved:
        """The incumbent's values with the best bound's duals."""
        self._incumbent.load()
        return Solved(self._models, self._lagrangian.duals(), self._first)

    @cached_property
    def _parts(self) -> list[Compiled]:
        return self.ranks.together(lambda: [Compiled(m, first_stage(m)) for m in self._models])

    @cached_property
    def _proximal(self) -> list[Proximal]:
        return [
            Proximal(p.program, sparse.eye_array(p.leading, len(p.program.cost), format="csr"))
            for p in self._parts
        ]

    @cached_property
    def _lagrangian(self) -> Lagrangian:
        return Lagrangian(self._parts, self._weight, self.ranks)

    @cached_property
    def _incumbent(self) -> Incumbent:
        return Incumbent(self._parts, self._weight, self.ranks)

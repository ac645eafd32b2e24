"""A rank's bundles as cuts. A solve costs about a first stage and a pass over the scenarios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse.linalg import lsqr

from decomposition.benders.solve import Duals
from decomposition.benders.start import Start
from decomposition.certificate import Evidence
from decomposition.problem import Problem, Recourse, numbers_of, only
from decomposition.ranks import Ranks
from decomposition.sppy.cuts.bundle import Bundle, Common
from decomposition.sppy.cuts.duals import ScenarioDuals
from decomposition.sppy.cuts.incumbent import Incumbent
from decomposition.sppy.division import Division, number_of
from decomposition.sppy.subproblems import mark_first_stage
from decomposition.types import Floats, Ints

_LEAST_STEP = 1 / 16


class CutEngine:
    """An `Engine`. mpi-sppy gets a model with the decisions `x` and their costs, but no rows.

    `held` has this rank's scenarios, and `numbers` are those that they go by in it, ascending.
    """

    def __init__(
        self,
        held: Problem,
        numbers: Ints,
        division: Division,
        ranks: Ranks,
        common: Common,
        unit: float = 1.0,
    ) -> None:
        self.ranks, self.division, self.unit = ranks, division, unit
        self.held = replace(
            held, first_stage=replace(held.first_stage, tie_cost=None, tie_slack=None)
        )
        self._common, self._own = common, division.bundles_of(ranks)
        self._weight = division.weight[self._own]
        first = division.scenarios_of(ranks).start
        self._edges = numbers[[division.members[b].start - first for b in self._own]]
        self._prices, self._step = np.zeros(0), 0.5  # behind the best bound; of the way from those
        self._bundles: list[Bundle] = []
        self._lower, self._best = -math.inf, list[Duals]()

    def build(self) -> None:
        """The models are small."""

    def create(self, name: str) -> Any:
        model = pyo.ConcreteModel(name)
        model.x = pyo.Var(range(len(self._cost)), initialize=0.0)
        terms = zip((self.unit * self._cost).tolist(), model.x.values(), strict=True)
        model.cost = pyo.Objective(expr=pyo.quicksum(c * x for c, x in terms))
        mark_first_stage(model, model.cost.expr, [model.x])
        model._mpisppy_probability = float(self.division.weight[number_of(name)])
        return model

    def costs(self) -> Floats:
        return np.tile(self._cost, (len(self._own), 1))

    def solve_alone(self) -> Floats:
        self._bundles = self.ranks.together(lambda: [self._bundle(b) for b in self._own])
        self._bound(np.zeros_like(self.costs()), refine=False)
        return np.array([bundle.decisions for bundle in self._bundles])

    def solve_proximal(self, prices: Floats, rho: Floats, centre: Floats, fixed: Floats) -> Floats:
        terms = zip(self._bundles, prices, rho, centre, fixed, strict=True)
        return np.array(self.ranks.together(lambda: [b.solve_proximal(*own) for b, *own in terms]))

    def lower_bound(self, prices: Floats | None = None) -> float:
        """Early prices often overshoot. The bound is concave, so a part of the way is tried."""
        if prices is not None:
            before, step = self._lower, self._step if math.isfinite(self._lower) else 1.0
            prices = self._prices + step * (prices - self._prices)
            self._bound(prices - self.ranks.sum(self._weight @ prices), refine=True)
            self._step = min(2 * step, 1.0) if self._lower > before else max(step / 2, _LEAST_STEP)
        return self._lower

    def upper_bound(self, target: Floats) -> float:
        self._incumbent.improve(target)
        return self._incumbent.bound

    def incumbent(self) -> Floats:
        return self._incumbent.x

    def adopt(self, incumbent: Floats) -> None:
        self._incumbent.adopt(incumbent)

    def evidence(self, everyone: Ranks, has_answer: bool) -> Evidence:
        """The incumbent with the best bound's duals. Collective over the whole job.

        It covers the scenarios in `held`, on the ranks that have the answer, and elsewhere none.
        """
        stage = self.held.first_stage
        sizes = [len(stage.row_lower), *(len(family.row_lower) for family in stage.implicit)]
        duals = np.zeros(sum(sizes))
        rows, *implicit = np.split(duals, np.cumsum(sizes)[:-1])
        for weight, best in zip(self._weight, self._best, strict=True) if has_answer else ():
            rows += weight * best.rows
            for total, (which, values) in zip(implicit, best.implicit, strict=True):
                total[which] += weight * values
        duals[:] = everyone.sum(duals)
        families = [(np.flatnonzero(values), values[values != 0.0]) for values in implicit]
        found = everyone.allgather(self.incumbent() if has_answer else None)
        x = next(x for x in found if x is not None)
        if not has_answer:
            return Evidence(x, rows, families, lambda _: (), lambda _: ())
        parts, groups = self._incumbent.scenarios.parts, self.held.groups
        by_group = cache(self.scenario_duals)
        return Evidence(
            x,
            rows,
            families,
            lambda g: parts[g].solutions(x),
            lambda g: by_group(g).runs(groups[g]),
        )

    def scenario_duals(self, group: int) -> ScenarioDuals:
        """Behind the best bound, for that group's scenarios in `held`."""
        terms = zip(self._bundles, self._best, self._weight, strict=True)
        joined = ScenarioDuals.joined([b.scenario_duals(group, d, w) for b, d, w in terms])
        line = np.empty_like(joined.line)
        line[np.argsort(self._homes[group], kind="stable")] = joined.line
        return joined._replace(line=line)

    def start(self, everyone: Ranks, has_answer: bool) -> Start:
        """For Benders: the incumbent, and the columns and rows that any bundle needs."""
        found, lower = self.evidence(everyone, has_answer), self.held.first_stage.lower
        used = np.any([x > lower + 1e-4 for x in (found.x, *(b.x for b in self._bundles))], axis=0)
        return Start(
            point=found.x,
            columns=everyone.max(used) > 0.0,
            rows=np.flatnonzero(found.row_duals),
            implicit_rows={k: rows for k, (rows, _) in enumerate(found.implicit_duals)},
        )

    @cached_property
    def _cost(self) -> Floats:
        """(n,) on the decisions."""
        return lsqr(self._common.decisions.T, self.held.first_stage.cost, atol=0.0, btol=0.0)[0]

    @cached_property
    def _incumbent(self) -> Incumbent:
        return Incumbent(self.held, self._common, self.ranks)

    @cached_property
    def _homes(self) -> Sequence[Ints]:
        """By group, (S,): each scenario's bundle, counted from this rank's first."""
        return [self._edges.searchsorted(numbers_of(g), "right") - 1 for g in self.held.groups]

    def _bundle(self, b: int) -> Bundle:
        def part(group: Recourse, home: Ints) -> Recourse:
            own = only(group, np.flatnonzero(home == b - self._own.start))
            return replace(own, probability=own.probability * self.division.scale[b])

        groups = list(map(part, self.held.groups, self._homes))
        return Bundle(replace(self.held, groups=groups), self._common)

    def _bound(self, prices: Floats, refine: bool) -> None:
        """The bundles' mean cost is a lower bound, since the mean of their prices is zero."""
        terms = zip(self._bundles, prices, strict=True)
        found = self.ranks.together(lambda: [bundle.bound(w, refine) for bundle, w in terms])
        bound = float(self.ranks.sum([self._weight @ [duals.bound for duals in found]])[0])
        if bound > self._lower or not self._best:
            self._lower, self._best, self._prices = bound, found, prices

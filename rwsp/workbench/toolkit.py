"""`rwsp.Toolkit`: the parts of a method that its author need not write."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from decomposition.errors import SolveError
from decomposition.keywords import suggests_keywords
from decomposition.program import Simplex
from decomposition.progress import relative_gap
from decomposition.sppy.program import Compiled
from decomposition.sppy.subproblems import Solved
from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.methods.benders import Benders
from rwsp.methods.interface import Context
from rwsp.methods.pyomo_window import read_solution, with_all_scenarios
from rwsp.pricing.certificate import GAP_TOLERANCE, PRIMAL_TOLERANCE, certify
from rwsp.pricing.primal import PrimalCheck
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window
from rwsp.window.model import build_model
from rwsp.window.solution import Solution
from rwsp.workbench.evaluation import evaluate, operations


@suggests_keywords
class Toolkit:
    """Make one on every rank, inside `solve(window, context)`.

    A dispatch is an array (3, W, K) in MW: energy, up reserve and down reserve, by interval and
    offer block. Scenarios are numbered from 0 over all ranks, and costs are in $.
    """

    def __init__(self, window: Window, context: Context) -> None:
        self._window, self._context = window, context
        self._whole = with_all_scenarios(window, context.ranks)
        self.probability: Floats = self._whole.scenarios.probability  # (S,)

    @suggests_keywords
    def model(self, weights: Mapping[int, float] | None = None) -> pyo.ConcreteModel:
        """The first stage and the scenarios in `weights`; by default all, at their probability."""
        weights = dict(enumerate(self.probability)) if weights is None else weights
        if unknown := set(weights) - set(range(len(self.probability))):
            count = len(self.probability)
            raise InputError(f"the window has {count} scenarios, so none numbered {min(unknown)}")
        model = build_model(self._whole, {int(s): float(w) for s, w in weights.items()})
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return model

    @suggests_keywords
    def solve(self, model: pyo.ConcreteModel) -> float:
        """Minimise a linear model with HiGHS, load its values and duals, and give the optimum."""
        compiled = Compiled(model)
        found = Simplex(compiled.program).solve()
        compiled.load(found.values)
        model.dual.clear()
        model.dual.update(compiled.by_constraint(found.duals))
        return found.cost + compiled.offset

    @suggests_keywords
    def dispatch(self, model: pyo.ConcreteModel) -> Floats:
        """The first stage of a solved model."""
        variables = (model.energy, model.reserve_up, model.reserve_down)
        values = [pyo.value(entry) for variable in variables for entry in variable.values()]
        return np.reshape(values, self._shape)

    @suggests_keywords
    def evaluate(self, dispatch: ArrayLike) -> tuple[float, Floats]:
        """The expected cost, and each scenario's second-stage cost (S,). Collective.

        A scenario that the dispatch cannot serve costs infinity, and then so does the whole, as
        it does if the dispatch breaks a first-stage limit.
        """
        cost, by_scenario, fault = self._judge(self._checked(dispatch))
        return math.inf if fault else cost, by_scenario

    @suggests_keywords
    def from_dispatch(self, dispatch: ArrayLike) -> Solution:
        """A solution with this dispatch, its best recourse and the exact prices. Collective."""
        dispatch = self._checked(dispatch)
        exact, bound = self._exact  # an infeasible window raises here, and comes back relaxed
        cost, _, fault = self._judge(dispatch)
        if fault:
            raise SolveError(f"the method's dispatch {fault}")
        inexact = relative_gap(bound, cost) > GAP_TOLERANCE / 2
        duals = {name: value for name, value in vars(exact).items() if "dual" in name}
        unpriced = _unpriced(self._window, dispatch)
        return replace(unpriced, **duals, approximate_bound=bound if inexact else None)

    @suggests_keywords
    def from_models(self, models: Sequence[Any], lower_bound: float | None = None) -> Solution:
        """A solution with the values and `dual` suffixes of this rank's models. Collective.

        Over all ranks the models must share one dispatch and hold each scenario once, and their
        objectives must add up to the window's. An inexact method gives its `lower_bound`.
        """
        ranks = self._context.ranks
        mine = [s for model in models for s in model.scenario]
        held = sorted(s for part in ranks.allgather(mine) for s in part)
        if held != list(range(len(self.probability))) or not ranks.any(len(models) > 0):
            raise SolveError(
                f"the models must hold each of the {len(self.probability)} scenarios once, over "
                f"all ranks, but they hold {len(held)}, of which {len(set(held))} differ"
            )
        duals = {row: dual for model in models for row, dual in model.dual.items()}
        solution = read_solution(self._window, Solved(models, duals), ranks)
        return replace(solution, approximate_bound=lower_bound)

    @property
    def _shape(self) -> tuple[int, ...]:
        return (3, *self._window.generators.block_max.shape)

    @cached_property
    def _exact(self) -> tuple[Solution, float]:
        """Its iterations go unrecorded, so that the results show the method's own."""
        ranks, progress = self._context.ranks, self._context.progress.unrecorded()
        method = Benders()
        method.prepare(self._window, ranks)
        solution = method.solve(self._window, Context(ranks, progress))
        return solution, certify(self._window, solution, ranks).bound

    def _checked(self, dispatch: ArrayLike) -> Floats:
        values = np.array(dispatch, dtype=float)
        if values.shape != self._shape or not np.isfinite(values).all():
            raise InputError(f"a dispatch must be finite numbers in the shape {self._shape}")
        if any((other != values).any() for other in self._context.ranks.allgather(values)):
            raise InputError("every rank must give the same dispatch")
        return values

    def _judge(self, dispatch: Floats) -> tuple[float, Floats, str | None]:
        """The expected cost, each scenario's, and why the dispatch is infeasible if it is."""
        window, ranks = self._window, self._context.ranks
        outcome = evaluate(window, dispatch)
        mine = np.where(outcome.infeasible & (not window.relaxed), np.inf, outcome.cost)
        by_scenario = np.concatenate(ranks.allgather(mine))

        nothing = Scenarios.none(window.length, window.scenarios.errors.shape[2])
        bare = replace(window, scenarios=nothing)
        check = PrimalCheck(bare, _unpriced(bare, dispatch))
        if check.residuals.worst > PRIMAL_TOLERANCE:
            fault = f"breaks {check.residuals.where} by {check.residuals.worst:.3g} MW"
            return math.inf, by_scenario, fault
        if len(failed := np.flatnonzero(np.isinf(by_scenario))):
            fault = f"has no feasible re-dispatch in {len(failed)} of {len(by_scenario)} scenarios"
            return math.inf, by_scenario, f"{fault}, the first being number {failed[0]}"
        first_stage = check.bid_cost + window.imbalance_cost * np.abs(check.nominal_imbalance).sum()
        return float(window.hours * first_stage + self.probability @ by_scenario), by_scenario, None


def _unpriced(window: Window, dispatch: Floats) -> Solution:
    """The dispatch and its best recourse, with no duals."""
    (energy, up, down), required, none = dispatch, window.reserve_requirement, np.zeros(0)
    short = None if required is None else (required - dispatch[1:].sum(axis=2)).clip(0.0)
    recourse = partial(operations, window, dispatch)
    return Solution(
        energy, up, down, none, none, none, none, recourse, duals=list, requirement_short=short
    )

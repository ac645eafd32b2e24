"""A two-stage problem as Pyomo models, and its division into mpi-sppy's subproblems."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from mpisppy.utils.sputils import attach_root_node
from pyomo.common.gc_manager import PauseGC

from decomposition.progress import seconds_left
from decomposition.sppy.division import Division, number_of
from decomposition.types import Floats


@dataclass(frozen=True, eq=False)
class ScenarioModels:
    """A linear minimisation, and the S consecutive scenarios of it that this rank holds.

    `build({s: weight})` returns a model with one first stage, marked by `mark_first_stage`, and
    the second stage of each scenario `s`, whose cost is multiplied by its weight.
    """

    probability: Floats  # (S,) they sum to at most 1; the rest has no second stage
    build: Callable[[Mapping[int, float]], pyo.ConcreteModel]
    first: int = 0  # the number, among all ranks' scenarios, of the one that is 0 here


@dataclass(frozen=True, eq=False)
class Spread:
    """A problem whose scenarios are spread over the ranks."""

    probability: Floats  # of every scenario: all that a rank knows of those it does not hold
    hold: Callable[[range], ScenarioModels]  # collective; each rank names the ones that it wants


def mark_first_stage(model: Any, cost: Any, decisions: Sequence, implied: Sequence = ()) -> None:
    """`decisions` reach into the second stage. `implied` variables only follow from them."""
    attach_root_node(model, cost, list(decisions), nonant_ef_suppl_list=list(implied))


def first_stage(model: Any) -> list:
    """The variables that all subproblems must agree on."""
    return model._mpisppy_node_list[0].nonant_vardata_list


def whole_stage(model: Any) -> list:
    """Those, and then the variables that follow from them."""
    return first_stage(model) + model._mpisppy_node_list[0].nonant_ef_suppl_vardata_list


class Bundles:
    """Each bundle of a division as one Pyomo model. `models` must hold those that are asked for."""

    def __init__(self, models: ScenarioModels, division: Division | None = None) -> None:
        """By default each scenario is a bundle, and `models` holds them all."""
        self._models = models
        self._division = division or Division.of(models.probability, len(models.probability))
        self._built: dict[str, pyo.ConcreteModel] = {}
        self.names = self._division.names

    def build(self, numbers: range) -> dict[str, pyo.ConcreteModel]:
        """Ahead of `create`, which may not stop at the time limit as other ranks would wait."""
        built = {}
        for b in numbers:
            seconds_left()
            built[self.names[b]] = self.create(self.names[b])
        self._built = dict(built)
        return built

    def create(self, name: str) -> pyo.ConcreteModel:
        """mpi-sppy's `scenario_creator`."""
        if name in self._built:
            return self._built.pop(name)
        b, division, models = number_of(name), self._division, self._models
        places = [s - models.first for s in division.members[b]]
        with PauseGC():
            model = models.build(
                {s: float(models.probability[s] * division.scale[b]) for s in places}
            )
        model._mpisppy_probability = float(division.weight[b])
        return model


@dataclass(frozen=True, eq=False)
class Solved:
    """Subproblems whose variables hold a solution, with duals weighted for the whole problem.

    The dual of a first-stage constraint is the sum over its copies. A missing dual is zero.
    """

    models: Sequence[pyo.ConcreteModel]
    duals: Mapping[Any, float]  # by constraint: the cost of raising its bound by one
    first: int = 0  # the number of the scenario that the models call 0

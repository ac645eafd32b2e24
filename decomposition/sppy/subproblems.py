"""A two-stage problem as Pyomo models, and its division into mpi-sppy's subproblems."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils.sputils import attach_root_node
from pyomo.common.gc_manager import PauseGC

from decomposition.progress import seconds_left
from decomposition.types import Floats

_LEAST_WEIGHT = 0.1  # of an equal share


@dataclass(frozen=True, eq=False)
class ScenarioModels:
    """A linear minimisation, of which any rank can build any scenarios.

    `build({s: weight})` returns a model with one first stage, marked by `mark_first_stage`, and
    the second stage of each scenario `s`, whose cost is multiplied by its weight.
    """

    probability: Floats  # (S,) they sum to at most 1; the rest has no second stage
    build: Callable[[Mapping[int, float]], pyo.ConcreteModel]


def mark_first_stage(model: Any, cost: Any, decisions: Sequence, implied: Sequence = ()) -> None:
    """`decisions` reach into the second stage. `implied` variables only follow from them."""
    attach_root_node(model, cost, list(decisions), nonant_ef_suppl_list=list(implied))


def first_stage(model: Any) -> list:
    """The variables that all subproblems must agree on."""
    return model._mpisppy_node_list[0].nonant_vardata_list


class Bundles:
    """The scenarios in groups of at most `size`, each group one subproblem for mpi-sppy.

    mpi-sppy needs positive probabilities that sum to 1, and a subproblem for each rank. So a
    bundle has a weight of its own, and its second-stage costs are scaled to make up for that.
    Where there would be fewer than `at_least` bundles, copies share a bundle's probability.
    """

    def __init__(self, models: ScenarioModels, size: int, at_least: int = 1) -> None:
        scenarios = len(models.probability)
        distinct = max(-(-scenarios // size), min(at_least, scenarios), 1)
        groups = np.array_split(np.arange(scenarios), distinct)
        group = np.arange(max(distinct, at_least)) % distinct
        self._build = models.build
        self._built: dict[str, pyo.ConcreteModel] = {}
        self._members = [groups[g] for g in group]
        self._probability = [models.probability[groups[g]] / np.sum(group == g) for g in group]
        held = np.array([p.sum() for p in self._probability])
        weight = np.maximum(held + max(1 - held.sum(), 0) / len(held), _LEAST_WEIGHT / len(held))
        self.weight: Floats = weight / weight.sum()
        self.names = [f"scenario{b}" for b in range(len(held))]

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
        b = int(name.removeprefix("scenario"))
        scaled = self._probability[b] / self.weight[b]
        with PauseGC():
            model = self._build(dict(zip(self._members[b].tolist(), scaled.tolist(), strict=True)))
        model._mpisppy_probability = float(self.weight[b])
        return model


@dataclass(frozen=True, eq=False)
class Solved:
    """Subproblems whose variables hold a solution, with duals weighted for the whole problem.

    The dual of a first-stage constraint is the sum over its copies. A missing dual is zero.
    """

    models: Sequence[pyo.ConcreteModel]
    duals: Mapping[Any, float]  # by constraint: the cost of raising its bound by one
    has_values: bool = True  # false where other ranks hold the values, and these only duals

"""HiGHS, set up for many hot-started solves of a small LP, and what to do when one goes wrong."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy

from decomposition.errors import SolveError
from decomposition.highs import Highs

PRIMAL, DUAL = 1e-8, 1e-9
Status = highspy.HighsModelStatus

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh after new rows
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # undoing it costs pivots on every solve
    "primal_feasibility_tolerance": PRIMAL,
    "dual_feasibility_tolerance": DUAL,
    "small_matrix_value": 1e-12,
}
_CAREFUL = {
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": -1,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}
_SETTLED = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded)


def new_highs() -> highspy.Highs:
    highs = Highs()
    _set(highs, _OPTIONS)
    return highs


def run(highs: highspy.Highs) -> Status:
    """A quick solve, which may end with any status."""
    # Without cost perturbation the simplex method can cycle.
    highs.setOptionValue("simplex_iteration_limit", 1000 + 20 * highs.getNumRow())
    highs.run()
    return highs.getModelStatus()


def run_carefully(highs: highspy.Highs) -> Status:
    """Go on from a failed quick solve with safer settings, and then from scratch."""
    highs.setOptionValue("simplex_iteration_limit", 100_000 + 200 * highs.getNumRow())
    for attempt, options in enumerate(({}, {"presolve": "on"}, {"solver": "ipm"})):
        if attempt:
            highs.clearSolver()
        _set(highs, _CAREFUL | options)
        highs.run()
        status = highs.getModelStatus()
        _set(highs, _OPTIONS)
        if status in _SETTLED:
            return status
        if attempt == 0 and _least_violation(highs) > 100 * PRIMAL:
            return Status.kInfeasible
    raise SolveError(f"HiGHS ended the master problem with: {highs.modelStatusToString(status)}")


def _least_violation(highs: highspy.Highs) -> float:
    """The dual simplex can blow up while proving infeasibility. This LP is always feasible."""
    elastic = Highs()
    _set(elastic, {"output_flag": False, "primal_feasibility_tolerance": PRIMAL})
    elastic.passModel(highs.getLp())
    if elastic.feasibilityRelaxation(-1, -1, 1) != highspy.HighsStatus.kOk:
        return 0.0
    return elastic.getObjectiveValue()


def _set(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)

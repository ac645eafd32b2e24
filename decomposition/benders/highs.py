"""HiGHS, set up for many hot-started solves of a small LP, and what to do when one goes wrong."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy

from decomposition.errors import LimitError
from decomposition.highs import Highs
from decomposition.progress import seconds_left

PRIMAL, DUAL = 1e-8, 1e-9
Status = highspy.HighsModelStatus

_LARGE = 100_000  # entries
_BEFORE_STEEPEST = 700  # pivots
_QUICK = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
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


def new_highs() -> highspy.Highs:
    highs = Highs()
    _set(highs, _QUICK)
    return highs


def is_large(highs: highspy.Highs) -> bool:
    return highs.getNumNz() > _LARGE


def run(highs: highspy.Highs) -> Status:
    """A quick solve, which may end with any status."""
    most = 1000 + 2 * highs.getNumRow()  # without cost perturbation the simplex method can cycle
    if not is_large(highs):
        return _run(highs, most)
    # Among nearly parallel cuts Devex can stall for thousands of pivots, and steepest edge not.
    status = _run(highs, _BEFORE_STEEPEST)
    if status == Status.kIterationLimit:
        _set(highs, {"simplex_dual_edge_weight_strategy": 2})
        status = _run(highs, most)
        _set(highs, _QUICK)
    return status


def run_primal(highs: highspy.Highs) -> None:
    """Go some way towards the optimum from a feasible basis."""
    _set(highs, {"simplex_strategy": 4})
    _run(highs, _BEFORE_STEEPEST)
    _set(highs, _QUICK)


def run_carefully(highs: highspy.Highs, afresh: bool) -> Status:
    """With safer settings. If `afresh`, go on to presolve and then to the interior point method."""
    attempts = ({}, {"presolve": "on"}, {"solver": "ipm"}) if afresh else ({},)
    for attempt, options in enumerate(attempts):
        if attempt:
            highs.clearSolver()
        _set(highs, _CAREFUL | options)
        status = _run(highs, 100_000 + 200 * highs.getNumRow())
        _set(highs, _QUICK)
        if status in (Status.kOptimal, Status.kInfeasible):
            break
        if attempt == 0 and _least_violation(highs) > 100 * PRIMAL:
            return Status.kInfeasible
    return status


def _run(highs: highspy.Highs, pivots: int) -> Status:
    highs.setOptionValue("simplex_iteration_limit", pivots)
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
    highs.run()
    if highs.getModelStatus() == Status.kTimeLimit:
        seconds_left()
        raise LimitError("the time limit passed before HiGHS solved the master problem")
    return highs.getModelStatus()


def _least_violation(highs: highspy.Highs) -> float:
    """The dual simplex can blow up while proving infeasibility. This LP is always feasible."""
    elastic = Highs()
    _set(elastic, {"primal_feasibility_tolerance": PRIMAL, "time_limit": seconds_left()})
    elastic.passModel(highs.getLp())
    if elastic.feasibilityRelaxation(-1, -1, 1) != highspy.HighsStatus.kOk:
        return 0.0
    return elastic.getObjectiveValue()


def _set(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)

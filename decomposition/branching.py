"""HiGHS's branch and bound, on a program in which some columns are whole numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from decomposition.errors import SolveError, UnboundedError
from decomposition.program import Program, loaded
from decomposition.progress import Progress
from decomposition.types import Floats, Ints

_Status = highspy.HighsModelStatus
_EARLY = (_Status.kTimeLimit, _Status.kInterrupt)


@dataclass(frozen=True, eq=False)
class Branched:
    values: Floats | None  # the best solution found, if any
    cost: float
    bound: float  # infinite if there is no solution


def branch(
    program: Program,
    whole: Ints,
    gap: float,
    progress: Progress,
    known: Floats | None = None,
    is_enough: Callable[[float, float], bool] = lambda bound, cost: False,
    **options: Any,
) -> Branched:
    """Until the gap, the time limit, or `is_enough`. `known` is whole numbers to start from."""
    highs = loaded(program)
    kinds = np.full(len(whole), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
    highs.changeColsIntegrality(len(whole), whole.astype(np.int32), kinds)
    options |= {"mip_rel_gap": gap, "mip_abs_gap": 1e-9, "time_limit": progress.seconds_left}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if known is not None:
        highs.setSolution(len(known), whole.astype(np.int32), known)
    failures: list[BaseException] = []

    def look(event: Any) -> None:
        found = event.data_out
        try:
            ends = is_enough(found.mip_dual_bound, found.mip_primal_bound)
        except BaseException as error:  # such as Ctrl-C, which must not unwind through HiGHS
            failures.append(error)
        if failures or ends or not progress.seconds_left:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(look)
    highs.run()
    if highs.getModelStatus() == _Status.kUnboundedOrInfeasible:
        highs.setOptionValue("presolve", "off")
        highs.run()
    if failures:
        raise failures[0]
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return Branched(None, math.inf, math.inf)
    if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        raise UnboundedError("the cost has no lower bound")
    if status not in (_Status.kOptimal, *_EARLY):
        raise SolveError(f"HiGHS ended a search with '{highs.modelStatusToString(status)}'")
    bound = info.mip_dual_bound
    if not len(whole):  # HiGHS has solved an LP
        bound = info.objective_function_value if status == _Status.kOptimal else -math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
        return Branched(None, math.inf, bound)
    values = np.array(highs.getSolution().col_value)
    values[whole] = values[whole].round() + 0.0
    return Branched(values, info.objective_function_value, bound)

"""Whether the cost can fall without end, which cuts alone are slow to show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from decomposition.errors import UnboundedError
from decomposition.explicit import extensive_form
from decomposition.problem import Problem, Recourse, is_plain, only
from decomposition.program import Program, Simplex
from decomposition.ranks import Ranks
from decomposition.types import Floats

_MOST = 2000  # scenarios with changes, beyond which their extensive form is too large


def has_ray(problem: Problem, ranks: Ranks) -> bool:
    """Collective. A direction that every row allows for ever, along which the cost falls.

    Right-hand sides play no part in that, so one scenario stands for a group without changes.
    """
    few = replace(problem, groups=list(map(_distinct, problem.groups)))
    count = ranks.sum([sum(len(group.probability) for group in few.groups)])[0]
    if count > _MOST or not all(map(is_plain, few.groups)):
        return False
    program = extensive_form(few, ranks)
    return ranks.on_root(lambda: _falls(program, len(problem.first_stage.cost)))


def _distinct(group: Recourse) -> Recourse:
    if group.changes is not None or not len(group.probability):
        return group
    return replace(only(group, np.zeros(1, int)), probability=group.probability.sum(keepdims=True))


def _falls(program: Program, size: int) -> bool:
    def cone(bounds: Floats) -> Floats:
        return np.where(np.isfinite(bounds), 0.0, bounds)

    lower, upper = cone(program.lower), cone(program.upper)
    lower[:size], upper[:size] = lower[:size].clip(-1.0), upper[:size].clip(max=1.0)
    sides = cone(program.row_lower), cone(program.row_upper)
    try:
        step = Simplex(Program(program.cost, lower, upper, program.matrix, *sides)).solve()
    except UnboundedError:
        return True
    return step.cost < -1e-6 * float(np.abs(program.cost) @ np.abs(step.values)) - 1e-9

"""A starting point: the optimum of a tenth of the scenarios, which starts from a tenth of those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from decomposition.benders.choices import Choices
from decomposition.benders.loop import Loop
from decomposition.benders.start import Start
from decomposition.errors import LimitError, SolveError
from decomposition.explicit import extensive_form
from decomposition.problem import Problem, Recourse, numbers_of, only
from decomposition.program import Simplex
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats

_FEWEST = 30  # scenarios worth solving first
_HANDFUL = 4
_RATIO = 10
_GAP = 1e-4


def start_from_subsample(
    problem: Problem, ranks: Ranks, progress: Progress, choices: Choices
) -> Start:
    """Collective. The subsamples are the same whatever the ranks."""
    count, stride = ranks.sum([len(group.probability) for group in problem.groups]).max(), 1
    while count >= _FEWEST * _RATIO * stride:
        stride *= _RATIO
    try:
        start = Start(point=_optimum_of_a_handful(problem, ranks, count))
        while stride > 1:
            fewer = replace(problem, groups=[_thinned(g, stride, ranks) for g in problem.groups])
            loop = Loop(fewer, ranks, progress.unrecorded(), _GAP, start, False, choices)
            start = Start(point=loop.converge(tie_cost=False, tie_slack=False)[0])
            stride //= _RATIO
    except LimitError:
        raise
    except SolveError:  # the whole problem will say what is wrong, if anything is
        return Start()
    return start


def _optimum_of_a_handful(problem: Problem, ranks: Ranks, count: float) -> Floats:
    """By HiGHS on their extensive form, as cuts would take many iterations to learn as much."""
    share = max(count / _HANDFUL, 1.0)
    few = [_thinned(group, share, ranks) for group in problem.groups]
    program = extensive_form(replace(problem, groups=few), ranks)
    size = len(problem.first_stage.cost)
    return ranks.on_root(lambda: Simplex(program, FEASIBLE).solve().values[:size])


def _thinned(group: Recourse, stride: float, ranks: Ranks) -> Recourse:
    """About one scenario in `stride`, with the probability of them all.

    The golden ratio spreads them evenly, and never falls in step with a grid of outcomes.
    """
    kept = only(group, np.flatnonzero(numbers_of(group) * 0.6180339887498949 % 1.0 < 1 / stride))
    whole, part = ranks.sum([group.probability.sum(), kept.probability.sum()])
    return replace(kept, probability=kept.probability * (whole / part if part else 0.0))

"""Solve a two-stage problem by any of the methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomposition.checks import check_problem
from decomposition.highs import own_pool
from decomposition.keywords import suggests_keywords
from decomposition.launcher import fail_together
from decomposition.problem import Problem, Recourse
from decomposition.progress import Iteration, Progress
from decomposition.ranks import Ranks, world
from decomposition.types import Floats

METHODS = ("benders", "ef", "ph", "lshaped")


@dataclass(frozen=True, eq=False)
class Result:
    x: Floats  # the first stage, feasible in every scenario
    cost: float  # its expected cost
    lower_bound: float  # no first stage costs less
    iterations: list[Iteration]


@suggests_keywords
def solve(
    problem: Problem,
    method: str = "benders",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iteration], None] | None = None,
    comm: Any = None,
) -> Result:
    """Minimise by "benders", "ef", "ph" or "lshaped", to a relative `gap`: 1e-3 for ph, else 1e-8.

    Every rank of `comm` (by default, of the job) passes the whole problem and gets the same result,
    or the same `SolveError`. `callback` is given each iteration's bounds. An error that only some
    ranks raise ends the job.
    """
    if method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose one of {', '.join(METHODS)}")
    check_problem(problem)
    ranks = world() if comm is None else Ranks(comm)
    progress = Progress(ranks, time_limit, callback)
    algorithm = {"benders": _benders, "ef": _ef, "ph": _ph, "lshaped": _lshaped}[method]
    with fail_together(ranks), own_pool():
        x, cost, bound = algorithm(problem, ranks, progress, {} if gap is None else {"gap": gap})
    return Result(x, float(cost), float(bound), progress.iterations)


_Answer = tuple[Floats, float, float]


def _benders(problem: Problem, ranks: Ranks, progress: Progress, options: dict) -> _Answer:
    from decomposition.benders import solve, warmup

    def share(group: Recourse) -> Recourse:
        mine = np.array(ranks.share(len(group.probability)), dtype=int)
        labels = None if group.scenarios is None else group.scenarios[mine]
        return replace(
            group,
            probability=group.probability[mine],
            samples=group.samples[mine],
            scenarios=labels,
        )

    for g, group in enumerate(problem.groups):
        no_lower, no_upper = np.isinf(group.lower), np.isinf(group.upper)
        loose = (no_lower & (no_upper | (group.cost > 0))) | (no_upper & (group.cost < 0))
        if loose.any():
            raise ValueError(
                f"groups[{g}]: benders needs a finite bound on y[{loose.argmax()}], on the side "
                "that its cost pulls it to. Give it one that cannot bind, or use another method."
            )
    subproblems = sum(len(group.probability) for group in problem.groups)
    warmup.prepare(subproblems, max((len(group.cost) for group in problem.groups), default=0))
    mine = replace(problem, groups=[share(group) for group in problem.groups])
    result = solve.solve(mine, ranks, progress, **options)
    return result.x, result.cost, result.duals.bound


def _ef(problem: Problem, ranks: Ranks, progress: Progress, options: dict) -> _Answer:
    from decomposition.sppy.extensive import Extensive
    from decomposition.sppy.from_arrays import models_of

    found = ranks.on_root(lambda: Extensive(models_of(problem)).solve(progress.seconds_left))
    progress.record(found.cost, found.cost)
    return found.values[: len(problem.first_stage.cost)], found.cost, found.cost


def _ph(problem: Problem, ranks: Ranks, progress: Progress, options: dict) -> _Answer:
    from decomposition.sppy.from_arrays import models_of
    from decomposition.sppy.hedging import Settings, hedge

    hedged = hedge(models_of(problem), Settings(**options), ranks, progress)
    x = np.array([variable.value for variable in hedged.solved.models[0].x.values()])
    return x, hedged.upper_bound, hedged.lower_bound


def _lshaped(problem: Problem, ranks: Ranks, progress: Progress, options: dict) -> _Answer:
    from decomposition.sppy.from_arrays import models_of
    from decomposition.sppy.lshaped import solve_lshaped

    x = solve_lshaped(models_of(problem), ranks, progress, **options)
    return x, progress.iterations[-1].upper_bound, progress.iterations[-1].lower_bound

"""`assess`: what uncertainty costs in any problem, and how good a sample's solution is."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.entry import solve
from decomposition.errors import InfeasibleError, ProblemError, UnboundedError
from decomposition.evaluation import scenario_costs
from decomposition.explicit import first_program, joined, plain, weighted
from decomposition.foresight import blend, mean_stage, with_foresight
from decomposition.highs import own_pool
from decomposition.keywords import suggests_keywords
from decomposition.launcher import fail_together
from decomposition.measures import (
    LEAST_BATCH,
    Estimate,
    Trial,
    check_design,
    information_values,
    sampling_gap,
    student,
)
from decomposition.problem import Problem, only, whole_columns
from decomposition.program import Simplex
from decomposition.ranks import Ranks, world
from decomposition.sources import Held, Source, scenario_numbers, share_of
from decomposition.types import Floats

SAMPLES, REPLICATIONS = 10_000, 10
_RUN = 10_000  # scenarios held in the kernels at a time


@suggests_keywords
def assess(
    problem: Problem,
    *,
    samples: int | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    say: Callable[[str], None] = lambda _: None,
    comm: Any = None,
) -> dict[str, Estimate]:
    """Each measure's `value`, and the `low` and `high` ends of its confidence interval.

    If the problem is a sample, its solution is tried on `samples` fresh scenarios, and against the
    optimum of each of `replications` fresh samples. Otherwise every figure is exact. `say` is told
    of each step. Every rank of `comm` (by default, of the job) must call this.
    """
    check_design(samples, replications, confidence)
    if len(whole := whole_columns(problem)):
        name = problem.names.columns[whole[0]] if problem.names else f"x[{whole[0]}]"
        raise ProblemError(
            f"{name} is a whole number, and only linear programs are assessed, as the measures "
            "would be lost in the gap. Take away its integrality to assess the relaxation."
        )
    further = problem.groups.further if isinstance(problem.groups, Source) else None
    if further is None and (samples or replications):
        raise ProblemError(
            "The problem is not a sample, so --samples and --replications have nothing to act on. "
            "Leave them out: every figure is then exact."
        )
    ranks, sign = world() if comm is None else Ranks(comm), _sign(problem)
    with fail_together(ranks), own_pool():
        say("Solving the problem")
        best = solve(problem, comm=ranks.comm)
        say("Solving each scenario alone, and the mean one")
        mine = _my_share(problem, ranks)
        rows = information_values(
            best.cost, _wait_and_see(mine, ranks), _mean_value_trial(mine, ranks), sign
        )
        if further is None:
            cost, zero = Estimate.exact(best.cost), Estimate.exact(0.0)
            rows |= {"out_of_sample_cost": cost, "infeasible_probability": zero}
            return rows | {"sampling_gap": zero, "sample_optimum": cost, "optimum": cost}

        samples, replications = samples or SAMPLES, replications or REPLICATIONS
        say(f"Trying the solution on {samples:,} fresh scenarios")
        trial = _trial(_my_share(further(samples, 0), ranks), best.x, ranks)
        rows |= replace(trial, drawn=samples).out_of_sample(confidence)
        size = max(len(scenario_numbers(problem)), LEAST_BATCH)
        say(f"Solving {replications} replications of {size:,} scenarios")
        optima, gaps = np.zeros((2, replications))
        for k in range(replications):
            sample = further(size, samples + k * size)
            optima[k] = solve(sample, start=best.x, comm=ranks.comm).cost
            tried = _trial(_my_share(sample, ranks), best.x, ranks).expected_cost
            gaps[k] = max(sign * (tried - optima[k]), 0.0)
    rows["sampling_gap"] = sampling_gap(gaps, confidence)
    rows["sample_optimum"] = hopeful = Estimate(optima.mean(), *student(optima, confidence))
    # A sample's optimum is too good on average, and no solution is better than the true optimum.
    ends = hopeful, rows["out_of_sample_cost"]
    value = sum(end.value for end in ends) / 2
    rows["optimum"] = Estimate(value, min(end.low for end in ends), max(end.high for end in ends))
    return rows


def _sign(problem: Problem) -> float:
    return -1.0 if problem.maximise else 1.0


def _my_share(problem: Problem, ranks: Ranks) -> Problem:
    """In plain form, with whole scenarios."""
    if not isinstance(problem.groups, Source):
        problem = plain(problem)
        problem = replace(problem, groups=Held(problem.groups[0], None))
    return plain(share_of(problem, ranks))


def _costs(mine: Problem, x: Floats, ranks: Ranks) -> tuple[Floats, Floats]:
    """Every rank's probabilities and second-stage costs."""
    group = replace(mine.groups[0], scenarios=None)

    def costs() -> Floats:
        numbers = np.arange(len(group.probability))
        runs = (only(group, numbers[k : k + _RUN]) for k in range(0, len(numbers), _RUN))
        return np.concatenate([[], *(scenario_costs(replace(mine, groups=[g]), x) for g in runs)])

    probability, cost = np.hstack(ranks.allgather([group.probability, ranks.together(costs)]))
    return probability, cost


def _trial(mine: Problem, x: Floats, ranks: Ranks) -> Trial:
    probability, cost = _costs(mine, x, ranks)
    first_stage_cost = mine.constant + float(mine.first_stage.cost @ x)
    return Trial(first_stage_cost, probability, cost, 1.0 * np.isinf(cost))


def _wait_and_see(mine: Problem, ranks: Ranks) -> float:
    """Any probability that the scenarios leave over has the first stage alone."""
    first, sign = first_program(mine.first_stage), _sign(mine)
    try:
        probability, cost = _costs(with_foresight(mine), np.zeros(1), ranks)
        rest = 1.0 - probability.sum()
        alone = sign * Simplex(weighted(first, sign)).solve().cost if rest > 1e-9 else 0.0
    except UnboundedError:
        return -sign * math.inf
    return mine.constant + float(probability @ cost) + rest * alone


def _mean_value_trial(mine: Problem, ranks: Ranks) -> Trial:
    """Every figure is NaN if the mean scenario has no optimum."""
    group, first = mine.groups[0], first_program(mine.first_stage)
    weight, size = float(group.probability.sum()), len(first.cost)
    parts = [part for part in ranks.allgather(weight and (mean_stage(group), weight)) if part]
    weights = [part[1] for part in parts]
    second = [weighted(blend([part[0] for part in parts], weights), sum(weights))] if parts else []
    program = weighted(joined([first, *second], size), _sign(mine))
    try:
        x = ranks.on_root(lambda: Simplex(program).solve().values[:size])
    except (InfeasibleError, UnboundedError):
        unknown = np.full(1, math.nan)
        return Trial(math.nan, np.ones(1), unknown, unknown)
    return _trial(mine, x.clip(first.lower, first.upper), ranks)

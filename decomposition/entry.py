"""Solve a two-stage problem by any of the methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from decomposition.certificate import Certificate, Evidence, certify
from decomposition.checks import check_problem
from decomposition.conditioning import cost_unit, in_unit, standard_form, without_bounds_from
from decomposition.errors import LimitError, SolveError
from decomposition.highs import own_pool
from decomposition.keywords import suggests_keywords
from decomposition.launcher import fail_together, roll_call
from decomposition.problem import Problem
from decomposition.progress import Iteration, Progress
from decomposition.ranks import Ranks, world
from decomposition.sources import Source, share_of
from decomposition.tolerances import FAR
from decomposition.types import Floats

METHODS = ("benders", "ef", "ph", "lshaped")
_HEDGING_GAP = 1e-3
_SHARPER = 256.0  # larger costs, as those of rare scenarios can fall below HiGHS's tolerance


@dataclass(frozen=True, eq=False)
class Result:
    x: Floats  # the first stage, feasible in every scenario
    cost: float  # its expected cost, or profit if the problem maximises
    lower_bound: float  # on the optimum
    iterations: list[Iteration]
    recoveries: Mapping[str, int] = field(default_factory=dict)  # what had to be solved again
    upper_bound: float = np.inf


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
    ranks raise ends the job. The cost and the bound are those of an independent certificate.
    """
    if method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose one of {', '.join(METHODS)}")
    if not isinstance(problem.groups, Source):
        check_problem(problem)
    gap = _HEDGING_GAP if gap is None and method == "ph" else gap
    ranks = world() if comm is None else Ranks(comm)
    with fail_together(ranks), own_pool():
        job, sign = _Job(problem, ranks, gap), -1.0 if problem.maximise else 1.0
        if method in ("benders", "lshaped"):
            job.compile_if_worthwhile()
        progress = Progress(ranks, time_limit, callback)
        with progress.scaled(sign):
            proof = job.solve(method, progress)
        recoveries = progress.all_recoveries()
    lower, upper = sorted([sign * min(proof.bound, proof.cost), sign * proof.cost])
    x = proof.x[: len(problem.first_stage.cost)]
    return Result(x, sign * proof.cost, lower, progress.iterations, recoveries, upper)


class _Job:
    """One solve, on this rank. Its methods are collective."""

    def __init__(self, problem: Problem, ranks: Ranks, gap: float | None) -> None:
        self._whole, self._ranks = problem, ranks
        self._options: dict[str, Any] = {} if gap is None else {"gap": gap}
        mine = share_of(problem, ranks)
        if isinstance(problem.groups, Source):
            check_problem(mine)
        self._mine = standard_form(mine)

    def compile_if_worthwhile(self) -> None:
        from decomposition.benders.warmup import prepare

        groups = self._mine.groups
        subproblems = self._ranks.size * sum(len(group.probability) for group in groups)
        prepare(subproblems, max((len(group.cost) for group in groups), default=0))

    def solve(self, method: str, progress: Progress) -> Certificate:
        """A verdict of infeasible or unbounded has no certificate, so it gets a second try too."""
        with roll_call(self._ranks) as all_failed:
            try:
                return self._attempt(method, progress, safe=False)
            except SolveError as error:
                if isinstance(error, LimitError) or not all_failed():
                    raise
        progress.recoveries["restart"] += self._ranks.is_root
        return self._attempt(method, progress, safe=True)

    def _attempt(self, method: str, progress: Progress, safe: bool) -> Certificate:
        with progress.running():
            if method == "benders":
                evidence = self._by_benders(progress, safe, self._options)
            else:
                evidence = self._by_pyomo(method, progress, safe)
            if method == "lshaped":  # its cuts do not keep their duals
                duals = self._by_benders(progress.unrecorded(), safe, {})
                evidence = replace(duals, x=evidence.x, recourse=evidence.recourse)
        proof = certify(self._mine, evidence, self._ranks)
        if fault := proof.fault(self._options.get("gap", 0.0)):
            raise SolveError(f"the solution failed its certificate: {fault}")
        return proof

    def _by_benders(self, progress: Progress, safe: bool, options: dict[str, Any]) -> Evidence:
        from decomposition.benders import solve

        found = solve.solve(self._mine, self._ranks, progress, safe=safe, **options)
        duals = found.duals
        return Evidence(found.x, duals.rows, duals.implicit, found.recourse, found.recourse_duals)

    def _by_pyomo(self, method: str, progress: Progress, safe: bool) -> Evidence:
        """Far bounds seldom bind, and spoil the arithmetic. A second try has them as given."""
        from decomposition.sppy.evidence import evidence_of
        from decomposition.sppy.extensive import solve_extensive
        from decomposition.sppy.from_arrays import models_of
        from decomposition.sppy.hedging import Settings, hedge
        from decomposition.sppy.lshaped import solve_lshaped

        ranks, problem = self._ranks, standard_form(self._whole)
        unit = cost_unit(problem) / (_SHARPER if safe else 1.0)
        problem = problem if safe else without_bounds_from(problem, 10 * FAR)
        models = models_of(in_unit(problem, unit))
        with progress.scaled(unit):
            if method == "ef":
                solved = solve_extensive(models, ranks, progress)
            elif method == "ph":
                solved = hedge(models, Settings(**self._options), ranks, progress).solved
            else:
                solved = solve_lshaped(models, ranks, progress, **self._options)
        return evidence_of(problem, solved, unit, ranks)

"""Solve a two-stage problem by any of the methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from decomposition import integer
from decomposition.benders import solve as benders
from decomposition.benders.choices import Choices, Stabiliser
from decomposition.benders.start import Start
from decomposition.benders.warmup import prepare_for
from decomposition.certificate import Certificate, Evidence, certify
from decomposition.checks import check_limits, check_problem, checked_start
from decomposition.conditioning import in_unit, standard_form
from decomposition.errors import InfeasibleError, LimitError, SolveError, UnboundedError
from decomposition.evaluation import Fixed
from decomposition.highs import own_pool
from decomposition.keywords import suggests_keywords
from decomposition.launcher import fail_together, roll_call
from decomposition.problem import Problem, whole_columns
from decomposition.progress import Iteration, Progress
from decomposition.ranks import Ranks, world
from decomposition.result import Result, SecondStages
from decomposition.risk import check_aversion, with_cvar
from decomposition.sources import Source, share_of
from decomposition.types import Floats

if TYPE_CHECKING:
    from decomposition.sppy.settings import RhoRule, Settings

METHODS = ("benders", "ef", "ph", "lshaped")


@suggests_keywords
def solve(
    problem: Problem,
    method: str = "benders",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iteration], None] | None = None,
    comm: Any = None,
    stabilisation: str | Stabiliser = "auto",
    cut_groups: int | None = None,
    subproblem_solver: str = "auto",
    start: ArrayLike | None = None,
    cvar_weight: float = 0.0,
    cvar_level: float = 0.95,
    bundles: int | None = None,
    rho: float | RhoRule | None = None,
    adaptive_rho: bool | None = None,
    extension: Any = None,
    spokes: bool = False,
    max_iterations: int | None = None,
) -> Result:
    """Optimise by "benders", "ef", "ph" or "lshaped", to a relative `gap`.

    The gap is 5e-3 with whole numbers, 1e-3 for ph, and otherwise 1e-8.

    Every rank of `comm` (by default, of the job) passes the whole problem and gets the same result,
    or the same `SolveError`. `callback` is given each iteration's bounds. An error that only some
    ranks raise ends the job. The cost and the bound are those of an independent certificate.

    `stabilisation`, `cut_groups`, `subproblem_solver` and a first stage to `start` from are for
    "benders". `cvar_weight` moves that share of the objective from the second stage's mean to its
    mean beyond the `cvar_level` quantile, under "benders" and "ef".

    The keywords from `bundles` on are for "ph". `rho` is a number or a rule, and `extension` is a
    subclass of mpi-sppy's `Extension`.
    """
    if method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose one of {', '.join(METHODS)}")
    choices = Choices(stabilisation, cut_groups, subproblem_solver)
    if method != "benders" and (choices != Choices() or start is not None):
        raise ValueError(
            f"{method} takes no stabilisation, cut_groups, subproblem_solver or start; use benders"
        )
    check_limits(gap=gap, time_limit=time_limit)
    check_aversion(cvar_weight, cvar_level, method)
    if not isinstance(problem.groups, Source):
        check_problem(problem)
    if len(whole := whole_columns(problem)) and method not in ("benders", "ef"):
        name = problem.names.columns[whole[0]] if problem.names else f"x[{whole[0]}]"
        raise ValueError(
            f"{name} is a whole number, for which {method} can prove no gap; use benders or ef"
        )
    size, sign = len(problem.first_stage.cost), -1.0 if problem.maximise else 1.0
    guess = None if start is None else checked_start(start, size)
    ranks = world() if comm is None else Ranks(comm)
    hedging = _hedging(
        method,
        ranks,
        gap,
        bundles=bundles,
        rho=rho,
        adaptive_rho=adaptive_rho,
        extension=extension,
        spokes=spokes or None,
        max_iterations=max_iterations,
    )
    with fail_together(ranks), own_pool():
        posed = with_cvar(problem, cvar_weight, cvar_level) if cvar_weight else problem
        job = _Job(posed, ranks, hedging.gap if hedging else gap, choices, guess, hedging)
        if method != "ef" or len(whole):
            prepare_for(job.mine, ranks, subproblem_solver)
        progress = Progress(ranks, time_limit, callback)
        with progress.scaled(sign):
            proof, evidence = job.solve(method, progress)
        recoveries = progress.all_recoveries()

    if cvar_weight:  # scenarios below the threshold need not be at their own optima
        mine, x = standard_form(share_of(problem, ranks)), np.delete(proof.x, size)
        scenarios = SecondStages(mine, x, Fixed(mine, x), sign, ranks)
    else:
        scenarios = SecondStages(job.mine, proof.x, evidence, sign, ranks)
    lower, upper = sorted([sign * min(proof.bound, proof.cost), sign * proof.cost])
    return Result(
        x=proof.x[:size],
        cost=sign * proof.cost,
        lower_bound=lower,
        iterations=progress.iterations,
        recoveries=recoveries,
        upper_bound=upper,
        _row_duals=sign * evidence.row_duals,
        _names=problem.names,
        _scenarios=scenarios,
    )


def _hedging(method: str, ranks: Ranks, gap: float | None, **options: Any) -> Settings | None:
    given = {name: value for name, value in options.items() if value is not None}
    if method != "ph":
        if given:
            raise ValueError(f"{method} takes no {', '.join(given)}; use ph")
        return None
    from decomposition.sppy.settings import Settings

    settings = Settings(gap=Settings.gap if gap is None else gap, **given)
    settings.check()
    if settings.spokes and ranks.size < 3:
        raise ValueError(f"spokes need at least 3 ranks, and there are {ranks.size}")
    return settings


def _proven(problem: Problem, evidence: Evidence, ranks: Ranks, gap: float) -> Certificate:
    proof = certify(problem, evidence, ranks)
    if fault := proof.fault(gap):
        raise SolveError(f"the solution failed its certificate: {fault}")
    return proof


class _Job:
    """One solve, on this rank. Its methods are collective."""

    def __init__(
        self,
        problem: Problem,
        ranks: Ranks,
        gap: float | None,
        choices: Choices,
        guess: Floats | None,
        hedging: Settings | None,
    ) -> None:
        self._hedging = hedging
        self._whole, self._ranks, self._choices = problem, ranks, choices
        self._options: dict[str, Any] = {} if gap is None else {"gap": gap}
        mine = share_of(problem, ranks)
        if isinstance(problem.groups, Source):
            check_problem(mine)
        self.mine = standard_form(mine)
        stage, self._start = self.mine.first_stage, None
        if guess is not None:
            point = np.pad(guess, (0, len(stage.cost) - len(guess)))
            self._start = Start(point=np.clip(point, stage.lower, stage.upper))

    def solve(self, method: str, progress: Progress) -> tuple[Certificate, Evidence]:
        """A verdict of infeasible or unbounded has no certificate, so it gets a second try too."""
        with roll_call(self._ranks) as all_failed:
            try:
                return self._attempt(method, progress, safe=False)
            except SolveError as error:
                if isinstance(error, LimitError) or not all_failed():
                    raise
        progress.recoveries["restart"] += self._ranks.is_root
        try:
            return self._attempt(method, progress, safe=True)
        except UnboundedError:
            with progress.running():  # only if some solution is feasible, whatever its cost
                benders.solve(in_unit(self.mine, np.inf), self._ranks, progress.unrecorded())
            raise

    def _attempt(self, method: str, progress: Progress, safe: bool) -> tuple[Certificate, Evidence]:
        if len(whole_columns(self.mine)):
            return self._with_whole_numbers(method, progress, safe)
        with progress.running():
            if method == "benders":
                mine, evidence = self.mine, self._by_benders(progress, safe, self._options)
            else:
                mine, evidence = self._by_mpisppy(method, progress, safe)
        proof = _proven(mine, evidence, self._ranks, self._options.get("gap", 0.0))
        self.mine = mine
        return proof, evidence

    def _with_whole_numbers(
        self, method: str, progress: Progress, safe: bool
    ) -> tuple[Certificate, Evidence]:
        """The certificate and the duals are those of the LP that the whole numbers leave."""
        ranks, gap = self._ranks, self._options.get("gap", integer.GAP)
        start, choices = (None, Choices()) if safe else (self._start, self._choices)
        with progress.running():
            if method == "ef":
                found = integer.search_extensive(self.mine, ranks, progress, gap)
            else:
                found = integer.search(self.mine, ranks, progress, gap, start, safe, choices)
            if found.stopped:
                raise progress.out_of_time()
            fixed, start = integer.with_fixed(self.mine, found.x), Start(point=found.x)
            try:
                solved = benders.solve(
                    fixed, ranks, progress.unrecorded(), None, start, safe, choices
                )
            except InfeasibleError:
                raise SolveError("the whole numbers found are feasible only by round-off") from None
        proof = replace(_proven(fixed, solved.evidence, ranks, 0.0), bound=found.bound)
        if fault := proof.fault(gap):
            raise SolveError(f"the search ended with its gap open: {fault}")
        return proof, solved.evidence

    def _by_benders(self, progress: Progress, safe: bool, options: dict[str, Any]) -> Evidence:
        start, choices = (None, Choices()) if safe else (self._start, self._choices)
        found = benders.solve(
            self.mine, self._ranks, progress, start=start, safe=safe, choices=choices, **options
        )
        return found.evidence

    def _by_mpisppy(self, method: str, progress: Progress, safe: bool) -> tuple[Problem, Evidence]:
        """These share the scenarios out by bundle, so they also give the ones that are covered."""
        from decomposition.sppy.general import General

        general = General(self._whole, self.mine, self._ranks, progress, safe)
        if self._hedging is not None:
            return general.hedging(self._hedging)
        return general.extensive() if method == "ef" else general.lshaped(**self._options)

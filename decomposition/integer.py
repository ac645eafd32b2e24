"""Whole-number first-stage decisions, by Benders or on the extensive form.

Cuts do not care where they were made, so one master serves every step:

1. Converge on the relaxation, whose cost is a lower bound.
2. Keep the decisions that it left whole, and branch on the master over the rest.
3. Converge with those whole numbers fixed. That is an upper bound, and adds the cuts that the
   master lacked there. Go back to 2 while that finds anything.
4. If the gap is still open, branch over all decisions, which raises the lower bound, and go to 3.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from decomposition.benders import solve as benders
from decomposition.benders.choices import Choices
from decomposition.benders.start import Start
from decomposition.benders.whole import WholeMaster
from decomposition.branching import Branched, branch
from decomposition.errors import InfeasibleError, LimitError, SolveError
from decomposition.explicit import extensive_form
from decomposition.problem import Problem, whole_columns
from decomposition.progress import Iteration, Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.types import Bools, Floats

GAP = 5e-3
_NEAR_ROUNDS = 6
# Shares of the gap. The last two leave room for the master's optimism.
_LP_GAP, _NEAR_GAP, _WHOLE_GAP, _WILL_DO = 0.02, 0.25, 0.6, 0.9
_ROUGH, _WAIT = 0.02, 2.0  # the gap and the seconds for a first solution, once asked to stop
_EXACT = 1e-8  # a smaller gap is round-off
_SMALL = 2000  # first-stage columns, up to which LPs are solved exactly whatever the gap
_INFEASIBLE = "no whole-number first-stage decision is feasible in every scenario"

# From the relaxation's x, ever more columns to leave open besides its fractions.
Neighbours = Callable[[Floats], Iterable[Bools]]


@dataclass(frozen=True, eq=False)
class Found:
    x: Floats
    cost: float
    bound: float
    stopped: bool  # by the time limit or by request, before the gap had closed
    relaxation: benders.Result | None = None


def with_fixed(problem: Problem, x: Floats) -> Problem:
    """The linear problem that is left once the whole numbers are x's."""
    stage, whole = problem.first_stage, whole_columns(problem)
    lower, upper = np.array([stage.lower, stage.upper], dtype=float)
    lower[whole] = upper[whole] = x.clip(lower, upper)[whole]
    return replace(problem, first_stage=replace(stage, lower=lower, upper=upper, integer=None))


def search_extensive(problem: Problem, ranks: Ranks, progress: Progress, gap: float) -> Found:
    """Collective. `problem` holds this rank's scenarios."""
    program = extensive_form(problem, ranks)

    def watch(bound: float, cost: float) -> bool:
        progress.show(bound, cost)
        return cost < math.inf and progress.is_asked_to_stop()

    def search() -> Branched:
        found = branch(program, whole_columns(problem), gap, progress, is_enough=watch)
        x = None if found.values is None else found.values[: len(problem.first_stage.cost)]
        return replace(found, values=x)

    found = ranks.on_root(search)
    if found.values is None:
        raise InfeasibleError(_INFEASIBLE) if found.bound == math.inf else progress.out_of_time()
    is_open = progress.record(found.bound, found.cost).gap > max(gap, _EXACT) * (1 + 1e-6)
    return Found(found.values, found.cost, found.bound, is_open)


def search(
    problem: Problem,
    ranks: Ranks,
    progress: Progress,
    gap: float,
    start: Start | None = None,
    safe: bool = False,
    choices: Choices | None = None,
    neighbours: Neighbours | None = None,
) -> Found:
    """Collective. `problem` holds this rank's scenarios. With no solution in time, it raises."""
    return _Search(problem, ranks, progress, max(gap, _EXACT)).run(start, safe, choices, neighbours)


class _Search:
    def __init__(self, problem: Problem, ranks: Ranks, progress: Progress, gap: float) -> None:
        self._problem, self._ranks, self._progress, self._gap = problem, ranks, progress, gap
        self._whole = whole_columns(problem)
        is_small = len(problem.first_stage.cost) <= _SMALL
        self._inner_gap = benders.GAP if is_small else min(gap, GAP) * _LP_GAP
        self._bound, self._cost = -math.inf, math.inf
        self._x: Floats | None = None
        self._tried: set[bytes] = set()

    def run(
        self,
        start: Start | None,
        safe: bool,
        choices: Choices | None,
        neighbours: Neighbours | None,
    ) -> Found:
        ranks, inner = self._ranks, self._progress.unrecorded(self._record)
        self._loop = benders.open_loop(
            self._problem, ranks, inner, self._inner_gap, start, safe, choices
        )
        relaxation = benders.finish(self._loop, ranks, self._inner_gap)
        self._bound = min(relaxation.duals.bound, relaxation.cost)
        if ranks.is_root:
            self._master = WholeMaster(self._loop.master, self._whole, self._progress)
            self._master.keep_cuts()
        try:
            nothing = np.zeros(len(relaxation.x), dtype=bool)
            for is_open in neighbours(relaxation.x) if neighbours else [nothing]:
                self._improve_near(relaxation.x, is_open)
            self._improve_anywhere()
        except LimitError:
            if self._tried:  # the last of them may be good, though its LP was not finished
                self._offer(ranks.on_root(lambda: self._loop.best))
            if self._x is None:
                raise
        finally:
            self._progress.heeds_stop = False
        assert self._x is not None
        bound = min(self._bound, self._cost)
        return Found(self._x, self._cost, bound, not self._is_closed(), relaxation)

    def _improve_near(self, relaxed: Floats, is_open: Bools) -> None:
        whole, stage = self._whole, self._problem.first_stage
        lower = np.where(is_open, stage.lower, np.floor(relaxed + 1e-6))[whole]
        upper = np.where(is_open, stage.upper, np.ceil(relaxed - 1e-6))[whole]
        for _ in range(_NEAR_ROUNDS):
            if self._is_closed():
                return
            found = self._branch(self._gap * _NEAR_GAP, near=(lower, upper))
            is_promising = relative_gap(found.cost, self._cost) > self._gap / 10
            if found.values is None or not is_promising or not self._try(found.values):
                return
            if relative_gap(found.cost, self._cost) <= self._gap * _NEAR_GAP:
                return  # the master was right, and would choose the same again

    def _improve_anywhere(self) -> None:
        gap = self._gap * _WHOLE_GAP
        while not self._is_closed():
            found = self._branch(gap, near=None)
            self._bound = max(self._bound, found.bound)
            self._record()
            if self._is_closed():
                return
            self._progress.check_time()
            if found.values is None and self._x is None:
                raise InfeasibleError(_INFEASIBLE)
            if found.values is None or not self._try(found.values):
                if gap < _EXACT / 100:
                    raise SolveError("the master problem keeps choosing whole numbers in vain")
                gap /= 4

    def _branch(self, gap: float, near: tuple[Floats, Floats] | None) -> Branched:
        """Any decision that is not `near` is ruled out, so that gives no bound."""
        progress = self._progress
        began, time_for_first = progress.seconds, progress.seconds_left / 3

        def will_do_as_first(bound: float, cost: float) -> bool:
            """There must be a solution to keep, whenever the search is cut short."""
            is_asked, spent = progress.is_asked_to_stop(), progress.seconds - began
            if cost < math.inf and spent > (
                min(_WAIT, time_for_first) if is_asked else time_for_first
            ):
                return True
            return relative_gap(bound, cost) <= (_ROUGH if is_asked else GAP * _NEAR_GAP)

        def is_enough(bound: float, cost: float) -> bool:
            self._progress.show(self._bound if near else max(bound, self._bound), self._cost)
            if near and relative_gap(self._bound, cost) <= self._gap * _WILL_DO:
                return True
            if self._x is None:
                return will_do_as_first(bound, cost)
            return relative_gap(bound, self._cost) <= (gap if near else self._gap)

        return self._ranks.on_root(lambda: self._master.solve(near, gap, self._x, is_enough))

    def _try(self, x: Floats) -> bool:
        """Solve with x's whole numbers fixed. False if that has been done before."""
        values, loop = x[self._whole], self._loop
        if values.tobytes() in self._tried:
            return False
        self._tried.add(values.tobytes())
        loop.restart(self._whole, values)
        with suppress(InfeasibleError):  # the cuts that show it keep the master from coming back
            self._offer(loop.converge(tie_cost=False, tie_slack=False))
        if self._ranks.is_root:
            self._master.keep_cuts()
        return True

    def _offer(self, best: tuple[Floats, float] | None) -> None:
        if best is not None and best[1] < self._cost:
            self._x, self._cost = best[0].copy(), best[1]
            self._x[self._whole] = self._x[self._whole].round() + 0.0
            self._progress.heeds_stop = True
            self._record()

    def _record(self, inner: Iteration | None = None) -> None:
        """An LP's lower bound holds for the relaxation, and its upper bound once it is fixed."""
        lower, upper = self._bound, self._cost
        if inner is not None and self._tried:
            upper = min(upper, inner.upper_bound)
        elif inner is not None:
            lower = inner.lower_bound
        self._progress.record(min(lower, upper), upper)

    def _is_closed(self) -> bool:
        return self._x is not None and relative_gap(self._bound, self._cost) <= self._gap

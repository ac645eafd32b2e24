"""The Benders loop. The root rank solves the master, and every rank its own scenarios."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from decomposition.benders.choices import Choices, Stabiliser
from decomposition.benders.evaluation import Evaluation, Evaluator
from decomposition.benders.master import Master
from decomposition.benders.rays import has_ray
from decomposition.benders.stabilisation import Stabilisation, Trial
from decomposition.benders.start import Start
from decomposition.benders.subproblems import Shared
from decomposition.conditioning import typical_cost
from decomposition.errors import InfeasibleError, SolveError, UnboundedError
from decomposition.problem import Problem
from decomposition.progress import Progress, relative_gap, seconds_left
from decomposition.ranks import Ranks
from decomposition.tolerances import FAR, FEASIBLE
from decomposition.types import Floats, Ints

_MAX_ITERATIONS = 2000
_COSTLY_PASS = 2e6  # subproblems × columns; beyond it, a pass costs more than re-solving the master
_DEAREST = 1e4  # times the typical cost; steeper cuts wait until the optimum needs them
_MANY_BIND = 4  # rows in a scenario, on average
_LOOSE = 1e-9  # a gap above this is closed by any point that is good enough
_FIRST_SPLIT = 1e-7  # the gap at which the mean scenarios are first checked against all of them
_NEXT_SPLIT = 0.01  # of the gap that the last check left


class _Verdict(NamedTuple):
    """What the root makes of one evaluation."""

    gap: float  # between the master's objective and the cost at its decision
    closed: bool  # the answer is feasible, and costs what the master says
    answer: tuple[Floats, float] | None  # if closed: x and its cost
    lower: float
    upper: float
    extra: dict[str, int]


class Loop:
    """Its methods are collective. Only the root has `master`."""

    def __init__(
        self,
        problem: Problem,
        ranks: Ranks,
        progress: Progress,
        gap: float,
        start: Start,
        safe: bool,
        choices: Choices,
    ) -> None:
        self._ranks, self._progress, self._gap = ranks, progress, gap
        self._problem, self._may_have_ray = problem, True
        shared = Shared(progress, _DEAREST * typical_cost(problem), safe, choices)
        self.scenarios = Evaluator(problem, ranks, shared)
        self._lower, self._upper, self._split_at = -np.inf, np.inf, _FIRST_SPLIT
        guess = start.point if problem.groups else None
        first = None if guess is None else self.scenarios.evaluate(guess, exactly=False)
        # Where many rows bind and scenarios share cells, the cuts are poor and passes are dear.
        cells = self.scenarios.cells
        is_hard = first is not None and cells.scenarios > len(cells.probability)
        self._is_hard = is_hard and self.scenarios.binding_rows() > _MANY_BIND
        widest = max((len(group.cost) for group in problem.groups), default=0)
        self._is_dear = cells.scenarios * widest > _COSTLY_PASS
        # Tie rules need the master's own decision, as does one that is to be pinned down.
        stage = problem.first_stage
        self._takes_any = gap > _LOOSE and stage.tie_cost is None and stage.tie_slack is None
        self.best: tuple[Floats, float] | None = None
        self._rebuilds_left = 3  # after those, the certificate decides
        self._stalled = self._stuck = False  # the last pass added no cut; nor found a better point
        stabiliser = Stabilisation if safe else choices.stabiliser(problem, self._is_hard)
        self._upper = ranks.on_root(
            lambda: self._set_up(Master(problem, cells, start, progress, safe), stabiliser, first)
        )

    def _set_up(self, master: Master, stabiliser: Stabiliser, first: Evaluation | None) -> float:
        """Gives an upper bound."""
        self.master, trial = master, None
        if first is not None:
            master.add_cuts(first.cuts, first.at)
        if first is not None and stabiliser is not Stabilisation:
            feasible = first.feasible and master.holds(first.at)
            trial = Trial(first.at, self._cost(first), feasible, first.at, -np.inf)
            if feasible and first.exact and not first.steep:
                self.best = trial.point, trial.cost
        self._stabiliser, self._steps = stabiliser, stabiliser(trial, self._gap)
        return np.inf if self.best is None else self.best[1]

    def restart(self, columns: Ints, values: Floats) -> None:
        """Fix some columns. The cuts and the scenarios' bases stay, and the bounds go."""
        self._lower, self._upper, self.best = -np.inf, np.inf, None
        self._stalled = self._stuck = False
        if self._ranks.is_root:
            self.master.program.fix(columns, values)
            self._steps = self._stabiliser(None, self._gap)

    def converge(self, tie_cost: bool, tie_slack: bool) -> tuple[Floats, float]:
        """Iterate until a first stage is feasible and costs what the master says."""
        ranks, exactly = self._ranks, False
        ranks.on_root(lambda: self.master.break_ties(tie_cost, tie_slack))
        for _ in range(_MAX_ITERATIONS):
            x = ranks.on_root(self._propose)
            found = None if x is None else self.scenarios.evaluate(x, exactly)
            verdict = ranks.on_root(partial(self._learn, found))
            self._lower = max(self._lower, verdict.lower)
            self._upper = min(self._upper, verdict.upper)
            self._progress.record(min(self._lower, self._upper), self._upper, **verdict.extra)
            if verdict.answer is not None:
                ranks.on_root(lambda: self.master.set_box(None))
                return verdict.answer
            assert found is not None
            if self._may_have_ray and self._upper < np.inf and np.abs(found.at).max() > FAR / 2:
                self._may_have_ray = False
                if has_ray(self._problem, ranks):
                    raise UnboundedError("the cost has no lower bound")
            if verdict.closed and found.steep:
                self.scenarios.allow_steeper()
            if exactly and found.exact:
                self._split_at = _NEXT_SPLIT * min(verdict.gap, 1e-4)
            exactly = verdict.closed or (verdict.gap <= self._split_at and not exactly)
        raise SolveError(f"Benders did not converge in {_MAX_ITERATIONS} iterations")

    def _propose(self) -> Floats | None:
        """The next point to evaluate, or None if the best one so far will do."""
        seconds_left()
        master, box = self.master, None if self._stuck else self._steps.box()
        self._solve_master(box)
        if self._takes_any and self.best is not None:
            best, is_held = self.best[1], box is not None and master.program.held
            if looks_beyond := is_held and relative_gap(master.objective, best) <= self._gap:
                self._solve_master(None)  # nothing is left inside the box; is anything outside?
            self._lower = max(self._lower, master.bound)
            if relative_gap(self._lower, best) <= self._gap:
                return None
            if looks_beyond:
                self._solve_master(box)
        self._decision = master.x
        return self._decision if self._stalled else self._steps.point(self._decision)

    def _solve_master(self, box: tuple[Floats, Floats] | None) -> None:
        self.master.set_box(box)
        self._is_boxed = box is not None
        try:
            if self._is_hard and box is None:
                self.master.solve(until="in_stage")
            else:
                self.master.solve(until="optimal" if self._is_dear or box else "once")
        except InfeasibleError:
            if box is None:
                raise
            self._solve_master(None)

    def _cost(self, found: Evaluation) -> float:
        return self.master.first_stage_cost(found.at) + found.cuts.cost[:, -1].sum()

    def _learn(self, found: Evaluation | None) -> _Verdict:
        master, program = self.master, self.master.program
        extra = dict(
            zip(("cuts", "master_rows", "master_columns"), (0, *program.size), strict=True)
        )
        if found is None:
            assert self.best is not None
            return _Verdict(0.0, True, self.best, self._lower, self.best[1], extra)
        cost, objective, slack = self._cost(found), master.objective, master.slack_value
        is_decision = np.array_equal(found.at, self._decision)
        is_known = found.exact and not found.steep
        feasible = found.feasible and (master.in_stage if is_decision else master.holds(found.at))
        upper = cost if feasible and is_known else np.inf
        if is_better := upper < (np.inf if self.best is None else self.best[1]):
            self.best = found.at, cost
        lower, optimal = master.bound, master.optimal
        added = extra["cuts"] = master.add_cuts(found.cuts, found.at)
        self._steps.learn(Trial(found.at, cost, feasible, self._decision, objective))
        self._stalled, self._stuck = not added, not (added or is_better)

        gap = relative_gap(objective, cost) if is_decision and found.feasible else np.inf
        settled = is_decision and optimal and master.feasible
        if settled and not (found.feasible or added):
            raise SolveError("a scenario is infeasible by less than the master can resolve")
        closed = settled and found.feasible and (not added or gap <= self._gap)
        if closed and program.held and is_known:
            if not self._is_boxed:
                program.reach_further()
            closed = False
        elif closed and program.drift > 2 * FEASIBLE and self._rebuilds_left:
            program.rebuild()
            closed, self._rebuilds_left = False, self._rebuilds_left - 1
        answer = (found.at, cost) if closed and is_known else None
        return _Verdict(gap, closed, answer, lower, upper + slack, extra)

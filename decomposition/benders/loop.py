"""The Benders loop. The root rank solves the master, and every rank its own scenarios."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from decomposition.benders.evaluation import Evaluation, Evaluator
from decomposition.benders.master import Master
from decomposition.benders.stabilisation import InOut
from decomposition.benders.start import Start
from decomposition.benders.subproblems import Shared
from decomposition.conditioning import typical_cost
from decomposition.errors import SolveError
from decomposition.problem import Problem
from decomposition.progress import Progress, relative_gap, seconds_left
from decomposition.ranks import Ranks
from decomposition.tolerances import FEASIBLE
from decomposition.types import Floats

_MAX_ITERATIONS = 2000
_COSTLY_PASS = 2e6  # subproblems × columns; beyond it, a pass costs more than re-solving the master
_DEAREST = 1e4  # times the typical cost; steeper cuts wait until the optimum needs them
_MANY_BIND = 4  # rows in a scenario, on average
_SETTLED = 1e-9  # the gap from which the master's own decisions are the best points to evaluate
_FIRST_SPLIT = 1e-7  # the gap at which the mean scenarios are first checked against all of them
_NEXT_SPLIT = 0.01  # of the gap that the last check left


class _Verdict(NamedTuple):
    """What the root makes of one evaluation."""

    cost: float
    gap: float  # between the master's objective and that cost
    closed: bool  # the master's decision is feasible, and costs what the master says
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
    ) -> None:
        self._ranks, self._progress, self._gap = ranks, progress, gap
        self.scenarios = Evaluator(
            problem, ranks, Shared(progress, _DEAREST * typical_cost(problem), safe)
        )
        self._lower, self._upper, self._split_at = -np.inf, np.inf, _FIRST_SPLIT
        guess = start.point if problem.groups else None
        first = None if guess is None else self.scenarios.evaluate(guess, exactly=False)
        # Where many rows bind and scenarios share cells, the cuts are poor and passes are dear.
        cells = self.scenarios.cells
        is_hard = first is not None and cells.scenarios > len(cells.probability)
        self._is_hard = is_hard and self.scenarios.binding_rows() > _MANY_BIND
        widest = max((len(group.cost) for group in problem.groups), default=0)
        self._is_dear = cells.scenarios * widest > _COSTLY_PASS
        if ranks.is_root:
            self.master = Master(problem, self.scenarios.cells, start, progress, safe)
            self._rebuilds_left = 3  # after those, the certificate decides
            self._steps = InOut(guess, max(gap, _SETTLED))
            self._steps.is_done = safe or not self._is_hard
            if first is not None:
                self.master.add_cuts(first.cuts, first.at)

    def converge(self, tie_cost: bool, tie_slack: bool) -> tuple[Floats, float]:
        """Iterate until the master's decision is feasible and costs what the master says."""
        ranks, exactly = self._ranks, False
        ranks.on_root(lambda: self.master.break_ties(tie_cost, tie_slack))
        for _ in range(_MAX_ITERATIONS):
            x = ranks.on_root(self._propose)
            found = self.scenarios.evaluate(x, exactly)
            verdict = ranks.on_root(partial(self._learn, found))
            self._lower = max(self._lower, verdict.lower)
            self._upper = min(self._upper, verdict.upper)
            self._progress.record(min(self._lower, self._upper), self._upper, **verdict.extra)
            if verdict.closed and found.steep:
                self.scenarios.allow_steeper()
            elif verdict.closed and found.exact:
                return x, verdict.cost
            if exactly and found.exact:
                self._split_at = _NEXT_SPLIT * min(verdict.gap, 1e-4)
            exactly = verdict.closed or (verdict.gap <= self._split_at and not exactly)
        raise SolveError(f"Benders did not converge in {_MAX_ITERATIONS} iterations")

    def _propose(self) -> Floats:
        seconds_left()
        self.master.solve(
            until="in_stage" if self._is_hard else "optimal" if self._is_dear else "once"
        )
        self._is_decision = self._steps.takes_decision
        return self._steps.point(self.master.x)

    def _learn(self, found: Evaluation) -> _Verdict:
        master, steps, is_decision = self.master, self._steps, self._is_decision
        cost = master.first_stage_cost(found.at) + found.cuts.cost[:, -1].sum()
        objective, optimal, slack = master.objective, master.optimal, master.slack_value
        known = master.in_stage and found.feasible and found.exact and not found.steep
        upper = cost if known and (is_decision or steps.stays_feasible) else np.inf
        added = master.add_cuts(found.cuts, found.at)
        steps.learn(found.at, is_decision, cost, objective, cut=added > 0)

        gap = relative_gap(objective, cost) if is_decision and found.feasible else np.inf
        settled = is_decision and optimal and master.feasible
        if settled and not (found.feasible or added):
            raise SolveError("a scenario is infeasible by less than the master can resolve")
        closed = settled and found.feasible and (not added or gap <= self._gap)
        lower = objective + slack if optimal and not master.program.held else -np.inf
        if closed and master.program.held and not found.steep and found.exact:
            master.program.reach_further()
            closed = False
        elif closed and master.program.drift > 2 * FEASIBLE and self._rebuilds_left:
            master.program.rebuild()
            closed, self._rebuilds_left = False, self._rebuilds_left - 1
        rows, columns = master.program.size
        extra = {"cuts": added, "master_rows": rows, "master_columns": columns}
        return _Verdict(cost, gap, closed, lower, upper + slack, extra)

"""One bundle. Its cuts hold whatever the multipliers, so all its solves share them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from decomposition.benders.choices import Choices
from decomposition.benders.duals import recourse_duals
from decomposition.benders.solve import Duals, open_loop
from decomposition.benders.start import Start
from decomposition.problem import Problem
from decomposition.program import Program
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.sppy.cuts.duals import ScenarioDuals
from decomposition.sppy.solvers import Proximal
from decomposition.tolerances import FAR
from decomposition.types import Bools, Floats, Ints

_CELLS = 24  # more would take fewer passes, but slower QPs
_ALONE = 0.1  # of the gap: how closely a bundle is first solved
_ENOUGH = 0.05  # of the gap: the most that the cuts may understate a solution's cost
_OF_THE_STEP = 0.5  # likewise, of the proximal term
_MOST_PASSES = 50  # for one proximal solve
_BOUND_PASSES = 2  # for one lower bound, which holds however few there are
_PATIENCE = 3  # QPs in which a cut may be slack before it is left out
_ROUND_OFF = 1e-5  # in a row, after PIQP


@dataclass(frozen=True, eq=False)
class Common:
    """What all of a rank's bundles have in common."""

    decisions: sparse.csr_array  # (n, X) from x to what the bundles must agree on
    gap: float
    progress: Progress
    start: Start | None = None
    safe: bool = False


class Bundle:
    """It is solved alone as it is made. `problem` is a whole problem on this rank alone."""

    def __init__(self, problem: Problem, common: Common) -> None:
        gap, progress = _ALONE * common.gap, common.progress.unrecorded()
        choices = Choices(cut_groups=_CELLS)
        loop = open_loop(problem, Ranks(), progress, gap, common.start, common.safe, choices)
        self.x, cost = loop.converge(tie_cost=False, tie_slack=False)
        self._master, self._scenarios = loop.master, loop.scenarios
        self._stage, self._decisions = problem.first_stage, common.decisions
        self._enough = max(_ENOUGH * common.gap, 1e-11) * max(abs(cost), 1.0)
        self._idle: Floats | None = None  # by row: the QPs in a row in which it has been slack
        self._drops_far_bounds = not common.safe

    @property
    def decisions(self) -> Floats:
        return self._decisions @ self.x

    def bound(self, prices: Floats, refine: bool = True) -> Duals:
        """On the least of cost + prices·z, by an LP over the cuts. It is −∞ if they allow that."""
        master, on_x = self._master, prices @ self._decisions
        master.set_prices(on_x)
        master.solve(until="optimal")
        if master.program.held and 2 * np.abs(self.x).max() > np.abs(master.x).max():
            master.program.reach_further()  # as the proximal solves have gone that far
            master.solve(until="optimal")
        for _ in range(_BOUND_PASSES * refine):
            is_close = self._refine(master.x, self._enough)
            master.solve(until="optimal")
            if is_close:
                break
        return Duals(master.bound + on_x @ master.x, *master.row_duals(), master.weights())

    def solve_proximal(self, prices: Floats, rho: Floats, centre: Floats, fixed: Floats) -> Floats:
        """The decisions, by QPs over the cuts. No bound rests on them, so they may be rough."""
        unit = self._master.unit
        for _ in range(_MOST_PASSES):
            self.x = self._solve_quadratic((prices - rho * centre) / unit, rho / unit, fixed)
            step = float(rho @ np.square(self.decisions - centre)) / 2
            if self._refine(self.x, min(self._enough, _OF_THE_STEP * step + 1e-3 * self._enough)):
                break
        return self.decisions

    def scenario_duals(self, group: int, duals: Duals, weight: float) -> ScenarioDuals:
        """Those behind a bound, for a bundle that has this weight in the whole problem."""
        part = self._scenarios.parts[group]
        runs = recourse_duals(part, group, self._scenarios.cells, duals.weights)
        return ScenarioDuals.of(runs, part.group.probability, weight)

    def _refine(self, x: Floats, enough: float) -> bool:
        """Add the cuts at the master's last solution. True if they had little more to say."""
        master, scenarios = self._master, self._scenarios
        predicted = master.objective - master.first_stage_cost(master.x)
        found = scenarios.evaluate(x, exactly=True)
        error, violation = found.cuts.cost[:, -1].sum() - predicted, found.cuts.violation[:, -1]
        is_close = error <= enough and violation.max(initial=0.0) <= _ROUND_OFF
        is_close = not master.add_cuts(found.cuts, x) or is_close
        if is_close and found.steep:
            scenarios.allow_steeper()
        return is_close and not found.steep

    def _solve_quadratic(self, shift: Floats, rho: Floats, fixed: Floats) -> Floats:
        """PIQP sees only the cuts that are new, or that have lately bound or been broken."""
        master, stage = self._master, self._stage
        while True:
            whole, is_cut = master.as_program()
            if self._idle is None:
                self._idle = np.full(len(is_cut), np.inf)
                self._idle[master.program.working[0]] = 0.0
            idle = np.pad(self._idle, (0, len(is_cut) - len(self._idle)))
            working = ~is_cut | (idle < _PATIENCE)
            decisions = self._decisions.copy()
            decisions.resize(len(shift), len(whole.cost))
            values = Proximal(self._part(whole, working, is_cut), decisions).solve(
                shift, rho, fixed
            )

            level = whole.matrix @ values
            excess = np.maximum(level - whole.row_upper, whole.row_lower - level)
            x = values[: len(stage.cost)]
            outside = max(excess[working].max(initial=0.0), *(x - stage.upper), *(stage.lower - x))
            if self._drops_far_bounds and outside > 1.0:
                self._drops_far_bounds = False
            elif master.stand_at(values):
                self._idle = np.where(excess < -1e-3 - 1e-7 * np.abs(level), idle + 1, 0.0)
                self._idle[_tightest(whole.matrix[:, len(x) :], excess)] = 0.0
                return np.clip(x, stage.lower, stage.upper)

    def _part(self, whole: Program, rows: Bools, is_cut: Bools) -> Program:
        """Far bounds seldom bind, and spoil an interior point method's arithmetic."""
        far = 10 * FAR if self._drops_far_bounds else np.inf
        return replace(
            whole,
            lower=np.where(whole.lower > -far, whole.lower, -np.inf),
            upper=np.where(whole.upper < far, whole.upper, np.inf),
            matrix=whole.matrix[rows],
            row_lower=np.where(whole.row_lower > -far, whole.row_lower, -np.inf)[rows],
            row_upper=np.where(is_cut | (whole.row_upper < far), whole.row_upper, np.inf)[rows],
        )


def _tightest(on_theta: sparse.csr_array, excess: Floats) -> Ints:
    """The row that holds each θ up. An unlikely cell needs it, even where it looks slack."""
    entries = on_theta.tocoo()
    order = np.argsort(excess[entries.row] / entries.data)  # the entries are negative
    return entries.row[order[np.unique(entries.col[order], return_index=True)[1]]]

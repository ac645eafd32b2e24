"""Commit a case day by day, looking beyond the day that binds."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from decomposition.progress import Iteration, Progress, relative_gap
from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.kinds.generators.switching import Switching
from rwsp.commitment.ahead import Ahead
from rwsp.commitment.horizon import Chosen, choose
from rwsp.commitment.rules import Rules
from rwsp.commitment.targets import levels_after
from rwsp.commitment.uplift import price_table, uplift_table
from rwsp.errors import SolverError
from rwsp.market.clearing import Cleared, clear_window
from rwsp.methods.benders import Benders
from rwsp.window.data import Window

Callback = Callable[[Any, Iteration], None]  # given the day's first interval


@dataclass(frozen=True)
class Plan:
    day: int  # intervals that bind
    look_ahead: int  # intervals beyond them
    method: str
    gap: float
    time_limit: float | None  # for each day
    stop: Event | None
    callback: Callback | None


@dataclass(frozen=True, eq=False)
class Day:
    """Of the intervals that bind. The units are all of a case's, and G are generators."""

    row: dict[str, Any]  # of the table of days
    on: Floats  # (t, G)
    levels: Floats  # (t, units) MWh
    dearest: Floats  # (t, units) $/MWh, the day's highest price at each one's bus
    prices: pd.DataFrame
    uplift: pd.DataFrame
    warning: str | None


class Roller:
    """Carries each unit's state from one day into the next. Its methods are collective."""

    def __init__(self, case: Case, plan: Plan, ranks: Ranks) -> None:
        self._ahead, self._plan, self._ranks = Ahead(case, plan.day + plan.look_ahead), plan, ranks
        view, given = self._ahead.case, Switching.of(case.contents.tables["generators"])
        self._rules = Rules.of(given, view.generators, case.hours)
        initial = view.units.initial.copy()
        initial[np.flatnonzero(given.initial_on == 0)] = 0.0
        self._previous = initial, initial
        self._held: Floats | None = None
        self._on = np.zeros((0, len(view.generators.names)))  # of the days so far

    @property
    def is_done(self) -> bool:
        return len(self._on) == len(self._ahead.case.intervals)

    def next_day(self) -> Day:
        plan, ranks, rules, case = self._plan, self._ranks, self._rules, self._ahead.case
        start = len(self._on)
        window = self._ahead.window(start, ranks, self._previous, self._held)
        Benders().prepare(window, ranks)
        began = time.perf_counter()
        shown = ranks.is_root and plan.callback
        callback = partial(shown, case.intervals[start]) if shown else None
        progress = Progress(ranks, plan.time_limit, callback, plan.stop)
        chosen = choose(window, rules, plan.method, plan.gap, ranks, progress)

        on = np.ones((window.length, self._on.shape[1]))
        on[:, rules.units] = chosen.on
        committed = self._ahead.committed(window, np.vstack([self._on, on]))
        fixed = _dispatch(committed, chosen, ranks)
        fixed_cost = window.hours * committed.generators.no_load_cost[:, : on.shape[1]]
        fixed_cost[:, rules.units] += rules.switching_cost(chosen.on)
        cost = _proven(fixed.certificate.cost + fixed_cost.sum(), chosen)

        is_last = start + window.length == len(case.intervals)
        length = window.length if is_last else plan.day
        later = 0.0 if is_last else chosen.cost_from(length, ranks)
        bound = min(chosen.lower_bound, cost)
        row = {
            "day": case.intervals[start],
            "intervals": length,
            "status": "stopped" if relative_gap(bound, cost) > plan.gap + 1e-7 else fixed.status,
            "cost": cost - later,
            "lower_bound": bound - later,
            "relaxed_cost": min(chosen.relaxed_cost, cost) - later,
            "gap": relative_gap(bound, cost),
            "fixed_cost": fixed_cost[:length].sum(),
            "starts": int(rules.switches(chosen.on)[0][:length].sum()),
            "solve_seconds": ranks.broadcast(time.perf_counter() - began),
        }
        levels = levels_after(fixed, length)
        self._rules = rules.after(chosen.on[:length], window.generators)
        self._carry(fixed, on[:length], levels[-1])
        dearest = fixed.prices.lmp[:length, window.generators.bus].max(axis=0)
        return Day(
            row=row,
            on=on[:length],
            levels=levels,
            dearest=np.tile(dearest, (length, 1)),
            prices=price_table(case, fixed, chosen.relaxed_prices, length),
            uplift=uplift_table(case, fixed, chosen.relaxed_prices, fixed_cost[:length]),
            warning=fixed.warning,
        )

    def _carry(self, fixed: Cleared, on: Floats, held: Floats) -> None:
        units, solution, t = fixed.window.generators, fixed.solution, len(on) - 1
        energy = units.total(solution.energy[t])
        self._previous = (
            energy - units.total(solution.reserve_down[t]),
            energy + units.total(solution.reserve_up[t]),
        )
        self._on, self._held = np.vstack([self._on, on]), held


def _dispatch(committed: Window, chosen: Chosen, ranks: Ranks) -> Cleared:
    """By the market's own rows, and under its certificate."""
    return clear_window(replace(committed, relaxed=chosen.model.window.relaxed), Benders(), ranks)


def _proven(cost: float, chosen: Chosen) -> float:
    """The market's model must find what the commitment's did, or a little less."""
    room = 1e-6 * max(abs(cost), 1.0)
    if not chosen.lower_bound - room <= cost <= chosen.cost + room:
        raise SolverError(
            f"the chosen commitment failed its check: the market clears it for ${cost:.10g}, "
            f"which is not between ${chosen.lower_bound:.10g} and ${chosen.cost:.10g}"
        )
    return cost

"""`rwsp.commit`: from a case to the same case with a commitment."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from decomposition import integer
from decomposition.keywords import suggests_keywords
from decomposition.progress import relative_gap
from rwsp.case import Case
from rwsp.case.schedule_check import schedule_faults
from rwsp.commitment.rolling import Callback, Day, Plan, Roller
from rwsp.commitment.targets import with_targets
from rwsp.errors import InputError, SolverError
from rwsp.runner.run import adjusted, together


@dataclass(frozen=True, eq=False)
class Commitment:
    """Costs are in $, and include those of no load, starts and stops."""

    case: Case  # a copy, with the `commitment` table and its stores' targets
    cost: float  # expected, over the day-ahead scenarios
    lower_bound: float  # with several days, each one's given the days before it
    relaxed_cost: float  # if units could be partly on
    solve_seconds: float
    days: pd.DataFrame = field(repr=False)
    prices: pd.DataFrame = field(repr=False)
    uplift: pd.DataFrame = field(repr=False)

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.cost)


@suggests_keywords
def commit(
    case: Case | str | Path,
    method: str = "benders",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    design: str | None = None,
    imbalance: str | None = None,
    day_h: float = 24.0,
    look_ahead_h: float = 12.0,
    stop: Event | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Commitment:
    """Choose which generators run, for all scenarios at once, to a relative `gap` of 0.5%.

    Each `day_h` hours are chosen with the next `look_ahead_h` in view. At its `time_limit` a day
    keeps its best schedule. Once `stop` is set, so does this day, and the rest keep their first.
    `callback(interval, iteration)` is called on the root with a day's first interval and bounds.
    """
    if method not in ("benders", "ef"):
        raise InputError(f"{method!r} cannot prove a commitment's gap. Use benders or ef.")
    _check_numbers(gap=gap, time_limit=time_limit, day_h=day_h, look_ahead_h=look_ahead_h)
    with together(comm) as ranks:
        case = adjusted(case)
        if "commitment" in case.tables and ranks.is_root:
            warnings.warn(
                f"{case.name} has a commitment already, which is set aside. To keep a unit on, use "
                "must_run. To keep it from running, set its limits to 0 in generator_series.",
                stacklevel=3,
            )
        plan = Plan(
            day=max(round(day_h / case.hours), 1),
            look_ahead=round(look_ahead_h / case.hours),
            method=method,
            gap=integer.GAP if gap is None else gap,
            time_limit=time_limit,
            stop=stop,
            callback=callback,
        )
        sampled = adjusted(case, imbalance=imbalance).resample(scenarios, seed, design)
        roller, days = Roller(sampled, plan, ranks), list[Day]()
        while not roller.is_done:
            days.append(roller.next_day())
        for day in days if ranks.is_root else ():
            if day.warning:
                warnings.warn(f"A day ahead, {day.warning}", stacklevel=3)
        return _joined(case, days)


def _check_numbers(**given: float | None) -> None:
    for name, value in given.items():
        may_be_zero = name in ("gap", "look_ahead_h")
        is_number = isinstance(value, Real) and math.isfinite(value)
        if value is not None and not (is_number and (value > 0 or (may_be_zero and value == 0))):
            wanted = "0 or more" if may_be_zero else "above 0"
            raise InputError(f"{name} is {value!r}. Give a number that is {wanted}.")


def _joined(case: Case, days: list[Day]) -> Commitment:
    on, levels, dearest = (
        np.vstack([getattr(day, name) for day in days]) for name in ("on", "levels", "dearest")
    )
    schedule = pd.DataFrame(on.astype(int), columns=list(case.generators.names))
    schedule.insert(0, "interval", list(case.intervals), allow_duplicates=True)
    targets = with_targets(case, levels, dearest)
    tables = {"commitment": schedule} | ({} if targets is None else {"storage_series": targets})
    case = case.replace(**tables)
    if faults := schedule_faults(case):
        raise SolverError(f"the chosen commitment failed its check: {faults[0]}")
    table = pd.DataFrame([day.row for day in days])
    return Commitment(
        case=case,
        cost=float(table.cost.sum()),
        lower_bound=float(table.lower_bound.sum()),
        relaxed_cost=float(table.relaxed_cost.sum()),
        solve_seconds=float(table.solve_seconds.sum()),
        days=table,
        prices=pd.concat([day.prices for day in days], ignore_index=True),
        uplift=pd.concat([day.uplift for day in days], ignore_index=True),
    )

"""The rolling loop: clear a window, bind and settle its first interval, and move on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from decomposition.progress import Iteration
from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.errors import InputError
from rwsp.market.award import Award, held_after
from rwsp.market.clearing import Cleared, clear_window
from rwsp.market.deviation import realised_charges
from rwsp.market.realtime import RealTime, redispatch
from rwsp.market.rules import Rules
from rwsp.market.settlement import Settlement, settle
from rwsp.methods.interface import Method
from rwsp.scenarios.reduction import check_size, reduced_at
from rwsp.window.build import window_at
from rwsp.window.data import Window

Callback = Callable[[Any, Iteration], None]  # the binding interval's label, and an iteration


@dataclass(frozen=True, eq=False)
class Step:
    """One binding interval. It holds the window's scenarios, so keep only the parts you need."""

    cleared: Cleared
    award: Award
    real_time: RealTime | None  # None without actuals
    settlement: Settlement
    warnings: list[str]


def roll(
    case: Case,
    method: Method,
    ranks: Ranks,
    rules: Rules,
    *,
    last: tuple[int, Award] | None = None,
    callback: Callback | None = None,
    on_failure: Callable[[Window, Exception], None] | None = None,
) -> Iterator[Step]:
    """Collective: every rank gets the same steps. `last` is an interval to go on from."""
    start, award = (0, None) if last is None else (last[0] + 1, last[1])
    for t in range(start, interval_count(case, rules)):
        step = clear_interval(case, t, method, ranks, rules, award, callback, on_failure)
        award = step.award
        yield step
        del step  # or two windows' scenarios would be in memory at once


def clear_interval(
    case: Case,
    t: int,
    method: Method,
    ranks: Ranks,
    rules: Rules,
    before: Award | None,
    callback: Callback | None = None,
    on_failure: Callable[[Window, Exception], None] | None = None,
) -> Step:
    """Collective."""
    window, warnings = open_window(case, t, ranks, rules, before)
    try:
        cleared = clear_window(
            window,
            method,
            ranks,
            gap=rules.gap,
            time_limit=rules.time_limit,
            strict=rules.strict,
            callback=callback and partial(callback, case.intervals[t]),
        )
        warning = "; ".join(filter(None, [*warnings, cleared.warning]))
        return bind(replace(cleared, warning=warning or None), case, ranks, rules)
    except Exception as error:
        if on_failure is not None:
            on_failure(window, error)
        raise


def interval_count(case: Case, rules: Rules) -> int:
    """How many intervals will bind. Also checks that the rules suit the case."""
    count = len(case.intervals)
    if rules.intervals is not None and rules.intervals > count:
        raise InputError(f"--intervals is {rules.intervals}, but the case has only {count}.")
    count = rules.intervals or count
    if rules.reduce is not None:
        for t in range(count):
            check_size(case, t, rules.reduce)
    return count


def open_window(
    case: Case, t: int, ranks: Ranks, rules: Rules, before: Award | None
) -> tuple[Window, list[str]]:
    """The window that follows the award `before`, and any warnings about it. Collective."""
    previous = None if before is None else before.band(case.units)
    window = window_at(
        case,
        t,
        ranks,
        previous,
        held=None if before is None else before.held,
        scenarios=not (rules.deterministic or rules.reduce),
    )
    if rules.reserve_requirement is not None:
        load = np.maximum(window.demand, 0.0).sum(axis=1)
        return replace(window, reserve_requirement=rules.reserve_requirement * load), []
    if rules.reduce is not None:
        scenarios, warnings = reduced_at(case, t, ranks, rules.reduce)
        return replace(window, scenarios=scenarios), warnings
    return window, []


def bind(cleared: Cleared, case: Case, ranks: Ranks, rules: Rules) -> Step:
    """Award the first interval, meet any actuals, and settle. Collective."""
    window, award = cleared.window, Award.of(cleared)
    if rules.deterministic:  # the benchmark pays only the LMP and the reserve requirement's dual
        award = replace(award, ramp_price=np.zeros_like(award.ramp_price))
    warnings = [cleared.warning] if cleared.warning else []
    actual = case.actual(window.start)
    real_time = None if actual is None else redispatch(window, award, actual)
    delivered = award.quantity[0]
    if real_time is not None:
        delivered = delivered + real_time.redispatch
        award = replace(award, held=held_after(window, delivered))
    for fleet in window.fleets.values():
        remarks = fleet.remarks(delivered[fleet.blocks])
        warnings += [f"in interval {window.label}, {remark}" for remark in remarks]
    charges = None
    if rules.deviation_charge == "realised":
        charges = None if actual is None else realised_charges(cleared, actual, ranks)
        if charges is None:
            warnings.append(
                f"interval {window.label} turned out like none of its scenarios, "
                "so expected deviations were charged"
            )
    return Step(cleared, award, real_time, settle(cleared, award, real_time, charges), warnings)

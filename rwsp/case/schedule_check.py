"""Check a commitment against its units' rules.

This reads the case's tables afresh and shares no code with the model that chooses a commitment, or
with the one that clears it. So a fault in either shows here.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from decomposition.types import Bools, Floats
from rwsp.case.validate import Contents

_HAIR_MW = 1e-6
_HAIR_INTERVALS = 1e-9
_START, _STOP = ("min_down_h", "starts", "off"), ("min_up_h", "stops", "on")

Fault = tuple[int, int, str]  # the interval, the unit, and what it does wrong


class Case(Protocol):
    """What the check reads of a case."""

    contents: Contents
    labels: tuple[str, ...]
    hours: float


def schedule_faults(case: Case) -> list[str]:
    """Each breach of a rule, earliest first. A unit with no column in `commitment` is always on."""
    units, schedule = case.contents.tables["generators"], case.contents.tables["commitment"]
    on = np.ones((len(case.labels), len(units)), bool)
    on[schedule.positions("interval")[:, None], schedule.members] = schedule.matrix == 1
    output = units.numbers("initial_mw")
    initial = units.numbers("initial_on", np.where(np.isnan(output), np.nan, output != 0))
    before = np.vstack([np.where(np.isnan(initial), on[0], initial == 1), on[:-1]])
    faults = [
        *_must_run(case, on),
        *_minimum_times(case, on, before),
        *_ramps(case, on, before, np.where(initial == 0, 0.0, output)),
    ]
    return [
        f"In interval {case.labels[t]}, generator {units.label('generator', unit)} {fault}."
        for t, unit, fault in sorted(faults)
    ]


def _must_run(case: Case, on: Bools) -> Iterator[Fault]:
    """One fault for each spell off."""
    off = ~on & (case.contents.tables["generators"].numbers("must_run") == 1)
    for t, unit in np.argwhere(off & np.vstack([np.ones_like(on[0]), on[:-1]])).tolist():
        yield t, unit, "is off, but must_run is set"


def _minimum_times(case: Case, on: Bools, before: Bools) -> Iterator[Fault]:
    units = case.contents.tables["generators"]
    least = {name: units.numbers(name, 0.0) for name in ("min_up_h", "min_down_h")}
    since = -units.numbers("initial_h", np.inf) / case.hours  # the last switch, in intervals
    for t, unit in np.argwhere(on != before).tolist():
        rule, verb, state = _STOP if before[t, unit] else _START
        lasted, needed = t - since[unit], least[rule][unit]
        if lasted < needed / case.hours - _HAIR_INTERVALS:
            spell = f"{lasted * case.hours:g} h {state}"
            yield t, unit, f"{verb} after {spell}, but its {rule} is {needed:g}"
        since[unit] = t


def _ramps(case: Case, on: Bools, before: Bools, initial: Floats) -> Iterator[Fault]:
    """Carry forward the range of outputs that each scheduled unit can reach from `initial` MW."""
    scheduled = np.isin(np.arange(len(initial)), case.contents.tables["commitment"].members)
    if not scheduled.any():
        return
    p_min, p_max = _by_interval(case, "p_min_mw"), _by_interval(case, "p_max_mw")
    floor, ceiling = np.where(on, p_min, 0.0), np.where(on, p_max, 0.0)
    up, down = (_by_interval(case, f"ramp_{way}_mw_per_h") * case.hours for way in ("up", "down"))
    # A start may always reach the minimum output, and a stop may always leave it.
    up = np.where(on & ~before, np.maximum(up, p_min), up)
    down = np.where(before & ~on, np.maximum(down, np.vstack([p_min[0], p_min[:-1]])), down)

    low, high = np.fmax(initial, -np.inf), np.fmin(initial, np.inf)  # anything, where not given
    for t in range(len(on)):
        least, most = low - down[t], high + up[t]
        too_high, too_low = least > ceiling[t] + _HAIR_MW, most < floor[t] - _HAIR_MW
        stuck = too_high | too_low
        for unit in np.flatnonzero(stuck & scheduled).tolist():
            if too_high[unit]:
                origin, goal = f"{low[unit]:g} MW or more", ceiling[t, unit]
                limit = f"ramp_down_mw_per_h allows a fall of only {down[t, unit]:g} MW"
            else:
                origin, goal = f"{high[unit]:g} MW or less", floor[t, unit]
                limit = f"ramp_up_mw_per_h allows a rise of only {up[t, unit]:g} MW"
            move = "reach" if before[t, unit] else "start at"
            move = f"{move} {goal:g} MW" if on[t, unit] else "stop"
            yield t, unit, f"must {move} from {origin}, but its {limit}"
        low = np.where(stuck, floor[t], np.clip(least, floor[t], ceiling[t]))
        high = np.where(stuck, ceiling[t], np.clip(most, floor[t], ceiling[t]))


def _by_interval(case: Case, column: str) -> Floats:
    """(T, G) a limit of the generators, with its changes. Infinite where there is none."""
    tables = case.contents.tables
    values = np.repeat([tables["generators"].numbers(column, np.inf)], len(case.labels), axis=0)
    series = tables["generator_series"]
    changes = series.numbers(column)
    given = ~np.isnan(changes)
    when, which = series.positions("interval"), series.positions("generator")
    values[when[given], which[given]] = changes[given]
    return values

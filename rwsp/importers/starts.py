"""What the sources of commitment data share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from rwsp.importers.draft import Draft

Steps = Sequence[tuple[float, float]]  # from how many hours off, and the $ that a start then costs
Limits: TypeAlias = pd.Series | pd.DataFrame  # MW by unit, or intervals by units
_RANGE = ("p_min_mw", "p_max_mw")
_ROUNDING = 1e-6  # MW


def add_start_costs(draft: Draft, steps: Mapping[str, Steps]) -> None:
    """One cost for each unit, that of its earliest start. Its times must be in the draft."""
    units = draft.tables["generators"]
    times = units.reindex(columns=["min_down_h", "initial_on", "initial_h"]).astype(float)
    shortest = times.min_down_h.fillna(0.0)
    first = shortest.clip(lower=times.initial_h.where(times.initial_on == 0))
    costs, varying = {}, []
    for name, own in steps.items():
        costs[name] = _cost_after(own, first[name])
        later = {_cost_after(own, max(hours, shortest[name])) for hours, _ in own}
        varying += [name] * (len(later) > 1)
    units["start_cost"] = pd.Series(costs, dtype=float).round(6)
    draft.notice(
        "A start's cost depends on the time off in the source. Here every start costs what the "
        "unit's earliest possible one does, for",
        varying,
    )


def _cost_after(steps: Steps, hours: float) -> float:
    """The first step also holds before its time. Of steps with one time, the last holds."""
    rising = sorted(steps, key=lambda step: step[0])
    return [cost for lag, cost in rising if lag <= max(hours, rising[0][0])][-1] if steps else 0.0


def set_initial_state(draft: Draft, hours: pd.Series) -> None:
    """`hours` is how long each unit has been on, or off if negative. It may be infinite or NaN."""
    units = draft.tables["generators"]
    units["initial_on"] = (hours > 0).astype(float).where(hours.notna())
    units["initial_h"] = hours.abs().replace(np.inf, np.nan)


def compare_allowances(draft: Draft, source: str, start: Limits, stop: Limits) -> None:
    """Name the units whose most MW after a start or before a stop is not the case's."""
    units, hours = draft.tables["generators"], draft.settings["interval_minutes"] / 60
    units = units[units.must_run != 1]
    low, high = (draft.by_time("generators", column)[units.index] for column in _RANGE)
    for what, ramp, theirs in (
        ("after a start", "ramp_up_mw_per_h", start),
        ("before a stop", "ramp_down_mw_per_h", stop),
    ):
        step = draft.by_time("generators", ramp)[units.index].fillna(np.inf) * hours
        ours = step.clip(lower=low, upper=high)
        excess = ours - high.clip(upper=theirs[units.index], axis=1)
        for side, which in (("more", excess > _ROUNDING), ("less", excess < -_ROUNDING)):
            draft.notice(
                f"Output {what} is limited to the larger of a unit's ramp and its minimum, which "
                f"is {side} than {source} allows for",
                units.index[which.any()],
            )

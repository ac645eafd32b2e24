"""What the sources of commitment data share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from rwsp.importers.draft import Draft

Steps = Sequence[tuple[float, float]]  # from how many hours off, and the $ that a start then costs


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

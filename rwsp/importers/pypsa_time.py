"""From PyPSA's snapshots and their weightings to intervals of one length."""

from __future__ import annotations

from datetime import datetime

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options

_DAY, _YEAR = 24, 52 * 7 * 24  # hours


def read_intervals(
    snapshots: pd.Index, weightings: pd.DataFrame, draft: Draft, options: Options
) -> pd.Index:
    """The intervals' labels. Their length goes into the settings."""
    for label in snapshots[snapshots.duplicated()]:
        raise InputError(f"{draft.name}: the snapshot {label} comes twice. Keep one.")
    if len(snapshots) > 1:
        options.refuse("profile", "the network has snapshots of its own")
    timed = all(isinstance(snapshot, datetime) for snapshot in snapshots)
    moments = pd.to_datetime(snapshots if timed else [], utc=True).tz_localize(None)
    gaps = np.diff(moments) / np.timedelta64(1, "h")
    objective, elapsed = (weightings[name].to_numpy(float) for name in ("objective", "stores"))
    numbers = pd.RangeIndex(1, len(snapshots) + 1, name="interval")
    if options.profile is not None:  # it brings its own intervals, but ramps are per snapshot
        draft.settings["interval_minutes"] = 60 * _hours(gaps, objective, elapsed, draft.name)
        return numbers
    minutes = options.interval_minutes or 60 * _hours(gaps, objective, elapsed, draft.name)
    minutes = draft.settings["interval_minutes"] = round(float(minutes), 9)
    if not _all(objective, minutes / 60):
        weights = " to ".join(dict.fromkeys(f"{f(objective):g}" for f in (np.min, np.max)))
        draft.say(
            f"Intervals last {minutes:g} minutes (--interval-minutes), and costs cover that time. "
            f"PyPSA's objective counts each snapshot with its weighting, {weights} h."
        )
    if timed:
        if _all(gaps, minutes / 60):
            return pd.Index(snapshots, name="interval")
        draft.say(
            f"The snapshots are not {minutes:g} minutes apart, but follow one another in the "
            "network's order, as in PyPSA."
        )
    if list(snapshots) not in (["now"], list(numbers)):
        draft.notice("Intervals count from 1 in place of the snapshots", snapshots)
    return numbers


def _hours(gaps: Floats, objective: Floats, elapsed: Floats, name: str) -> float:
    """How long a snapshot lasts. Its objective weighting may count how often it recurs too."""
    recurs = objective.max() > _DAY or objective.sum() >= _YEAR
    if len(gaps):
        step = float(np.abs(gaps).min())
        if _all(objective, step) or _all(elapsed, step):
            return step
        if objective.min() > step and (recurs or _all(objective, 1)):  # 1 is PyPSA's default
            return step
    uniform = [w for w in (objective, elapsed) if w[0] > 0 and _all(w, w[0])]
    if not uniform:
        raise InputError(
            f"{name}: the snapshot weightings run from {objective.min():g} to {objective.max():g} "
            "hours, but a case's intervals have one length. Resample the network to equal steps, "
            "or give that length as --interval-minutes."
        )
    return float(min(w[0] for w in uniform) if recurs and uniform[0][0] > _DAY else uniform[0][0])


def _all(hours: Floats, value: float) -> bool:
    return np.allclose(hours, value, rtol=1e-6, atol=0)

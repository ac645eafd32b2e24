"""Stretch a single snapshot of demand over many intervals."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.case import load_case
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.profile_file import LARGEST_FACTOR, PROFILE, read_factors
from rwsp.tables.bare import read_bare
from rwsp.tables.files import SUFFIXES, from_frame
from rwsp.tables.problems import Problems
from rwsp.tables.table import Sheet


def apply_profile(draft: Draft, options: Options) -> None:
    """Every load is its one value times each interval's factor."""
    minutes = draft.settings["interval_minutes"] = options.interval_minutes or 60
    if options.profile is None:
        return
    if _is_table(options.profile):
        factors = _from_table(draft, options.profile, options.interval_minutes)
    else:
        factors = _factors(options.profile, minutes)
    demand = draft.tables["demand"]
    intervals = pd.RangeIndex(1, len(factors) + 1, name="interval")
    values = np.outer(factors, demand.iloc[0]).round(10)
    draft.tables["demand"] = pd.DataFrame(values, intervals, demand.columns)


def _is_table(profile: Any) -> bool:
    if isinstance(profile, str):
        named = Path(profile).suffix.lower() in SUFFIXES
        return profile != "day" and (named or os.path.isfile(os.path.expanduser(profile)))
    timed = isinstance(profile, pd.Series) and isinstance(profile.index, pd.DatetimeIndex)
    return timed or isinstance(profile, os.PathLike | pd.DataFrame)


def _from_table(draft: Draft, source: Any, minutes: float | None) -> Floats:
    problems = Problems()
    if isinstance(source, pd.Series | pd.DataFrame):
        sheet: Sheet | None = from_frame(pd.DataFrame(source), "table profile", PROFILE)
    else:
        sheet = read_bare(Path(source).expanduser(), PROFILE, problems)
    if sheet is not None and sheet.cells.empty:
        problems.add(sheet.place, "has no factors. Add at least one.")
    problems.raise_any("The profile")
    assert sheet is not None
    factors, minutes = read_factors(sheet, minutes, problems)
    problems.raise_any("The profile")
    draft.settings["interval_minutes"] = minutes or 60
    draft.tell(problems)
    draft.say(
        f"The profile gives {len(factors):,} intervals of {minutes or 60:g} minutes, numbered from "
        f"1, with factors from {factors.min():g} to {factors.max():g}."
    )
    return factors


def _factors(profile: Any, minutes: float) -> Floats:
    if isinstance(profile, str) and profile == "day":
        hourly = load_case("isone8").tables["demand"].drop(columns="interval").sum(axis=1)
        middles = np.arange(minutes / 2, 24 * 60, minutes) / 60
        factors = np.interp(middles, np.arange(24) + 0.5, hourly, period=24)
        return _checked(factors / factors.max(initial=0), "--profile").round(6)
    return _checked(profile.split(",") if isinstance(profile, str) else profile, "--profile")


def _checked(values: Any, place: str) -> Floats:
    cells = np.atleast_1d(np.asarray(values, object))
    fix = "Give `day`, factors such as 0.9,1,1.05, or a file with one factor in each row."
    if cells.ndim != 1 or not cells.size:
        raise InputError(f"{place} is no list of factors. {fix}")
    factors = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    for i in np.flatnonzero(~((factors >= 0) & (factors <= LARGEST_FACTOR))):
        raise InputError(
            f"{place}: factor {i + 1} is '{cells[i]}', but must be a number from 0 to "
            f"{LARGEST_FACTOR} that multiplies the source's demand. {fix}"
        )
    return factors

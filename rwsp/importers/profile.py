"""Stretch a single snapshot of demand over many intervals."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.case import load_case
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.sheets import read_cells


def apply_profile(draft: Draft, options: Options) -> None:
    """Every load is its one value times each interval's factor."""
    minutes = draft.settings["interval_minutes"] = options.interval_minutes or 60
    if options.profile is None:
        return
    factors, demand = _factors(options.profile, minutes), draft.tables["demand"]
    intervals = pd.RangeIndex(1, len(factors) + 1, name="interval")
    values = np.outer(factors, demand.iloc[0]).round(10)
    draft.tables["demand"] = pd.DataFrame(values, intervals, demand.columns)


def _factors(profile: Any, minutes: float) -> Floats:
    if isinstance(profile, str) and profile == "day":
        hourly = load_case("isone8").tables["demand"].drop(columns="interval").sum(axis=1)
        middles = np.arange(minutes / 2, 24 * 60, minutes) / 60
        factors = np.interp(middles, np.arange(24) + 0.5, hourly, period=24)
        return _checked(factors / factors.max(initial=0), "--profile").round(6)
    if isinstance(profile, Path) or (isinstance(profile, str) and Path(profile[:255]).is_file()):
        cells = read_cells(Path(profile))
        if cells.shape[1] > 2:
            raise InputError(
                f"{profile} has {cells.shape[1]} columns. Keep one of factors, with at most an "
                "interval column before it."
            )
        column = cells.iloc[:, -1].tolist()
        header = column[0][:1].isalpha() and column[0].lower() not in ("nan", "inf")
        return _checked(column[header:], str(profile))
    return _checked(profile.split(",") if isinstance(profile, str) else profile, "--profile")


def _checked(values: Any, place: str) -> Floats:
    cells = np.atleast_1d(np.asarray(values, object))
    fix = "Give `day`, factors such as 0.9,1,1.05, or a file with one factor in each row."
    if cells.ndim != 1 or not cells.size:
        raise InputError(f"{place} is no list of factors. {fix}")
    factors = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    for i in np.flatnonzero(~((factors >= 0) & (factors <= 100))):
        raise InputError(
            f"{place}: factor {i + 1} is '{cells[i]}', but must be a number from 0 to 100 that "
            f"multiplies the source's demand. {fix}"
        )
    return factors

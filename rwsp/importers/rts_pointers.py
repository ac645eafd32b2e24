"""Which of RTS-GMLC's areas and units follow a series, and what stands in for a missing one."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.rts_periods import PERIODS, read_series, resample
from rwsp.importers.rts_tables import POINTERS, Part
from rwsp.tables.names import keyword, locate
from rwsp.tables.problems import suggestion

LOAD, MOST, LEAST = "MW Load", "PMax MW", "PMin MW"
_CATEGORIES = {LOAD: ("", "area", "region"), MOST: ("", "generator"), LEAST: ("", "generator")}


@dataclass(frozen=True, eq=False)
class Series:
    """MW by (parameter, object), over whole days."""

    days: pd.DatetimeIndex
    hourly: dict[tuple[str, str], Floats]  # day-ahead
    fine: dict[tuple[str, str], Floats]  # real-time, by five minutes


def usable_pointers(draft: Draft, parts: dict[str, Part]) -> pd.DataFrame:
    """Those that Prescient follows too, spelt as the tables spell their objects."""
    part = parts[POINTERS]
    pointers = part.cells.copy()
    for column, names in (("Simulation", PERIODS), ("Parameter", _CATEGORIES)):
        spelt = {keyword(name): name for name in names}
        pointers[column] = pointers[column].map(keyword).map(spelt)
    other = pointers["Parameter"].isna()
    reserve = part.cells["Parameter"].map(keyword) == "requirement"
    labels = part.cells["Parameter"] + " of " + part.cells["Object"]
    draft.notice("Left out series that the model has no use for", labels[other & ~reserve].unique())
    pointers = pointers[~other]
    part.refuse("Simulation", pointers["Simulation"].isna(), "must be DAY_AHEAD or REAL_TIME.")
    part.refuse("Data File", pointers["Data File"] == "", "is blank. Write the series' file.")

    areas, units = pd.Index(parts["bus"].cells["Area"].unique()), parts["gen"].cells.index
    known = pd.Series(False, pointers.index)
    for parameter, categories in _CATEGORIES.items():
        names = areas if parameter == LOAD else units
        own = pointers[pointers["Parameter"] == parameter]
        found = pd.Series(locate(own["Object"].tolist(), names), own.index)
        found = found[(found >= 0) & own["Category"].map(keyword).isin(categories)]
        pointers.loc[found.index, "Object"], known[found.index] = names[found.to_numpy()], True
    repeated = pointers[known].duplicated(["Simulation", "Parameter", "Object"])
    part.refuse("Object", repeated, "has a series already. Keep one.")
    draft.notice("Left out series that name no area or unit", labels[known.index][~known].unique())
    return pointers.assign(known=known)


def follow(
    draft: Draft,
    folder: Path,
    parts: dict[str, Part],
    pointers: pd.DataFrame,
    wanted: dict[tuple[str, str], float],
) -> Series:
    """`wanted` gives the fixed MW that hold for a (parameter, object) with no series."""
    keys = pd.Series(
        list(zip(pointers["Parameter"], pointers["Object"], strict=True)), dtype=object
    )
    used = pointers[keys.isin(wanted).to_numpy() & pointers["known"]]
    pointed = set(zip(used["Parameter"], used["Object"], strict=True))
    fixed = [key for key in wanted if key not in pointed]
    for parameter in dict.fromkeys(parameter for parameter, _ in fixed):  # a likely misspelling
        bare = [name for own, name in fixed if own == parameter]
        stray = pointers["Object"][~pointers["known"] & (pointers["Parameter"] == parameter)]
        why = [
            f"'{name}' is no area of bus.csv or unit of gen.csv, while {bare[0]} has no series."
            f"{suggestion(name, bare)} Correct or remove the row."
            for name in stray
        ]
        parts[POINTERS].refuse("Object", stray.notna(), why)
    parts[POINTERS].problems.raise_any(str(folder))
    if used.empty:
        raise InputError(
            f"{parts[POINTERS].place} has no series of an area's load or a unit's limits, so there "
            "is no day to import. Add one."
        )
    days, found = read_series(draft, folder, parts, used)
    hourly, fine = found["DAY_AHEAD"], found["REAL_TIME"]
    draft.notice("With no series, these keep their fixed value", map(" of ".join, fixed))
    for own, other, words in (
        ("DAY_AHEAD", "REAL_TIME", "With no day-ahead series, the real-time one is the forecast"),
        ("REAL_TIME", "DAY_AHEAD", "With no real-time series, the day-ahead one is the actual"),
    ):
        lacking = [key for key in found[other] if key not in found[own]]
        draft.notice(f"{words} for", map(" of ".join, lacking))
        for key in lacking:
            found[own][key] = resample(found[other][key][:, None], PERIODS[other], PERIODS[own])[
                :, 0
            ]
    for simulation, series in found.items():
        series |= {key: np.full(len(days) * PERIODS[simulation], wanted[key]) for key in fixed}
    return Series(days, hourly, fine)

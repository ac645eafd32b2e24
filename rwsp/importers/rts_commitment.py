"""A commitment schedule for an RTS-GMLC day, by the hour or by the interval."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.importers.sheets import read_cells
from rwsp.tables.problems import suggestion


def read_commitment(
    source: Path | pd.DataFrame, intervals: pd.DatetimeIndex, units: pd.Index
) -> pd.DataFrame:
    """One row for each interval. The first column of `source` holds times or row numbers."""
    if isinstance(source, pd.DataFrame):
        place = "The commitment table"
        table = source.reset_index() if source.columns[:1].isin(units).all() else source
    else:
        place, cells = str(source), read_cells(source)
        table = cells[1:].set_axis(cells.iloc[0].tolist(), axis=1)
    for name in table.columns[1:].difference(units):
        raise InputError(
            f"{place}, column {name}: names no unit of gen.csv.{suggestion(str(name), units)} "
            "Correct or remove it."
        )
    if table.shape[1] < 2 or table.columns[0] in units or table.columns.has_duplicates:
        raise InputError(f"{place} needs a column of times, then one column for each unit.")
    rows = _rows(table.iloc[:, 0].astype(str), intervals, place)
    return table.iloc[rows, 1:].set_axis(intervals)


def _rows(times: pd.Series, intervals: pd.DatetimeIndex, place: str) -> np.ndarray:
    """The row that holds in each interval."""
    numbers = pd.to_numeric(times, errors="coerce").to_numpy(float)
    if not np.isnan(numbers).any():
        in_order = numbers[:1].sum() in (0, 1) and (np.diff(numbers) == 1).all()
        if not (in_order and len(times) in (24, len(intervals))):
            raise InputError(
                f"{place} has {len(times)} numbered rows. Give one for each of the 24 hours or "
                f"the {len(intervals)} intervals, in order."
            )
        return np.arange(len(intervals)) * len(times) // len(intervals)
    given = pd.Index(pd.to_datetime(times, errors="coerce", format="mixed"))
    for row in np.flatnonzero(given.isna() | given.duplicated()):
        raise InputError(
            f"{place}, row {row + 2}: '{times.iloc[row]}' is repeated or is no time. "
            "Write each once, as in 2020-07-15 13:00."
        )
    rows = given.get_indexer(intervals)
    rows = np.where(rows < 0, given.get_indexer(intervals.floor("h")), rows)
    for interval in intervals[rows < 0]:
        raise InputError(f"{place} has no row for {interval}. Add it, or choose another --date.")
    return rows

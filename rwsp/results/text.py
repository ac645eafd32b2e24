"""Result tables as CSV text and as DataFrames, so that a table reads back just as it was."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rwsp.case import Case
from rwsp.case.kinds import KINDS
from rwsp.results.columns import Table, table
from rwsp.tables.names import escape, unescape

TIMES = ("window", "interval")
_NAMES = (*(kind.name for kind in KINDS), "bus", "from_bus", "to_bus", "line", "link")
_NAMES += ("limit", "party", "scenario", "outages", "name", "item", "fuel", "area")
_TEXT = (*_NAMES, "status", "warning", "kind", "pricing", "product", "cause")
_COUNTS = (*TIMES, "iteration", "iterations", "scenarios", "block", "in_service", "driver")
# Older pandas misses the last digit unless given this option, and newer pandas warns of it.
_IS_EXACT = pd.read_csv(io.StringIO("x\n30399.940000000002"))["x"][0] == 30399.940000000002
EVERY_DIGIT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}


def interval_index(case: Case) -> pd.Index:
    """The intervals as DataFrames hold them: in UTC if their offsets vary with no named zone."""
    index = pd.Index(case.intervals)
    if index.dtype == object:
        return pd.to_datetime(index, utc=True)
    return index.astype(str(index.dtype))  # as it reads back: pandas 2 has two kinds of zone


def timeline(case: Case) -> Table:
    """Each interval as the case spells it, and its time in ISO 8601 if it is a timestamp."""
    if not isinstance(case.intervals[0], pd.Timestamp):
        return table(interval=case.labels)
    return table(interval=case.labels, timestamp=tuple(t.isoformat() for t in case.intervals))


def read_timeline(data: bytes, dtype: str) -> pd.Series:
    """From the name of an interval in the files to its timestamp."""
    names = pd.read_csv(io.BytesIO(data), dtype=str, index_col="interval")["timestamp"]
    zoned = isinstance(pd.api.types.pandas_dtype(dtype), pd.DatetimeTZDtype)
    return pd.to_datetime(names, format="ISO8601", utc=zoned).astype(dtype)


def write_csv(columns: Table, labels: np.ndarray | None = None) -> tuple[bytes, bytes]:
    """The header line and the rows. Numbers keep every digit, and NaN is blank."""
    cells = []
    for name, values in columns.items():
        if labels is not None and name in TIMES:
            values = labels[values]
        elif name in _NAMES:
            escaped = {text: escape(str(text)) for text in set(values)}
            values = np.array([escaped[text] for text in values], dtype=object)
        blank = values != values
        cells.append(
            (np.where(blank, "", values.astype(object)) if blank.any() else values).tolist()
        )
    return csv_lines([[" ".join(name.split()) for name in columns]]), csv_lines(
        zip(*cells, strict=True)
    )


def read_csv(data: bytes, times: pd.Series | None = None) -> pd.DataFrame:
    header = next(csv.reader([data.partition(b"\n")[0].decode("utf-8-sig")]), [])
    frame = pd.read_csv(
        io.BytesIO(data),
        dtype=dict.fromkeys(_TEXT + (() if times is None else TIMES), str),
        keep_default_na=False,
        na_values={name: [""] for name in header if name not in _TEXT},
        low_memory=False,
        **EVERY_DIGIT,
    )
    for name in frame.columns.intersection(_NAMES):
        frame[name] = frame[name].map({text: unescape(text) for text in frame[name].unique()})
    if times is not None:
        for name in frame.columns.intersection(TIMES):
            frame[name] = times.loc[frame[name]].array
    return _typed(frame)


def to_frame(columns: Table, intervals: pd.Index) -> pd.DataFrame:
    labelled = {k: intervals.take(v) if k in TIMES else v for k, v in columns.items()}
    return _typed(pd.DataFrame(labelled))


def from_frame(frame: pd.DataFrame, intervals: pd.Index) -> Table:
    """The reverse of `to_frame`."""
    return {
        str(name): intervals.get_indexer(values) if name in TIMES else values.to_numpy(copy=True)
        for name, values in frame.items()
    }


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the same types to a table from text, from arrays, or with no rows."""
    is_empty = frame.empty
    for name, dtype in frame.dtypes.items():
        number = np.int64 if name in _COUNTS else np.float64
        if name in _TEXT:
            frame[name] = frame[name].astype(str)
        elif is_empty and dtype.kind != "M" and dtype != number:
            frame[name] = frame[name].astype(number)
    return frame


def csv_lines(rows: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()

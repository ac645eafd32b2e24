"""A commitment schedule for RTS-GMLC's days, by the hour or by the interval."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.tables.clock import Clock
from rwsp.tables.conform import Known, conform
from rwsp.tables.files import from_frame, read_sheet
from rwsp.tables.names import is_remark, keyword, locate, text
from rwsp.tables.problems import Problems, Reporter
from rwsp.tables.schema import Column, Schema
from rwsp.tables.series import read_counts, read_times, report_repeats
from rwsp.tables.table import Sheet
from rwsp.tables.timecolumn import Heading, lacks_time, with_interval

_TITLE = "The commitment"
_FLAGS = Schema("commitment", (), (), members=("units",), member=Column("", "flag", required=False))
_MIDNIGHT_ENDS = re.compile(r"(?:[^:]*[ T])?24:00(?::00)?")


def read_commitment(
    source: Path | pd.DataFrame, intervals: pd.DatetimeIndex, units: pd.Index, problems: Problems
) -> pd.DataFrame:
    """One row for each interval. `source` has a column of times or row numbers."""
    sheet, labels, heading = _read(source, units, problems)
    report = Reporter(problems, sheet.place, labels.index.to_numpy(), "interval")
    counts, span = read_counts(labels), _span(intervals)
    if counts is None:
        starts, length = _timed_rows(labels, heading, intervals, report)
    else:
        starts, length = _numbered_rows(counts, labels, len(intervals), span, report)
    problems.raise_any(_TITLE)
    today = np.flatnonzero((starts > -length) & (starts < span))
    today = today[starts[today].argsort()]
    known = Known(Clock(None), names={"units": units})
    table = conform(_FLAGS, replace(sheet, cells=sheet.cells.iloc[today]), known, problems)
    problems.raise_any(_TITLE)

    minutes = span / len(intervals)
    rows = _holding(starts[today], length, intervals, sheet.place, problems)
    problems.raise_any(_TITLE)
    schedule = table.matrix[rows]
    inside = (starts[today].clip(0) // minutes).astype(np.int64)
    for j, unit in enumerate(units[table.members]):
        problems.cells(
            sheet.place,
            table.rows,
            unit,
            table.matrix[:, j] != schedule[inside, j],
            lambda i: (
                f"changes within the interval from {intervals[inside[i]]}. Move the change to an "
                "interval's start, or lower --interval-minutes."
            ),
        )
    problems.raise_any(_TITLE)
    return pd.DataFrame(schedule, intervals, units[table.members])


def _span(intervals: pd.DatetimeIndex) -> int:
    """Minutes. The intervals make whole days."""
    return 24 * 60 * intervals.normalize().nunique()


def _read(
    source: Path | pd.DataFrame, units: pd.Index, problems: Problems
) -> tuple[Sheet, pd.Series, Heading]:
    """The units' columns, the labels, and what the labels' heading says."""
    schema = replace(_FLAGS, columns=(Column("interval", "interval"),), landmarks=tuple(units))
    if isinstance(source, pd.DataFrame):
        indexed = (locate([text(name) for name in source.columns], units) >= 0).all()
        indexed |= isinstance(source.index, pd.DatetimeIndex)
        frame = source.reset_index() if indexed and lacks_time(source, schema) else source
        found: Sheet | None = from_frame(frame, "table commitment", schema)
    else:
        found = read_sheet(source, schema, problems)
    problems.raise_any(_TITLE)
    assert found is not None
    sheet, heading = with_interval(found, schema, units)
    names = [text(name) for name in sheet.cells.columns]
    others = [j for j in np.flatnonzero(locate(names, units) < 0) if not is_remark(names[j])]
    times = [j for j in others if keyword(names[j]) == "interval"] or [j for j in others if j == 0]
    if not times or len(names) < 2 or not len(sheet.cells):
        fix = "Give it a column of times, one column for each unit, and a row for each hour."
        problems.add(sheet.place, f"is no schedule. {fix}")
        problems.raise_any(_TITLE)
    rest = sheet.cells.iloc[:, [j for j in range(len(names)) if j != times[0]]]
    return replace(sheet, cells=rest), sheet.cells.iloc[:, times[0]], heading


def _numbered_rows(
    counts: Floats, labels: pd.Series, intervals: int, span: int, report: Reporter
) -> tuple[Floats, float]:
    """Each row's start and the rows' length, in minutes. Numbers start from 0 or from 1."""
    rows, hours = len(counts), span // 60
    report(np.isnan(counts), lambda i: "is blank. Write the interval.")
    report_repeats(counts, labels, report)
    counts = counts - (0 not in counts)
    if rows not in (hours, intervals):
        ends = np.flatnonzero(~np.isin(counts + 1, counts) & (counts < counts.max()))
        hole = f", with a gap after {text(labels.iloc[ends[0]])}" if len(ends) else ""
        fix = f"Give one for each of the {hours} hours or the {intervals} intervals."
        report.problems.add(report.place, f"has {rows} numbered rows{hole}. {fix}")
    else:
        report(
            ~np.isin(counts, np.arange(rows)),
            lambda i: f"is {text(labels.iloc[i])}. Number the rows from 1 to {rows}, or from 0.",
        )
    return counts * span / rows, span / rows


def _timed_rows(
    labels: pd.Series, heading: Heading, intervals: pd.DatetimeIndex, report: Reporter
) -> tuple[Floats, float]:
    """Each row's start, from the day's midnight, and the rows' usual length, in minutes."""
    if heading.ending is None and any(_MIDNIGHT_ENDS.fullmatch(text(cell)) for cell in labels):
        heading = replace(heading, ending=True)
        report.note("read as hour-ending labels, since a day ends at 24:00.")
    times = read_times(labels, heading, report, day=intervals[0].date())
    if times is None:
        return np.zeros(0), 60
    moments = times.timeline.index
    if any(moment.tzinfo for moment in moments):
        report.note("the series have no time zone, so its times are taken as written.")
    clock = pd.DatetimeIndex([moment.tz_localize(None) for moment in moments])[times.positions]
    starts = ((clock - intervals[0]) / pd.Timedelta(minutes=1)).to_numpy()
    inside = (starts >= 0) & (starts < _span(intervals))
    today = np.where(inside, starts, -1e9 - np.arange(len(starts)))
    report_repeats(today, labels, report)  # where the clocks go back
    return starts, min(times.minutes, 60)


def _holding(
    starts: Floats, length: float, intervals: pd.DatetimeIndex, place: str, problems: Problems
) -> Ints:
    """The row that holds in each interval. One holds until the next, for `length` at most."""
    wanted = np.arange(len(intervals)) * _span(intervals) / len(intervals)
    rows = np.searchsorted(starts, wanted, side="right") - 1
    missing = wanted - np.r_[starts, -np.inf][rows] >= length
    if missing.any():
        ending = " If the labels are hour-ending, call the column 'hour ending'."
        problems.add(
            f"{place}, column interval",
            f"has no row for {intervals[missing][0]}. Add it, or choose another --date."
            + ending * (starts[:1].tolist() == [length]),
        )
    return rows

"""The times of a table that stands alone, with no settings to give its step or its date order."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.tables.clock import Clock, Labels
from rwsp.tables.intervals import TimeColumn, Timeline, define_timeline
from rwsp.tables.labels import MINUTES_A_DAY, Label, dashes_are_ranges
from rwsp.tables.lookup import find_intervals
from rwsp.tables.names import text
from rwsp.tables.numbers import read_numbers
from rwsp.tables.problems import Problems, Reporter
from rwsp.tables.timecolumn import Heading, clock_time
from rwsp.tables.timestamps import DAY_COUNT, instant

TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
# Between them, these change their clocks when most of the world's markets do.
_ZONES = ("America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney")


@dataclass(frozen=True, eq=False)
class Times:
    timeline: Timeline
    positions: Ints  # (n,) each row's interval
    minutes: float  # the usual step


def read_counts(cells: pd.Series) -> Floats | None:
    """The labels as numbers, as in 7 or HE07, with NaN for a blank. None if some are not."""
    words = [re.fullmatch(r"([^\W\d]*[ _]?)(.*)", text(cell), re.DOTALL) for cell in cells]
    parts = [(word[1], word[2]) for word in words if word]
    if any(DAY_COUNT.fullmatch(number) for _, number in parts):
        return None
    if len({prefix for prefix, number in parts if prefix or number}) > 1:
        return None
    values, faults, _ = read_numbers(np.array([n for _, n in parts], object), ";", None)
    blank = np.array([not prefix and not number for prefix, number in parts], bool)
    if faults or (np.isnan(values) & ~blank).any() or (np.abs(values) >= 1e9).any():
        return None
    return values


def report_repeats(values: Floats | Ints, cells: pd.Series, report: Reporter) -> None:
    _, first, group = np.unique(values, return_index=True, return_inverse=True)
    report(
        first[group] != np.arange(len(values)),
        lambda i: (
            f"'{text(cells.iloc[i])}' is a duplicate of row {report.rows[first[group[i]]]}. "
            "Remove or change the repeat."
        ),
    )


def read_times(
    cells: pd.Series,
    heading: Heading,
    report: Reporter,
    minutes: float | None = None,
    day: date | None = None,
) -> Times | None:
    """An unbroken run of intervals, or with `day`, any rows that may include that day's.

    Dates take the order that keeps them closest together. None if the labels have problems.
    """
    column = TimeColumn(_with_dates(cells, day or date(2001, 1, 1)), heading)
    attempts: list[tuple[tuple[float, ...], Times | None, Problems]] = []
    for labels, order in _orders(column):
        unread = sum(isinstance(label, ValueError) for label in labels)
        starts = np.unique([instant(x.moment) / 60 for x in labels if isinstance(x, Label)])
        step = minutes or _usual_step(labels, starts)
        uneven = day is not None and bool((np.diff(starts) % step).any())
        misses = day is not None and day not in {_date(label) for label in labels}
        for zone in (None,) if day or unread else (None, *_ZONES):
            found = Problems()
            clock = Clock(None if uneven else step, zone, order, False if day else None)
            times = _times(column, cells, clock, step, replace(report, problems=found), bool(day))
            if zone and times:
                found.note(report.place, f"its clocks are taken to change as those of {zone} do.")
            if times or not zone:
                span = starts[-1] - starts[0] if len(starts) else 0
                attempts.append(((unread, span, len(found.errors), misses), times, found))
            if times:
                break
    _, times, found = min(attempts, key=lambda attempt: attempt[0])
    report.problems.errors += found.errors
    report.problems.notes += found.notes
    return times


def _orders(column: TimeColumn) -> list[tuple[Labels, str]]:
    """The labels in each date order that makes a difference."""
    dashed = bool(dashes_are_ranges(column.cells))
    orders = [
        (Clock(None, None, order).labels(column.cells, dashed)[0], order)
        for order in ("month-first", "day-first")
    ]
    return orders[:1] if orders[0][0] == orders[1][0] else orders


def _date(label: Label | ValueError | None) -> date | None:
    moment = label.moment if isinstance(label, Label) else None
    return moment.date() if isinstance(moment, datetime) else None


def _usual_step(labels: Labels, starts: Floats) -> float:
    """In minutes. Ranges give it even where rows are missing."""
    ranges = [label for label in labels if isinstance(label, Label) and label.end]
    lengths = [(instant(label.end or 0) - instant(label.moment)) / 60 for label in ranges]
    steps = 5 * np.ceil(np.array(lengths) / 5) if ranges else np.diff(starts)  # as in 00:00 - 00:59
    distinct, counts = np.unique(steps[steps > 0], return_counts=True)
    return float(distinct[counts.argmax()]) if len(distinct) else 60.0


def _times(
    column: TimeColumn, cells: pd.Series, clock: Clock, step: float, report: Reporter, gaps: bool
) -> Times | None:
    timeline = define_timeline(column, clock, report, past=gaps)
    if timeline is None:
        return None
    positions = find_intervals(timeline, column, report)
    report(positions < 0, lambda i: "is blank. Write the interval.")
    report_repeats(positions, cells, report)
    return None if report.problems.errors else Times(timeline, positions, step)


def _with_dates(cells: pd.Series, day: date) -> pd.Series:
    """Give times of day a date, which moves on where evenly spaced rows pass midnight."""
    times = [clock_time(cell) if isinstance(cell, timedelta) else text(cell) for cell in cells]
    if not all(map(TIME_OF_DAY.match, filter(None, times))):
        return cells
    dated = [time and f"{day} {time}" for time in times]
    labels = Clock(None).labels(dated, dashed=True)[0]
    steps = np.diff([instant(x.moment) / 60 if isinstance(x, Label) else np.nan for x in labels])
    days = np.zeros(len(times))
    if len(steps) and (steps % MINUTES_A_DAY == steps[0] % MINUTES_A_DAY).all():
        forward = steps[0] % MINUTES_A_DAY <= MINUTES_A_DAY / 2
        days[1:] = np.cumsum(1 * (steps < 0) if forward else -1 * (steps > 0))
    dates = [day + timedelta(days=n) for n in days - days.min()]
    return pd.Series([time and f"{d} {time}" for d, time in zip(dates, times, strict=True)])

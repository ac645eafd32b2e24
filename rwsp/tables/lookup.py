"""Find the intervals of a timeline that another table's labels mean."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from decomposition.types import Ints
from rwsp.tables.clock import Reading
from rwsp.tables.folds import find_folds, surplus
from rwsp.tables.intervals import NAIVE, TimeColumn, Timeline, kind
from rwsp.tables.labels import dashes_are_ranges
from rwsp.tables.problems import Reporter
from rwsp.tables.table import BLANK, FAULTY


@dataclass(frozen=True, eq=False)
class _Fit:
    reading: Reading
    matches: list[list[int]]  # the positions that each distinct cell can mean

    @property
    def misses(self) -> int:
        return sum(not match for match in self.matches)


def find_intervals(timeline: Timeline, column: TimeColumn, report: Reporter) -> Ints:
    """Each row's position in the timeline, `BLANK` or `FAULTY`."""
    fits, codes = list(_fits(timeline, column)), column.codes
    if len({fit.reading.late for fit in fits}) > 1:
        fit = min(fits, key=lambda fit: fit.misses + surplus(fit.reading, codes, column.keys))
    else:
        fit = min(fits, key=lambda fit: fit.misses)
    reading = fit.reading
    found = np.array([match[0] if match else FAULTY for match in fit.matches], np.int64)[codes]
    if not reading.ranged and any(f.reading.ranged and not f.misses for f in fits):
        _doubt_offset(timeline, column, reading, report)

    def say(i: int) -> str:
        return reading.faults[codes[i]] or (
            f"'{column.word(i)}' is not an interval of demand, which runs from "
            f"{timeline.labels[0]} to {timeline.labels[-1]}. Correct it, or add the interval there."
            + _hint(timeline, column, reading)
        )

    unreadable = np.array(list(map(bool, reading.faults)), bool)
    # A history's forecasts may reach beyond its actuals.
    report(unreadable[codes] if timeline.past else found == FAULTY, say)
    _settle_repeated(timeline, column, fit, found, report)
    return found


def _fits(timeline: Timeline, column: TimeColumn) -> Iterator[_Fit]:
    """Each way to read the labels. The way of the timeline's own comes first, and wins a tie."""
    clock, heading = timeline.clock, column.heading
    ranges = dashes_are_ranges(column.cells)
    likely = bool(ranges) or timeline.ranged
    lates = [False]
    if clock.ending if heading.ending is None else heading.ending:
        lates = [False, True] if clock.ending and not timeline.late else [True, False]
    for dashed in [False] if ranges is None else [likely, not likely]:
        for labels in clock.labels(column.cells, dashed):
            for late in lates:
                reading = clock.reading(labels, column.cells, heading, late)
                matches = [
                    [BLANK] if label is None else timeline.positions(meanings)
                    for label, meanings in zip(labels, reading.meanings, strict=True)
                ]
                yield _Fit(reading, matches)


def _doubt_offset(
    timeline: Timeline, column: TimeColumn, reading: Reading, report: Reporter
) -> None:
    """04:00-05:00 fits as a range too, and is likelier one if no interval has that offset."""
    offsets = {m.utcoffset() for m in timeline.moments if isinstance(m, datetime)}
    for cell, label in zip(column.cells, reading.labels, strict=True):
        moment = getattr(label, "moment", None)
        if isinstance(moment, datetime) and moment.utcoffset() not in offsets:
            fix = "If it is a range, put spaces around the dash."
            return report.note(f"'{cell}' was read as a time and its UTC offset. {fix}")


def _hint(timeline: Timeline, column: TimeColumn, reading: Reading) -> str:
    """What else may keep the labels from matching."""
    kinds = {kind(found[0]) for found in reading.meanings if found}
    if timeline.counted:
        return ""
    if "a number" in kinds:
        return " If it is a spreadsheet's day count, format it as a date."
    if kind(timeline.moments[0]) == NAIVE and kinds - {NAIVE}:
        return " Only this table has a time zone: set `timezone` for the others."
    if timeline.clock.ending and column.heading.ending is None and not reading.ranged:
        return " Its labels are hour-ending: if these are not, call this column 'interval start'."
    if column.heading.ending and not timeline.clock.ending:
        return " If its labels are hour-ending like these, call its column 'interval end'."
    return ""


def _settle_repeated(
    timeline: Timeline, column: TimeColumn, fit: _Fit, found: Ints, report: Reporter
) -> None:
    """Choose, in `found`, between the two intervals of a clock time that happens twice."""
    twice = np.array([len(match) == 2 for match in fit.matches], bool)
    folds = find_folds(fit.reading, column.codes, column.keys, twice)
    marked = fit.reading.marked
    has_marks, lone = any(marked), np.zeros(len(found), bool)
    for row, later, paired in zip(folds.rows, folds.later, folds.paired, strict=True):
        cell = column.codes[row]
        alike = [p for p in fit.matches[cell] if (p in timeline.marked) == marked[cell]]
        if len(alike) == 1 and (has_marks or not paired):
            found[row] = alike[0]
        else:
            found[row] = fit.matches[cell][later] if paired else FAULTY
            lone[row] = not paired
    report(
        lone,
        lambda i: (
            f"'{column.word(i)}' is ambiguous: the clocks go back, so it happens twice. "
            "Add its UTC offset."
        ),
    )
    if not folds.sure:
        report.note(
            f"'{column.word(folds.rows[0])}' happens twice, and the rows are in no order that "
            "says which is the earlier. The first was taken. If that is wrong, add UTC offsets."
        )

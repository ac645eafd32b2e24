"""A profile's factors from a table: one column of them, and perhaps one of labels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.tables.clock import Clock
from rwsp.tables.conform import Known, conform
from rwsp.tables.names import is_remark, keyword, text
from rwsp.tables.problems import Problems, Reporter, listing
from rwsp.tables.schema import Column, Schema
from rwsp.tables.series import read_counts, read_times, report_repeats
from rwsp.tables.table import Sheet
from rwsp.tables.timecolumn import Heading, is_dated, names_time, with_interval
from rwsp.tables.timestamps import DAY_COUNT

LARGEST_FACTOR = 100
_FACTOR = Column("factor", low=0, high=LARGEST_FACTOR)
PROFILE = Schema("profile", (Column("interval", "interval"), _FACTOR), ("interval",))


def read_factors(
    sheet: Sheet, minutes: float | None, problems: Problems
) -> tuple[Floats, float | None]:
    """The factors in time order, and the minutes between them if the labels or `minutes` say."""
    names = [text(name) for name in sheet.cells.columns]
    kept = [j for j, name in enumerate(names) if not is_remark(name)] or [0]
    if len(kept) > 2 and names[kept[0]] == "1" and sheet.header_row:
        kept = kept[1:]  # the row numbers that pandas and R write
    at = _factor_column(sheet.cells, kept)
    factors = _numbers(sheet, at, problems)
    others = replace(sheet, cells=sheet.cells.iloc[:, [j for j in kept if j != at]])
    labelled, heading = with_interval(others, PROFILE, ())
    if labelled.cells.shape[1] > 1:
        problems.add(
            sheet.place,
            f"has the columns {listing(names[j] for j in kept)}. Keep one of factors, and at most "
            "one of intervals.",
        )
        return factors, minutes
    if not labelled.cells.shape[1]:
        _refuse_empty_rows(sheet, problems)
        return factors, minutes
    labels, rows = labelled.cells.iloc[:, 0], sheet.cells.index.to_numpy()
    report = Reporter(problems, sheet.place, rows, text(others.cells.columns[0]))
    order, minutes = _order(labels, heading, minutes, report)
    return factors[order], minutes


def _is_time(cell: object) -> bool:
    return is_dated(cell) or ":" in text(cell) or bool(DAY_COUNT.fullmatch(text(cell)))


def _factor_column(cells: pd.DataFrame, columns: list[int]) -> int:
    """The one so called, or else the least like labels. A tie goes to the last."""

    def likeness(j: int) -> tuple[bool, ...]:
        name, column = cells.columns[j], cells.iloc[:, j]
        timed = names_time(name) or any(map(_is_time, column))
        worded = all(text(cell)[:1].isalpha() for cell in column)
        counts = read_counts(column)
        counting = counts is not None and np.array_equal(
            np.sort(counts), np.arange(len(counts)) + (0 not in counts)
        )
        # Where both columns are whole numbers, the first are the labels.
        counting &= j != columns[-1] or not all(text(cell).isdigit() for cell in cells.iloc[:, 0])
        return keyword(name) == _FACTOR.name, not timed, not worded, not counting

    return max(reversed(columns), key=likeness)


def _numbers(sheet: Sheet, at: int, problems: Problems) -> Floats:
    cells = sheet.cells.iloc[:, [at]]
    column = replace(_FACTOR, name=text(cells.columns[0]))
    # No factor reaches a thousand, so either mark is a decimal one.
    decimal = "," if any("," in text(cell) for cell in cells.iloc[:, 0]) else "."
    schema, known = Schema(PROFILE.name, (column,), ()), Known(Clock(None), decimal)
    return conform(schema, replace(sheet, cells=cells), known, problems).columns[column.name]


def _refuse_empty_rows(sheet: Sheet, problems: Problems) -> None:
    """Without labels, an empty row would move all the later factors."""
    rows = sheet.cells.index.to_numpy()
    rows = np.r_[sheet.header_row, rows] if sheet.header_row else rows
    if len(rows) > 2 and (np.diff(rows) == 2).all():  # every line ends twice
        return
    for row in rows[:-1][np.diff(rows) > 1][:10] + 1:
        problems.add(f"{sheet.place}, row {row}", "is blank. Write a factor, or remove the row.")


def _order(
    labels: pd.Series, heading: Heading, minutes: float | None, report: Reporter
) -> tuple[Ints, float | None]:
    as_given = np.arange(len(labels))
    if (counts := read_counts(labels)) is not None:
        return _counted_order(counts, labels, report), minutes
    if any(map(_is_time, labels)) or all(text(cell).isdigit() for cell in labels):
        times = read_times(labels, heading, report, minutes)
        return (as_given, minutes) if times is None else (times.positions.argsort(), times.minutes)
    numbered = np.array([text(cell).isdigit() for cell in labels])
    if numbered.any():
        report(~numbered, lambda i: f"'{text(labels.iloc[i])}' is no number, as other labels are.")
    report.note("its labels are neither times nor numbers, so the rows are taken in their order.")
    return as_given, minutes


def _counted_order(counts: Floats, labels: pd.Series, report: Reporter) -> Ints:
    report(np.isnan(counts), lambda i: "is blank. Write the interval.")
    if counts.max() <= 24 and (np.diff(counts) % 24 == 1).all():  # the hours of several days
        return np.arange(len(counts))
    report_repeats(counts, labels, report)
    order = counts.argsort(kind="stable")
    steps = np.diff(counts[order])
    if len(counts) == 1 and counts[0] % 1:
        report(
            [True], lambda i: f"'{text(labels.iloc[0])}' is no interval. Give each factor a row."
        )
    before = np.empty(len(order), np.int64)
    before[order] = np.r_[order[0], order[:-1]]
    step = steps[steps > 0].min(initial=np.inf)
    report(
        counts - counts[before] > 1.1 * step,  # a twelfth of an hour is rounded
        lambda i: (
            f"there is a gap between {counts[before[i]]:g} and {counts[i]:g}. Add those rows."
        ),
    )
    return order

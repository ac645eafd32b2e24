"""A run of intervals: defined by one table's labels, and looked up by the other tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Ints
from rwsp.tables.clock import Clock, Labels, Reading, after
from rwsp.tables.folds import find_folds, surplus
from rwsp.tables.labels import Label, dashes_are_ranges
from rwsp.tables.names import text
from rwsp.tables.problems import Reporter
from rwsp.tables.timecolumn import Heading
from rwsp.tables.timestamps import Moment, instant

NAIVE = "a time without a zone"


class TimeColumn:
    """A table's labels, and the other columns that tell its rows apart."""

    def __init__(self, cells: pd.Series, heading: Heading, keys: Sequence[NDArray] = ()) -> None:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        self.codes: Ints = codes  # each row's place among the distinct cells
        self.cells: list[object] = distinct.tolist()
        self.heading, self.keys = heading, keys

    def word(self, row: int) -> str:
        return text(self.cells[self.codes[row]])


@dataclass(frozen=True, eq=False)
class Timeline:
    moments: tuple[Moment, ...]  # in order
    typed: tuple[str, ...]  # as first written
    clock: Clock
    past: bool  # a history, which may have gaps
    late: bool = False  # as in `Reading`
    ranged: bool = False  # the labels were ranges
    marked: frozenset[int] = frozenset()  # the positions whose label was marked as repeated

    @property
    def counted(self) -> bool:
        return not self.moments or isinstance(self.moments[0], int)

    @cached_property
    def steps(self) -> NDArray[np.float64]:
        """How many interval lengths each interval lies after the first."""
        at = np.array([instant(moment) for moment in self.moments], float)
        return (at - at[:1]) / (1 if self.counted else 60 * (self.clock.minutes or 60))

    @cached_property
    def index(self) -> pd.Index:
        """Whole numbers or timestamps."""
        if self.counted:
            return pd.Index(self.moments, dtype=np.int64)
        return pd.Index([pd.Timestamp(moment) for moment in self.moments], dtype=object)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each interval as it was written, unless that would not tell them apart."""
        usable = not self.counted and all(self.typed) and len(set(self.typed)) == len(self.typed)
        return self.typed if usable else tuple(map(str, self.index))

    def breaks(self) -> dict[int, str]:
        """The positions at which the intervals do not follow each other, and why."""
        breaks = {}
        if self.counted and not self.past and self.moments and self.moments[0] != 1:
            breaks[0] = f"the first interval is {self.moments[0]}. Count the intervals from 1."
        if not self.counted and self.clock.minutes is None:
            return breaks
        jumps = np.diff(self.steps)
        whole = np.abs(jumps - jumps.round()) < 1e-6
        regular = np.abs(jumps - 1) < 1e-6
        allowed = whole if self.past and (regular.any() or self.counted) else regular
        for at in np.flatnonzero(~allowed).tolist():
            before, then = self.labels[at], self.labels[at + 1]
            if self.counted:
                breaks[at + 1] = f"there is a gap between {before} and {then}. Add those rows."
                continue
            minutes = float(self.clock.minutes or 0)
            why = (
                f"'{then}' comes {jumps[at] * minutes:g} minutes after '{before}', but "
                f"interval_minutes is {minutes:g}. "
            )
            if not (whole[at] and regular.any()):
                breaks[at + 1] = why + "Correct the step or the setting."
                continue
            breaks[at + 1] = why + "Add the rows of this gap."
            if kind(self.moments[0]) == NAIVE and (jumps[at] - 1) * minutes == 60:
                breaks[at + 1] += " If the clocks went forward here, set `timezone` in a case."
        return breaks

    @cached_property
    def _lookup(self) -> dict[tuple[str, float], list[int]]:
        """Positions by instant, and by clock time for labels that leave out the zone."""
        table: dict[tuple[str, float], list[int]] = {}
        for position, moment in enumerate(self.moments):
            table.setdefault((kind(moment), instant(moment)), []).append(position)
            if isinstance(moment, datetime) and moment.tzinfo:
                wall = instant(moment.replace(tzinfo=None))
                table.setdefault((NAIVE, wall), []).append(position)
        return table

    def positions(self, moments: list[Moment]) -> list[int]:
        return [p for m in moments for p in self._lookup.get((kind(m), instant(m)), [])]


def kind(moment: Moment) -> str:
    if isinstance(moment, int):
        return "a number"
    return "a time with a zone" if moment.tzinfo else NAIVE


@dataclass(frozen=True, eq=False)
class _Attempt:
    """The timeline under one reading of the labels."""

    reading: Reading
    faults: list[str]  # of each distinct cell
    timeline: Timeline
    source: list[int]  # the distinct cell that each interval came from
    flaws: tuple[int, int]  # faulty cells; then gaps and repeats


def define_timeline(
    column: TimeColumn, clock: Clock, report: Reporter, past: bool
) -> Timeline | None:
    """The intervals that the labels name, or None if they cannot be read."""
    codes = column.codes
    if not len(codes):
        return None
    orders = clock.labels(column.cells, bool(dashes_are_ranges(column.cells)))
    attempts = [min(_attempts(column, one, clock, past), key=lambda a: a.flaws) for one in orders]
    attempts = [a for a in attempts if a.flaws == min(other.flaws for other in attempts)]
    if len(attempts) > 1 and past:  # the wrong order scatters the days over the year
        spans = [a.timeline.steps.max(initial=0) for a in attempts]
        attempts = [a for a, span in zip(attempts, spans, strict=True) if span == min(spans)]
    best, first = attempts[0], ~pd.Series(codes).duplicated().to_numpy()
    if any(best.faults):
        report(np.array(list(map(bool, best.faults)))[codes], lambda i: best.faults[codes[i]])
        return None
    if len(attempts) > 1:
        at = next(i for i, (a, b) in enumerate(zip(*orders, strict=True)) if a != b)
        message = (
            f"'{text(column.cells[at])}' is ambiguous: the day or the month may come first. "
            'Set date_order = "day-first" or "month-first", or write dates as 2024-03-10.'
        )
        report(first & (codes == at), lambda i: message)
        return None
    if best.reading.late and not (column.heading.ending or clock.ending):
        report.note("read as hour-ending labels, since only these fit the change of the clocks.")
    breaks = {best.source[position]: why for position, why in best.timeline.breaks().items()}
    report(first & np.isin(codes, list(breaks)), lambda i: breaks[codes[i]])
    return best.timeline


def _attempts(column: TimeColumn, labels: Labels, clock: Clock, past: bool) -> Iterator[_Attempt]:
    """The likeliest first, and none after one that fits."""
    said = column.heading.ending
    if any(isinstance(label, Label) and label.end for label in labels):
        said = False
    if clock.ending is None:
        clock = replace(clock, ending=said)
    ending = bool(clock.ending if said is None else said)
    likely = _attempt(column, labels, clock, past, late=ending)
    yield likely
    if any(likely.flaws) and ending:
        yield _attempt(column, labels, clock, past, late=False)
    elif any(likely.flaws) and said is None:
        guess = _attempt(column, labels, replace(clock, ending=True), past, late=True)
        step = timedelta(minutes=clock.minutes or 60)
        starts = [after(m, -step) for m in guess.timeline.moments if isinstance(m, datetime)]
        if len({start.utcoffset() for start in starts}) > 1:  # the labels go through a change
            yield guess


def _attempt(column: TimeColumn, labels: Labels, clock: Clock, past: bool, late: bool) -> _Attempt:
    cells, codes = column.cells, column.codes
    reading = clock.reading(labels, cells, column.heading, late)
    twice = np.array([len(found) == 2 for found in reading.meanings])
    folds = find_folds(reading, codes, column.keys, twice)
    meant = [(i, 0) for i, found in enumerate(reading.meanings) if len(found) == 1]
    meant += zip(codes[folds.rows].tolist(), folds.later.tolist(), strict=True)
    found: dict[float, tuple[Moment, int]] = {}
    for i, fold in meant:
        moment = reading.meanings[i][fold]
        found.setdefault(instant(moment), (moment, i))
    faults = _faults(reading, cells)
    ordered = [found[key] for key in sorted(found)]
    source, marked = [i for _, i in ordered], reading.marked
    timeline = Timeline(
        moments=tuple(moment for moment, _ in ordered),
        typed=tuple(text(cells[i]) if isinstance(cells[i], str) else "" for i in source),
        clock=clock,
        past=past,
        late=late,
        ranged=reading.ranged,
        marked=frozenset(position for position, i in enumerate(source) if marked[i]),
    )
    slips = 0 if any(faults) else len(timeline.breaks()) + surplus(reading, codes, column.keys)
    return _Attempt(reading, faults, timeline, source, (sum(map(bool, faults)), slips))


def _faults(reading: Reading, cells: list[object]) -> list[str]:
    """Why each cell cannot stand in one timeline with the first that was given, or nothing."""
    kinds = [kind(label.moment) if isinstance(label, Label) else "" for label in reading.labels]
    first = next(filter(None, kinds), "")
    faults = []
    for fault, own, cell in zip(reading.faults, kinds, cells, strict=True):
        if not fault and not first:
            fault = "is blank. Write the interval."
        elif not fault and own and own != first:
            fault = f"'{text(cell)}' is {own}, but the first is {first}. Use one form."
        faults.append(fault)
    return faults

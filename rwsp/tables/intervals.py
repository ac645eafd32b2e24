"""A case's intervals: defined by one table's labels, and looked up by the other tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Ints
from rwsp.tables.names import text
from rwsp.tables.table import BLANK, FAULTY
from rwsp.tables.timestamps import Moment, instant, read_moment

Say: TypeAlias = Callable[[int], str]
Report: TypeAlias = Callable[[NDArray, Say], None]  # the rows at fault, and what to say of each
_Reading: TypeAlias = list[Moment | ValueError | None]  # of each distinct cell; None is blank


@dataclass(frozen=True)
class Clock:
    minutes: float | None  # None if the settings are faulty
    zone: str | None = None
    date_order: str | None = None

    def readings(self, cells: Sequence[object]) -> list[_Reading]:
        """The cells as moments: twice if dates such as 01/02/2024 fit both orders equally."""
        orders = [self.date_order == "day-first"] if self.date_order else [False, True]
        if not any(isinstance(cell, str) and not cell[:4].isdigit() for cell in cells):
            orders = orders[:1]
        found = [[self._read(cell, day_first) for cell in cells] for day_first in orders]
        faults = [sum(isinstance(moment, ValueError) for moment in one) for one in found]
        best = [one for one, count in zip(found, faults, strict=True) if count == min(faults)]
        return best[:1] if min(faults) or best[0] == best[-1] else best

    def _read(self, cell: object, day_first: bool) -> Moment | ValueError | None:
        try:
            return read_moment(cell, day_first)
        except ValueError as error:
            return error

    def meanings(self, moment: Moment, typed: bool) -> list[Moment]:
        """What a clock time can mean: nothing in a skipped hour, two things in a repeated one."""
        if isinstance(moment, int):
            return [moment]
        zone = ZoneInfo(self.zone) if self.zone else None
        if moment.tzinfo is None and zone:
            moment = moment.replace(tzinfo=zone)
        elif not (typed and isinstance(moment.tzinfo, ZoneInfo) and not moment.fold):
            return [moment.astimezone(zone) if zone else moment]
        folds = {instant(m): m for m in (moment.replace(fold=1), moment.replace(fold=0))}
        real = [m for _, m in sorted(folds.items()) if m.astimezone(UTC).astimezone(m.tzinfo) == m]
        return [m.astimezone(zone) if zone else m for m in real]


@dataclass(frozen=True, eq=False)
class Timeline:
    moments: tuple[Moment, ...]  # in order
    typed: tuple[str, ...]  # as first written
    clock: Clock
    past: bool  # a history, which may have gaps

    @staticmethod
    def define(cells: pd.Series, clock: Clock, report: Report, past: bool) -> Timeline | None:
        """The intervals that the cells name, or None if they cannot be read."""
        codes, distinct = _distinct(cells)
        first = ~pd.Series(codes).duplicated().to_numpy()
        readings = clock.readings(distinct)
        given = [m for m in readings[0] if isinstance(m, int | datetime)]
        faults = [
            _misfit(m, cell, given, clock) for m, cell in zip(readings[0], distinct, strict=True)
        ]
        if any(faults) or not len(cells):
            report(np.array([bool(f) for f in faults], bool)[codes], lambda i: faults[codes[i]])
            return None
        repeats = np.bincount(codes)
        options = [Timeline._of(one, distinct, repeats, clock, past) for one in readings]
        fewest = min(len(timeline.breaks()) for timeline, _ in options)
        options = [option for option in options if len(option[0].breaks()) == fewest]
        if len(options) > 1 and past:  # the wrong order scatters the days over the year
            spans = [np.ptp(timeline.steps) for timeline, _ in options]
            options = [o for o, span in zip(options, spans, strict=True) if span == min(spans)]
        if len(options) > 1:
            at = next(i for i, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
            message = (
                f"'{text(distinct[at])}' is ambiguous: the day or the month may come first. "
                'Set date_order = "day-first" or "month-first", or write dates as 2024-03-10.'
            )
            report(first & (codes == at), lambda i: message)
            return None
        timeline, source = options[0]
        breaks = {source[position]: why for position, why in timeline.breaks().items()}
        report(first & np.isin(codes, list(breaks)), lambda i: breaks[codes[i]])
        return timeline

    @staticmethod
    def _of(
        reading: _Reading, cells: list[object], repeats: Ints, clock: Clock, past: bool
    ) -> tuple[Timeline, list[int]]:
        """A timeline, and the cell that each of its intervals came from."""
        found: dict[float, tuple[Moment, int]] = {}
        for i, moment in enumerate(reading):
            if isinstance(moment, int | datetime):
                for meaning in clock.meanings(moment, isinstance(cells[i], str))[: repeats[i]]:
                    found.setdefault(instant(meaning), (meaning, i))
        ordered = [found[key] for key in sorted(found)]
        typed = tuple(text(cells[i]) if isinstance(cells[i], str) else "" for _, i in ordered)
        return Timeline(tuple(m for m, _ in ordered), typed, clock, past), [i for _, i in ordered]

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
            before, after = self.labels[at], self.labels[at + 1]
            if self.counted:
                breaks[at + 1] = f"there is a gap between {before} and {after}. Add those rows."
                continue
            minutes = float(self.clock.minutes or 0)
            why = (
                f"'{after}' comes {jumps[at] * minutes:g} minutes after '{before}', but "
                f"interval_minutes is {minutes:g}. "
            )
            if not (whole[at] and regular.any()):
                breaks[at + 1] = why + "Correct the step or the setting."
                continue
            breaks[at + 1] = why + "Add the rows of this gap."
            if _kind(self.moments[0]) == _NAIVE and (jumps[at] - 1) * minutes == 60:
                breaks[at + 1] += " If the clocks went forward here, set `timezone`."
        return breaks

    @cached_property
    def _lookup(self) -> dict[tuple[str, float], list[int]]:
        """Positions by instant, and by clock time for labels that leave out the zone."""
        table: dict[tuple[str, float], list[int]] = {}
        for position, moment in enumerate(self.moments):
            table.setdefault((_kind(moment), instant(moment)), []).append(position)
            if isinstance(moment, datetime) and moment.tzinfo:
                wall = instant(moment.replace(tzinfo=None))
                table.setdefault((_NAIVE, wall), []).append(position)
        return table

    def _matches(self, moment: Moment | ValueError | None, cell: object) -> list[int]:
        if not isinstance(moment, int | datetime):
            return [BLANK] if moment is None else []
        meanings = self.clock.meanings(moment, isinstance(cell, str))
        return [p for m in meanings for p in self._lookup.get((_kind(m), instant(m)), [])]

    def find(self, cells: pd.Series, keys: list[NDArray], report: Report) -> Ints:
        """Each cell's position. `keys` are the other columns that tell the rows apart."""
        codes, distinct = _distinct(cells)
        options = [
            (one, [self._matches(m, cell) for m, cell in zip(one, distinct, strict=True)])
            for one in self.clock.readings(distinct)
        ]
        reading, matches = max(options, key=lambda option: sum(map(bool, option[1])))
        found = np.array([match[0] if match else FAULTY for match in matches], np.int64)[codes]

        def say(i: int) -> str:
            moment, word = reading[codes[i]], text(distinct[codes[i]])
            if isinstance(moment, ValueError):
                return str(moment)
            if moment is not None and not self.clock.meanings(moment, True):
                return f"'{word}' {_SKIPPED}"
            return (
                f"'{word}' is not an interval of demand, which runs from {self.labels[0]} to "
                f"{self.labels[-1]}. Correct it, or add the interval there."
            )

        unreadable = np.array([isinstance(moment, ValueError) for moment in reading], bool)
        # A history's forecasts may reach beyond its actuals.
        report(unreadable[codes] if self.past else found == FAULTY, say)
        twice = np.flatnonzero(np.array([len(match) == 2 for match in matches], bool)[codes])
        if len(twice):  # a repeated hour: the first row is the earlier one, if both are there
            rows = pd.DataFrame(dict(enumerate(key[twice] for key in [codes, *keys])))
            groups = rows.groupby(list(rows.columns), dropna=False)[0]
            paired, later = groups.transform("size") >= 2, groups.cumcount().clip(upper=1)
            chosen = [matches[codes[i]][n] for i, n in zip(twice, later, strict=True)]
            found[twice] = np.where(paired, chosen, FAULTY)
            report(
                np.isin(np.arange(len(codes)), twice[~paired.to_numpy()]),
                lambda i: (
                    f"'{text(distinct[codes[i]])}' is ambiguous: the clocks go back, so it "
                    "happens twice. Add its UTC offset."
                ),
            )
        return found


_SKIPPED = "does not exist: the clocks skip it. Remove or correct the row."
_NAIVE = "a time without a zone"


def _kind(moment: Moment) -> str:
    if isinstance(moment, int):
        return "a number"
    return "a time with a zone" if moment.tzinfo else _NAIVE


def _misfit(
    moment: Moment | ValueError | None, cell: object, given: list[Moment], clock: Clock
) -> str:
    """Why a cell cannot stand in one timeline with the first that was given, or nothing."""
    if moment is None:
        return "" if given else "is blank. Write the interval."
    if isinstance(moment, ValueError):
        return str(moment)
    if not clock.meanings(moment, isinstance(cell, str)):
        return f"'{text(cell)}' {_SKIPPED}"
    if _kind(moment) == _kind(given[0]):
        return ""
    return f"'{text(cell)}' is {_kind(moment)}, but the first is {_kind(given[0])}. Use one form."


def _distinct(cells: pd.Series) -> tuple[Ints, list[object]]:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, distinct.tolist()

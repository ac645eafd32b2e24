"""Which moments a column of labels means, given the interval's length and the time zone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeAlias
from zoneinfo import ZoneInfo

from rwsp.tables.labels import Label, read_label
from rwsp.tables.names import text
from rwsp.tables.timecolumn import Heading
from rwsp.tables.timestamps import Moment, instant

Labels: TypeAlias = list[Label | ValueError | None]  # of each distinct cell; None is blank

_SKIPPED = (
    "does not exist: the clocks skip it. Remove or correct the row, or if the labels are "
    "hour-ending, call the column 'hour ending'."
)


@dataclass(frozen=True)
class Reading:
    """One way to take a column's distinct cells."""

    labels: Labels
    meanings: list[list[Moment]]  # none for a blank or a fault, and two for a repeated clock time
    faults: list[str]
    # A label gives an interval's end on the clock that showed at its start. The hour before the
    # clocks go forward then ends at 02:00, which no clock shows.
    late: bool

    @property
    def marked(self) -> list[bool]:
        return [isinstance(label, Label) and label.marked for label in self.labels]

    @property
    def ranged(self) -> bool:
        return any(isinstance(label, Label) and label.end for label in self.labels)


@dataclass(frozen=True)
class Clock:
    minutes: float | None  # None if it is not known
    zone: str | None = None
    date_order: str | None = None
    ending: bool | None = None  # intervals are named by their ends; None until a table has shown

    def labels(self, cells: Sequence[object], dashed: bool) -> list[Labels]:
        """The cells as labels: twice if dates such as 01/02/2024 fit both orders equally."""
        orders = [self.date_order == "day-first"] if self.date_order else [False, True]
        if not any(isinstance(cell, str) and not cell[:4].isdigit() for cell in cells):
            orders = orders[:1]
        found = [[self._label(cell, order, dashed) for cell in cells] for order in orders]
        faults = [sum(isinstance(label, ValueError) for label in one) for one in found]
        best = [one for one, count in zip(found, faults, strict=True) if count == min(faults)]
        return best[:1] if min(faults) or best[0] == best[-1] else best

    def _label(self, cell: object, day_first: bool, dashed: bool) -> Label | ValueError | None:
        try:
            return read_label(cell, day_first, dashed, self.zone)
        except ValueError as error:
            return error

    def reading(
        self, labels: Labels, cells: Sequence[object], heading: Heading, late: bool = False
    ) -> Reading:
        meanings: list[list[Moment]] = []
        faults = []
        for label, cell in zip(labels, cells, strict=True):
            if isinstance(label, Label):
                found = self._meanings(label, isinstance(cell, str), heading, late)
                fault = self._misfit(label, heading) if found else _SKIPPED
                meanings.append([] if fault else found)
                faults.append(fault and f"'{text(cell)}' {fault}")
            else:
                meanings.append([])
                faults.append(str(label or ""))
        return Reading(labels, meanings, faults, late)

    def _meanings(self, label: Label, typed: bool, heading: Heading, late: bool) -> list[Moment]:
        moment, step = label.moment, timedelta(minutes=self.minutes or 60)
        if isinstance(moment, int):
            return [moment]
        on_a_clock = typed or moment.tzinfo is None
        if late and on_a_clock and not label.end:
            found = [after(m, step) for m in self._instants(moment - step, True, heading)]
        else:
            found = self._instants(moment, on_a_clock, heading)
        ending = False if label.end else heading.ending
        if ending is None or ending == bool(self.ending):
            return [*found]
        return [after(m, -step if ending else step) for m in found]

    def _instants(self, moment: datetime, on_a_clock: bool, heading: Heading) -> list[datetime]:
        """What a clock time can mean: nothing in a skipped hour, two things in a repeated one."""
        zone = ZoneInfo(self.zone) if self.zone else None
        if moment.tzinfo is None and (heading.zone or zone):
            moment = moment.replace(tzinfo=heading.zone or zone)
        if not (on_a_clock and isinstance(moment.tzinfo, ZoneInfo) and not moment.fold):
            return [moment.astimezone(zone) if zone else moment]
        folds = {instant(m): m for m in (moment.replace(fold=1), moment.replace(fold=0))}
        real = [m for _, m in sorted(folds.items()) if m.astimezone(UTC).astimezone(m.tzinfo) == m]
        return [m.astimezone(zone) if zone else m for m in real]

    def _misfit(self, label: Label, heading: Heading) -> str:
        """Why the label cannot be one interval, or nothing."""
        start, end, minutes = label.moment, label.end, self.minutes
        if minutes is None:
            return ""
        if isinstance(start, int):
            if heading.hours and minutes != 60:
                return (
                    f"counts hours, but interval_minutes is {minutes:g}. Number the intervals, and "
                    "call the column interval."
                )
            return ""
        if end is None:
            return ""
        lengths = [(end - start).total_seconds()]
        starts, ends = (self._instants(moment, True, heading) for moment in (start, end))
        lengths += [instant(last) - instant(first) for first in starts for last in ends]
        if any(60 * minutes - length in (0, 1, 60) for length in lengths):  # as in 00:00 - 00:59
            return ""
        changed = not self.zone and abs(lengths[0] / 60 - minutes) == 60
        return (
            f"lasts {lengths[0] / 60:g} minutes, but interval_minutes is {minutes:g}. Give one row "
            "for each interval."
            + " If the clocks changed here, set `timezone` in a case."
            * changed
        )


def after(moment: datetime, step: timedelta) -> datetime:
    """The moment when `step` has passed, whatever the clocks do meanwhile."""
    if moment.tzinfo is None:
        return moment + step
    return (moment.astimezone(UTC) + step).astimezone(moment.tzinfo)

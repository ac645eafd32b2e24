"""An interval's label as operators publish it: a time, a range, or a time marked as repeated."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from rwsp.tables.names import text
from rwsp.tables.timestamps import Moment, read_moment

_TIME = r"\d\d?:\d\d(?::\d\d)?"
_PLAIN = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:[+-]\d\d:\d\d)?)?Z?")
_RANGES = (
    re.compile(r"(.*\d:\d\d.*?)(?:\s+(?:-|to)\s+|\s*[–—]\s*)(.*\d:\d\d.*)"),
    re.compile(r"(.*\d:\d\d(?:Z|[+-]\d\d:?\d\d)?)[/-](\d+[./-]\d+[./-]\d+[ T].*)"),
)
_DASHED = re.compile(rf"(.*?[ T]({_TIME})) ?- ?(({_TIME})(?: .*)?)")  # or a time and its UTC offset
_MARKED = re.compile(r"(.*\d:\d\d.*?)\s*(?:\(?(?<![A-Z])DST\)?|\*|(?<=\d)X)", re.IGNORECASE)
MINUTES_A_DAY = 24 * 60


class Label(NamedTuple):
    moment: Moment  # of a range, its start
    end: datetime | None = None  # of a range
    marked: bool = False  # as one of the two rows of a repeated clock time


def read_label(cell: object, day_first: bool, dashed: bool, zone: str | None) -> Label | None:
    """None for a blank. A ValueError says why the cell is no label.

    With `dashed`, 04:00-05:00 is a range, and not four o'clock at five hours behind UTC.
    """
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):  # most are, and a year has very many
        with suppress(ValueError):
            return Label(datetime.fromisoformat(cell))
    marked = _MARKED.fullmatch(text(cell)) if isinstance(cell, str) else None
    first, last = _ends(marked[1] if marked else cell, dashed)
    start = read_moment(first, day_first, zone)
    if start is None:
        return None
    if last is None or isinstance(start, int):
        return Label(start, None, bool(marked))
    undated = re.match(_TIME, last)
    end = read_moment(f"{start:%Y-%m-%d} {last}" if undated else last, day_first, zone)
    assert isinstance(end, datetime)
    start = start.replace(tzinfo=start.tzinfo or end.tzinfo)
    end = end.replace(tzinfo=end.tzinfo or start.tzinfo)
    if undated and end <= start - timedelta(hours=2):  # midnight, and not the clocks going back
        end += timedelta(days=1)
    return Label(start, end, bool(marked))


def _ends(cell: object, dashed: bool) -> tuple[object, str | None]:
    if not isinstance(cell, str) or cell.count(":") < 2:
        return cell, None
    for form in _RANGES:
        if parts := form.fullmatch(text(cell)):
            return parts[1], parts[2]
    if dashed and (parts := _DASHED.fullmatch(text(cell))):
        return parts[1], parts[3]
    return cell, None


def dashes_are_ranges(cells: Iterable[object]) -> bool | None:
    """Whether labels such as 04:00-05:00 can only be ranges. None if there are no such labels.

    An offset stays as the time moves on, while a range's end moves with it.
    """
    found = [_DASHED.fullmatch(text(cell)) for cell in cells if isinstance(cell, str)]
    # A range writes both its ends alike, and an offset has no seconds.
    alike = [parts for parts in found if parts and parts[2].count(":") == parts[4].count(":")]
    pairs = {(_minute(parts[2]), _minute(parts[4])) for parts in alike}
    if not pairs:
        return None
    if any(end > 12 * 60 or end % 30 for _, end in pairs):  # no zone has such an offset
        return True
    lengths = Counter((end - start) % MINUTES_A_DAY for start, end in pairs)
    return max(lengths.values()) > max(1, len(pairs) * 2 / 3)


def _minute(time: str) -> int:
    hour, minute = time.split(":")[:2]
    return 60 * int(hour) + int(minute)

"""Find the time in a table that has no column called interval, and read what its name says."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from rwsp.tables.names import fold, is_remark, keyword, text
from rwsp.tables.schema import Schema
from rwsp.tables.table import Sheet
from rwsp.tables.timestamps import PREVAILING, read_moment

SAMPLE = 3  # rows that show what a column holds

_HOURS = {"hour", "hours", "hr", "he", "hb"}
_TIMES = {"interval", "time", "date", "period", "snapshot", "snapshots", "mtu", *_HOURS}
_STARTS = {"start", "starting", "begin", "beginning", "from", "hb"}
_ENDS = {"end", "ending", "to", "he"}
_ZONES = {name.lower(): zone for name, zone in PREVAILING.items()}
_ZONES |= {"utc": "UTC", "gmt": "UTC", "est": "Etc/GMT+5", "cet": "CET", "eet": "EET", "wet": "WET"}
_OTHERS = {"stamp", "step", "local", "delivery", "settlement", "oper", "opr", "cest", "eest"}
_VOCABULARY = {*_TIMES, *_STARTS, *_ENDS, *_ZONES, *_OTHERS}
_WORD = re.compile("|".join(sorted(_VOCABULARY, key=len, reverse=True)))
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-](?:1[0-4]|0?\d)(?::[0-5]\d)?)(?![\d:])")
_FLAGS = ("dst", "dstflag", "repeatedhour", "repeatedhourflag")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATED = re.compile(
    rf"^\d{{1,4}}([./-]) ?(?:\d\d?|{_MONTH})\1 ?\d{{1,4}}(?![\d,])|^\d{{8}}T\d"
    rf"|\b{_MONTH} (?:\d\d?,? )?\d{{4}}\b",
    re.IGNORECASE,
)
_BARE_HOUR = re.compile(r"(?<![\d:])(\d\d?)(?![\d:])")


@dataclass(frozen=True)
class Heading:
    """What a time column's name says of its labels."""

    ending: bool | None = None  # they are the intervals' ends, or their starts
    zone: tzinfo | None = None
    hours: bool = False  # numbers count hours


def _words(name: str) -> tuple[set[str], bool]:
    """The words of a name, which may run together, and whether all are about time."""
    parts = re.findall(r"[^\W_]+", _OFFSET.sub("utc", fold(name)))
    split = [_WORD.findall(part) for part in parts]
    known = ["".join(words) == part for words, part in zip(split, parts, strict=True)]
    words = {word for words, whole in zip(split, known, strict=True) if whole for word in words}
    return words, all(known)


def names_time(name: object) -> bool:
    words, all_known = _words(text(name))
    return keyword(name) in ("t", "step") or (all_known and bool(words & _TIMES))


def read_heading(name: str) -> Heading:
    words, _ = _words(name)
    zone: tzinfo | None = next((ZoneInfo(_ZONES[w]) for w in _ZONES if w in words), None)
    if offset := _OFFSET.search(fold(name)):
        zone = getattr(read_moment(f"2000-01-01 00:00 UTC{offset[1]}", False), "tzinfo", None)
    starts, ends = bool(words & _STARTS), bool(words & _ENDS)
    return Heading(None if starts == ends else ends, zone, bool(words & _HOURS))


def is_dated(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_DATED.search(text(cell)))
    return isinstance(cell, date | np.datetime64) and not pd.isna(cell)


def lacks_time(header: Iterable[object], schema: Schema) -> bool:
    return schema.timed and "interval" not in map(keyword, header)


def holds_time(name: object, cells: Sequence[object], schema: Schema) -> bool:
    """Whether a column with this name and these first cells can be the table's time."""
    if not len(cells) or is_remark(text(name)) or keyword(name) in schema.names or is_dated(name):
        return False
    if all(map(is_dated, cells)):
        return True
    if text(name):
        return names_time(name) and text(cells[0])[:1].isdigit()
    # Row numbers are intervals only where there is one row for each.
    return schema.one_row_each and all(text(cell).isdigit() for cell in cells)


def with_interval(sheet: Sheet, schema: Schema, taken: Container[str]) -> tuple[Sheet, Heading]:
    """The sheet with its time as one column called interval. `taken` names hold other things."""
    cells = sheet.cells
    names = [text(name) for name in cells.columns]
    if not lacks_time(names, schema):
        return sheet, Heading()
    sample = cells.iloc[:SAMPLE].to_numpy(object).T
    free = [j for j, name in enumerate(names) if name not in taken]
    found = [j for j in free if holds_time(names[j], sample[j].tolist(), schema)]
    found = found or [j for j in free if names_time(names[j])]
    if not found:
        return sheet, Heading()
    dated = [j for j in found if any(map(is_dated, sample[j]))]
    used = _parts(names, dated, [j for j in found if j not in dated], sample)
    labels = cells.iloc[:, used[0]]
    heading = read_heading(" ".join(names[j] for j in used))
    if len(used) == 2 and used[1] in dated:
        labels = _texts(labels, text) + " - " + _texts(cells.iloc[:, used[1]], text)
    elif len(used) == 2:
        labels = _texts(labels, _day) + " " + _texts(cells.iloc[:, used[1]], clock_time)
    for j in free:
        if dated and keyword(names[j]).replace("_", "") in _FLAGS:
            labels = _texts(labels, text) + _texts(cells.iloc[:, j], _mark)
            used.append(j)
    rest = cells.iloc[:, [j for j in range(len(names)) if j not in used]]
    return replace(sheet, cells=pd.concat([labels.rename("interval"), rest], axis=1)), heading


def _parts(names: list[str], dated: list[int], others: list[int], sample: np.ndarray) -> list[int]:
    """The columns that make the label: one, a start and an end, or a date and a time of day."""
    if not dated:
        return others[:1]
    sides = {read_heading(names[j]).ending: j for j in reversed(dated)}
    if False in sides and True in sides:
        return [sides[False], sides[True]]
    if not any(":" in _day(cell) for cell in sample[dated[0]]):
        for j in others:
            if read_heading(names[j]).hours or ":" in text(sample[j][0]):
                return [dated[0], j]
    return dated[:1]


def _texts(cells: pd.Series, spell: Callable[[object], str]) -> pd.Series:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    spelt = np.array([spell(cell) for cell in distinct.tolist()], object)
    return pd.Series(spelt[codes], cells.index, dtype=object)


def _day(cell: object) -> str:
    return re.sub(r"[ T](?:0?0:00(?::00)?|12:00(?::00)? AM)$", "", text(cell))


def clock_time(cell: object) -> str:
    """A time of day as text. An hour's number becomes that hour on the clock."""
    if isinstance(cell, timedelta):  # as a spreadsheet holds 24:00
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, time):
        return f"{cell:%H:%M:%S}"
    return _BARE_HOUR.sub(lambda hour: f"{hour[1]:0>2}:00", text(cell))


def _mark(cell: object) -> str:
    return " DST" if fold(text(cell)) in ("y", "yes", "true", "1") else ""

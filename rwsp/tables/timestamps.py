"""One moment as people write it: a whole number, or a date and time."""

from __future__ import annotations

import re
import warnings
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import parser

from rwsp.tables.names import text

Moment = int | datetime

# CST, IST and BST each name several zones, so only a given time zone can explain them.
_OFFSETS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_OFFSETS |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6}
_OFFSETS |= {"PST": -8, "PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_OFFSETS |= {"CDT": -5}
PREVAILING = {  # the time that clocks show, as North American operators call it
    "EPT": "America/New_York",
    "CPT": "America/Chicago",
    "MPT": "America/Denver",
    "PPT": "America/Los_Angeles",
}
_BRACKETED = re.compile(r"(?<=[\dM]) \(([A-Z]{3,4})\)$")
DAY_COUNT = re.compile(r"\d{5}[.,]\d+")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d./-])(.*)")
_NAMED_ZONE = re.compile(r"(.*?)\s*\[?([A-Za-z]+(?:/[A-Za-z_+-]+\d*)+)\]?")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(?::00)?(?![:\d]))")
_EXAMPLE = "Write 1, 2, 3, ... or a date and time such as 2024-03-10 14:00."


def read_moment(cell: object, day_first: bool, home: str | None = None) -> Moment | None:
    """None for a blank. A ValueError says why the cell is no moment.

    The abbreviations of the zone `home` are known too.
    """
    if isinstance(cell, date | np.datetime64) and not pd.isna(cell):
        return _rounded(pd.Timestamp(cell).to_pydatetime(warn=False))
    word = text(cell)
    if not word:
        return None
    if count := re.fullmatch(r"([+-]?\d{1,9})(?:[.,]0{1,2}|\.0+)?", word):
        return int(count[1])
    if DAY_COUNT.fullmatch(word):
        raise ValueError(f"'{word}' looks like a spreadsheet's day count. Format it as a date.")
    zone = None
    if "+" not in word:
        word = _BRACKETED.sub(r" \1", word)
    if word[-3:] in PREVAILING:
        word, zone = word[:-3].strip(), ZoneInfo(PREVAILING[word[-3:]])
    elif named := _NAMED_ZONE.fullmatch(word):
        try:
            word, zone = named[1], ZoneInfo(named[2])
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{word}' is not an interval. {_EXAMPLE}") from None
    if re.match(r"(?:0|[3-9]\d)\d{2,3}-", word):  # time arithmetic would overflow
        raise ValueError(f"'{word}' is outside the years 1000 to 2999. {_EXAMPLE}")
    moment = _read_time(word, day_first, home)
    if zone is None:
        return moment
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def _rounded(moment: datetime) -> datetime:
    """A spreadsheet's times are fractions of a day, and may miss the second by a hair."""
    if moment.microsecond >= 500_000:
        moment += timedelta(seconds=1)
    return moment.replace(microsecond=0)


def _read_time(word: str, day_first: bool, home: str | None) -> datetime:
    plain, late = _END_OF_DAY.subn("00", " ".join(word.split()))
    try:
        return datetime.fromisoformat(plain) + timedelta(days=late)
    except ValueError:
        pass
    if parts := _YEAR_LAST.fullmatch(plain):
        first, mark, second, year, rest = parts.groups()
        day, month = (first, second) if day_first or mark == "." else (second, first)
        plain = f"{year if len(year) == 4 else '20' + year}-{month:0>2}-{day:0>2} {rest}"
        if int(month) > 12:
            raise ValueError(f"'{word}' has no month {month}. Write all dates in one order.")
    # dateutil reads UTC+1 as POSIX does, an hour behind; people mean an hour ahead.
    plain = re.sub(r"\s*\(?(?:UTC|GMT)\s*([+-][\d:]+)\)?", r" \1", plain)
    zones = partial(_zone, home)
    try:
        with warnings.catch_warnings(action="ignore"):
            one, other = (
                parser.parse(plain, default=datetime(n, n % 2 + 1, n % 2 + 1), tzinfos=zones)
                for n in (2000, 2001)
            )
    except KeyError as error:
        raise ValueError(
            f"'{word}' has the zone {error}, which is unknown or ambiguous. Write its UTC offset, "
            "or set `timezone` in a case."
        ) from None
    except (ValueError, OverflowError):
        raise ValueError(f"'{word}' is not an interval. {_EXAMPLE}") from None
    if one != other:  # the defaults show through
        raise ValueError(f"'{word}' is not a whole number and has no full date. {_EXAMPLE}")
    if (year_first := re.match(r"\d{4}\D(\d\d?)\D", plain)) and int(year_first[1]) != one.month:
        raise ValueError(f"'{word}' has no month {year_first[1]}. {_EXAMPLE}")
    return one + timedelta(days=late)


def _zone(home: str | None, name: str | None, offset: int | None) -> tzinfo | None:
    if offset is not None:
        return timezone(timedelta(seconds=offset))
    if name is None:
        return None
    for month in (1, 7) if home and name not in _OFFSETS else ():
        season = datetime(2024, month, 1, tzinfo=ZoneInfo(str(home)))
        if season.tzname() == name:
            return timezone(season.utcoffset() or timedelta())
    return timezone(timedelta(hours=_OFFSETS[name]))


def instant(moment: Moment) -> float:
    """A number that orders moments: the count itself, or seconds. A naive time counts as UTC."""
    if isinstance(moment, int):
        return moment
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()

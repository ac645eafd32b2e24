"""The time series that RTS-GMLC's pointers lead to, aligned by their dates and periods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import lcm
from pathlib import Path

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.importers.draft import Draft
from rwsp.importers.rts_tables import POINTERS, Part
from rwsp.tables.clock import Clock
from rwsp.tables.conform import Known, conform
from rwsp.tables.files import read_sheet
from rwsp.tables.names import keyword, text
from rwsp.tables.numbers import read_numbers
from rwsp.tables.problems import Problems
from rwsp.tables.repeats import check_repeats
from rwsp.tables.schema import Column, Schema
from rwsp.tables.table import Table

PERIODS = {"DAY_AHEAD": 24, "REAL_TIME": 288}  # in a day, once the series are aligned
_SECONDS_A_DAY = 86_400
_DATE = (
    Column("Year", low=1700, high=2200),
    Column("Month", low=1, high=12),
    Column("Day", low=1, high=31),
)
_BY_DAY = Schema("series", _DATE, ("Year", "Month", "Day"), members=("periods",), foreign=True)
_BY_PERIOD = Schema(
    "series",
    (*_DATE, Column("Period", low=1, high=_SECONDS_A_DAY)),
    (*_BY_DAY.key, "Period"),
    members=("objects",),
    foreign=True,
)


@dataclass(frozen=True, eq=False)
class _File:
    place: str
    days: pd.DatetimeIndex  # those that it covers whole
    values: Floats  # (days, periods, objects) MW
    cut: bool  # it also has part of a day


def read_series(
    draft: Draft, folder: Path, parts: dict[str, Part], pointers: pd.DataFrame
) -> tuple[pd.DatetimeIndex, dict[str, dict[tuple[str, str], Floats]]]:
    """The days that all files cover, and each simulation's MW by (parameter, object).

    The files hold MW, so `Scaling Factor` is not applied.
    """
    problems, files = parts[POINTERS].problems, []
    stated = _periods_a_day(parts["simulation_objects"])
    for (simulation, name), group in pointers.groupby(["Simulation", "Data File"]):
        path, objects = _in_any_case(folder, name), pd.Index(group["Object"].unique())
        if not path.is_file():
            first = pd.Series(True, group.index[:1])
            parts[POINTERS].refuse(
                "Data File", first, f"'{name}' does not exist. Correct the path."
            )
        elif file := _read_file(path, objects, stated.get(simulation), problems):
            files.append((simulation, group, objects.get_indexer(group["Object"]), file))
    problems.raise_any(str(folder))
    days = _shared_days(draft, [file for *_, file in files], problems)
    problems.raise_any(str(folder))

    columns: dict[str, dict[tuple[str, str], Floats]] = {simulation: {} for simulation in PERIODS}
    for simulation, group, positions, file in files:
        start, periods = file.days.get_loc(days[0]), file.values.shape[1]
        values = file.values[start : start + len(days)].reshape(len(days) * periods, -1)
        values = resample(values, periods, PERIODS[simulation])
        keys = zip(group["Parameter"], group["Object"], strict=True)
        columns[simulation] |= {key: values[:, j] for key, j in zip(keys, positions, strict=True)}
        if periods != PERIODS[simulation]:
            draft.say(
                f"{file.place} has {periods} periods a day, which were held or averaged to give "
                f"{PERIODS[simulation]}."
            )
    return days, columns


def resample(values: Floats, periods: int, wanted: int) -> Floats:
    """Rows of `periods` a day as rows of `wanted` a day, with the same energy."""
    if periods == wanted:
        return values
    common = lcm(periods, wanted)
    held = values.repeat(common // periods, axis=0) if common > periods else values
    return held.reshape(len(values) * wanted // periods, common // wanted, values.shape[1]).mean(
        axis=1
    )


def _periods_a_day(settings: Part) -> dict[str, int]:
    """Of each simulation whose resolution is stated."""
    found = {}
    row = settings.cells["Simulation_Parameters"].map(keyword) == "period_resolution"
    for simulation in PERIODS if row.any() else ():
        seconds = read_numbers(settings.cells[simulation][row].to_numpy(object), ",", None)[0][0]
        if seconds >= 1 and _SECONDS_A_DAY % seconds == 0:
            found[simulation] = int(_SECONDS_A_DAY // seconds)
        else:
            settings.refuse(simulation, row, "must be a number of seconds that divides the day.")
    return found


def _read_file(
    path: Path, objects: pd.Index, periods: int | None, problems: Problems
) -> _File | None:
    """From a row for each period, or from a row for each day with a column for each period."""
    before = len(problems.errors)
    sheet = read_sheet(path, _BY_PERIOD, problems)
    if sheet is None:
        return None
    numbered = [int(name) for name in map(text, sheet.cells.columns) if name.isdecimal()]
    by_day = "period" not in map(keyword, sheet.cells.columns) and len(sheet.cells.columns) > 4
    by_day &= len(numbered) == len(sheet.cells.columns) - len(_DATE) and max([0, *numbered]) < 1e5
    names = {"objects": objects, "periods": pd.Index([], dtype=object)}
    if by_day:
        names["periods"] = pd.Index([str(n + 1) for n in range(max([*numbered, periods or 0]))])
    table = conform(
        _BY_DAY if by_day else _BY_PERIOD, sheet, Known(Clock(None), None, names), problems
    )
    if len(problems.errors) == before:
        check_repeats(table, problems)
        dates = _dates(table, problems)
    if not len(table):
        problems.add(table.place, "has no rows. Add at least a day's.")
    if len(problems.errors) > before:
        return None
    if by_day:
        count = table.matrix.shape[1]
        columns = {"Period": np.tile(np.arange(count) + 1.0, len(table))}
        matrix = table.matrix.reshape(-1, 1).repeat(len(objects), axis=1)
        table = replace(table, rows=table.rows.repeat(count), columns=columns, matrix=matrix)
        dates = dates.repeat(count)
    file = _in_order(table, dates, periods, "Day" if by_day else "Period", problems)
    return None if len(problems.errors) > before else file


def _dates(table: Table, problems: Problems) -> Ints:
    """(n,) days since 1970."""
    for name, values in table.columns.items():
        problems.cells(table.place, table.rows, name, values % 1, lambda i: "is no whole number.")
    year, month, day = (table.columns[column.name].astype(np.int64) for column in _DATE)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    problems.cells(
        table.place,
        table.rows,
        "Day",
        dates.astype("datetime64[M]") != months,
        lambda i: f"{months[i]} has no day {day[i]}. Correct the date.",
    )
    return dates.astype(np.int64)


def _in_order(
    table: Table, dates: Ints, stated: int | None, column: str, problems: Problems
) -> _File | None:
    period = table.columns["Period"].astype(np.int64)
    periods = stated or int(period.max())
    if period.max() != periods or _SECONDS_A_DAY % periods:
        why = f"Period_Resolution gives {periods}" if stated else "that does not divide the day"
        problems.add(
            f"{table.place}, row {table.rows[period.argmax()]}, column {column}",
            f"a day's last period is {period.max()}, but {why}. Give each day all its periods.",
        )
        return None
    slots = dates * periods + period - 1
    order = slots.argsort()
    slots = slots[order]

    def gap(i: int) -> str:
        day, missing = divmod(slots[i] + 1, periods)
        return (
            f"there is a gap before this row, from period {missing + 1} of "
            f"{np.datetime64(int(day), 'D')}. Add what is missing."
        )

    problems.cells(table.place, table.rows[order][1:], column, np.diff(slots) > 1, gap)
    first, stop = -(-slots[0] // periods), (slots[-1] + 1) // periods
    whole = order[(slots >= first * periods) & (slots < stop * periods)]
    if (np.diff(slots) > 1).any():
        return None
    days = pd.DatetimeIndex(np.arange(first, stop).astype("datetime64[D]"))
    values = table.matrix[whole].reshape(len(days), periods, table.matrix.shape[1])
    return _File(table.place, days, values, cut=len(whole) < len(order))


def _shared_days(draft: Draft, files: list[_File], problems: Problems) -> pd.DatetimeIndex:
    days = files[0].days
    for file in files:
        days = days.intersection(file.days)
        if not len(days):
            fix = "Give all series the same days."
            problems.add(file.place, f"has no whole day that the other series have too. {fix}")
            return days
    draft.notice(
        f"All series cover {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d} whole. Left out the rest of",
        dict.fromkeys(file.place for file in files if file.cut or len(file.days) > len(days)),
    )
    return days


def _in_any_case(folder: Path, relative: str) -> Path:
    """Upstream's pointers differ from its file names in letter case."""
    path = folder
    for part in Path(relative.replace("\\", "/")).parts:
        if path.is_dir() and not (path / part).exists():
            part = next((p.name for p in path.iterdir() if p.name.lower() == part.lower()), part)
        path = path / part
    return path

"""RTS-GMLC's time series as one day's forecasts and actuals, and a history of errors."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.errors import InputError
from rwsp.importers.defaults import WINDOW
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.rts_forecast import LookAhead

HISTORY_DAYS = 60
_PERIODS = {"DAY_AHEAD": 24, "REAL_TIME": 288}  # in a day
_LABELS = ("Bus ID", "From Bus", "To Bus", "Area", "Object")
_DECIMALS = 2  # of a MW


def read_table(path: Path, index: int | None = 0) -> pd.DataFrame:
    try:
        return pd.read_csv(path, index_col=index, dtype=dict.fromkeys(_LABELS, str))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None


def add_series(
    draft: Draft, folder: Path, pointers: pd.DataFrame, bus: pd.DataFrame, options: Options
) -> None:
    plants, bus = draft.tables["renewables"], bus[bus["MW Load"] != 0]
    areas = pd.Index(bus["Area"].unique())
    pointers = pointers[pointers["Parameter"].isin(["MW Load", "PMax MW"])]
    series = areas.append(plants.index)
    days, hourly = _read_series(folder, pointers, "DAY_AHEAD", series)
    same_days, fine = _read_series(folder, pointers, "REAL_TIME", series)
    if not days.equals(same_days):
        raise InputError(f"{folder}: the day-ahead and real-time series must cover the same days.")
    minutes = int(draft.settings["interval_minutes"])
    per_day = 24 * 60 // minutes
    actual = fine.reshape(-1, minutes // 5, len(series)).mean(axis=1)
    times = pd.date_range(days[0], periods=len(actual), freq=f"{minutes}min", name="interval")
    plants["p_max_mw"] = np.maximum(plants.p_max_mw, fine[:, len(areas) :].max(axis=0))

    day = _choose_day(draft, days, fine[:, : len(areas)].sum(axis=1), options)
    nearest = np.argsort(np.abs(np.arange(len(days)) - day), kind="stable")
    others = np.sort(nearest[1 : 1 + (options.history_days or HISTORY_DAYS)])
    if not len(others):
        raise InputError(f"{folder} has series for one day only, so no history of errors.")
    today = day * per_day + np.arange(per_day)
    history = (others[:, None] * per_day + np.arange(per_day)).ravel()
    most = np.r_[np.full(len(areas), np.inf), plants.p_max_mw]
    look_ahead = LookAhead(hourly, actual, most, history, min(options.window or WINDOW, per_day))

    loads = draft.tables["loads"] = pd.DataFrame({"bus": bus.index}, "D" + bus.index)
    names = loads.index.append(plants.index)
    origin = series.get_indexer([*bus["Area"], *plants.index])
    share = np.r_[
        bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum"), np.ones(len(plants))
    ]

    def by_name(intervals: Ints, values: Floats) -> pd.DataFrame:
        return pd.DataFrame((values[:, origin] * share).round(_DECIMALS), times[intervals], names)

    def forecasts(intervals: Ints, columns: pd.Index) -> pd.DataFrame:
        starts, at, values = look_ahead.over(intervals)
        return by_name(at, values)[columns].set_index(times[starts].rename("window"), append=True)

    uncertain = names[~look_ahead.certain[origin]]
    for name, columns in (("demand", loads.index), ("availability", plants.index)):
        draft.tables[name] = forecasts(today, columns)
        draft.tables[f"actual_{name}"] = by_name(today, actual[today])[columns]
    if options.scenarios != 0:
        draft.tables["past_forecasts"] = forecasts(history, uncertain)
        draft.tables["past_actuals"] = by_name(history, actual[history])[uncertain]
    draft.settings["sampling"] = {}
    draft.say(
        f"Actuals are means of the real-time series, to {10**-_DECIMALS} MW. A window's forecast "
        "is not from the source: it is the day-ahead series, corrected for its bias and for the "
        f"error last seen. Scenarios draw on that forecast's errors over the {len(others)} other "
        f"days from {days[others[0]]:%Y-%m-%d} to {days[others[-1]]:%Y-%m-%d} (--history-days)."
    )


def _choose_day(draft: Draft, days: pd.DatetimeIndex, load: Floats, options: Options) -> int:
    if options.date is None:
        day = int(load.argmax()) // _PERIODS["REAL_TIME"]
        draft.say(f"With no --date, the day is that of the peak load, {days[day]:%Y-%m-%d}.")
    elif (day := days.get_indexer([pd.Timestamp(options.date)])[0]) < 0:
        raise InputError(
            f"--date is {options.date}, but the series run from {days[0]:%Y-%m-%d} to "
            f"{days[-1]:%Y-%m-%d}. Choose a day between."
        )
    draft.name += f"_{days[day]:%Y-%m-%d}"
    return day


def _read_series(
    folder: Path, pointers: pd.DataFrame, simulation: str, names: pd.Index
) -> tuple[pd.DatetimeIndex, Floats]:
    """The days, and (periods, names) MW. The files hold MW, so `Scaling Factor` is not applied."""
    files = pointers[pointers["Simulation"] == simulation].set_index("Object")["Data File"][names]
    periods, days, columns = _PERIODS[simulation], pd.DatetimeIndex([]), []
    for file, members in files.groupby(files):
        path = _in_any_case(folder, str(file))
        table = read_table(path, None)
        dates = pd.DatetimeIndex(pd.to_datetime(table[["Year", "Month", "Day"]], errors="coerce"))
        days = days if len(days) else pd.date_range(dates[0], dates[-1])
        values = table[members.index].apply(pd.to_numeric, errors="coerce")
        in_order = np.array_equal(table["Period"], np.tile(np.arange(periods) + 1, len(days)))
        if not (in_order and dates.equals(days.repeat(periods))) or values.isna().any(axis=None):
            raise InputError(
                f"{path} must have a number for each of {periods} periods on every day from "
                f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, in order."
            )
        columns.append(values)
    return days, pd.concat(columns, axis=1)[names].to_numpy(float)


def _in_any_case(folder: Path, relative: str) -> Path:
    """Upstream's pointers differ from its file names in letter case."""
    path = folder
    for part in Path(relative.replace("\\", "/")).parts:
        if path.is_dir() and not (path / part).exists():
            part = next((p.name for p in path.iterdir() if p.name.lower() == part.lower()), part)
        path = path / part
    return path

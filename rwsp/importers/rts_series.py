"""RTS-GMLC's time series as some days' forecasts and actuals, and a history of errors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.errors import InputError
from rwsp.importers.defaults import WINDOW
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.rts_forecast import LookAhead
from rwsp.importers.rts_periods import PERIODS, resample
from rwsp.importers.rts_pointers import LOAD, MOST, Series

HISTORY_DAYS = 60
_DECIMALS = 2  # of a MW


def add_series(
    draft: Draft, source: Series, bus: pd.DataFrame, options: Options
) -> dict[tuple[str, str], pd.Series]:
    """Add the loads at `bus`, and the renewables' series. Returns the other actuals."""
    plants, areas, days = draft.tables["renewables"], bus["Area"].unique(), source.days
    series = [*((LOAD, area) for area in areas), *((MOST, plant) for plant in plants.index)]
    hourly, fine = (_stack(values, series) for values in (source.hourly, source.fine))
    minutes = int(draft.settings["interval_minutes"])
    per_day = 24 * 60 // minutes
    actual = resample(fine, PERIODS["REAL_TIME"], per_day)
    times = pd.date_range(days[0], periods=len(actual), freq=f"{minutes}min", name="interval")
    peak = fine[:, len(areas) :].max(axis=0)
    raised = plants.index[peak > plants.p_max_mw + 10**-_DECIMALS]
    draft.notice("The real-time series pass PMax MW, so their peak is the capacity of", raised)
    plants["p_max_mw"] = np.fmax(plants.p_max_mw, peak)

    chosen = _choose_days(draft, days, fine[:, : len(areas)].sum(axis=1), options)
    every = np.arange(len(days))
    nearest = np.argsort(np.abs(every - every.clip(chosen[0], chosen[-1])), kind="stable")
    others = np.sort(nearest[len(chosen) :][: options.history_days or HISTORY_DAYS])
    covered = "one day" if len(days) == 1 else f"these {len(days)} days"
    if not len(others) and options.scenarios:
        raise InputError(
            f"The series cover {covered} only, so there is no history of errors to draw scenarios "
            "from. Add more days, or leave out --scenarios."
        )
    today, history = ((d[:, None] * per_day + np.arange(per_day)).ravel() for d in (chosen, others))
    most = np.r_[np.full(len(areas), np.inf), plants.p_max_mw]
    look_ahead = LookAhead(hourly, actual, most, history, min(options.window or WINDOW, per_day))
    day_ahead = resample(hourly, PERIODS["DAY_AHEAD"], per_day)
    if options.committable:
        above = (day_ahead > most + 10**-_DECIMALS).any(axis=0)[len(areas) :]
        draft.notice("Cut the day-ahead forecast to the capacity of", plants.index[above])
        draft.say("Forecasts that name no window are the day-ahead series, for `rwsp commit`.")
        day_ahead = np.minimum(day_ahead, most)

    loads = draft.tables["loads"] = pd.DataFrame({"bus": bus.index}, "D" + bus.index)
    names = loads.index.append(plants.index)
    origin = np.r_[pd.Index(areas).get_indexer(bus["Area"]), len(areas) + np.arange(len(plants))]
    share = np.r_[
        bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum"), np.ones(len(plants))
    ]

    def by_name(intervals: Ints, values: Floats) -> pd.DataFrame:
        return pd.DataFrame((values[:, origin] * share).round(_DECIMALS), times[intervals], names)

    def forecasts(intervals: Ints, columns: pd.Index) -> pd.DataFrame:
        starts, at, values = look_ahead.over(intervals)
        windows = times[starts]
        if options.committable:  # rows that name no window are the day-ahead forecast
            at, values = np.r_[intervals, at], np.r_[day_ahead[intervals], values]
            windows = pd.DatetimeIndex([pd.NaT] * len(intervals)).append(windows)
        return by_name(at, values)[columns].set_index(windows.rename("window"), append=True)

    # A history needs columns, even if only to say that there are no errors.
    uncertain = names if look_ahead.certain.all() else names[~look_ahead.certain[origin]]
    for name, columns in (("demand", loads.index), ("availability", plants.index)):
        draft.tables[name] = forecasts(today, columns)
        draft.tables[f"actual_{name}"] = by_name(today, actual[today])[columns]
    if options.scenarios != 0 and len(others):
        draft.tables["past_forecasts"] = forecasts(history, uncertain)
        draft.tables["past_actuals"] = by_name(history, actual[history])[uncertain]
    draft.say(f"Actuals are means of the real-time series, to {10**-_DECIMALS} MW.")
    if len(others):
        draft.settings["sampling"] = {}
        draft.say(
            "A window's forecast is not from the source: it is the day-ahead series, corrected for "
            "its bias and for the error last seen. Scenarios draw on that forecast's errors over "
            f"the {len(others)} other days from {days[others[0]]:%Y-%m-%d} to "
            f"{days[others[-1]]:%Y-%m-%d} (--history-days)."
        )
    else:
        draft.say(f"With {covered} there is no history, so the forecast is the day-ahead series.")
    rest = list(source.fine.keys() - set(series))
    limits = resample(_stack(source.fine, rest), PERIODS["REAL_TIME"], per_day)[today]
    return {
        key: pd.Series(limits[:, j].round(_DECIMALS), times[today]) for j, key in enumerate(rest)
    }


def _stack(values: dict[tuple[str, str], Floats], keys: list[tuple[str, str]]) -> Floats:
    length = len(next(iter(values.values())))
    return np.array([values[key] for key in keys]).reshape(len(keys), length).T


def _choose_days(draft: Draft, days: pd.DatetimeIndex, load: Floats, options: Options) -> Ints:
    count = options.days or 1
    if options.date is None:
        day = int(load.argmax()) // PERIODS["REAL_TIME"]
        which = "day" if count == 1 else "first day"
        draft.say(f"With no --date, the {which} is that of the peak load, {days[day]:%Y-%m-%d}.")
    elif (day := days.get_indexer([pd.Timestamp(options.date)])[0]) < 0:
        raise InputError(
            f"--date is {options.date}, but the series run from {days[0]:%Y-%m-%d} to "
            f"{days[-1]:%Y-%m-%d}. Choose a day between."
        )
    if day + count > len(days):
        raise InputError(
            f"--days is {count}, but the series have only {len(days) - day} from "
            f"{days[day]:%Y-%m-%d}. Lower it, or choose an earlier --date."
        )
    draft.name += f"_{days[day]:%Y-%m-%d}" + f"_{count}_days" * (count > 1)
    return day + np.arange(count)

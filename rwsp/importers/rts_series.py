"""RTS-GMLC's time series as one day's forecasts and actuals, and a history of errors."""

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
    """Add the loads at `bus`, and the renewables' series. Returns the day's other actuals."""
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

    day = _choose_day(draft, days, fine[:, : len(areas)].sum(axis=1), options)
    nearest = np.argsort(np.abs(np.arange(len(days)) - day), kind="stable")
    others = np.sort(nearest[1 : 1 + (options.history_days or HISTORY_DAYS)])
    if not len(others) and options.scenarios:
        raise InputError(
            "The series cover one day only, so there is no history of errors to draw scenarios "
            "from. Add more days, or leave out --scenarios."
        )
    today = day * per_day + np.arange(per_day)
    history = (others[:, None] * per_day + np.arange(per_day)).ravel()
    most = np.r_[np.full(len(areas), np.inf), plants.p_max_mw]
    look_ahead = LookAhead(hourly, actual, most, history, min(options.window or WINDOW, per_day))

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
        return by_name(at, values)[columns].set_index(times[starts].rename("window"), append=True)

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
        draft.say("With one day there is no history, so the forecast is the day-ahead series.")
    rest = list(source.fine.keys() - set(series))
    limits = resample(_stack(source.fine, rest), PERIODS["REAL_TIME"], per_day)[today]
    return {
        key: pd.Series(limits[:, j].round(_DECIMALS), times[today]) for j, key in enumerate(rest)
    }


def _stack(values: dict[tuple[str, str], Floats], keys: list[tuple[str, str]]) -> Floats:
    length = len(next(iter(values.values())))
    return np.array([values[key] for key in keys]).reshape(len(keys), length).T


def _choose_day(draft: Draft, days: pd.DatetimeIndex, load: Floats, options: Options) -> int:
    if options.date is None:
        day = int(load.argmax()) // PERIODS["REAL_TIME"]
        draft.say(f"With no --date, the day is that of the peak load, {days[day]:%Y-%m-%d}.")
    elif (day := days.get_indexer([pd.Timestamp(options.date)])[0]) < 0:
        raise InputError(
            f"--date is {options.date}, but the series run from {days[0]:%Y-%m-%d} to "
            f"{days[-1]:%Y-%m-%d}. Choose a day between."
        )
    draft.name += f"_{days[day]:%Y-%m-%d}"
    return day

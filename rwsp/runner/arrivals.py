"""Read the forecasts and actuals that are passed to a `Market`, by their labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.checker import ROUNDING
from rwsp.case.own_scenarios import numbers
from rwsp.case.updates import Update
from rwsp.errors import InputError
from rwsp.results.text import interval_index
from rwsp.tables.problems import suggestion


def read_update(case: Case, t: int, **given: Any) -> Update:
    """The keywords are names of the case's tables. None leaves a table's values as they are."""
    power, outages = {}, {}
    for name, values in given.items():
        if values is None:
            continue
        if name.endswith("outages"):
            lines = name == "actual_outages"
            known = case.network.lines if lines else case.generators.names
            listed = (
                values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
            )
            found = _positions(name, listed, known, "line" if lines else "generator")
            outages[name] = tuple(sorted(found.tolist()))
        else:
            power[name] = _power(case, t, name, values)
    return Update(power, outages)


def _power(case: Case, t: int, name: str, given: Any) -> Floats:
    """(W, n) of a forecast, or (n,) of an actual, with NaN for what was not given."""
    is_demand, is_actual = name.endswith("demand"), name.startswith("actual_")
    names, noun = (case.loads.names, "load") if is_demand else (case.renewables.names, "renewable")
    span = range(t, t + 1) if is_actual else case.span(t)
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name).T.reset_index(drop=True)
    elif isinstance(given, Mapping):
        try:
            given = pd.DataFrame({key: np.atleast_1d(value) for key, value in given.items()})
        except ValueError:
            raise InputError(f"{name} must have as many values for each {noun}.") from None
    rows, columns = None, np.arange(len(names))
    if isinstance(given, pd.DataFrame):
        given, rows = _by_interval(case, span, name, given)
        columns = _positions(name, given.columns, names, noun)
    values = np.atleast_2d(numbers(given, name))
    if rows is None:  # in order; near the case's end, a whole window's worth will do too
        rows, most = np.arange(len(span)), 1 if is_actual else case.settings.window
        values = values[: len(span)] if len(values) <= most else values
    if values.shape != (len(rows), len(columns)):
        raise InputError(
            f"{name} has the shape {np.shape(given)}, but needs {len(rows)} by {len(columns)}: a "
            f"row for each interval from {case.labels[t]}, and a column for each {noun}. To give "
            "only some, pass a DataFrame with their names and a column called interval."
        )
    power = np.full((len(span), len(names)), np.nan)
    power[np.ix_(rows, columns)] = values
    if not is_demand:
        most_mw = np.inf if is_actual else case.renewables.capacity + ROUNDING
        for k, i in np.argwhere((power < 0) | (power > most_mw))[:1]:
            raise InputError(
                f"{name} is {power[k, i]:g} MW for {names[i]} in interval {case.labels[t + k]}. "
                "Give a value from 0 to its p_max_mw."
            )
    return power[0] if is_actual else power


def _by_interval(
    case: Case, span: range, name: str, frame: pd.DataFrame
) -> tuple[pd.DataFrame, Ints | None]:
    """The rows that are for the span, and their places in it. None if the rows have no labels."""
    known = interval_index(case)
    if "window" in frame:
        raise InputError(f"{name} has a column window. Pass only this window's rows, without it.")
    if "interval" in frame:
        frame = frame.set_index("interval")
    elif frame.index.name != "interval" and not isinstance(frame.index, pd.DatetimeIndex):
        return frame, None
    labels = frame.index
    try:
        if isinstance(known, pd.DatetimeIndex):
            labels = pd.DatetimeIndex(labels)
            labels = labels.tz_localize(known.tz) if labels.tz is None else labels
        place = known[span.start : span.stop].get_indexer(labels)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} has intervals that cannot be read: {error}") from None
    inside = place >= 0
    if not inside.any() or len(set(place[inside])) < inside.sum():
        raise InputError(
            f"{name} must have a row for some of the intervals from {case.labels[span.start]} to "
            f"{case.labels[span.stop - 1]}, and at most one for each."
        )
    return frame[inside], place[inside]


def _positions(place: str, given: Iterable[Any], known: Sequence[str], noun: str) -> Ints:
    names = pd.Index([str(name) for name in given], dtype=object)
    found = pd.Index(known, dtype=object).get_indexer(names)
    for name in names[found < 0]:
        raise InputError(f"{place}: there is no {noun} {name!r}.{suggestion(name, known)}")
    for name in names[names.duplicated()]:
        raise InputError(f"{place} names {name!r} twice. Keep one.")
    return found

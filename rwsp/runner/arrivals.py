"""Read the forecasts and actuals that are passed to a `Market`, by their labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.checker import ROUNDING
from rwsp.case.own_scenarios import numbers
from rwsp.case.updates import Update
from rwsp.errors import InputError
from rwsp.tables.problems import suggestion


def read_update(case: Case, t: int, **given: Any) -> Update:
    """The keywords are names of the case's tables. None leaves a table's values as they are."""
    power, outages = {}, {}
    for name, values in given.items():
        if values is None:
            continue
        if name.endswith("outages"):
            outages[name] = _outages(case, t, name, values)
        else:
            power[name] = _power(case, t, name, values)
    return Update(power, outages)


def _outages(case: Case, t: int, name: str, given: Any) -> tuple[int, ...]:
    """From names, or from rows like those of the case's own table."""
    is_lines = name == "actual_outages"
    known, noun = (case.network.lines, "line") if is_lines else (case.generators.names, "generator")
    if isinstance(given, pd.DataFrame) and {"interval", noun} <= set(given):
        given = given[noun][[t in _meanings(case, name, label) for label in given["interval"]]]
    if isinstance(given, pd.DataFrame | Mapping):
        raise InputError(f"{name} must list the names of the {noun}s that are out.")
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(sorted(_positions(name, listed, known, noun).tolist()))


def _power(case: Case, t: int, name: str, given: Any) -> Floats:
    """(W, n) of a forecast, or (n,) of an actual, with NaN for what was not given."""
    is_demand, is_actual = name.endswith("demand"), name.startswith("actual_")
    names, noun = (case.loads.names, "load") if is_demand else (case.renewables.names, "renewable")
    span = range(t, t + 1) if is_actual else case.span(t)
    if isinstance(given, pd.Series):  # one item's column, or one interval's row
        given = given.to_frame() if _is_timed(given.index) else given.to_frame().T
    elif isinstance(given, Mapping):
        try:
            given = pd.DataFrame(
                {k: v if isinstance(v, pd.Series) else np.atleast_1d(v) for k, v in given.items()}
            )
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
    if "window" in frame:
        raise InputError(f"{name} has a column window. Pass only this window's rows, without it.")
    if "interval" in frame:
        frame = frame.set_index("interval")
    elif not _is_timed(frame.index):
        return frame, None
    place = np.full(len(frame), -1)
    for row, label in enumerate(frame.index):
        found = _meanings(case, name, label)
        if len(found) > 1:  # as the clocks go back, the first of two rows is the earlier
            twins = np.flatnonzero(frame.index == label).tolist()
            if len(twins) != len(found) and set(found) & set(span):
                raise InputError(f"{name}: the time {label} occurs twice. Add its UTC offset.")
            found = found[twins.index(row) :]
        if found and found[0] in span:
            place[row] = found[0] - span.start
    inside = place >= 0
    if not inside.any() or len(set(place[inside])) < inside.sum():
        raise InputError(
            f"{name} must have a row for some of the intervals from {case.labels[span.start]} to "
            f"{case.labels[span.stop - 1]}, and at most one for each."
        )
    return frame[inside], place[inside]


def _is_timed(index: pd.Index) -> bool:
    return index.name == "interval" or (len(index) > 0 and isinstance(index[0], datetime))


def _meanings(case: Case, name: str, label: Any) -> list[int]:
    """The case's intervals that a label may name. A time with no zone is on the case's clock."""
    timeline = case.contents.timelines["interval"]
    if str(label) in case.labels and (timeline.counted or isinstance(label, str)):
        return [case.labels.index(str(label))]
    with suppress(TypeError, ValueError):
        if timeline.counted:
            return timeline.positions([int(label)] if float(label).is_integer() else [])
        moment = label if isinstance(label, datetime) else datetime.fromisoformat(label)
        return timeline.positions([pd.Timestamp(moment).to_pydatetime()])
    raise InputError(
        f"{name} has the interval {label!r}. Spell it as the case does, as in "
        f"{case.labels[0]!r}" + ", or give a timestamp" * (not timeline.counted) + "."
    )


def _positions(place: str, given: Iterable[Any], known: Sequence[str], noun: str) -> Ints:
    names = pd.Index([str(name) for name in given], dtype=object)
    found = pd.Index(known, dtype=object).get_indexer(names)
    for name in names[found < 0]:
        raise InputError(f"{place}: there is no {noun} {name!r}.{suggestion(name, known)}")
    for name in names[names.duplicated()]:
        raise InputError(f"{place} names {name!r} twice. Keep one.")
    return found

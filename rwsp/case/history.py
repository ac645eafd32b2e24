"""Paths of forecast errors, from past forecasts and actuals."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case.validate import Contents
from rwsp.tables.table import BLANK

ENOUGH = 20  # paths from one time of day, for a window to draw only from those


@dataclass(frozen=True, eq=False)
class Paths:
    """P runs of W consecutive past intervals."""

    errors: Floats  # (n, C) MW, actual minus forecast
    columns: Ints  # (C,) positions among the loads, then the renewables
    rows: Ints  # (P, W) each path's rows of `errors`
    starts: pd.Index  # (P,) each path's first interval

    def like(self, interval: object) -> Ints:
        """The paths to draw from: those that start at the same time of day, if there are enough."""
        if isinstance(interval, datetime) and isinstance(self.starts[0], datetime):
            if interval.tzinfo and self._zone:
                interval = interval.astimezone(self._zone)
            same = np.flatnonzero(self._minutes == _minute(interval))
            if len(same) >= ENOUGH:
                return same
        return np.arange(len(self.rows))

    @cached_property
    def _zone(self) -> tzinfo | None:
        """The history's zone, if it has just one. Otherwise clock times compare as written."""
        zones = {start.tzinfo for start in self.starts}
        return zones.pop() if len(zones) == 1 else None

    @cached_property
    def _minutes(self) -> Ints:
        return np.array([_minute(start) for start in self.starts])


def _minute(moment: datetime) -> int:
    return 60 * moment.hour + moment.minute


_made: WeakKeyDictionary[Contents, dict[int, Paths]] = WeakKeyDictionary()


def error_paths(contents: Contents, window: int) -> Paths | None:
    """Every complete path as long as the case's longest window, or None without a history."""
    if "past_forecasts" not in contents.given:
        return None
    length = min(window, len(contents.timelines["interval"].moments))
    made = _made.setdefault(contents, {})
    if length not in made:
        made[length] = _paths(contents, length)
    return made[length]


def _paths(contents: Contents, length: int) -> Paths:
    forecasts, actuals = contents.tables["past_forecasts"], contents.tables["past_actuals"]
    timeline = contents.timelines["past"]
    steps = timeline.steps.round().astype(np.int64)
    window, interval = forecasts.positions("window"), forecasts.columns["interval"]
    errors = actuals.matrix[np.argsort(actuals.columns["interval"])[interval]] - forecasts.matrix

    wanted = steps[:, None] + np.arange(length)
    position = pd.Index(steps).get_indexer(wanted.ravel()).reshape(wanted.shape)
    keys = pd.Index((window + 1) * len(steps) + interval)

    def rows_of(windows: Ints | int) -> Ints:
        rows = keys.get_indexer(((windows + 1) * len(steps) + position).ravel())
        return np.where(position >= 0, rows.reshape(position.shape), -1)

    own = rows_of(np.arange(len(steps))[:, None])
    rows = np.where(own >= 0, own, rows_of(BLANK))
    complete = (rows >= 0).all(axis=1)
    return Paths(errors, forecasts.members, rows[complete], timeline.index[complete])

"""Look-ahead forecasts from day-ahead and real-time series.

A forecast made minutes ahead errs far less than one made the day before, because most of the
day-ahead error is already known by then. With `expected` the day-ahead series plus its mean error
at that time of day, the window that starts at t forecasts

    expected[t + k] + a[k] · (actual − expected)[t − 1] + b[k] · (expected[t + k] − expected[t − 1])

The mean error, a and b are fitted for each series on the history alone. With a = 1 and b = −1 this
is the last value seen, which is hard to beat for wind.

Shapes: n intervals, from the first midnight of the data; C series; W leads.
"""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats, Ints


class LookAhead:
    def __init__(
        self, hourly: Floats, actual: Floats, most: Floats, history: Ints, window: int
    ) -> None:
        """`actual` is (n, C) MW, `most` (C,) MW, and `history` the intervals of whole days."""
        per_hour = len(actual) // len(hourly)
        per_day = 24 * per_hour
        self._actual, self._most, self._window = actual, most, window
        # A schedule, as for hydro, is the same in both series.
        self.certain = np.abs(hourly.repeat(per_hour, axis=0) - actual).max(axis=0) < 1e-9
        middles = (np.arange(len(actual)) + 0.5) / per_hour - 0.5
        smooth = np.column_stack([np.interp(middles, np.arange(len(hourly)), c) for c in hourly.T])

        def by_time_of_day(values: Floats) -> Floats:
            days = values[history].reshape(len(history) // per_day, per_day, values.shape[1])
            mean = days.mean(axis=0) if len(days) else np.zeros(days.shape[1:])
            return np.tile(mean, (len(values) // per_day, 1))

        self._expected = smooth + by_time_of_day(actual - smooth)
        self._night = (by_time_of_day(actual) == 0) & bool(len(history))
        self._weights = np.zeros((window, actual.shape[1], 2))  # a and b, by least squares
        for lead in range(window):
            start = history[np.isin(history - 1, history) & np.isin(history + lead, history)]
            known = self._known(start, start + lead)
            coming = actual[start + lead] - self._expected[start + lead]
            inverse = np.linalg.pinv(np.einsum("nci,ncj->cij", known, known))
            self._weights[lead] = np.einsum("cij,cj->ci", inverse, (known.T * coming.T).sum(2).T)

    def _known(self, start: Ints, at: Ints) -> Floats:
        """(rows, C, 2) the last error and the change expected since. Zero before any data."""
        seen, expected = np.maximum(start - 1, 0), self._expected
        terms = self._actual[seen] - expected[seen], expected[at] - expected[seen]
        return np.stack(terms, axis=-1) * (start > 0)[:, None, None]

    def over(self, intervals: Ints) -> tuple[Ints, Ints, Floats]:
        """The windows, intervals and (rows, C) MW of every forecast within `intervals`."""
        start = intervals.repeat(self._window)
        at = start + np.tile(np.arange(self._window), len(intervals))
        inside = np.isin(at, intervals)
        start, at = start[inside], at[inside]
        correction = (self._weights[at - start] * self._known(start, at)).sum(axis=-1)
        forecast = (self._expected[at] + correction).clip(0, self._most)
        forecast[self._night[at]] = 0.0
        return start, at, np.where(self.certain, self._actual[at], forecast)

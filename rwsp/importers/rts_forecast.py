"""Look-ahead forecasts from day-ahead and real-time series.

A forecast made minutes ahead errs far less than one made the day before, because most of the
day-ahead error is already known by then. So a window that starts at t forecasts

    day_ahead[t + k] + bias[time of day] + persistence[k] · error[t − 1]

where error is the actual value less the first two terms. Bias and persistence are fitted for each
series on the history alone.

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
        self.certain = np.isclose(hourly.repeat(per_hour, axis=0), actual).all(axis=0)
        middles = (np.arange(len(actual)) + 0.5) / per_hour - 0.5
        smooth = np.column_stack([np.interp(middles, np.arange(len(hourly)), c) for c in hourly.T])

        def by_time_of_day(values: Floats) -> Floats:
            mean = values[history].reshape(-1, per_day, values.shape[1]).mean(axis=0)
            return np.tile(mean, (len(values) // per_day, 1))

        self._expected = smooth + by_time_of_day(actual - smooth)
        self._night = by_time_of_day(actual) == 0
        error = actual - self._expected
        self._last_error = np.vstack([np.zeros_like(error[:1]), error[:-1]])
        self._persistence = np.zeros((window, actual.shape[1]))  # (W, C), by least squares
        for lead in range(window):
            starts = history[np.isin(history + lead, history)]
            known, coming = self._last_error[starts], error[starts + lead]
            self._persistence[lead] = (known * coming).sum(axis=0) / (
                (known**2).sum(axis=0) + np.finfo(float).tiny
            )

    def over(self, intervals: Ints) -> tuple[Ints, Ints, Floats]:
        """The windows, intervals and (rows, C) MW of every forecast within `intervals`."""
        start, lead = (
            a.ravel() for a in np.meshgrid(intervals, range(self._window), indexing="ij")
        )
        inside = np.isin(start + lead, intervals)
        start, lead = start[inside], lead[inside]
        at = start + lead
        forecast = self._expected[at] + self._persistence[lead] * self._last_error[start]
        forecast = np.where(self._night[at], 0.0, forecast.clip(0, self._most))
        return start, at, np.where(self.certain, self._actual[at], forecast)

"""A run's intervals as an axis. Interval `t`, counted from 0, covers `t − ½` to `t + ½`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from rwsp.results.tables import Results

_STEPS = np.array([1, 2, 3, 4, 6, 12, 16, 24, 48, 96, 144, 288])  # they divide a day


class Timeline:
    def __init__(self, results: Results) -> None:
        self.index = pd.Index(results.windows["interval"])
        self.minutes = results.summary["settings"]["interval_minutes"]
        self.hours = self.minutes / 60
        self.at = np.arange(len(self.index))
        self.edges = np.arange(len(self.index) + 1) - 0.5

    def total(self, table: pd.DataFrame, column: str) -> pd.Series:
        """By interval: 0 where the table has no rows, and NaN where its cells are blank."""
        sums = table.groupby("interval")[column].sum(min_count=1)
        return sums.reindex(self.index, fill_value=0.0)

    def wide(self, table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
        """A row for each name, in the case's order, and a column for each interval."""
        wide = table.pivot(index=name, columns="interval", values=column)
        return wide.reindex(index=table[name].unique(), columns=self.index)

    def line(self, axes: Axes, values: ArrayLike, colour: str, **style: Any) -> None:
        axes.plot(self.edges, _held(values), drawstyle="steps-post", color=colour, **style)

    def band(self, axes: Axes, low: ArrayLike, high: ArrayLike, colour: Any, **style: Any) -> None:
        low, high = np.broadcast_arrays(np.asarray(low), np.asarray(high))
        style = {"linewidth": 0, **style}
        axes.fill_between(self.edges, _held(low), _held(high), step="post", fc=colour, **style)

    def dots(self, axes: Axes, values: ArrayLike, colour: str, **style: Any) -> None:
        size = 4.5 if len(self.at) <= 48 else 2.5
        axes.plot(self.at, values, "o", color=colour, markersize=size, markeredgewidth=0, **style)

    def heat(self, axes: Axes, table: pd.DataFrame, **style: Any) -> Any:
        axes.grid(False)
        extent = (self.edges[0], self.edges[-1], len(table) - 0.5, -0.5)
        return axes.imshow(table, aspect="auto", interpolation="nearest", extent=extent, **style)

    def label(self, axes: Axes, most: int = 12) -> None:
        """Make it the horizontal axis, with at most so many ticks."""
        name, texts = f"Interval ({self.minutes:g} min each)", self.index.astype(str)
        if isinstance(self.index, pd.DatetimeIndex):
            first, last = self.index[[0, -1]]
            one_day = last - first < pd.Timedelta(days=1)
            texts = self.index.strftime("%H:%M" if one_day else "%d %b\n%H:%M")
            name, most = f"Time (h:min) from {first:%Y-%m-%d} {first.tzname() or ''}", most * 3 // 4
        least = -(-len(self.at) // most)
        step = min(_STEPS[least <= _STEPS], default=least)
        axes.set_xticks(self.at[::step], texts[::step])
        axes.set(xlim=self.edges[[0, -1]], xlabel=name.strip())


def _held(values: ArrayLike) -> np.ndarray:
    """With the last value repeated, to close its step."""
    array = np.asarray(values, dtype=float)
    return np.r_[array, array[-1]]

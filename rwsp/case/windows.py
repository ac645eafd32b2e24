"""Which rows of a table belong to a window."""

from __future__ import annotations

import numpy as np

from decomposition.types import Ints
from rwsp.tables.table import BLANK, Table


def listed_for(scenarios: Table, start: int) -> Ints:
    """The rows of `scenarios` for a window: its own, after the shared ones it leaves as is."""
    window, name = scenarios.positions("window"), scenarios.columns["scenario"]
    own = np.flatnonzero(window == start)
    return np.r_[np.flatnonzero((window == BLANK) & ~np.isin(name, name[own])), own]


def serving(table: Table, span: range) -> Ints:
    """The rows for the window over `span`: shared rows first, then its own."""
    window, interval = table.positions("window"), table.columns["interval"]
    inside = (interval >= span.start) & (interval < span.stop)
    return np.concatenate([np.flatnonzero(inside & (window == w)) for w in (BLANK, span.start)])

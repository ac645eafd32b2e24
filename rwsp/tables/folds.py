"""Which of the two moments a row means, where the clocks go back and a time happens twice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decomposition.types import Floats, Ints
from rwsp.tables.clock import Reading
from rwsp.tables.timestamps import instant


@dataclass(frozen=True, eq=False)
class Folds:
    """Of the n rows whose time happens twice."""

    rows: Ints  # (n,) their positions
    later: Ints  # (n,) 1 for the second moment
    paired: NDArray[np.bool_]  # (n,) whether the table has a row for each of the two
    sure: bool  # the rows' order or their marks say which is which


def find_folds(reading: Reading, codes: Ints, keys: Sequence[NDArray], twice: NDArray) -> Folds:
    """`twice` holds for distinct cells. `keys` are the other columns that tell the rows apart."""
    rows = np.flatnonzero(twice[codes])
    if not len(rows):
        return Folds(rows, rows, np.zeros(0, bool), True)
    times, series = _times(reading)[codes], _series(keys, len(codes))
    direction, sure = _direction(times, series, twice[codes])
    marked = np.array(reading.marked)[codes[rows]]
    order = direction * rows if sure else rows
    if not sure and reading.late and marked.any():  # hour-ending files mark the second
        order, sure = marked.astype(np.int64), True
    groups = pd.Series(order).groupby([times[rows], series[rows]])
    later = (groups.rank(method="first").to_numpy() > 1).astype(np.int64)
    paired = groups.transform("size").to_numpy() > 1
    later[~paired] = marked[~paired] & reading.late
    return Folds(rows, later, paired, sure or not paired.any())


def surplus(reading: Reading, codes: Ints, keys: Sequence[NDArray]) -> int:
    """How many rows repeat a time more often than it happens."""
    times = pd.Series(_times(reading)[codes])
    seen = times.groupby([times, _series(keys, len(codes))]).cumcount().to_numpy()
    return int((seen >= np.array(list(map(len, reading.meanings)))[codes]).sum())


def _times(reading: Reading) -> Floats:
    return np.array([instant(found[0]) if found else np.nan for found in reading.meanings], float)


def _series(keys: Sequence[NDArray], length: int) -> Ints:
    """A number for each row, shared by those with the same keys."""
    series = np.zeros(length, np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, use_na_sentinel=False)
        series = pd.factorize(series * len(distinct) + codes)[0]
    return series


def _direction(times: Floats, series: Ints, twice: NDArray) -> tuple[int, bool]:
    """−1 if the rows run newest first and otherwise 1, and whether they keep to that order."""
    order = np.argsort(series, kind="stable")
    steps = np.nan_to_num(np.sign(np.diff(times[order])))[np.diff(series[order]) == 0]
    inside = (twice[order][1:] & twice[order][:-1])[np.diff(series[order]) == 0]
    direction = -1 if (steps[~inside].sum() or steps.sum()) < 0 else 1
    against = (direction * steps[~inside] < 0).sum()
    return direction, bool(against <= 0.2 * (~inside).sum())

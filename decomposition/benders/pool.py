"""A sparse matrix that grows by rows, with the few products that sifting needs."""

from __future__ import annotations

import numpy as np

from decomposition.compiled import compiled
from decomposition.types import Floats, Ints

Rows = tuple[Ints, Ints, Floats]  # compressed: starts (n + 1,), columns, values


class Pool:
    """Indices are unsigned in the kernels, which spares Numba its test for negative ones."""

    def __init__(self, width: int) -> None:
        self.width, self._start = width, np.zeros(1, np.int64)
        self._column, self._value = np.empty(2**16, np.uint32), np.empty(2**16)

    def append(self, rows: Rows) -> None:
        start, column, value = rows
        used, needed = self._start[-1], self._start[-1] + len(value)
        if needed > len(self._value):
            self._column = np.concatenate([self._column[:used], np.empty(needed, np.uint32)])
            self._value = np.concatenate([self._value[:used], np.empty(needed)])
        self._column[used:needed], self._value[used:needed] = column, value
        self._start = np.concatenate([self._start, used + start[1:]])

    def times(self, rows: Ints, x: Floats) -> Floats:
        return _times(self._start, self._column, self._value, rows, x)

    def weighted_sum(self, rows: Ints, weights: Floats) -> Floats:
        total = np.zeros(self.width)
        _add_rows(self._start, self._column, self._value, rows, weights, total)
        return total

    def part(self, rows: Ints, place: Ints) -> Rows:
        """These rows, with column j renumbered `place[j]`, or left out where that is −1."""
        return _part(self._start, self._column, self._value, rows, place)


def compress(values: Floats, columns: Ints) -> Rows:
    """From dense rows and each entry's column, both (n, C)."""
    kept = values != 0.0
    start = np.concatenate([[0], kept.sum(axis=1).cumsum()])
    return start, np.broadcast_to(columns, values.shape)[kept], values[kept]


def transpose(rows: Rows, width: int) -> Rows:
    start, column, value = rows
    order = np.argsort(column, kind="stable")
    row = np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))
    return (
        np.concatenate([[0], np.bincount(column, minlength=width).cumsum()]),
        row[order],
        value[order],
    )


@compiled
def _times(start: Ints, column: Ints, value: Floats, rows: Ints, x: Floats) -> Floats:
    result = np.empty(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for k in range(np.uint64(start[rows[i]]), np.uint64(start[rows[i] + 1])):
            total += value[k] * x[column[k]]
        result[i] = total
    return result


@compiled
def _add_rows(
    start: Ints, column: Ints, value: Floats, rows: Ints, weights: Floats, total: Floats
) -> None:
    for i in range(len(rows)):
        if weights[i] != 0.0:
            for k in range(np.uint64(start[rows[i]]), np.uint64(start[rows[i] + 1])):
                total[column[k]] += weights[i] * value[k]


@compiled
def _part(start: Ints, column: Ints, value: Floats, rows: Ints, place: Ints) -> Rows:
    room = 1
    for i in range(len(rows)):
        room += start[rows[i] + 1] - start[rows[i]]
    new_start, new_column, new_value = (
        np.empty(len(rows) + 1, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
    )
    new_start[0] = used = 0
    for i in range(len(rows)):
        for k in range(np.uint64(start[rows[i]]), np.uint64(start[rows[i] + 1])):
            new_column[used], new_value[used] = place[column[k]], value[k]
            used += place[column[k]] >= 0
        new_start[i + 1] = used
    return new_start, new_column[:used], new_value[:used]

"""One group's LP, and the room to solve it in, as the kernels take them.

    min cost·v   with   W y + s + over − under = −(T x + H ξ + offset)

There are V = Y + 3M variables v: the columns y, then each row's slack s, then each row's two
elastic variables. Those cost a penalty, which bounds the duals and makes every LP feasible. They
take part only once a scenario needs them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.problem import RECOURSE, Changes, Recourse
from decomposition.steps import Entries, entries_of
from decomposition.types import Floats, Ints

BASIC, AT_LOWER, AT_UPPER, IDLE = 0, 1, 2, 3  # an idle variable rests between two far bounds
OVER, UNDER = 4, 5  # as a slack's stored state: that elastic variable of its row is basic
MOST_UPDATES = 64  # of the factors, before they are made afresh


class Compressed(NamedTuple):
    start: Ints
    position: Ints  # the row or column of each entry
    value: Floats


class Model(NamedTuple):
    """A scenario's changes are made to the arrays in place, and undone after it."""

    cost: Floats  # (V,)
    lower: Floats  # (V,)
    upper: Floats  # (V,)
    columns: Compressed
    rows: Compressed  # each ends with its two elastic entries
    offset: Floats  # (M,)
    technology: Entries
    random: Entries
    changes: Changes
    places: Ints  # (2, changes) where a change to W is, among the columns' and the rows' entries
    usual_cost: float
    noise: Floats  # (V,) what each cost may be moved by, to break ties


class Factors(NamedTuple):
    """The basis's inverse as a product. Each factor divides one entry of a vector by its pivot,
    and subtracts multiples of the result from the others."""

    row: Ints  # (room,)
    inverse: Floats  # (room,) of the pivot
    entries: Compressed
    size: Ints  # (3,) the factors; how many of them are updates; the entries before those
    upper_row: Ints  # (M,) the rest is scratch for making them
    upper_inverse: Floats  # (M,)
    upper: Compressed
    tally: Ints  # (6, M + 1)
    by_row: Ints  # (entries of W,)
    waiting: Ints  # (V,)


class Work(NamedTuple):
    """The scenario in hand. A basic variable's place is the row that it was pivoted on."""

    state: Ints  # (V,)
    value: Floats  # (V,)
    reduced: Floats  # (V,)
    rises: Floats  # (V,) 1 if it is nonbasic and can rise, or else 0
    falls: Floats  # (V,) likewise
    head: Ints  # (M,) the basic variables
    basic: Floats  # (3, M) their values, and their bounds widened by the tolerance
    weight: Floats  # (M,) about the squared length of each row of the inverse
    known: Floats  # (M,) T x + H ξ + offset
    needed: Floats  # (M,) of the basic variables
    duals: Floats  # (M,)
    row: Floats  # (M,) of the inverse
    column: Floats  # (M,) zero between uses
    alpha: Floats  # (V,) the pivot row; zero between uses
    touched: Ints  # its variables
    packed: Floats  # and their entries
    candidate: Ints  # (V,) places in `touched`
    replaced: Floats  # what the changes have overwritten
    width: Ints  # (1,) how many of the variables take part


def model_of(group: Recourse) -> Model:
    (height, width), own = group.recourse.shape, np.arange(len(group.row_lower))
    changes = group.changes or Changes.none(len(group.probability))
    in_matrix = changes.field == RECOURSE
    changed = changes.column[in_matrix] * height + changes.row[in_matrix]
    row, column, value = entries_of(group.recourse)
    # Entries in column order, with a zero wherever only some scenarios have one.
    code, place = np.unique(
        np.r_[column.astype(np.int64) * height + row, changed], return_inverse=True
    )
    value = np.r_[np.bincount(place[: len(row)], value, len(code)), np.repeat([1, 1, -1.0], height)]
    column, row = np.divmod(code, max(height, 1))
    row, column = np.r_[row, own, own, own], np.r_[column, width + np.arange(3 * height)]
    by_row = np.argsort(row, kind="stable")
    places = np.zeros((2, len(in_matrix)), np.uint32)
    places[0, in_matrix] = place[len(place) - len(changed) :]
    places[1] = np.argsort(by_row)[places[0]] if len(by_row) else 0

    sizes = np.sort(np.abs(group.cost[group.cost != 0.0]))
    usual = float(sizes[len(sizes) // 4]) if len(sizes) else 1.0
    cost, elastic = np.r_[group.cost, np.zeros(3 * height)], np.zeros(2 * height)
    spread = 1.0 + (0.6180339887 * np.arange(len(cost))) % 1.0
    return Model(
        cost=cost,
        lower=np.r_[group.lower, -group.row_upper, elastic],
        upper=np.r_[group.upper, -group.row_lower, elastic + np.inf],
        columns=_compressed(column, row, value, len(cost)),
        rows=_compressed(row[by_row], column[by_row], value[by_row], height),
        offset=np.zeros(height) if group.offset is None else np.array(group.offset, dtype=float),
        technology=entries_of(group.technology),
        random=entries_of(group.random),
        changes=changes.for_kernels(),
        places=places,
        usual_cost=usual,
        noise=1e-7 * spread * (usual + np.abs(cost)),
    )


def _compressed(major: Ints, minor: Ints, value: Floats, count: int) -> Compressed:
    start = major.searchsorted(np.arange(count + 1))
    return Compressed(start.astype(np.uint32), minor.astype(np.uint32), value)


def new_factors(model: Model) -> Factors:
    height, entries = len(model.offset), len(model.rows.value)
    room = 2 * height + MOST_UPDATES + 1
    fill = min(height * height, 20 * entries + 2**20) + 2 * height

    def empty(count: int, entries: int) -> Compressed:
        # Pages that are never written are never mapped.
        start = np.zeros(count + 1, np.uint32)
        return Compressed(start, np.empty(entries, np.uint32), np.empty(entries))

    return Factors(
        row=np.zeros(room, np.uint32),
        inverse=np.zeros(room),
        entries=empty(room, 2 * fill + (MOST_UPDATES + 1) * height),
        size=np.zeros(3, np.int64),
        upper_row=np.zeros(height, np.uint32),
        upper_inverse=np.zeros(height),
        upper=empty(height, fill),
        tally=np.zeros((6, height + 1), np.uint32),
        by_row=np.zeros(entries, np.uint32),
        waiting=np.zeros(len(model.cost), np.uint32),
    )


def new_work(model: Model) -> Work:
    size, height, entries = len(model.cost), len(model.offset), len(model.rows.value)
    return Work(
        state=np.full(size, AT_LOWER, np.int8),
        value=np.zeros(size),
        reduced=np.zeros(size),
        rises=np.zeros(size),
        falls=np.zeros(size),
        head=np.zeros(height, np.uint32),
        basic=np.zeros((3, height)),
        weight=np.ones(height),
        known=np.zeros(height),
        needed=np.zeros(height),
        duals=np.zeros(height),
        row=np.zeros(height),
        column=np.zeros(height),
        alpha=np.zeros(size),
        touched=np.zeros(entries + 1, np.uint32),
        packed=np.zeros(size + 1),
        candidate=np.zeros(size + 1, np.uint32),
        replaced=np.zeros(np.diff(model.changes.start).max(initial=0)),
        width=np.zeros(1, np.int64),
    )

"""One group's LP, and the room to solve it in, as the kernels take them.

    min cost·v   with   F (W y + T x + H ξ + offset) + D y − s + over − under = 0

There are V = Y + 3M variables v: the columns y, then each row's level s, then each row's two
elastic variables. Those cost a penalty, which bounds the duals and makes every LP feasible.
A variable's entries lie in P + M slots: the P inputs of F, then the rows themselves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.compiled import for_kernels
from decomposition.problem import Changes, Recourse, links
from decomposition.steps import Entries, entries_of
from decomposition.tolerances import FAR
from decomposition.types import Bools, Floats, Ints

BASIC, AT_LOWER, AT_UPPER, IDLE = 0, 1, 2, 3  # an idle variable rests between two far bounds
_MOST_ACTIVE = 2000  # rows; a scenario that needs more goes to HiGHS
_CACHED_NUMBERS = 2**26


class Model(NamedTuple):
    cost: Floats  # (Y,)
    bounds: Floats  # (2, Y + M) before anything moves them
    links: Entries  # a column, the x that moves a bound of it, and −1 for its lower or else 1
    is_linked: Bools  # (Y,)
    upper_random: Entries  # a column, and the ξ that moves its upper bound
    plain: Ints  # the columns that pivots treat in bulk: they have one entry and a near bound
    others: Ints
    start: Ints  # (V + 1,) each variable's first entry
    slot: Ints
    entry: Floats
    only_slot: Ints  # (Y,) of a plain column
    only_entry: Floats  # (Y,) and zero for the others
    offset: Floats  # (P,)
    technology: Entries
    random: Entries
    changes: Changes


class Map(NamedTuple):
    """F, and those of its rows that have been worked out. Groups with the same F share one."""

    steps: Entries
    tape: Floats  # what the steps work on
    rows: Floats  # (room, P)
    place: Ints  # (M,) each row's place in `rows`, or −1
    used: Ints  # (1,)


class Basis(NamedTuple):
    """Only the k active rows count. Every other row's level is basic, and needs no place here."""

    rows: Ints  # (room,)
    head: Ints  # (room,) the basic variables
    inverse: Floats  # (room, room) by basic variable, then by row
    active: Bools  # (M,)
    size: Ints  # (2,) k, and the wear on the inverse since it was computed afresh
    wanted: Ints  # (Y + 2M,) scratch, as are the rest
    column: Floats  # (room,)
    scratch: Floats  # (room,)


class Work(NamedTuple):
    """The scenario in hand."""

    cost: Floats  # (V,)
    lower: Floats  # (V,)
    upper: Floats  # (V,)
    pinned: Bools  # (2, Y) the bounds that a change has replaced
    state: Ints  # (V,)
    value: Floats  # (V,)
    reduced: Floats  # (V,)
    side: Floats  # (V,) 1 for a nonbasic variable that can only rise, −1 only fall, or else 0
    listed: Ints  # (V,) plain columns, others that are not zero, then three for each active row
    columns: Ints  # (1,) how many columns are listed
    known: Floats  # (P,) T x + H ξ + offset
    total: Floats  # (P + M,) that, and all the variables' entries at their values
    prices: Floats  # (P + M,) some weights on the active rows, carried back to the slots
    alpha: Floats  # (V,) the pivot row
    candidate: Ints  # (2, V) those that may enter, then scratch
    breakpoint: Floats  # (3, V) each candidate's ratio, pivot and help


def model_of(group: Recourse) -> Model:
    (inputs, columns), rows = group.recourse.shape, len(group.row_lower)
    own = np.arange(rows)
    parts: list[tuple[Ints, Ints, Floats]] = [entries_of(group.recourse)]
    if group.direct is not None:
        row, column, value = entries_of(group.direct)
        parts.append((inputs + row, column, value))
    for kind, sign in enumerate((-1.0, 1.0, -1.0)):
        parts.append((inputs + own, columns + kind * rows + own, np.full(rows, sign)))
    slot, variable, entry = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(variable, kind="stable")
    start = variable[order].searchsorted(np.arange(columns + 3 * rows + 1))
    slot, entry = np.append(slot[order], 0).astype(np.uint32), np.append(entry[order], 0.0)
    is_single = np.diff(start[: columns + 1]) == 1
    is_plain = is_single & (np.minimum(-group.lower, group.upper) <= FAR)
    below, above, random = (
        _moved(links(link, columns), sign)
        for link, sign in ((group.lower_link, -1), (group.upper_link, 1), (group.upper_random, 1))
    )
    return Model(
        cost=np.array(group.cost, dtype=float),
        bounds=for_kernels(
            np.hstack([[group.lower, group.upper], [group.row_lower, group.row_upper]])
        ),
        links=Entries(*map(np.concatenate, zip(below, above, strict=True))),
        is_linked=np.isin(np.arange(columns), np.r_[below.row, above.row]),
        upper_random=random,
        plain=np.flatnonzero(is_plain).astype(np.uint32),
        others=np.flatnonzero(~is_plain).astype(np.uint32),
        start=start.astype(np.uint32),
        slot=slot,
        entry=entry,
        only_slot=slot[start[:columns]],
        only_entry=entry[start[:columns]] * is_plain,
        offset=np.zeros(inputs) if group.offset is None else np.array(group.offset, dtype=float),
        technology=entries_of(group.technology),
        random=entries_of(group.random),
        changes=(group.changes or Changes.none(len(group.probability))).for_kernels(),
    )


def _moved(link: Ints, sign: float) -> Entries:
    columns = np.flatnonzero(link >= 0)
    return Entries(
        columns.astype(np.uint32),
        link[columns].astype(np.uint32),
        np.full(len(columns), 1.0 * sign),
    )


def new_map(steps: Entries, rows: int, inputs: int) -> Map:
    room = min(rows, max(2 * _MOST_ACTIVE, _CACHED_NUMBERS // max(inputs, 1)))
    return Map(
        steps=steps,
        tape=np.zeros(int(np.maximum(steps.row, steps.column).max(initial=inputs + rows)) + 1),
        rows=np.empty((room, inputs)),  # pages that are never written are never mapped
        place=np.full(rows, -1),
        used=np.zeros(1, np.int64),
    )


def new_basis(columns: int, rows: int) -> Basis:
    room = min(rows, _MOST_ACTIVE) + 1
    return Basis(
        rows=np.zeros(room, np.int64),
        head=np.zeros(room, np.int64),
        inverse=np.empty((room, room)),
        active=np.zeros(rows, dtype=bool),
        size=np.zeros(2, np.int64),
        wanted=np.zeros(columns + 2 * rows, np.int64),
        column=np.zeros(room),
        scratch=np.zeros(room),
    )


def new_work(model: Model) -> Work:
    columns, inputs, size = len(model.cost), len(model.offset), len(model.start) - 1
    rows = (size - columns) // 3
    return Work(
        cost=np.zeros(size),
        lower=np.zeros(size),
        upper=np.full(size, np.inf),
        pinned=np.zeros((2, columns), dtype=bool),
        state=np.full(size, AT_LOWER, np.int8),
        value=np.zeros(size),
        reduced=np.zeros(size),
        listed=np.concatenate([model.plain, np.zeros(size - len(model.plain), np.uint32)]),
        side=np.zeros(size),
        columns=np.zeros(1, np.int64),
        known=np.zeros(inputs),
        total=np.zeros(inputs + rows),
        prices=np.zeros(inputs + rows),
        alpha=np.zeros(size),
        candidate=np.zeros((2, size), np.uint32),
        breakpoint=np.zeros((3, size)),
    )

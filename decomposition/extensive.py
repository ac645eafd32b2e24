"""The extensive form, as one linear program."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from decomposition.problem import ImplicitRows, Problem, Recourse, columns_of, links, single
from decomposition.program import Program
from decomposition.ranks import Ranks
from decomposition.types import Floats


class _Block(NamedTuple):
    """Some rows, and the columns that only they have."""

    charge: Floats  # (X,) its part in the cost of x
    columns: Floats  # (3, Y) costs, lower bounds and upper bounds
    rows: Floats  # (2, M) bounds
    on_x: sparse.csr_array  # (M, X)
    on_y: sparse.csr_array  # (M, Y)


def extensive_form(problem: Problem, ranks: Ranks) -> Program | None:
    """Collective, and only the root gets it. `problem` holds this rank's scenarios. x is first."""
    stage, size = problem.first_stage, len(problem.first_stage.cost)
    mine = [
        _scenario(single(g, s), size) for g in problem.groups for s in range(len(g.probability))
    ]
    shares = ranks.gather(mine)
    if not ranks.is_root:
        return None
    blocks = [
        _first_rows(sparse.csr_array(stage.matrix), np.array([stage.row_lower, stage.row_upper])),
        *(_implicit(family, size) for family in stage.implicit),
        *chain(*shares),
    ]
    charges, columns, rows, on_x, on_y = zip(*blocks, strict=True)
    cost, lower, upper = np.hstack(
        [[stage.cost + sum(charges), stage.lower, stage.upper], *columns]
    )
    matrix = sparse.hstack([sparse.vstack(on_x), sparse.block_diag(on_y)], format="csr")
    return Program(cost, lower, upper, matrix, *np.hstack(rows))


def _first_rows(matrix: sparse.csr_array, bounds: Floats) -> _Block:
    nothing = sparse.csr_array((matrix.shape[0], 0))
    return _Block(np.zeros(matrix.shape[1]), np.zeros((3, 0)), bounds, matrix, nothing)


def _implicit(family: ImplicitRows, size: int) -> _Block:
    outer = sparse.csr_array(family.rows.take(np.arange(len(family.row_lower))))
    spread = sparse.eye_array(size, format="csr")[family.columns]
    bounds = np.array([family.row_lower, family.row_upper]) - outer @ family.offset
    return _first_rows(outer @ sparse.csr_array(family.technology) @ spread, bounds)


def _scenario(own: Recourse, size: int) -> _Block:
    """A bound that moves with x becomes a row."""
    weight, sample, count = own.probability[0], own.samples[0], len(own.cost)
    spread = sparse.eye_array(size, format="csr")[columns_of(own, size)]
    on_x, on_y = sparse.csr_array(own.technology) @ spread, sparse.csr_array(own.recourse)
    known = own.random @ sample + (0.0 if own.offset is None else own.offset)
    if own.rows is not None:
        outer = sparse.csr_array(own.rows.take(np.arange(len(own.row_lower))))
        on_x, on_y, known = outer @ on_x, outer @ on_y, outer @ known
    if own.direct is not None:
        on_y = on_y + sparse.csr_array(own.direct)

    columns = np.array([weight * own.cost, own.lower, own.upper], dtype=float)
    drawn = np.flatnonzero((random := links(own.upper_random, count)) >= 0)
    columns[2, drawn] = np.maximum(own.upper[drawn] + sample[random[drawn]], 0.0)
    parts = [(np.array([own.row_lower, own.row_upper]) - known, on_x, on_y)]
    for side, link, sign in ((0, own.lower_link, -1.0), (1, own.upper_link, 1.0)):
        if link is not None:
            moved = np.flatnonzero(link >= 0)
            bounds = np.tile([[-np.inf], [np.inf]], len(moved))
            bounds[side], columns[1 + side, moved] = columns[1 + side, moved], sign * np.inf
            own_column = sparse.eye_array(count, format="csr")[moved]
            parts.append((bounds, -sign * spread[link[moved]], own_column))
    rows, by_x, by_y = zip(*parts, strict=True)
    charge = np.zeros(size) if own.first_stage_cost is None else own.first_stage_cost @ spread
    return _Block(weight * charge, columns, np.hstack(rows), *map(sparse.vstack, (by_x, by_y)))

"""Any problem in plain form, and as one linear program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import sparse

from decomposition.conditioning import without_bounds_from
from decomposition.plain import group_of, stage_of, with_shifts, with_stages
from decomposition.problem import (
    FirstStage,
    Names,
    Problem,
    Recourse,
    columns_of,
    is_plain,
    links,
    numbers_of,
    single,
)
from decomposition.program import Program
from decomposition.ranks import Ranks
from decomposition.tolerances import INFINITE


def plain(problem: Problem) -> Problem:
    """With all its scenarios, in the form that `decomposition.plain` describes, and with names."""
    problem = without_bounds_from(problem, INFINITE)
    stage, groups = problem.first_stage, list(problem.groups)
    first, size = first_program(stage), len(stage.cost)
    if len(groups) == 1 and is_plain(g := groups[0]) and g.columns is None and g.offset is None:
        recourse, technology, random = map(sparse.csr_array, (g.recourse, g.technology, g.random))
        group = replace(g, recourse=recourse, technology=technology, random=random)
    else:
        group = _merged(groups, size)
    counts = size, len(first.row_lower), len(group.cost), len(group.row_lower)
    given = problem.names or Names([], [], [], [])
    known = given.columns, given.rows, given.recourse_columns, given.recourse_rows
    columns, rows, recourse_columns, recourse_rows = (
        [*own, *(f"{stem}{k}" for k in range(len(own), count))]
        for own, stem, count in zip(known, ("x", "first", "y", "second"), counts, strict=True)
    )
    names = Names(columns, rows, recourse_columns, recourse_rows, given.scenarios)
    stage = FirstStage(**vars(first), integer=stage.integer)
    return replace(problem, first_stage=stage, groups=[group], names=names)


def first_program(stage: FirstStage) -> Program:
    """With its implicit rows written out."""
    size = len(stage.cost)
    matrices, lower, upper = [sparse.csr_array(stage.matrix)], [stage.row_lower], [stage.row_upper]
    for family in stage.implicit:
        mapping = sparse.csr_array(family.rows.take(np.arange(len(family.row_lower))))
        spread = sparse.eye_array(size, format="csr")[family.columns]
        matrices.append(mapping @ sparse.csr_array(family.technology) @ spread)
        lower.append(family.row_lower - mapping @ family.offset)
        upper.append(family.row_upper - mapping @ family.offset)
    matrix = sparse.vstack(matrices, format="csr")
    return Program(
        stage.cost, stage.lower, stage.upper, matrix, np.concatenate(lower), np.concatenate(upper)
    )


def extensive_form(problem: Problem, ranks: Ranks | None = None) -> Program:
    """But for the constant, the sense and any whole numbers. Its leading columns are x.

    With `ranks` it is collective, and joins their scenarios. Only the root's program has them.
    """
    first, size = first_program(problem.first_stage), len(problem.first_stage.cost)
    stages = [
        weighted(scenario_stage(group, s, size), weight)
        for group in problem.groups
        for s, weight in enumerate(group.probability)
    ]
    return joined([first, *chain(*(ranks or Ranks()).gather(stages))], size)


def weighted(stage: Program, weight: float) -> Program:
    return replace(stage, cost=weight * stage.cost)


def joined(parts: Sequence[Program], size: int) -> Program:
    """Programs that share their `size` leading columns, whose bounds are those of the first."""
    shared = sparse.vstack([part.matrix[:, :size] for part in parts], format="csr")
    own = sparse.block_diag([part.matrix[:, size:] for part in parts], format="csr")
    return Program(
        cost=np.concatenate([sum(p.cost[:size] for p in parts), *(p.cost[size:] for p in parts)]),
        lower=np.concatenate([parts[0].lower[:size], *(p.lower[size:] for p in parts)]),
        upper=np.concatenate([parts[0].upper[:size], *(p.upper[size:] for p in parts)]),
        matrix=sparse.csr_array(sparse.hstack([shared, own])),
        row_lower=np.concatenate([part.row_lower for part in parts]),
        row_upper=np.concatenate([part.row_upper for part in parts]),
    )


def scenario_stage(group: Recourse, scenario: int, size: int) -> Program:
    """One scenario's second stage, over x (size,) and y. A bound that x moves becomes a row."""
    group = single(group, scenario)
    stage, count, sample = stage_of(group), len(group.cost), group.samples[0]
    matrix, seen = stage.matrix, group.technology.shape[1]
    known = group.random @ sample + (0.0 if group.offset is None else group.offset)
    if group.rows is not None:
        mapping = sparse.csr_array(group.rows.take(np.arange(len(group.row_lower))))
        matrix, known = mapping @ matrix, mapping @ known
    stage = replace(stage, row_lower=stage.row_lower - known, row_upper=stage.row_upper - known)
    if is_plain(group) and group.columns is None:
        return stage

    unit = sparse.eye_array(seen + count, format="csr")
    if group.direct is not None:
        matrix = matrix + sparse.csr_array(group.direct) @ unit[seen:]
    below, above, random = (
        links(link, count) for link in (group.lower_link, group.upper_link, group.upper_random)
    )
    upper, moved = 1.0 * group.upper, np.flatnonzero(random >= 0)
    upper[moved] = (upper[moved] + sample[random[moved]]).clip(0.0)
    down, up = np.flatnonzero(below >= 0), np.flatnonzero(above >= 0)
    rows = [matrix, unit[seen + down] + unit[below[down]], unit[seen + up] - unit[above[up]]]
    places = np.append(columns_of(group, size), size + np.arange(count))
    spread, free = sparse.eye_array(size + count, format="csr")[places], np.full(size, np.inf)
    return Program(
        cost=stage.cost @ spread,
        lower=np.append(-free, np.where(below < 0, group.lower, -np.inf)),
        upper=np.append(free, np.where(above < 0, upper, np.inf)),
        matrix=sparse.vstack(rows, format="csr") @ spread,
        row_lower=np.concatenate([stage.row_lower, group.lower[down], np.full(len(up), -np.inf)]),
        row_upper=np.concatenate([stage.row_upper, np.full(len(down), np.inf), upper[up]]),
    )


def _merged(groups: Sequence[Recourse], size: int) -> Recourse:
    """Each scenario's pieces side by side, filled up to the size of the largest scenario."""
    pieces = defaultdict(list)
    for group in groups:
        for s, number in enumerate(numbers_of(group).tolist()):
            pieces[number].append((group.probability[s], scenario_stage(group, s, size)))
    numbers = sorted(pieces)
    probability = np.array([max(weight for weight, _ in pieces[k]) for k in numbers])
    stages = [
        joined(
            [weighted(piece, weight / most if most else 1.0) for weight, piece in pieces[k]], size
        )
        for k, most in zip(numbers, probability, strict=True)
    ]
    rows, columns = np.max([(0, size), *(stage.matrix.shape for stage in stages)], axis=0)

    def filled(stage: Program) -> Program:
        free, zero = (
            np.full(rows - len(stage.row_lower), np.inf),
            np.zeros(columns - len(stage.cost)),
        )
        idle = np.append(np.zeros(size), zero)
        nothing = sparse.csr_array((len(free), len(idle)))
        return joined([stage, Program(idle, idle, idle, nothing, -free, free)], size)

    x, none = np.zeros(size), np.zeros(0)
    first = stages[0] if stages else Program(x, x, x, sparse.csr_array((0, size)), none, none)
    group = with_stages(group_of(filled(first), size), map(filled, stages), probability)
    return replace(with_shifts(group), scenarios=np.array(numbers, dtype=int))

"""A `Problem` as Pyomo models, so that the mpi-sppy methods solve it too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from decomposition.errors import InfeasibleError
from decomposition.problem import FirstStage, Matrix, Problem, Recourse, RowMap, links, single
from decomposition.program import Program
from decomposition.sppy.subproblems import ScenarioModels, mark_first_stage
from decomposition.types import Floats


def models_of(problem: Problem, decisions: int | None = None) -> ScenarioModels:
    """Of the scenarios that `problem` holds, in the order of their numbers.

    The columns of x after the first `decisions` are seen by no scenario.

    A model has `x`, and a block in `piece` for each piece of a scenario. That has `y`, and its
    group and scenario as `place`. Each keeps its constraints in the order of the arrays' rows, as
    `by_row`.
    """
    groups = problem.groups
    by_label: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for g, group in enumerate(groups):
        for s in range(len(group.probability)):
            by_label[s if group.scenarios is None else int(group.scenarios[s])].append((g, s))
    pieces = [by_label[label] for label in sorted(by_label)]
    probability = np.array([max(groups[g].probability[s] for g, s in own) for own in pieces])

    def build(weights: Mapping[int, float]) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        x = _add_first_stage(model, problem.first_stage)
        first_cost = cost = _dot(problem.first_stage.cost, x)
        model.piece = pyo.Block([(k, p) for k in weights for p in range(len(pieces[k]))])
        for (k, p), block in model.piece.items():
            block.place = g, s = pieces[k][p]
            group = single(groups[g], s)
            share = group.probability[0] / probability[k] if probability[k] else 0.0
            cost = cost + float(weights[k] * share) * _add_recourse(block, group, x)
        model.cost = pyo.Objective(expr=cost)
        mark_first_stage(model, first_cost, x[:decisions], x[len(x[:decisions]) :])
        return model

    return ScenarioModels(probability, build)


def model_of(program: Program) -> pyo.ConcreteModel:
    """With `x` and `by_row`, for a solver that only Pyomo reaches."""
    model = pyo.ConcreteModel()
    model.x, model.rows = _variables(program.lower, program.upper), pyo.ConstraintList()
    x = list(model.x.values())
    model.by_row = _constrain(model.rows, program.row_lower, program.matrix, x, program.row_upper)
    model.cost = pyo.Objective(expr=_dot(program.cost, x))
    return model


def _add_first_stage(model: Any, stage: FirstStage) -> list:
    model.x = _variables(stage.lower, stage.upper)
    x = list(model.x.values())
    model.rows = pyo.ConstraintList()
    model.by_row = [_constrain(model.rows, stage.row_lower, stage.matrix, x, stage.row_upper)]
    for family in stage.implicit:
        mapping = _dense(family.rows, len(family.row_lower))
        known, seen = mapping @ family.offset, [x[j] for j in family.columns]
        matrix = mapping @ sparse.csr_array(family.technology)
        lower, upper = family.row_lower - known, family.row_upper - known
        model.by_row.append(_constrain(model.rows, lower, matrix, seen, upper))
    return x


def _add_recourse(block: Any, group: Recourse, x: list) -> Any:
    """Of a group with one scenario. Returns its cost."""
    x = x if group.columns is None else [x[j] for j in group.columns]
    count, sample = len(group.cost), group.samples[0]
    below, above = links(group.lower_link, count), links(group.upper_link, count)
    upper = np.array(group.upper, dtype=float)
    for j, link in enumerate(links(group.upper_random, count)):
        if link >= 0:
            upper[j] = max(upper[j] + sample[link], 0.0)
    block.y = _variables(
        np.where(below < 0, group.lower, -np.inf), np.where(above < 0, upper, np.inf)
    )
    y = list(block.y.values())

    block.rows = rows = pyo.ConstraintList()
    for j in np.flatnonzero((below >= 0) & np.isfinite(group.lower)).tolist():
        rows.add(y[j] + x[below[j]] >= float(group.lower[j]))
    for j in np.flatnonzero((above >= 0) & np.isfinite(upper)).tolist():
        rows.add(y[j] - x[above[j]] <= float(upper[j]))
    matrix = sparse.hstack([sparse.csr_array(group.recourse), sparse.csr_array(group.technology)])
    known = group.random @ sample + (0.0 if group.offset is None else group.offset)
    if group.rows is not None:
        mapping = _dense(group.rows, len(group.row_lower))
        matrix, known = mapping @ matrix, mapping @ known
    if group.direct is not None:
        beside = sparse.csr_array((len(known), len(x)))
        matrix = matrix + sparse.hstack([sparse.csr_array(group.direct), beside])
    # The L-shaped method drops a scenario's rows on x alone, so they get a y that is held at zero.
    entries = abs(sparse.csr_array(matrix))
    on_x_alone = (entries[:, :count].sum(axis=1) == 0) & (entries.sum(axis=1) > 0)
    block.zero = pyo.Var(bounds=(0, 0))
    matrix = sparse.hstack([sparse.csr_array(matrix), sparse.csr_array(1.0 * on_x_alone[:, None])])
    lower, upper = group.row_lower - known, group.row_upper - known
    block.by_row = _constrain(rows, lower, matrix, [*y, *x, block.zero], upper)

    if group.first_stage_cost is None:
        return _dot(group.cost, y)
    # The L-shaped method needs x to cost the same in every scenario.
    block.charge = pyo.Var()
    rows.add(block.charge == _dot(group.first_stage_cost, x))
    return _dot(group.cost, y) + block.charge


def _variables(lower: Floats, upper: Floats) -> pyo.Var:
    return pyo.Var(range(len(lower)), bounds=lambda _, j: (float(lower[j]), float(upper[j])))


def _dot(coefficients: Floats, variables: Sequence) -> Any:
    return pyo.quicksum(float(c) * v for c, v in zip(coefficients, variables, strict=True) if c)


def _dense(rows: RowMap, count: int) -> Floats:
    return rows.take(np.arange(count))


def _constrain(rows: Any, lower: Floats, matrix: Matrix, variables: list, upper: Floats) -> list:
    """Gives each row's constraint, or None for one that needs none."""
    matrix, made = sparse.csr_array(matrix), [None] * len(lower)
    for i in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        if matrix.data[entries].any():
            body = _dot(matrix.data[entries], [variables[j] for j in matrix.indices[entries]])
            # Pyomo's cut generator would take an infinite bound for a number.
            low, high = (float(b) if np.isfinite(b) else None for b in (lower[i], upper[i]))
            made[i] = rows.add((low, body, high))
        elif lower[i] > 1e-9 or upper[i] < -1e-9:
            raise InfeasibleError("a constraint with no variable in it does not hold")
    return made

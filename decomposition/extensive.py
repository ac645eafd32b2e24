"""The extensive form, as one linear program."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomposition.problem import Problem, columns_of, single
from decomposition.program import Program


def extensive_form(problem: Problem) -> Program:
    """x comes first, then each group's scenarios in turn. Every group must be plain."""
    stage = problem.first_stage
    cost, size = np.array(stage.cost, dtype=float), len(stage.cost)
    columns = [(cost, stage.lower, stage.upper)]
    rows = [(stage.row_lower, stage.row_upper)]
    on_x, on_y = [sparse.csr_array(stage.matrix)], [sparse.csr_array((len(stage.row_lower), 0))]
    for group in problem.groups:
        spread = sparse.eye_array(size, format="csr")[columns_of(group, size)]
        for own in (single(group, s) for s in range(len(group.probability))):
            known = own.random @ own.samples[0] + (0.0 if own.offset is None else own.offset)
            if own.first_stage_cost is not None:
                cost += own.probability[0] * own.first_stage_cost @ spread
            columns.append((own.probability[0] * own.cost, own.lower, own.upper))
            rows.append((own.row_lower - known, own.row_upper - known))
            on_x.append(sparse.csr_array(own.technology) @ spread)
            on_y.append(sparse.csr_array(own.recourse))
    matrix = sparse.hstack([sparse.vstack(on_x), sparse.block_diag(on_y)], format="csr")
    cost, lower, upper = map(np.concatenate, zip(*columns, strict=True))
    row_lower, row_upper = map(np.concatenate, zip(*rows, strict=True))
    return Program(cost, lower, upper, matrix, row_lower, row_upper)

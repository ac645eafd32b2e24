"""From solved Pyomo models back to the arrays that they were made of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from decomposition.certificate import Evidence, RecourseDuals
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.sppy.subproblems import Solved
from decomposition.types import Floats, Ints


def evidence_of(problem: Problem, solved: Solved, unit: float, ranks: Ranks) -> Evidence:
    """Collective. `problem` has all the scenarios, and the evidence covers this rank's share.

    The models' costs were divided by `unit`.
    """
    stage = problem.first_stage
    bounds = [stage.row_lower, *(family.row_lower for family in stage.implicit)]
    x, first = np.zeros(0), [np.zeros(len(lower)) for lower in bounds]
    y = [np.full((len(g.cost), len(g.probability)), np.nan) for g in problem.groups]
    duals = [np.zeros((len(g.probability), len(g.row_lower))) for g in problem.groups]
    for share in ranks.allgather([_read(model, solved) for model in solved.models]):
        for x, its_first, pieces in share:  # noqa: B007  every model has the same x
            first = [total + unit * part for total, part in zip(first, its_first, strict=True)]
            for (g, s), values, its_duals in pieces:
                y[g][:, s] = values
                duals[g][s] += unit * its_duals  # where ranks outnumber them, scenarios recur

    def mine(g: int) -> tuple[slice, slice]:
        share = ranks.share(len(duals[g]))
        return slice(0, len(share)), slice(share.start, share.stop)

    def recourse(g: int) -> Iterator[tuple[slice, Ints, Floats]]:
        run, share = mine(g)
        if run.stop:
            yield run, np.arange(len(y[g])), y[g][:, share]

    def recourse_duals(g: int) -> Iterator[RecourseDuals]:
        run, share = mine(g)
        if run.stop:
            rows = np.arange(duals[g].shape[1])
            yield RecourseDuals(run, np.arange(run.stop), rows, duals[g][share])

    implicit = [(np.arange(len(values)), values) for values in first[1:]]
    return Evidence(x, first[0], implicit, recourse, recourse_duals)


def _read(model: Any, solved: Solved) -> tuple[Floats, list[Floats], list[tuple]]:
    def values(variables: Any) -> Floats:
        return np.array([variable.value or 0.0 for variable in variables.values()], dtype=float)

    def duals(rows: list) -> Floats:
        return np.array([solved.duals.get(row, 0.0) for row in rows], dtype=float)

    pieces = [(b.place, values(b.y), duals(b.by_row)) for b in model.piece.values()]
    return values(model.x), [duals(rows) for rows in model.by_row], pieces

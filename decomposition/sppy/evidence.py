"""From solved Pyomo models back to the arrays that they were made of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.certificate import Evidence, RecourseDuals
from decomposition.problem import Problem, only
from decomposition.ranks import Ranks
from decomposition.sppy.subproblems import Solved
from decomposition.types import Floats, Ints


def evidence_of(
    held: Problem, solved: Solved, unit: float, ranks: Ranks
) -> tuple[Problem, Evidence]:
    """Collective. Gives the scenarios that this rank answers for, and the evidence on them.

    The models were made of `held`, with its costs divided by `unit`. A rank may have no models.
    """
    stage, groups = held.first_stage, held.groups

    def duals_of(rows: list) -> Floats:
        return unit * np.array([solved.duals.get(row, 0.0) for row in rows], dtype=float)

    bounds = [stage.row_lower, *(family.row_lower for family in stage.implicit)]
    first = [np.zeros(len(lower)) for lower in bounds]
    y = [np.full((len(g.cost), len(g.probability)), np.nan) for g in groups]
    duals = [np.zeros((len(g.probability), len(g.row_lower))) for g in groups]
    for model in solved.models:
        for total, rows in zip(first, model.by_row, strict=True):
            total += duals_of(rows)
        for block in model.piece.values():
            g, s = block.place
            y[g][:, s], duals[g][s] = _values(block.y), duals_of(block.by_row)
    first = [ranks.sum(total) for total in first]
    found = ranks.allgather((solved.first, _values(solved.models[0].x)) if solved.models else None)
    x = next(own[1] for own in found if own)

    # Where ranks outnumber the scenarios, the first with a copy takes the others' duals.
    twins = [rank for rank, own in enumerate(found) if own and own[0] == solved.first]
    home = twins[0] if solved.models else None
    copies = ranks.exchange([duals if rank == home else None for rank in range(ranks.size)])
    if home == ranks.rank:
        duals = [np.sum(own, axis=0) for own in zip(*filter(None, copies), strict=True)]
    else:
        held = without_scenarios(held)

    def recourse(g: int) -> Iterator[tuple[slice, Ints, Floats]]:
        if count := len(held.groups[g].probability):
            yield slice(0, count), np.arange(len(y[g])), y[g]

    def recourse_duals(g: int) -> Iterator[RecourseDuals]:
        if count := len(held.groups[g].probability):
            rows = np.arange(duals[g].shape[1])
            yield RecourseDuals(slice(0, count), np.arange(count), rows, duals[g])

    implicit = [(np.arange(len(values)), values) for values in first[1:]]
    return held, Evidence(x, first[0], implicit, recourse, recourse_duals)


def without_scenarios(problem: Problem) -> Problem:
    return replace(problem, groups=[only(group, np.zeros(0, int)) for group in problem.groups])


def _values(variables: Any) -> Floats:
    return np.array([variable.value or 0.0 for variable in variables.values()], dtype=float)

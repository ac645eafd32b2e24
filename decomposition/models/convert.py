"""`from_mpisppy`: scenario models as one problem in plain form."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.errors import ProblemError
from decomposition.models.scenario import Scenario, read_scenario
from decomposition.plain import CONSTANT, split_stages, unused_name, with_shifts, with_stages
from decomposition.problem import Names, Problem
from decomposition.program import Program
from decomposition.ranks import Ranks
from decomposition.types import Bools, Floats

_ROUNDING = 1e-5  # by which the probabilities may miss 1, as in mpi-sppy


def from_mpisppy(
    scenario_creator: Callable[..., Any],
    scenario_names: Iterable[str],
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    *,
    comm: Any = None,
    **kwargs: Any,
) -> Problem:
    """From `scenario_creator(name, **kwargs)`, a linear two-stage Pyomo model for each name.

    With a communicator as `comm`, all its ranks must call this, and each builds only its share of
    the models. A model that is not linear or has more stages raises a `ProblemError`.
    """
    names = [] if isinstance(scenario_names, str) else list(scenario_names)
    if not names or len(set(names)) < len(names):
        raise ProblemError("scenario_names must be a list of one or more names that all differ.")
    import_module("decomposition.sppy")  # before the creator imports mpi-sppy, to keep it quiet
    ranks, keywords = Ranks(comm), {**(scenario_creator_kwargs or {}), **kwargs}
    mine: list[Scenario] | ProblemError
    try:
        own = (names[k] for k in ranks.share(len(names)))
        mine = [read_scenario(str(name), scenario_creator(name, **keywords)) for name in own]
    except ProblemError as error:
        mine = error
    scenarios = []
    for part in ranks.allgather(mine):
        if isinstance(part, ProblemError):
            raise part
        scenarios += part
    return _problem(scenarios)


def _problem(scenarios: Sequence[Scenario]) -> Problem:
    first, size = scenarios[0], scenarios[0].leading
    for other in scenarios:
        if other.maximise != first.maximise:
            raise ProblemError(f"Of {first.name} and {other.name}, only one maximises.")
        if other.leading != size:
            raise ProblemError(
                f"{first.name} has {size} first-stage variables, but {other.name} has "
                f"{other.leading}. Every scenario must list the same ones, in the same order."
            )
        own, usual = other.columns[:size], first.columns[:size]
        if own != usual and set(own) == set(usual):
            raise ProblemError(
                f"{first.name} and {other.name} list their first-stage variables in different "
                "orders, and mpi-sppy matches them by position. Sort them."
            )
    union = _Union(scenarios)
    programs = [union.program(scenario) for scenario in scenarios]
    early, charged = _first_rows(programs, size), _varies(p.cost[:size] for p in programs)
    rows, late_rows = np.flatnonzero(early), np.flatnonzero(~early)
    columns = np.arange(len(programs[0].cost))
    core = programs[0].part(np.append(rows, late_rows), columns)
    first_stage, group = split_stages(core, len(rows), size, np.flatnonzero(charged))
    if (integer := np.any([scenario.integer for scenario in scenarios], axis=0)).any():
        first_stage = replace(first_stage, integer=integer)
    late = np.append(charged, np.ones(len(columns) - size, dtype=bool))
    stages = (
        replace(
            p,
            cost=np.where(late, p.cost, 0.0),
            matrix=p.matrix[late_rows],
            row_lower=p.row_lower[late_rows],
            row_upper=p.row_upper[late_rows],
        )
        for p in programs
    )
    group = with_shifts(with_stages(group, stages, _probabilities(scenarios)))
    names = Names(
        columns=first.columns[:size],
        rows=[union.row_names[i] for i in rows],
        recourse_columns=list(union.columns),
        recourse_rows=[union.row_names[i] for i in late_rows],
        scenarios=[scenario.name for scenario in scenarios],
    )
    return Problem(first_stage, [group], union.constant, first.maximise, names)


class _Union:
    """All the scenarios' rows and columns. What one lacks is a free row, or a column held at 0.

    The first stage is matched by position. A bound on it that differs becomes a row.
    """

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        self._size = size = first.leading
        self._rows = _numbered(name for s in scenarios for name in s.rows)
        self.columns = _numbered(name for s in scenarios for name in s.columns[size:])
        self.constant, self._own_constant = first.constant, False
        if not self.columns or any(s.constant != first.constant for s in scenarios):
            self.constant, self._own_constant = 0.0, True
            self.columns[unused_name(CONSTANT, {*self.columns, *first.columns})] = len(self.columns)
        lower = np.array([s.program.lower[:size] for s in scenarios])
        upper = np.array([s.program.upper[:size] for s in scenarios])
        self._lower, self._upper = lower.min(axis=0), upper.max(axis=0)
        self._moving = np.flatnonzero(_varies(lower) | _varies(upper))
        more = (unused_name(f"{first.columns[j]}_bounds", self._rows) for j in self._moving)
        self.row_names = [*self._rows, *more]

    def program(self, scenario: Scenario) -> Program:
        own, size, moving = scenario.program, self._size, self._moving
        shape = len(self.row_names), size + len(self.columns)
        j = np.array([*range(size), *(size + self.columns[n] for n in scenario.columns[size:])])
        i = np.array([self._rows[name] for name in scenario.rows], dtype=int)
        bounding = np.arange(len(self._rows), shape[0])
        cost, lower, upper = np.zeros((3, shape[1]))
        cost[j], lower[j], upper[j] = own.cost, own.lower, own.upper
        lower[:size], upper[:size] = self._lower, self._upper
        if self._own_constant:
            cost[-1], lower[-1], upper[-1] = scenario.constant, 1.0, 1.0
        row_lower, row_upper = np.full(shape[0], -np.inf), np.full(shape[0], np.inf)
        row_lower[i], row_upper[i] = own.row_lower, own.row_upper
        row_lower[bounding], row_upper[bounding] = own.lower[moving], own.upper[moving]
        entries = own.matrix.tocoo()
        where = np.append(i[entries.row], bounding), np.append(j[entries.col], moving)
        matrix = sparse.csr_array((np.append(entries.data, np.ones(len(moving))), where), shape)
        return Program(cost, lower, upper, matrix, row_lower, row_upper)


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: k for k, name in enumerate(dict.fromkeys(names))}


def _varies(versions: Iterable[Floats]) -> Bools:
    table = np.array(list(versions))
    return (table != table[0]).any(axis=0)


def _first_rows(programs: Sequence[Program], size: int) -> Bools:
    """Those on x alone that every scenario has alike."""
    first = programs[0]
    late = _varies(p.row_lower for p in programs) | _varies(p.row_upper for p in programs)
    late[first.matrix[:, size:].nonzero()[0]] = True
    for other in programs[1:]:
        late[(other.matrix - first.matrix).nonzero()[0]] = True
    return ~late


def _probabilities(scenarios: Sequence[Scenario]) -> Floats:
    share = 1.0 / len(scenarios)
    probability = np.array([share if s.probability is None else s.probability for s in scenarios])
    if abs((total := probability.sum()) - 1.0) > _ROUNDING:
        raise ProblemError(
            f"The probabilities of the {len(scenarios)} scenarios sum to {total:g}, not 1. "
            "Name every scenario, or mend _mpisppy_probability."
        )
    return probability / total

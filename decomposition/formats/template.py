"""The core as arrays, and where in them each random value goes."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from decomposition.errors import InfeasibleError
from decomposition.formats.core import Core, row_bounds
from decomposition.formats.distributions import Discrete
from decomposition.formats.periods import Periods
from decomposition.formats.stochastic import Randomness
from decomposition.formats.targets import Target
from decomposition.plain import CONSTANT, shifting, split_stages, unused_name
from decomposition.problem import (
    COST,
    FIRST_STAGE_COST,
    LOWER,
    RECOURSE,
    ROW_LOWER,
    ROW_UPPER,
    TECHNOLOGY,
    UPPER,
    Changes,
    Names,
    Recourse,
)
from decomposition.program import Program
from decomposition.types import Floats, Ints


class Template:
    """Turns the values of the K targets into scenarios. It takes over `core`, and changes it."""

    def __init__(self, core: Core, periods: Periods, randomness: Randomness) -> None:
        self._core = core
        varying, unbounded = _settle(core, periods, randomness)
        first, second = _by_stage(list(core.columns), periods.columns)
        constraints = [row for row, kind in core.rows.items() if kind != "N"]
        first_rows, second_rows = _by_stage(constraints, periods.rows)
        self.constant = 0.0 - core.rhs.get(core.objective, 0.0)
        self._random_constant = varying.pop(Target("rhs", row=core.objective), None)
        if self._random_constant is not None:  # it becomes the cost of a column fixed at 1
            second.append(name := unused_name(CONSTANT, core.columns))
            core.entries[name, core.objective], self.constant = self.constant, 0.0
            core.lower[name] = core.upper[name] = 1.0
            varying[Target("entry", name, core.objective)] = self._random_constant
        self.names = Names(first, first_rows, second, second_rows)
        self._x, self._y, self._row = map(_positions, (first, second, second_rows))

        # A right-hand side becomes a part of ξ, unless its row changes in some other way too.
        reshaped = {
            t.row for t in varying if t.kind == "range" or (t.kind == "rhs" and t in unbounded)
        }
        shifted = {
            t.row: k for t, k in varying.items() if t.kind == "rhs" and t.row not in reshaped
        }
        core.rhs.update(dict.fromkeys(shifted, 0.0))
        self._shifts = list(shifted.values())
        self._reshaped = {
            row: (varying.get(Target("rhs", row=row)), varying.get(Target("range", row=row)))
            for row in second_rows
            if row in reshaped
        }
        self._place_changes(varying)
        program = _program(core, [*first_rows, *second_rows], [*first, *second])
        charged = self._places[self._places[:, 0] == FIRST_STAGE_COST, 2]
        self.first_stage, group = split_stages(program, len(first_rows), len(first), charged)
        if core.integers:
            integer = np.array([column in core.integers for column in first])
            self.first_stage = replace(self.first_stage, integer=integer)
        random = shifting(np.array([self._row[row] for row in shifted]), len(second_rows))
        self._group = replace(group, random=random)

    def _place_changes(self, varying: dict[Target, int]) -> None:
        core, found = self._core, []
        for target, k in varying.items():
            column, own = target.column, target.column in self._y
            j = self._y[column] if own else self._x.get(column, 0)
            if target.kind == "entry" and target.row == core.objective:
                found.append((k, target, COST if own else FIRST_STAGE_COST, 0, j))
            elif target.kind == "entry":
                found.append((k, target, RECOURSE if own else TECHNOLOGY, self._row[target.row], j))
            if target.kind in ("lower", "fixed"):
                found.append((k, target, LOWER, 0, j))
            if target.kind in ("upper", "fixed"):
                found.append((k, target, UPPER, 0, j))
        self._changed = [item[0] for item in found]
        usual = [item[1].value_in(core) for item in found]
        places = [item[2:] for item in found]
        for row in self._reshaped:
            places += [(ROW_LOWER, self._row[row], 0), (ROW_UPPER, self._row[row], 0)]
            usual += map(float, row_bounds(*_row_data(core, row)))
        self._places = np.array(places, dtype=np.int64).reshape(-1, 3)  # field, row and column
        self._usual = np.array(usual)

    def group(self, values: Floats, probability: Floats, numbers: Ints) -> Recourse:
        """With the scenarios whose targets have these values (n, K)."""
        samples = np.ascontiguousarray(values[:, self._shifts])
        changes = self._changes(values, numbers) if len(self._places) else None
        return replace(
            self._group,
            probability=probability,
            samples=samples,
            scenarios=numbers,
            changes=changes,
        )

    def _changes(self, values: Floats, numbers: Ints) -> Changes:
        if self._random_constant is not None:
            values = values.copy()
            values[:, self._random_constant] *= -1.0
        parts = [values[:, self._changed]]
        for row, (side, width) in self._reshaped.items():
            kind, rhs, reach = _row_data(self._core, row)
            bounds = row_bounds(
                kind,
                rhs if side is None else values[:, side],
                reach if width is None else values[:, width],
            )
            parts += [bound[:, None] for bound in bounds]
        table = np.hstack(parts)
        self._check_bounds(table, numbers)
        scenario, k = np.nonzero(table != self._usual)
        field, row, column = self._places[k].T
        value = table[scenario, k] - np.where(field > ROW_UPPER, self._usual[k], 0.0)
        return Changes.sorted(len(values), scenario, field, row, column, value)

    def _check_bounds(self, table: Floats, numbers: Ints) -> None:
        field, _, column = self._places.T
        for j in np.unique(column[field <= UPPER]):
            lower, upper = (
                table[:, own.argmax()]
                if (own := (field == side) & (column == j)).any()
                else usual[j]
                for side, usual in ((LOWER, self._group.lower), (UPPER, self._group.upper))
            )
            if (crossed := lower > upper).any():
                raise InfeasibleError(
                    f"the problem is infeasible: the bounds of {self.names.recourse_columns[j]} "
                    f"cross in scenario {numbers[crossed.argmax()]}"
                )


def _settle(
    core: Core, periods: Periods, randomness: Randomness
) -> tuple[dict[Target, int], set[Target]]:
    """Put typical values in the core. Gives the targets that vary, and those ever infinite."""
    varying, unbounded = {}, set()
    targets = enumerate(randomness.targets.items())
    for block in randomness.blocks:
        for own, typical in enumerate(block.typical.tolist()):
            k, (target, line) = next(targets)
            values = block.values[:, own] if isinstance(block, Discrete) else np.array([np.nan])
            if core.rows.get(target.row) == "N" and (
                target.row != core.objective or target.kind == "range"
            ):
                continue
            late = target.row in periods.rows if target.row else target.column in periods.columns
            if not (late or target.row == core.objective):
                if (values != typical).any() or (target.column in periods.columns and typical):
                    raise line.error(
                        f"{target} belongs to the first stage, so it cannot be random. "
                        "Make it a row of the second stage."
                    )
            elif (values != typical).any():
                varying[target] = k
            if np.isinf(values).any():
                unbounded.add(target)
            target.set_in(core, typical)
    for target, line in randomness.targets.items():
        if target.kind == "range" and Target("rhs", row=target.row) in unbounded:
            raise line.error(f"{target.row} cannot have a range and an infinite right-hand side.")
        if not target.row and core.lower.get(target.column, 0.0) > core.upper.get(
            target.column, math.inf
        ):
            raise line.error(f"the problem is infeasible, as the bounds of {target.column} cross.")
    return varying, unbounded


def _by_stage(names: list[str], late: frozenset[str]) -> tuple[list[str], list[str]]:
    return [name for name in names if name not in late], [name for name in names if name in late]


def _positions(names: list[str]) -> dict[str, int]:
    return {name: k for k, name in enumerate(names)}


def _row_data(core: Core, row: str) -> tuple[str, float, float]:
    return core.rows[row], core.rhs.get(row, 0.0), core.ranges.get(row, math.nan)


def _program(core: Core, rows: list[str], columns: list[str]) -> Program:
    i, j = _positions(rows), _positions(columns)
    entries = [(i[r], j[c], value) for (c, r), value in core.entries.items() if value and r in i]
    row, column, value = np.reshape(entries, (-1, 3)).T
    data = [_row_data(core, name) for name in rows]
    row_lower, row_upper = row_bounds(*([item[k] for item in data] for k in range(3)))
    return Program(
        cost=np.array([core.entries.get((name, core.objective), 0.0) for name in columns]),
        lower=np.array([core.lower.get(name, 0.0) for name in columns]),
        upper=np.array([core.upper.get(name, math.inf) for name in columns]),
        matrix=sparse.csr_array((value, (row.astype(int), column.astype(int))), (len(i), len(j))),
        row_lower=row_lower,
        row_upper=row_upper,
    )

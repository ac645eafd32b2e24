"""`write_smps`: a problem as its core, time and stochastic files."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from decomposition.conditioning import in_unit
from decomposition.explicit import first_program, joined, plain
from decomposition.formats.mps import (
    Labels,
    distinct,
    entry,
    mps_lines,
    opened,
    row_kinds,
    row_sides,
)
from decomposition.formats.smps import kind_of
from decomposition.keywords import suggests_keywords
from decomposition.plain import changed_rows, group_of, stage_of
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
    Problem,
)
from decomposition.program import Program


@suggests_keywords
def write_smps(problem: Problem, path: str | os.PathLike[str]) -> tuple[int, int]:
    """Lists every scenario, and gives the core's numbers of rows and columns.

    `path` is the core file, as in `farm.cor` or `farm.cor.gz`, or a folder for the three files.
    """
    core = Path(path).expanduser()
    if kind_of(core) != "core":
        core = core / f"{core.resolve().name}.cor"
    core.parent.mkdir(parents=True, exist_ok=True)
    packing = ".gz" if core.suffix == ".gz" else ""
    stem = core.with_suffix("") if packing else core
    triple = _Triple(_with_split_rows(_with_certain_stage(plain(problem))), core)
    for own, lines in (
        (core, triple.core_lines()),
        (stem.with_suffix(f".tim{packing}"), triple.time_lines()),
        (stem.with_suffix(f".sto{packing}"), triple.stochastic_lines()),
    ):
        with opened(own) as file:
            file.writelines(lines)
    return triple.core.matrix.shape


def _with_certain_stage(problem: Problem) -> Problem:
    """SMPS needs a second stage whose probabilities sum to 1. The costs make up for the scaling."""
    group, names, size = problem.groups[0], problem.names, len(problem.first_stage.cost)
    assert names is not None
    if not len(group.probability):
        zero, last = np.zeros(size + 1), np.eye(1, size + 1, size)
        idle = group_of(
            Program(zero, zero, zero + 1, sparse.csr_array(last), zero[:1], zero[:1]), size
        )
        group = replace(idle, probability=np.ones(1), samples=np.zeros((1, 0)))
        names = replace(
            names, recourse_columns=["idle"], recourse_rows=["stay_idle"], scenarios=None
        )
    elif abs((total := group.probability.sum()) - 1.0) > 1e-12:
        weights = group.probability if total else np.ones(len(group.probability))
        group = in_unit(problem, 1 / total if total else np.inf).groups[0]
        group = replace(group, probability=weights / weights.sum())
    return replace(problem, groups=[group], names=names)


def _with_split_rows(problem: Problem) -> Problem:
    """A row keeps its kind in every scenario. One that cannot becomes two, one for each side."""
    group, names = problem.groups[0], problem.names
    rows, lower, upper = changed_rows(group)
    split, count = rows[row_kinds(lower, upper) == ""], len(group.row_lower)
    if not len(split):
        return problem
    assert group.changes is not None and names is not None
    _, field, row, column, value = group.changes
    own, twin = np.isin(row, split), count + split.searchsorted(row)
    copied = np.flatnonzero(own & np.isin(field, (TECHNOLOGY, RECOURSE)))
    row = np.append(np.where(own & (field == ROW_LOWER), twin, row), twin[copied])
    k, order = np.append(np.arange(len(field)), copied), np.append(np.arange(count), split)
    owner = group.changes.owners()
    group = replace(
        group,
        recourse=group.recourse[order],
        technology=group.technology[order],
        random=group.random[order],
        row_lower=np.append(
            np.where(np.isin(np.arange(count), split), -np.inf, group.row_lower),
            group.row_lower[split],
        ),
        row_upper=np.append(group.row_upper, np.full(len(split), np.inf)),
        changes=Changes.sorted(len(lower), owner[k], field[k], row, column[k], value[k]),
    )
    more = [f"{names.recourse_rows[i]}_lower" for i in split]
    names = replace(names, recourse_rows=[*names.recourse_rows, *more])
    return replace(problem, groups=[group], names=names)


class _Triple:
    """The core has the mean ξ and no change."""

    def __init__(self, problem: Problem, path: Path) -> None:
        group, names, first = problem.groups[0], problem.names, first_program(problem.first_stage)
        assert names is not None
        self._problem, self._group, self._scenario_names = problem, group, names.scenarios
        self._rows, self._columns = first.matrix.shape
        second = stage_of(group)
        self._labels = Labels.of(
            path, [*names.rows, *names.recourse_rows], [*names.columns, *names.recourse_columns]
        )
        self._changed, self._lower, self._upper = changed_rows(group)
        row_lower, row_upper = 1.0 * second.row_lower, 1.0 * second.row_upper
        kinds = row_kinds(self._lower, self._upper)
        # Where the group's bounds do not suit the scenarios' kind, the first scenario's stand in.
        both = (
            np.vstack([a, b[self._changed]])
            for a, b in ((self._lower, row_lower), (self._upper, row_upper))
        )
        odd = row_kinds(*both) != kinds
        row_lower[self._changed[odd]] = self._lower[0, odd]
        row_upper[self._changed[odd]] = self._upper[0, odd]
        second = replace(second, row_lower=row_lower, row_upper=row_upper)
        self.core = core = joined([first, second], self._columns)
        self._kinds = row_kinds(core.row_lower[None], core.row_upper[None])
        self._kinds[self._rows + self._changed] = kinds
        self._unshifted, self._widths = row_sides(self._kinds, core.row_lower, core.row_upper)
        self._rhs = self._unshifted.copy()
        self._rhs[self._rows :] -= group.random @ (group.probability @ group.samples)

    def core_lines(self) -> Iterator[str]:
        return mps_lines(
            self._problem, self.core, self._labels, self._kinds, self._rhs, self._widths
        )

    def time_lines(self) -> Iterator[str]:
        """The objective stands in for the first row of a stage that has none."""
        labels = self._labels
        yield f"TIME          {labels.title}\nPERIODS       IMPLICIT\n"
        for period, column, rows in (
            ("FIRST", 0, labels.rows[: self._rows]),
            ("SECOND", self._columns, labels.rows[self._rows :]),
        ):
            row = rows[0] if rows else labels.objective
            yield f"    {labels.columns[column]:<8}  {row:<8}  {period}\n"
        yield "ENDATA\n"

    def stochastic_lines(self) -> Iterator[str]:
        probability = self._group.probability.tolist()
        names = self._scenario_names or [f"scenario{s}" for s in range(len(probability))]
        yield f"STOCH         {self._labels.title}\nSCENARIOS     DISCRETE\n"
        for s, name in enumerate(distinct(["ROOT", *names])[1:]):
            yield f" SC {name}  ROOT  {probability[s]!r}  SECOND\n"
            if self._group.changes is not None:
                yield from self._entries(self._group.changes.take(np.array([s])))
            yield from self._sides(s)
        yield "ENDATA\n"

    def _entries(self, changes: Changes) -> Iterator[str]:
        labels, core = self._labels, self.core
        added: dict[tuple[int, int], float] = defaultdict(float)  # the objective is row −1
        bounds = {}
        for field, i, j, value in zip(*(part.tolist() for part in changes[1:]), strict=True):
            j += self._columns * (field not in (TECHNOLOGY, FIRST_STAGE_COST))
            if field in (LOWER, UPPER):
                bounds[j, "LO" if field == LOWER else "UP"] = value
            elif field not in (ROW_LOWER, ROW_UPPER):
                added[-1 if field in (COST, FIRST_STAGE_COST) else self._rows + i, j] += value
        if added:
            rows, columns = np.array(list(added)).T
            usual = core.cost[columns] * 1.0
            if (inside := rows >= 0).any():
                usual[inside] = core.matrix[rows[inside], columns[inside]]
            for ((i, j), value), base in zip(added.items(), usual, strict=True):
                row = labels.objective if i < 0 else labels.rows[i]
                yield entry(labels.columns[j], row, base + value)
        for (j, kind), value in bounds.items():
            yield entry(labels.bounds, labels.columns[j], value, kind)

    def _sides(self, s: int) -> Iterator[str]:
        rhs, widths, rows = self._unshifted.copy(), self._widths.copy(), self._rows + self._changed
        rhs[rows], widths[rows] = row_sides(self._kinds[rows], self._lower[s], self._upper[s])
        rhs[self._rows :] -= self._group.random @ self._group.samples[s]
        for name, own, usual in (
            (self._labels.rhs, rhs, self._rhs),
            (self._labels.ranges, widths, self._widths),
        ):
            yield from (
                entry(name, self._labels.rows[i], own[i]) for i in np.flatnonzero(own != usual)
            )

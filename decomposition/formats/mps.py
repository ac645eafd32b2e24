"""Write a linear program, or a problem's extensive form, as free MPS. No digit is lost."""

from __future__ import annotations

import gzip
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from decomposition.explicit import extensive_form, plain
from decomposition.keywords import suggests_keywords
from decomposition.plain import unused_name
from decomposition.problem import Problem, whole_columns
from decomposition.program import Program
from decomposition.tolerances import INFINITE
from decomposition.types import Floats

_MARKER = "    MARKER    'MARKER'                 '{}'\n"


@suggests_keywords
def write_mps(problem: Problem, path: str | os.PathLike[str]) -> tuple[int, int]:
    """The extensive form, gzipped if the name ends in .gz. Gives its numbers of rows and columns.

    A second-stage name starts with its scenario, as in `scenario_7_sold`.
    """
    problem = plain(problem)
    program, names = extensive_form(problem), problem.names
    assert names is not None
    prefixes = [f"scenario_{s}_" for s in range(len(problem.groups[0].probability))]
    rows = [*names.rows, *(p + name for p in prefixes for name in names.recourse_rows)]
    columns = [*names.columns, *(p + name for p in prefixes for name in names.recourse_columns)]
    kinds = row_kinds(program.row_lower[None], program.row_upper[None])
    sides = row_sides(kinds, program.row_lower, program.row_upper)
    with opened(Path(path)) as file:
        file.writelines(mps_lines(problem, program, Labels.of(path, rows, columns), kinds, *sides))
    return program.matrix.shape


@dataclass(frozen=True)
class Labels:
    """Names without spaces, of which no two are alike."""

    title: str
    objective: str
    rows: list[str]
    columns: list[str]
    rhs: str
    ranges: str
    bounds: str

    @staticmethod
    def of(path: str | os.PathLike[str], rows: Sequence[str], columns: Sequence[str]) -> Labels:
        *own_rows, objective = distinct([*rows, "Obj"])
        *own_columns, rhs, ranges, bounds = distinct([*columns, "RHS_V", "RANGE", "BOUND"])
        title = distinct([Path(path).name.partition(".")[0]])[0]
        return Labels(title, objective, own_rows, own_columns, rhs, ranges, bounds)


def distinct(names: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        taken[unused_name(re.sub(r"\s+|^\**$", "_", name), taken)] = None
    return list(taken)


def opened(path: Path) -> TextIO:
    path = path.expanduser()
    if path.suffix == ".gz":
        return gzip.open(path, "wt", encoding="utf-8")
    return path.open("w", encoding="utf-8")


def row_kinds(lower: Floats, upper: Floats) -> np.ndarray:
    """(R,) the kind that suits each row in all of n versions (n, R), or "" if none does."""
    # A range is measured from the nearer side, so that a far one costs it no digits.
    nearer = np.abs(upper).max(axis=0) <= np.abs(lower).max(axis=0)
    suits = [lower == upper, lower <= -INFINITE, upper >= INFINITE]
    suits += [nearer & (upper < INFINITE), lower > -INFINITE]
    return np.select([each.all(axis=0) for each in suits], list("ELGLG"), "")


def row_sides(kinds: np.ndarray, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The right-hand sides, and the ranges, which are infinite where there is none."""
    return np.where(kinds == "G", lower, upper), np.where(kinds == "E", np.inf, upper - lower)


def entry(first: str, second: str, value: float, kind: str = "") -> str:
    """Short names fall where the fixed layout has them."""
    number = math.copysign(1e30, value) if math.isinf(value) else float(value) + 0.0
    return f" {kind:<2} {first:<8}  {second:<8}  {repr(number).removesuffix('.0')}\n"


def mps_lines(
    problem: Problem,
    program: Program,
    labels: Labels,
    kinds: np.ndarray,
    rhs: Floats,
    widths: Floats,
) -> Iterator[str]:
    """`problem` gives the sense, the constant and the whole numbers."""
    whole = set(whole_columns(problem).tolist())
    yield f"NAME          {labels.title}\n"
    if problem.maximise:
        yield "OBJSENSE\n    MAX\n"
    yield f"ROWS\n N  {labels.objective}\n"
    yield from (f" {kind}  {row}\n" for kind, row in zip(kinds, labels.rows, strict=True))
    yield "COLUMNS\n"
    matrix = program.matrix.tocsc(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for j, column in enumerate(labels.columns):
        own = slice(matrix.indptr[j], matrix.indptr[j + 1])
        if j in whole and j - 1 not in whole:
            yield _MARKER.format("INTORG")
        if program.cost[j] or own.start == own.stop:
            yield entry(column, labels.objective, program.cost[j])
        for i, value in zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True):
            yield entry(column, labels.rows[i], value)
        if j in whole and j + 1 not in whole:
            yield _MARKER.format("INTEND")
    yield "RHS\n"
    if problem.constant or not rhs.any():  # some readers learn the set's name only here
        yield entry(labels.rhs, labels.objective, -problem.constant)
    yield from (entry(labels.rhs, labels.rows[i], rhs[i]) for i in np.flatnonzero(rhs))
    if len(ranged := np.flatnonzero(np.isfinite(widths))):
        yield "RANGES\n"
        yield from (entry(labels.ranges, labels.rows[i], widths[i]) for i in ranged)
    yield "BOUNDS\n"
    bounds = zip(labels.columns, program.lower, program.upper, strict=True)
    for j, (column, lower, upper) in enumerate(bounds):
        if lower == upper:
            yield entry(labels.bounds, column, lower, "FX")
            continue
        if lower == -np.inf:
            yield f" {'FR' if upper == np.inf else 'MI'} {labels.bounds:<8}  {column}\n"
        elif lower:
            yield entry(labels.bounds, column, lower, "LO")
        if upper < np.inf:
            yield entry(labels.bounds, column, upper, "UP")
        elif j in whole and lower > -np.inf:  # or it would be read as 0 or 1
            yield f" PL {labels.bounds:<8}  {column}\n"
    yield "ENDATA\n"

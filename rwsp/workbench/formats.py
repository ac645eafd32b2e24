"""A window, which must hold all its scenarios, as MPS or SMPS."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import sparse

from decomposition.formats import mps, writing
from decomposition.plain import group_of, with_stages
from decomposition.problem import FirstStage, Names, Problem
from decomposition.program import Program
from rwsp.case.limits import gigabytes, machine_bytes
from rwsp.errors import InputError
from rwsp.window.data import Window
from rwsp.workbench.stages import SecondStage, first_stage

_BYTES = 400  # for each row and column, with its name, its entries and their copies


def write_mps(window: Window, path: Path) -> tuple[int, int]:
    """The extensive form. Gives its numbers of rows and columns."""
    return mps.write_mps(_problem(window, extensive=True), path)


def write_smps(window: Window, core: Path) -> tuple[int, int]:
    """The core file, and beside it the time and stochastic files. Gives the core's size."""
    return writing.write_smps(_problem(window, extensive=False), core)


def _problem(window: Window, extensive: bool) -> Problem:
    """Its group is the forecast with nothing out, and the scenarios are changes to that."""
    first, probability = first_stage(window), window.scenarios.probability
    size = len(first.columns)
    second = SecondStage(window, size)
    needed = _BYTES * len(probability) * (len(second.rows) + len(second.columns))
    if extensive and needed > machine_bytes():
        raise InputError(
            f"Writing {len(probability):,} scenarios as one MPS file needs about "
            f"{gigabytes(needed)} of memory. Use --format smps, or fewer scenarios."
        )
    by_column = [np.append(np.zeros(size), v) for v in (second.cost, second.lower, second.upper)]

    def stage(s: int | None) -> Program:
        (values, rhs), (cost, lower, upper) = second.data(s), by_column
        matrix = sparse.csr_array((values, (second.row, second.column)), (len(rhs), len(cost)))
        return Program(cost, lower, upper, matrix, np.where(second.equal, rhs, -np.inf), rhs)

    stages = map(stage, range(len(probability)))
    group = with_stages(group_of(stage(None), size), stages, probability)
    names = Names(first.columns, first.rows, second.columns, second.rows)
    return Problem(FirstStage(**vars(first.program)), [group], names=names)

"""Write a window, which must hold all its scenarios, as MPS or SMPS. HiGHS writes the MPS."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from decomposition.highs import Highs
from decomposition.program import Program
from decomposition.types import Floats
from rwsp.case.limits import gigabytes, machine_bytes
from rwsp.errors import InputError
from rwsp.window.data import Window
from rwsp.workbench.stages import Named, SecondStage, first_stage

_RHS = "RHS_V"  # HiGHS's name for the right-hand side
_BYTES = 400  # for each row and column, with its name, its entries and HiGHS's copies


def write_mps(window: Window, path: Path) -> tuple[int, int]:
    """The extensive form. Gives its numbers of rows and columns."""
    first = first_stage(window)
    second, probability = SecondStage(window, len(first.columns)), window.scenarios.probability
    needed = _BYTES * len(probability) * (len(second.rows) + len(second.columns))
    if needed > machine_bytes():
        raise InputError(
            f"Writing {len(probability):,} scenarios as one MPS file needs about "
            f"{gigabytes(needed)} of memory. Use --format smps, or fewer scenarios."
        )
    copies = [(s, f"scenario_{s}_", weight) for s, weight in enumerate(probability)]
    return _write(_join(first, second, copies), path)


def write_smps(window: Window, core: Path) -> tuple[int, int]:
    """The core file, and beside it the time and stochastic files. Gives the core's size.

    SMPS probabilities sum to 1, and the nominal case has no second stage. So they are divided by
    their sum, and the second-stage costs are multiplied by it.
    """
    first, probability = first_stage(window), window.scenarios.probability
    total = probability.sum()
    if len(probability):
        second = SecondStage(window, len(first.columns))
        whole = _join(first, second, [(None, "", total)])
        shares = probability / total if total else np.full(len(probability), 1 / len(probability))
        changes = _changes(second, whole.columns, len(probability))
    else:
        whole, shares, changes = _with_idle_stage(first), np.ones(1), iter([[]])
    size = _write(whole, core.with_suffix(".core.mps"))  # HiGHS picks the format by the suffix
    core.with_suffix(".core.mps").replace(core)

    starts = {"FIRST": (0, 0), "SECOND": (len(first.columns), len(first.rows))}
    periods = [
        f"    {whole.columns[j]}  {whole.rows[i]}  {name}" for name, (j, i) in starts.items()
    ]
    lines = ["TIME          window", "PERIODS       IMPLICIT", *periods, "ENDATA", ""]
    core.with_suffix(".tim").write_text("\n".join(lines))
    with core.with_suffix(".sto").open("w") as file:
        file.write("STOCH         window\nSCENARIOS     DISCRETE\n")
        for s, (share, entries) in enumerate(zip(shares.tolist(), changes, strict=True)):
            file.write(f" SC scenario{s}  ROOT  {share!r}  SECOND\n")
            file.writelines(
                f"    {column}  {row}  {value:.17g}\n" for column, row, value in entries
            )
        file.write("ENDATA\n")
    return size


def _changes(
    second: SecondStage, columns: list[str], count: int
) -> Iterator[list[tuple[str, str, float]]]:
    """For each scenario, what differs from the core."""
    core_values, core_rhs = second.data(None)
    for s in range(count):
        values, rhs = second.data(s)
        yield [
            (columns[second.column[e]], second.rows[second.row[e]], values[e])
            for e in np.flatnonzero(values != core_values)
        ] + [(_RHS, second.rows[i], rhs[i]) for i in np.flatnonzero(rhs != core_rhs)]


def _join(
    first: Named, second: SecondStage, copies: Sequence[tuple[int | None, str, float]]
) -> Named:
    """The first stage, and a second for each scenario, name prefix and weight in `copies`."""
    p, before, width = first.program, len(first.columns), len(second.columns)
    total = before + width * len(copies)
    matrix = p.matrix.copy()
    matrix.resize((len(first.rows), total))
    parts: list[Program] = [replace(p, matrix=matrix)]
    rows, columns = list(first.rows), list(first.columns)
    for k, (s, prefix, weight) in enumerate(copies):
        values, rhs = second.data(s)
        where = (second.row, second.column + k * width * (second.column >= before))
        matrix = sparse.csr_array((values, where), shape=(len(rhs), total))
        row_lower = np.where(second.equal, rhs, -np.inf)
        parts.append(
            Program(weight * second.cost, second.lower, second.upper, matrix, row_lower, rhs)
        )
        rows += [prefix + name for name in second.rows]
        columns += [prefix + name for name in second.columns]
    return Named(_stacked(parts), rows, columns)


def _with_idle_stage(first: Named) -> Named:
    """SMPS needs a second stage, so a window with no scenarios gets one that does nothing."""
    zero: Floats = np.zeros(1)
    matrix = sparse.block_diag([first.program.matrix, [[1.0]]], format="csr")
    idle = Program(zero, zero, zero + 1, matrix[-1:], zero, zero)
    program = _stacked([replace(first.program, matrix=matrix[:-1]), idle])
    return Named(program, [*first.rows, "stay_idle"], [*first.columns, "idle"])


def _stacked(parts: list[Program]) -> Program:
    """Each part brings rows, as wide as the whole, and columns."""
    fields = {name: [getattr(part, name) for part in parts] for name in vars(parts[0])}
    matrix = sparse.vstack(fields.pop("matrix"), format="csr")
    return Program(matrix=matrix, **{name: np.concatenate(v) for name, v in fields.items()})


def _write(named: Named, path: Path) -> tuple[int, int]:
    program, matrix = named.program, sparse.csc_array(named.program.matrix)
    matrix.eliminate_zeros()
    highs, lp = Highs(), highspy.HighsLp()
    lp.model_name_, lp.row_names_, lp.col_names_ = "window", named.rows, named.columns
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.col_lower_, lp.col_upper_, lp.col_cost_ = program.lower, program.upper, program.cost
    lp.a_matrix_.value_, lp.a_matrix_.index_ = matrix.data, matrix.indices
    lp.a_matrix_.start_ = matrix.indptr
    failed = highspy.HighsStatus.kError
    if highs.passModel(lp) == failed or highs.writeModel(str(path)) == failed:
        raise OSError(f"HiGHS could not write {path.name}")
    with path.open("rb") as file:  # HiGHS does not notice a full disk
        file.seek(max(path.stat().st_size - 16, 0))
        if not file.read().rstrip().endswith(b"ENDATA"):
            raise OSError(28, "The file was cut short", path.name)
    return matrix.shape

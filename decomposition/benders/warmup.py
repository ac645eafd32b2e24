"""Decide when the kernels are worth compiling, and do it outside any solve's clock."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable

import numpy as np

from decomposition.benders.choices import SUBPROBLEM_SOLVERS, Choices, is_large, kernel_for
from decomposition.benders.partition import Partition
from decomposition.benders.solve import solve
from decomposition.compiled import compile_kernels
from decomposition.problem import Changes, FirstStage, Problem, Recourse
from decomposition.progress import Progress
from decomposition.ranks import Ranks

_WORTH_IT = 4000  # subproblems × columns: about what plain Python solves while Numba loads
_work = 0
_ready: set[str] = set()


def prepare(
    subproblems: int,
    columns: int,
    announce: bool = False,
    kernels: Iterable[str] = ("graph", "active"),
) -> None:
    """Call before each solve. Many small solves add up, so they too are compiled in the end."""
    global _work
    _work += (subproblems + 10) * (columns + 10)
    if _work < _WORTH_IT or not (missing := set(kernels) - _ready):
        return
    compile_kernels()
    _ready.update(missing)
    message = "Compiling the solver's kernels. This takes up to a minute, once.\n"
    notice = threading.Timer(4.0, sys.stderr.write, [message])  # loading them takes far less
    if announce:
        notice.start()
    try:
        for kernel in sorted(missing):
            _solve_a_newsvendor(kernel)
    finally:
        notice.cancel()


def prepare_for(problem: Problem, ranks: Ranks, solver: str = "auto") -> None:
    """`problem` holds this rank's scenarios."""
    groups = problem.groups
    subproblems = ranks.size * sum(len(group.probability) for group in groups)
    columns = max((len(group.cost) for group in groups), default=0)
    columns *= 10 if is_large(problem) else 1  # it takes that many more pivots and passes
    prepare(subproblems, columns, ranks.is_root, [kernel_for(group, solver) for group in groups])


def _solve_a_newsvendor(kernel: str) -> None:
    zero, one = np.zeros(1), np.ones(1)
    order = FirstStage(one, zero, 9 * one, np.zeros((0, 1)), zero[:0], zero[:0])
    sales = Recourse(
        cost=-2 * one,
        lower=zero,
        upper=9 * one,
        recourse=np.ones((2, 1)),
        technology=np.array([[-1.0], [0.0]]),
        random=np.array([[0.0], [-1.0]]),
        row_lower=np.full(2, -np.inf),
        row_upper=np.zeros(2),
        probability=one,
        samples=np.ones((1, 1)),
        changes=Changes.none(1) if kernel == "active" else None,
    )
    if kernel in ("graph", "active"):
        Partition(sales, np.zeros(1, np.int64))
    choices = Choices(subproblem_solver=kernel if kernel in SUBPROBLEM_SOLVERS else "dense")
    solve(Problem(order, [sales]), Ranks(), Progress(Ranks()), choices=choices)

"""Decide when the kernels are worth compiling, and do it outside any solve's clock."""

from __future__ import annotations

import sys
import threading
from dataclasses import replace

import numpy as np

from decomposition.benders.partition import Partition
from decomposition.benders.solve import solve
from decomposition.compiled import compile_kernels
from decomposition.problem import Changes, FirstStage, Problem, Recourse
from decomposition.progress import Progress
from decomposition.ranks import Ranks

_WORTH_IT = 4000  # subproblems × columns: about what plain Python solves while Numba loads
_work = 0


def prepare(subproblems: int, columns: int, announce: bool = False) -> None:
    """Call before each solve. Many small solves add up, so they too are compiled in the end."""
    global _work
    _work += (subproblems + 10) * (columns + 10)
    if _work < _WORTH_IT or not compile_kernels():
        return
    message = "Compiling the solver's kernels. This takes up to a minute, once.\n"
    notice = threading.Timer(4.0, sys.stderr.write, [message])  # loading them takes far less
    if announce:
        notice.start()
    try:
        _solve_a_newsvendor()
    finally:
        notice.cancel()


def _solve_a_newsvendor() -> None:
    """With one group for each kernel."""
    zero, one = np.zeros(1), np.ones(1)
    order = FirstStage(one, zero, 9 * one, np.zeros((0, 1)), zero[:0], zero[:0])
    tame = Recourse(
        cost=-2 * one,
        lower=zero,
        upper=zero,
        recourse=np.ones((1, 1)),
        technology=np.zeros((1, 1)),
        random=-np.ones((1, 1)),
        row_lower=-np.inf * one,
        row_upper=zero,
        probability=one / 2,
        samples=np.ones((1, 1)),
        upper_link=np.zeros(1, int),
    )
    Partition(tame, np.zeros(1, np.int64))
    solve(
        Problem(order, [tame, replace(tame, changes=Changes.none(1))]), Ranks(), Progress(Ranks())
    )

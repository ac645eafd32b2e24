"""Decide when the kernels are worth compiling, and do it outside any solve's clock."""

from __future__ import annotations

import sys
import threading

import numpy as np

from decomposition.benders.solve import solve
from decomposition.compiled import compile_kernels
from decomposition.problem import FirstStage, Problem, Recourse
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
    message = "Compiling the solver's kernels. Later runs reuse them.\n"
    notice = threading.Timer(4.0, sys.stderr.write, [message])  # loading them takes far less
    if announce:
        notice.start()
    try:
        _solve_a_newsvendor()
    finally:
        notice.cancel()


def _solve_a_newsvendor() -> None:
    zero, one = np.zeros(1), np.ones(1)
    order = FirstStage(one, zero, 9 * one, np.zeros((0, 1)), zero[:0], zero[:0])
    sales = Recourse(
        -2 * one, zero, zero, np.ones((1, 1)), np.zeros((1, 1)), -np.ones((1, 1)),
        -np.inf * one, zero, probability=one, samples=np.ones((1, 1)), upper_link=np.zeros(1, int),
    )  # fmt: skip
    solve(Problem(order, [sales]), Ranks(), Progress(Ranks()))

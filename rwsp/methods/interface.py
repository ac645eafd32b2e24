"""What a method is given, and what it must do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from decomposition.progress import Progress
from decomposition.ranks import Ranks
from rwsp.window.data import Window
from rwsp.window.solution import Solution


@dataclass(frozen=True)
class Context:
    ranks: Ranks  # `window.scenarios` is this rank's share
    progress: Progress  # record each iteration here, with bounds in $
    gap: float | None = None  # the relative gap asked for; None for the method's default


class Method(Protocol):
    """One object serves a whole run, so it may carry a warm start from window to window.

    `solve` is called on every rank. It raises `decomposition.InfeasibleError` on all of them if
    the window is infeasible, and is then called again with the window relaxed.

    A method may also have `prepare(window, ranks)`, which is called before the window's clock
    starts, to load libraries. And it may have `solve_safely(window, context)`, which gets a second
    try at a window that failed, or failed its certificate.
    """

    def solve(self, window: Window, context: Context) -> Solution: ...

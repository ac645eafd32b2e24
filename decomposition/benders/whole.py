"""The master with some of its columns as whole numbers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from decomposition.benders.master import Master
from decomposition.branching import Branched, branch
from decomposition.progress import Progress
from decomposition.types import Floats, Ints

# HiGHS's searches of a neighbourhood take most of its time here, and the caller makes its own.
_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class WholeMaster:
    def __init__(self, master: Master, whole: Ints, progress: Progress) -> None:
        self._master, self._whole, self._progress = master, whole, progress
        self._kept, self._used = np.zeros((2, 0), np.int64)

    def keep_cuts(self) -> None:
        """Those that now matter will hold whenever it branches."""
        rows, columns = self._master.program.working
        self._kept, self._used = np.union1d(self._kept, rows), np.union1d(self._used, columns)

    def solve(
        self,
        near: tuple[Floats, Floats] | None,
        gap: float,
        known: Floats | None,
        is_enough: Callable[[float, float], bool],
    ) -> Branched:
        """From a `known` first stage, until `is_enough` of the bound and the cost.

        `near` bounds the whole numbers, and rules out any other column that has never been of use.
        """
        master, whole = self._master, self._whole
        program, unit = master.unsifted(self._kept), master.unit
        if near is not None:
            unused = np.setdiff1d(np.flatnonzero(np.isfinite(program.lower)), self._used)
            program.upper[unused] = program.lower[unused]
            program.lower[whole], program.upper[whole] = near
        found = branch(
            program,
            whole,
            gap,
            self._progress,
            known=None if known is None else known[whole],
            is_enough=lambda bound, cost: is_enough(unit * bound, unit * cost),
            **_OPTIONS,
        )
        x = None if found.values is None else found.values[: len(master.x)]
        return Branched(x, unit * found.cost, unit * found.bound)

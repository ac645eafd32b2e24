"""Book-keeping for one half of the certificate."""

from __future__ import annotations

import math

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.window.data import Window

FAR = 1e5  # MW


class Residuals:
    """The worst violation so far, and which scenarios have been checked."""

    def __init__(self, window: Window) -> None:
        self.worst, self.where = 0.0, "nothing"
        # The last column stands for the nominal case.
        self._checks = np.zeros((window.length, len(window.scenarios) + 1), dtype=bool)
        self._count = 0

    def note(self, where: str, excess: Floats) -> None:
        if excess.size:
            worst = float(excess.max())
            if not worst <= self.worst:
                self.worst, self.where = math.inf if math.isnan(worst) else worst, where

    def cover(self, interval: int, scenarios: Ints | None) -> None:
        self._checks[interval, -1 if scenarios is None else scenarios] = True
        self._count += 1 if scenarios is None else len(scenarios)

    def require_cover(self) -> None:
        if self._count != self._checks.size or not self._checks.all():
            self.worst, self.where = math.inf, "the rule that each scenario appears once"


def within_reach(limit: Floats, price: Floats) -> Floats:
    """Bring a limit in to `FAR` where its price is only round-off, which it would magnify."""
    return np.where(np.abs(price) < 1e-9, np.clip(limit, -FAR, FAR), limit)

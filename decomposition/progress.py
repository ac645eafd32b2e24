"""One record per iteration drives the log, the callback and the stopping rule."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from decomposition.errors import LimitError
from decomposition.ranks import Ranks


def relative_gap(lower: float, upper: float) -> float:
    """The gap as a share of the upper bound, or absolute where that is below 1."""
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return math.inf
    return max(upper - lower, 0.0) / max(abs(upper), 1.0)


@dataclass(frozen=True)
class Iteration:
    """The best bounds known after one iteration. An unknown bound is infinite."""

    number: int
    lower_bound: float
    upper_bound: float
    seconds: float
    extra: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)


class Progress:
    """Keeps a solve's iterations, calls the user back and enforces the time limit."""

    def __init__(
        self,
        ranks: Ranks,
        time_limit: float | None = None,
        callback: Callable[[Iteration], None] | None = None,
    ) -> None:
        self.iterations: list[Iteration] = []
        self._ranks = ranks
        self._time_limit = math.inf if time_limit is None else time_limit
        self._callback = callback
        self._started = time.perf_counter()
        self._scale = 1.0

    @contextmanager
    def scaled(self, factor: float) -> Iterator[None]:
        """Multiply the bounds recorded inside, for a solver that works in other units."""
        before, self._scale = self._scale, self._scale * factor
        try:
            yield
        finally:
            self._scale = before

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self._time_limit - self.seconds, 0.0)

    def record(self, lower_bound: float, upper_bound: float, **extra: float | str) -> Iteration:
        number = len(self.iterations) + 1
        lower, upper = float(lower_bound * self._scale), float(upper_bound * self._scale)
        iteration = Iteration(number, lower, upper, self.seconds, extra)
        self.iterations.append(iteration)
        if self._callback is not None:
            self._callback(iteration)
        return iteration

    def check_time(self) -> None:
        """Raise on every rank once any rank's clock has passed the limit. Collective."""
        if math.isfinite(self._time_limit) and self._ranks.any(self.seconds_left == 0.0):
            gap = self.iterations[-1].gap if self.iterations else math.inf
            reached = f"the gap was {gap:.2e}" if math.isfinite(gap) else "there was no gap yet"
            raise LimitError(f"the time limit of {self._time_limit:g} s passed and {reached}")

"""One record per iteration drives the log, the callback and the stopping rule."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Event

from decomposition.errors import LimitError
from decomposition.ranks import Ranks

RECOVERIES = ("scenario", "master", "restart")  # to HiGHS; rebuilt; from cold with safe settings
_running: ContextVar[Progress | None] = ContextVar("running", default=None)


def seconds_left() -> float:
    """Of the solve that is running, for work deep inside it. Raises if there are none.

    It raises on this rank alone, so the caller must tell the others, as `Ranks.together` does.
    """
    progress = _running.get()
    if progress is None:
        return math.inf
    if not (left := progress.seconds_left):
        raise progress.out_of_time()
    return left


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
        stop: Event | None = None,
    ) -> None:
        """While `heeds_stop`, setting `stop` acts as if the time limit had come."""
        self.heeds_stop, self._stop, self._shown = False, stop, -math.inf
        self._parent: Progress | None = None
        self.iterations: list[Iteration] = []
        self.recoveries = Counter[str]()  # on this rank, by kind
        self._ranks = ranks
        self._time_limit = math.inf if time_limit is None else time_limit
        self._callback = callback
        self._started = time.perf_counter()
        self._scale = 1.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Let the time limit reach inside the iterations."""
        token = _running.set(self)
        try:
            yield
        finally:
            _running.reset(token)

    def unrecorded(self, callback: Callable[[Iteration], None] | None = None) -> Progress:
        """For a helper's solve: the same limits and recoveries, but iterations of its own."""
        other = Progress(self._ranks, self._time_limit, callback, self._stop)
        other._parent = self
        other._started, other.recoveries = self._started, self.recoveries
        return other

    def all_recoveries(self) -> dict[str, int]:
        """Collective."""
        total = self._ranks.sum([self.recoveries[kind] for kind in RECOVERIES])
        return dict(zip(RECOVERIES, total.astype(int).tolist(), strict=True))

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
        if self._may_stop() and self.is_asked_to_stop():
            return 0.0
        return max(self._time_limit - self.seconds, 0.0)

    def _may_stop(self) -> bool:
        return self.heeds_stop or (self._parent is not None and self._parent._may_stop())

    def is_asked_to_stop(self) -> bool:
        return self._stop is not None and self._stop.is_set()

    def record(self, lower_bound: float, upper_bound: float, **extra: float | str) -> Iteration:
        iteration = self._next(lower_bound, upper_bound, extra)
        self.iterations.append(iteration)
        if self._callback is not None:
            self._callback(iteration)
        return iteration

    def show(self, lower_bound: float, upper_bound: float) -> None:
        """Call back once a second during a long step of this rank's, and record nothing."""
        if self._callback is not None and self.seconds >= max(self._shown + 1.0, 1.0):
            self._shown = self.seconds
            self._callback(self._next(min(lower_bound, upper_bound), upper_bound, {}))

    def _next(self, lower: float, upper: float, extra: Mapping[str, float | str]) -> Iteration:
        lower, upper = float(lower * self._scale), float(upper * self._scale)
        if self._scale < 0.0:  # a maximisation
            lower, upper = upper, lower
        return Iteration(len(self.iterations) + 1, lower, upper, self.seconds, extra)

    def check_time(self) -> None:
        """Raise on every rank once any rank's clock has passed the limit. Collective."""
        may_end = math.isfinite(self._time_limit) or self._may_stop()
        if may_end and self._ranks.any(self.seconds_left == 0.0):
            raise self.out_of_time()

    def out_of_time(self) -> LimitError:
        gap = self.iterations[-1].gap if self.iterations else math.inf
        reached = f"the gap was {gap:.2e}" if math.isfinite(gap) else "there was no gap yet"
        return LimitError(f"the time limit of {self._time_limit:g} s passed and {reached}")

"""Where to evaluate the scenarios next, given where the master would go."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from decomposition.progress import relative_gap
from decomposition.types import Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """One pass over the scenarios. Its costs are those of a minimisation."""

    point: Floats  # where they were evaluated
    cost: float  # there; only an estimate if the point is not feasible
    feasible: bool  # in the first stage and in every scenario
    decision: Floats  # the master's, from which the point was made
    predicted: float  # the master's objective at its decision


class Stabilisation:
    """This class is none at all: the scenarios are evaluated wherever the master says.

    A subclass can only change the time taken. The loop proves its bounds for itself, and after a
    pass that adds no cut it takes the master's own decision. If that pass found no better point
    either, it also lifts the box. Only the root rank has one.
    """

    def __init__(self, first: Trial | None, gap: float) -> None:
        """`first` is the pass at the starting point, if there is one, and `gap` is the goal."""

    def box(self) -> tuple[Floats, Floats] | None:
        """Further lower and upper bounds on x, for the master's next solve."""
        return None

    def point(self, decision: Floats) -> Floats:
        """Where to evaluate the scenarios."""
        return decision

    def learn(self, trial: Trial) -> None:
        """Called after every pass."""


class InOut(Stabilisation):
    """Step part of the way from the best point so far, until the gap is nearly closed.

    The master's decisions lie at the edge of what its cuts know. Cuts from further inside hold
    over a wider region, and the scenarios' bases change less on the way there. The first centre
    may be a guess that is not a feasible first stage.
    """

    _STEP = 0.5  # of the way from the centre to the master's decision
    _FOLLOW = 4  # the first steps from a guess move the centre whatever they cost
    _FORGET = 2.0**-7  # once the guess is this small a part of the centre, it is dropped
    _SETTLED = 1e-9  # the gap from which the master's own decisions are the best points

    def __init__(self, first: Trial | None, gap: float) -> None:
        self._centre = None if first is None else first.point
        self._cost = first.cost if first and first.feasible else math.inf
        self._guess = None if self._cost < math.inf else self._centre
        self._guessed = float(self._guess is not None)  # its weight in the centre
        self._until, self._steps, self._is_done = max(gap, self._SETTLED), 0, False

    def point(self, decision: Floats) -> Floats:
        if self._centre is None or self._is_done:
            return decision
        return self._centre + self._STEP * (decision - self._centre)

    def learn(self, trial: Trial) -> None:
        self._steps += 1
        is_following = self._guess is not None and self._steps <= self._FOLLOW
        if is_following or trial.cost < self._cost:
            self._centre, self._cost = trial.point, math.inf if is_following else trial.cost
            self._guessed *= (1.0 - self._STEP) * (trial.point != trial.decision).any()
        if self._guess is not None and 0.0 < self._guessed <= self._FORGET:
            self._centre = (trial.point - self._guessed * self._guess) / (1.0 - self._guessed)
            self._guessed, self._cost = 0.0, math.inf
        self._is_done |= relative_gap(trial.predicted, self._cost) <= self._until


class TrustRegion(Stabilisation):
    """Keep the master in a box about the best point so far, after Linderoth and Wright (2003).

    The box grows while the master's predictions come true at its edge, and shrinks when they fail.
    It has a least size, since at a sharp corner of the cost they fail however small it is.
    """

    _FIRST, _LEAST = 0.03, 0.0075  # times the size of a usual decision
    _GOOD = 0.4  # of the gain that was predicted

    def __init__(self, first: Trial | None, gap: float) -> None:
        self._centre: Floats | None = None
        self._cost, self._radius = math.inf, self._FIRST
        if first is not None:
            self.learn(first)

    def box(self) -> tuple[Floats, Floats] | None:
        if self._centre is None:
            return None
        return self._centre - self._radius * self._scale, self._centre + self._radius * self._scale

    def learn(self, trial: Trial) -> None:
        cost, size = trial.cost if trial.feasible else math.inf, np.abs(trial.point)
        if self._centre is None:
            usual = np.median(size[size > 1e-9]) if (size > 1e-9).any() else 1.0
            self._scale = np.sqrt(usual * np.maximum(size, usual))  # larger ones move further
            self._centre, self._cost = trial.point, cost
            return
        step = float((np.abs(trial.point - self._centre) / self._scale).max())
        hoped, gained = self._cost - trial.predicted, self._cost - cost
        if self._cost == math.inf or gained >= self._GOOD * hoped:
            self._radius *= 2.0 if step >= 0.99 * self._radius else 1.0
        elif -gained > hoped and trial.feasible:
            self._radius = max(min(self._radius, step) / 1.5, self._LEAST)
        if cost <= self._cost:
            self._centre, self._cost = trial.point, cost

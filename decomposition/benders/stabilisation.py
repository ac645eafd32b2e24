"""Where to evaluate the scenarios next, given where the master would go."""

from __future__ import annotations

import math

from decomposition.progress import relative_gap
from decomposition.types import Floats

_STEP = 0.5  # of the way from the centre to the master's decision
_FOLLOW = 4  # the first steps move the centre whatever they cost
_FORGET = 2.0**-7  # once the first guess is this small a part of the centre, it is dropped


class InOut:
    """Step part of the way from the best point so far, until the gap is down to `until`.

    The master's decisions lie at the edge of what its cuts know. Cuts from further inside hold
    over a wider region, and the scenarios' bases change less on the way there. The first centre
    is a guess, which need not be a feasible first stage.
    """

    def __init__(self, guess: Floats | None, until: float) -> None:
        self._guess = self._centre = guess
        self._guessed = float(guess is not None)  # its weight in the centre
        self._until, self._cost, self._steps, self._stalled = until, math.inf, 0, False
        self.is_done = False

    @property
    def stays_feasible(self) -> bool:
        """Whether the points given meet the first stage's rows, if the master's decisions do."""
        return not self._guessed

    @property
    def takes_decision(self) -> bool:
        """Whether the next point is the master's decision itself."""
        return self._centre is None or self._stalled or self.is_done

    def point(self, decision: Floats) -> Floats:
        if self._centre is None or self.takes_decision:
            return decision
        return self._centre + _STEP * (decision - self._centre)

    def learn(self, point: Floats, is_decision: bool, cost: float, bound: float, cut: bool) -> None:
        """`bound` is the master's objective, and `cut` says if its decision was cut off."""
        self._steps, self._stalled = self._steps + 1, not cut
        is_following = self._guess is not None and self._steps <= _FOLLOW
        if is_following or cost < self._cost:
            self._centre, self._cost = point, math.inf if is_following else cost
            self._guessed *= 0.0 if is_decision else 1.0 - _STEP
        if self._guess is not None and 0.0 < self._guessed <= _FORGET:
            self._centre = (point - self._guessed * self._guess) / (1.0 - self._guessed)
            self._guessed, self._cost = 0.0, math.inf
        self.is_done |= relative_gap(bound, self._cost) <= self._until

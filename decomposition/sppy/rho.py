"""The proximal weight ρ: its first value, its balancing, and a user's own rule."""

from __future__ import annotations

import math

import numpy as np

from decomposition.ranks import Ranks
from decomposition.sppy.settings import Consensus, RhoRule, Settings
from decomposition.types import Floats

_BALANCE_EVERY = 5  # iterations
_BALANCE_RATIO = 5.0
_MOST_CHANGES = 30


class Rho:
    """Its methods are collective, and its arrays by bundle are (B, n)."""

    def __init__(self, settings: Settings, cost: Floats, weight: Floats, ranks: Ranks) -> None:
        self._settings, self._cost, self._weight, self._ranks = settings, cost, weight, ranks
        self._residuals, self._changes_left = np.zeros(2), _MOST_CHANGES
        self._is_ours = settings.rho is None
        self._last: Floats | None = None

    def first(self, decisions: Floats) -> Floats:
        """The size of the costs over that of the decisions, so that units do not matter."""
        given, cost, size = self._settings.rho, self._norm(self._cost), self._norm(decisions)
        usual = cost / size if cost and size else 1.0
        self._last = np.full(decisions.shape, usual if given is None or callable(given) else given)
        return self._last

    def next(self, number: int, rho: Floats, apart: Floats, mean: Floats, moved: Floats) -> Floats:
        """`rho` is as an extension may have left it, and `apart` is each bundle's z − mean."""
        if self._is_ours and self._ranks.any(not np.array_equal(rho, self._last)):  # type: ignore[arg-type]
            self._is_ours = False
        if callable(rule := self._settings.rho):
            cost, spread, now = self._ranks.sum(self._weight @ [self._cost, np.abs(apart), rho])
            chosen = _asked(rule, Consensus(number, cost, mean.copy(), spread, moved.copy(), now))
            rho = rho if chosen is None else np.broadcast_to(chosen, rho.shape)
        adaptive = self._settings.adaptive_rho
        if number > 1 and (self._is_ours if adaptive is None else adaptive):
            rho = rho * self._balance(number, self._norm(apart), float(np.linalg.norm(moved)))
        self._last = rho
        return rho

    def _balance(self, number: int, apart: float, moved: float) -> float:
        """Raise ρ while the bundles disagree, and lower it while they drift together.

        The two residuals take turns to be small, so they are compared over several iterations.
        Convergence is proved for a fixed ρ, so the changes come to an end.
        """
        self._residuals += (apart, moved)
        if number % _BALANCE_EVERY or not self._changes_left:
            return 1.0
        (apart, moved), self._residuals = self._residuals, np.zeros(2)
        if max(apart, moved) <= _BALANCE_RATIO * min(apart, moved):
            return 1.0
        self._changes_left -= 1
        return 2.0 if apart > moved else 0.5

    def _norm(self, by_bundle: Floats) -> float:
        """The root mean square length of a vector that each bundle has."""
        return math.sqrt(self._ranks.sum([self._weight @ np.square(by_bundle).sum(axis=1)])[0])


def _asked(rule: RhoRule, state: Consensus) -> Floats | None:
    if (answer := rule(state)) is None:
        return None
    rho, count = np.array(answer, dtype=float), len(state.mean)
    if rho.shape not in ((), (count,)):
        raise ValueError(
            f"the rule for rho gave an array of shape {rho.shape}; give one number, or one for"
            f" each of the {count} decisions"
        )
    if len(bad := np.flatnonzero(~((rho > 0.0) & np.isfinite(rho)))):
        raise ValueError(
            f"the rule for rho gave {rho.flat[bad[0]]} for decision {bad[0]} in iteration"
            f" {state.iteration}; every value must be positive and finite"
        )
    return rho

"""Why a binding interval's prices and reserves are what they are."""

from __future__ import annotations

from dataclasses import dataclass

from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.market.clearing import Cleared
from rwsp.market.drivers import Drivers, Stakes, find_drivers
from rwsp.market.price_parts import Parts, price_parts
from rwsp.market.rare import rare_draws


@dataclass(frozen=True, eq=False)
class Explanation:
    drivers: Drivers
    parts: list[Parts]
    rare_draws: list[str]

    @staticmethod
    def of(cleared: Cleared, case: Case, ranks: Ranks) -> Explanation:
        """Collective."""
        stakes = Stakes.of(cleared, ranks)
        drivers = find_drivers(cleared, stakes, case, ranks)
        parts = price_parts(cleared, drivers, stakes.weights)
        return Explanation(drivers, parts, rare_draws(cleared, stakes, case, ranks))

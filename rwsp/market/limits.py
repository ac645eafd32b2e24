"""What a user's own limits came to in a binding interval, and which of them cannot be met."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from decomposition.errors import InfeasibleError
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.methods.benders import Benders
from rwsp.methods.interface import Context
from rwsp.pricing.certificate import Certificate, certify
from rwsp.pricing.limits import extremes, rent
from rwsp.pricing.prices import Prices
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window
from rwsp.window.solution import Solution

_ROUND_OFF = 1e-7


@dataclass(frozen=True, eq=False)
class LimitPrices:
    """The columns of limit_prices.csv, each (n,) in the order of the case's limits."""

    limit: tuple[str, ...]
    value: Floats  # on units, at the edges that come nearest to a bound; on flows, nominal
    shadow_price: Floats  # $/h for each unit; positive at `max`
    min: Floats
    max: Floats
    scheduled_value: Floats  # with every unit at its energy award
    penalty_cost: Floats  # $, in the nominal case and expected in the scenarios
    rent: Floats  # $ that the limit keeps back from the prices; negative where it adds to them


def limit_prices(
    window: Window, solution: Solution, prices: Prices, certificate: Certificate
) -> LimitPrices:
    value, price, least, most, scheduled, at_bound = np.zeros((6, len(window.limit_names)))
    if limits := window.limits:
        own, dispatch = (
            limits.position,
            (solution.energy, solution.reserve_up, solution.reserve_down),
        )
        low, high = (end[0] for end in extremes(limits, dispatch))
        value[own] = np.where(limits.upper[0] - high <= low - limits.lower[0], high, low)
        terms = limits.coefficient * np.array(dispatch)[limits.product, 0, limits.block]
        scheduled[own] = np.bincount(limits.limit, terms)
        at_max, at_min = solution.dual("limit_max")[0], solution.dual("limit_min")[0]
        price[own], at_bound[own] = at_max - at_min, rent(limits, 0, at_max, at_min)
    if interfaces := window.interfaces:
        own, flows = interfaces.position, interfaces.on_lines @ certificate.flow[0]
        value[own] = scheduled[own] = flows + interfaces.on_links @ certificate.transfer[0]
        at_max, at_min = prices.interface_max[0], prices.interface_min[0]
        price[own], at_bound[own] = at_max - at_min, rent(interfaces, 0, at_max, at_min)
    for each in window.all_limits:
        least[each.position], most[each.position] = each.lower[0], each.upper[0]
    return LimitPrices(
        limit=window.limit_names,
        value=value,
        shadow_price=price,
        min=least,
        max=most,
        scheduled_value=scheduled,
        penalty_cost=certificate.limit_penalty[0],
        rent=window.hours * at_bound + certificate.limit_penalty[0],
    )


def unmet_with_forecast(window: Window) -> str | None:
    """The hard limits that alone keep the forecast from being served. No rank communicates."""
    if not _hard(window).any():
        return None
    nothing = Scenarios.none(window.length, window.scenarios.errors.shape[2])
    bare = replace(window, scenarios=nothing, reserve_requirement=None, relaxed=False)
    if _certificate(bare, Ranks()):
        return None
    return unmet(bare, Ranks(), " while the forecast is served")


def unmet(window: Window, ranks: Ranks, condition: str = "") -> str | None:
    """Which hard limits make this window infeasible, if it is they. Collective."""
    hard, cost = _hard(window), 10 * window.imbalance_cost
    if not hard.any():
        return None
    softened = replace(
        window,
        limits=window.limits and window.limits.softened(cost),
        interfaces=window.interfaces and window.interfaces.softened(cost),
    )
    if (certificate := _certificate(softened, ranks)) is None:
        return None
    return describe_excess(window, certificate.limit_excess * hard, condition)


def describe_excess(window: Window, excess: Floats, condition: str) -> str | None:
    """From how far each hard limit had to be passed, (intervals, n)."""
    misses = [
        f"the limit {window.limit_names[m]} cannot be met{condition}: it is missed by "
        f"{excess[:, m].max():.6g} in the window's interval {excess[:, m].argmax() + 1}"
        for m in np.flatnonzero(excess.max(axis=0) >= _ROUND_OFF)
    ]
    if not misses:
        return None
    more = f"; so are {len(misses) - 3} more limits" * (len(misses) > 3)
    return f"{'; '.join(misses[:3])}{more}. Loosen it in the limits table, or give it a penalty."


def _hard(window: Window) -> np.ndarray:
    """(W, n)"""
    hard = np.zeros((window.length, len(window.limit_names)), bool)
    for each in window.all_limits:
        hard[:, each.position] = ~each.soft
    return hard


def _certificate(window: Window, ranks: Ranks) -> Certificate | None:
    """None if the window is infeasible."""
    method = Benders()
    method.prepare(window, ranks)
    try:
        return certify(window, method.solve(window, Context(ranks, Progress(ranks))), ranks)
    except InfeasibleError:
        return None

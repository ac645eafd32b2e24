"""How far reserves and prices would move with another seed, and what sample would steady them."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from decomposition.measures import Estimate
from decomposition.types import Floats
from rwsp.market.clearing import Cleared
from rwsp.market.drivers import Weights

FIGURES = {
    "reserve_up": "MW",
    "reserve_down": "MW",
    "lmp": "$/MWh",
    "reserve_up_price": "$/MWh",
    "reserve_down_price": "$/MWh",
    "sample_cost": "$",
}
NEEDS = {  # the figures that each number of scenarios serves
    "scenarios_for_reserves": ("reserve_up", "reserve_down"),
    "scenarios_for_lmp": ("lmp",),
    "scenarios_for_reserve_prices": ("reserve_up_price", "reserve_down_price"),
    "scenarios_for_cost": ("sample_cost",),
}


def figures(cleared: Cleared) -> Floats:
    """The `FIGURES`: the binding interval's totals and mean prices, and the window's cost."""
    weights, prices = Weights.of(cleared), cleared.prices
    means = weights.prices(prices.lmp[:1], prices.products[1:, :1])[0]
    return np.r_[weights.reserve, means, cleared.certificate.cost]


def error_bars(
    own: Floats, others: Floats, count: int, confidence: float, precision: float
) -> dict[str, Estimate]:
    """Around this sample's figures, from those (R, 6) of other samples of `count` scenarios.

    A bar covers the mean over all seeds with about that confidence. The scenarios needed for a
    bar of ±`precision` assume that it shrinks as their square root.
    """
    half = stdtrit(len(others) - 1, (1 + confidence) / 2) * others.std(axis=0, ddof=1)
    half[half < 1e-6] = 0.0
    size = np.abs(np.vstack([own, others])).mean(axis=0)
    rows = {
        name: Estimate(value, max(value - h, 0.0) if unit == "MW" else value - h, value + h)
        for (name, unit), value, h in zip(FIGURES.items(), own, half, strict=True)
    }
    growth = dict(zip(FIGURES, (half / (precision * size.clip(1e-6))) ** 2, strict=True))
    for name, served in NEEDS.items():
        factor = max(growth[figure] for figure in served)
        rows[name] = Estimate.exact(_rounded_up(count * factor) if factor > 1 else count)
    return rows


def _rounded_up(count: float) -> float:
    """To two digits, as it is only a guide."""
    step = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return math.ceil(count / step) * step

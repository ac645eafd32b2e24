"""A day's prices, and what each generator would still be owed at them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.case import Case
from rwsp.market.clearing import Cleared
from rwsp.pricing.prices import Prices


def price_table(case: Case, fixed: Cleared, relaxed: Prices, length: int) -> pd.DataFrame:
    """The first `length` intervals' LMPs, at the fixed commitment and in the relaxation."""
    start, buses = fixed.window.start, case.network.buses
    return pd.DataFrame(
        {
            "interval": pd.Index(case.intervals[start : start + length]).repeat(len(buses)),
            "bus": buses * length,
            "lmp": fixed.prices.lmp[:length].ravel() + 0.0,
            "relaxed_lmp": relaxed.lmp[:length].ravel() + 0.0,
        }
    )


def uplift_table(case: Case, fixed: Cleared, relaxed: Prices, fixed_cost: Floats) -> pd.DataFrame:
    """`fixed_cost` (t, G) in $ covers the intervals that bind. Re-dispatch is paid at cost."""
    window, solution, (length, count) = fixed.window, fixed.solution, fixed_cost.shape
    units = window.generators
    quantity = np.array([solution.energy, solution.reserve_up, solution.reserve_down])

    def paid(prices: Floats) -> Floats:
        return window.hours * units.total((prices * quantity)[:, :length].sum(axis=(0, 1)))[:count]

    reserve_bids = np.array([units.reserve_up_cost, units.reserve_down_cost])[..., units.owner]
    cost = paid(np.array([units.energy_cost, *reserve_bids])) + fixed_cost.sum(axis=0)
    table = {"day": case.intervals[window.start], "generator": units.names[:count], "cost": cost}
    for rule, prices in (
        ("", fixed.prices.products),
        ("_no_ramp", fixed.prices.market),
        ("_relaxed", relaxed.market),
    ):
        table[f"profit{rule}"] = profit = (paid(prices) - cost).round(6) + 0.0
        table[f"make_whole{rule}"] = np.maximum(-profit, 0.0) + 0.0
    return pd.DataFrame(table)

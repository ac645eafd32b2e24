"""The day-ahead levels of stores, as targets for the market."""

from __future__ import annotations

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.kinds.storage.fleet import Storage
from rwsp.market.clearing import Cleared


def levels_after(cleared: Cleared, length: int) -> Floats:
    """(length, G) what each unit holds after each interval, as scheduled. NaN for nothing."""
    window = cleared.window
    levels = np.full((length, len(window.generators.names)), np.nan)
    for fleet in window.fleets.values():
        held = fleet.held
        for t in range(length):
            now = fleet.during(t, t + 1, held)
            levels[t, fleet.units] = held = now.held_after(cleared.solution.energy[t, fleet.blocks])
    return levels


def with_targets(case: Case, levels: Floats, dearest: Floats) -> pd.DataFrame | None:
    """`storage_series` with targets from levels (T, G), or None if there are no stores.

    `dearest` (T, G) is the day's highest price at each bus. A store with no `target_cost` of its
    own gets twice what charging at that price costs, as the commitment may rely on its energy.
    """
    stores = case.fleets["storage"]
    if not isinstance(stores, Storage) or not stores.names:
        return None
    charging = dearest[:, stores.units].clip(1.0) / stores.drain[:, stores.consuming()]
    cost = np.where(stores.target_cost > 0.0, stores.target_cost, 2 * charging)
    keys = pd.MultiIndex.from_product([case.intervals, stores.names], names=["interval", "storage"])
    targets = pd.DataFrame(
        {"target_mwh": levels[:, stores.units].ravel(), "target_cost": cost.ravel()}, keys
    )
    if "storage_series" in case.tables:
        given = case.tables["storage_series"].set_index(["interval", "storage"])
        targets = targets.combine_first(given)
    return targets.reset_index()

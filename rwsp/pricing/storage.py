"""The certificate's account of stored energy. Levels count from the window's first."""

from __future__ import annotations

from typing import Any

import numpy as np

from decomposition.types import Floats
from rwsp.pricing.residuals import Residuals, within_reach
from rwsp.window.solution import Solution


def check_levels(stores: Any, low: Floats, high: Floats, residuals: Residuals) -> float:
    """The $/h for missing the targets, given the edges (W, K) of every block's band.

    One plan of spills must suit both edges. It follows the least and the most that such a plan
    can have spilt so far, after standing loss.
    """
    hours, count = stores.hours, len(stores.names)
    drained = [
        (stores.drain * edge[:, stores.blocks]).reshape(-1, count, 2).sum(axis=2)
        for edge in (high, low)
    ]
    emptiest, fullest, least, most = np.zeros((4, count))
    for t, keep in enumerate(stores.keep):
        gain = hours * stores.inflow[t] - (1 - keep) * stores.held
        emptiest = keep * emptiest + gain - hours * drained[0][t]
        fullest = keep * fullest + gain - hours * drained[1][t]
        least = np.maximum(keep * least, fullest - (stores.energy_max[t] - stores.held))
        room = emptiest - (stores.energy_min[t] - stores.held)
        most = np.minimum(keep * most + hours * stores.inflow[t], room)
        residuals.note("a store's energy limits", (least - most) / max(hours, 1.0))
    short = np.fmax(stores.target[-1] - stores.held - (emptiest - least), 0.0)
    return float(stores.target_cost[-1] @ short) / hours


def relax_levels(
    stores: Any, solution: Solution, on_low: Floats, on_high: Floats, residuals: Residuals
) -> float:
    """Move the stores' rows into the objective: add to the costs (W, K) of the band's edges.

    Gives the constant in $/h, with the levels, the spills and the shortfalls at their cheapest.
    """
    drawn, filled, target = (
        solution.dual(f"storage_{row}") for row in ("drawn", "filled", "target")
    )
    hours, wanted = stores.hours, np.full(drawn.shape, np.nan)
    wanted[-1] = stores.target[-1] - stores.held
    residuals.note("the sign at a store's level", -np.minimum(drawn, filled))
    residuals.note("the sign at a store's target", np.where(np.isnan(wanted), abs(target), -target))
    wanted = np.nan_to_num(wanted)
    on_high[:, stores.blocks] += stores.drain * drawn.repeat(2, axis=1)
    on_low[:, stores.blocks] -= stores.drain * filled.repeat(2, axis=1)

    def carried(dual: Floats) -> Floats:
        """A level stands in its own interval's row, and after standing loss in the next."""
        return dual - np.vstack([stores.keep[1:] * dual[1:], np.zeros_like(dual[:1])])

    def cheapest(slope: Floats, least: Floats | float, most: Floats) -> float:
        return float(np.vdot(slope, within_reach(np.where(slope > 0, least, most), slope)))

    least, most = stores.energy_min - stores.held, stores.energy_max - stores.held
    gain = stores.inflow - (1 - stores.keep) * stores.held / hours
    in_store = (
        cheapest(carried(drawn) - target, least, most)
        + cheapest(-carried(filled), least, most)
        + cheapest((stores.target_cost - target)[-1], 0.0, np.maximum(wanted - least, 0.0)[-1])
        + np.vdot(target, wanted)
    )
    spilt = cheapest(drawn - filled, 0.0, stores.inflow)
    return float(in_store / hours + spilt - np.vdot(drawn - filled, gain))

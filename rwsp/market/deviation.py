"""The other way to charge for uncertainty: only for the deviation that happened."""

from __future__ import annotations

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Actual
from rwsp.market.clearing import Cleared
from rwsp.pricing.batches import DualBatch

_SAME_MW = 1e-6


def realised_charges(cleared: Cleared, actual: Actual, ranks: Ranks) -> Floats | None:
    """(D + R,) $/h: the outcome's term of each deviation charge, divided by its probability.

    Over all outcomes these average to the expected charges. Scenarios that agree in the binding
    interval count as one. None if the outcome is not among the scenarios. Collective.
    """
    window = cleared.window
    loads, units = window.loads, window.generators
    error = np.r_[actual.demand - window.demand[0], actual.availability - window.availability[0]]
    if np.abs(error).max(initial=0.0) <= _SAME_MW:
        return np.zeros_like(error)

    running = set(np.flatnonzero(units.total(np.abs(units.block_max[0]))).tolist())
    alike = np.array(
        [
            outage.lines == actual.outage.lines
            and not running & (set(outage.generators) ^ set(actual.outage.generators))
            for outage in window.scenarios.outages
        ]
    )
    value, probability = np.zeros_like(error), 0.0
    for duals in cleared.solution.duals():
        if duals.interval > 0 or duals.scenarios is None:
            continue
        batch = DualBatch.of(window, duals)
        weight = batch.probability[batch.row] * batch.share
        same = (np.abs(batch.errors - error) <= _SAME_MW).all(axis=1) & (weight > 0.0)
        same &= alike[window.scenarios.outage[0, duals.scenarios]]
        omega = batch.nodal[batch.row[same]] * batch.share[same, None]
        ceiling = np.where(actual.demand > 0.0, weight[same, None] * loads.shed_cost, np.inf)
        by_load = np.minimum(omega[:, loads.bus], ceiling)  # ω − γ
        by_renewable = -np.maximum(omega[:, window.renewables.bus], 0.0)
        value += np.hstack([by_load, by_renewable]).sum(axis=0)
        probability += weight[same].sum()
    total = ranks.sum(np.r_[value, probability])
    return total[:-1] / total[-1] * error if total[-1] > 0.0 else None

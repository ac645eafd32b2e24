"""The N−1 scenarios: each line and each unit out alone, with no forecast error."""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case import Case

DEFAULT_RATE = 0.001  # per hour, for equipment without an outage rate
MOST = 0.5  # of the probability, for all the contingencies together


def contingencies(case: Case, start: int) -> tuple[Ints, Floats]:
    """What is in service (lines, then units), and each one's chance to fail in an interval."""
    if not case.settings.n_minus_1:
        return np.zeros(0, np.int64), np.zeros(0)
    known, lines = case.outage(start - 1), len(case.network.lines)
    rate = np.r_[case.network.outage_rate, case.generators.outage_rate]
    out = [*known.lines, *(lines + unit for unit in known.generators)]
    equipment = np.setdiff1d(np.arange(len(rate)), np.array(out, np.int64))
    chance = -np.expm1(-np.where(rate > 0, rate, DEFAULT_RATE)[equipment] * case.hours)
    return equipment, chance * MOST / max(MOST, chance.sum())

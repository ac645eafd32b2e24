"""Find a negative reactance that cancels the rest of its loop, which leaves flows undetermined."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from decomposition.types import Floats, Ints
from rwsp.case.islands import find_islands

_NUDGE = 1e-12  # turns an exact cancellation into a near one, which can be factorised
_ABSURD = 1e8  # MW on a line, where about 1 MW is injected at each bus


def cancelling_line(buses: int, start: Ints, end: Ints, reactance: Floats) -> int | None:
    """The position of such a line, if there is one. The arrays have an entry for each line."""
    negative = reactance < 0
    identity = sparse.eye_array(buses, format="csr")
    incidence = identity[start] - identity[end]
    _, first = find_islands(buses, start, end)
    incidence = incidence[:, np.setdiff1d(np.arange(buses), first)]
    branch = sparse.diags_array((1 + _NUDGE * negative) / reactance) @ incidence
    injection = np.random.default_rng(0).normal(size=incidence.shape[1])
    flow = np.abs(branch @ splu(sparse.csc_array(incidence.T @ branch)).solve(injection))
    worst = int(np.argmax(flow * negative))
    return worst if flow[worst] > _ABSURD else None

"""Find the loops whose flows have no solution. The arrays have an entry for each line."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from decomposition.types import Bools, Floats, Ints
from rwsp.case.islands import find_islands

_NUDGE = 1e-12  # turns an exact cancellation into a near one, which can be factorised
_ABSURD = 1e8  # MW on a line, where about 1 MW is injected at each bus


def shorted_shifts(buses: int, start: Ints, end: Ints, reactance: Floats, shift: Floats) -> Bools:
    """The phase shifters in a loop of zero reactances, round which they would drive any flow."""
    shorted = np.zeros(len(start), dtype=bool)
    for line in np.flatnonzero((reactance == 0) & (shift != 0)):
        others = (reactance == 0) & (np.arange(len(start)) != line)
        island, _ = find_islands(buses, start[others], end[others])
        shorted[line] = island[start[line]] == island[end[line]]
    return shorted


def cancelling_line(buses: int, start: Ints, end: Ints, reactance: Floats) -> int | None:
    """The position of a negative reactance that cancels the rest of its loop, if there is one."""
    coupler = reactance == 0
    node, nodes = find_islands(buses, start[coupler], end[coupler])
    buses, start, end = len(nodes), node[start], node[end]
    reactance = np.where(start == end, np.inf, reactance)  # no injection moves these flows
    negative = reactance < 0
    if not negative.any():
        return None
    identity = sparse.eye_array(buses, format="csr")
    incidence = identity[start] - identity[end]
    _, first = find_islands(buses, start, end)
    incidence = incidence[:, np.setdiff1d(np.arange(buses), first)]
    branch = sparse.diags_array((1 + _NUDGE * negative) / reactance) @ incidence
    injection = np.random.default_rng(0).normal(size=incidence.shape[1])
    flow = np.abs(branch @ splu(sparse.csc_array(incidence.T @ branch)).solve(injection))
    worst = int(np.argmax(flow * negative))
    return worst if flow[worst] > _ABSURD else None

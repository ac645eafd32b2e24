"""The DC-OPF on true polynomial costs, which shows where their steps matter most."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from decomposition.types import Floats
from rwsp.case import Case

_MOST_INTERVALS = 48
_NEWTON_STEPS = 10  # for costs above the second degree
_NO_LIMIT = 1e8  # MW; a bound this far out only upsets an interior point


def optimal_outputs(case: Case, curves: Mapping[str, Floats]) -> Floats:
    """(solved intervals, curves) MW. Each interval is solved alone, and one that fails is skipped.

    `case` holds each curve's linear term. A long case is sampled from its least to its most demand.
    """
    count = len(case.intervals)
    by_demand = np.argsort([case.forecast(t)[0][0].sum() for t in range(count)], kind="stable")
    chosen = by_demand[np.linspace(0, count - 1, min(count, _MOST_INTERVALS)).round().astype(int)]
    rows = _balance_and_flow(case)
    solved = (_solve(case, curves, rows, int(t)) for t in chosen)
    return np.reshape([output for output in solved if output is not None], (-1, len(curves)))


def _balance_and_flow(case: Case) -> sparse.csc_matrix:
    """The columns are offer blocks, renewables, links, lines, angles times 100, and up reserves."""
    network, links = case.network, case.links
    at = sparse.eye_array(len(network.buses), format="csr")
    supply = sparse.vstack(
        [
            at[case.generators.block_bus],
            at[case.renewables.bus],
            at[links.to_bus] - at[links.from_bus],
        ]
    )
    incidence = at[network.from_bus] - at[network.to_bus]
    reactance = sparse.diags_array(100 / network.susceptance, shape=(len(network.lines),) * 2)
    blocks = [[supply.T, -incidence.T, None], [None, -reactance, incidence]]
    rows = sparse.csc_matrix(sparse.block_array(blocks))
    rows.resize(rows.shape[0], rows.shape[1] + _reserves(case))
    return rows


def _reserves(case: Case) -> int:
    """Each block has an up reserve if the case has reserve zones."""
    return len(case.generators.owner) if case.limits else 0


def _limit_rows(case: Case, t: int, width: int) -> dict[str, Any]:
    """The solver's keywords for the interfaces and reserve zones that a source may have."""
    units, parts = case.generators, []
    column = sparse.eye_array(width, format="csr")
    if interfaces := case.interfaces:
        weights = np.hstack([interfaces.on_links, interfaces.on_lines])
        flows = column[len(units.owner) + len(case.renewables.names) :][: weights.shape[1]]
        parts.append((sparse.csr_array(weights) @ flows, interfaces.lower[t], interfaces.upper[t]))
    if zones := case.limits:
        count = len(units.owner)
        reserve, none = column[width - count :], np.full(count, -np.inf)
        weights = sparse.csr_array(
            (zones.coefficient, (zones.limit, zones.block)), (len(zones), count)
        )
        parts.append((weights @ reserve, zones.lower[t], zones.upper[t]))
        parts.append((column[:count] + reserve, none, units.block_max[t]))
    if not parts:
        return {}
    rows, least, most = zip(*parts, strict=True)
    matrix = sparse.csc_matrix(sparse.vstack(rows))
    return {"G": matrix, "h_l": np.concatenate(least), "h_u": np.concatenate(most)}


def _solve(
    case: Case, curves: Mapping[str, Floats], rows: sparse.csc_matrix, t: int
) -> Floats | None:
    units, ratings, buses = case.generators, case.ratings, len(case.network.buses)
    demand, wind = (forecast[0] for forecast in case.forecast(t))
    angle = np.full(buses, np.inf)
    low = np.r_[units.block_min[t], 0 * wind, ratings.min_transfer[t], -ratings.limit[t], -angle]
    high = np.r_[units.block_max[t], wind, ratings.max_transfer[t], ratings.limit[t], angle]
    owner = units.owner[: _reserves(case)]
    low, high = np.r_[low, 0.0 * owner], np.r_[high, units.reserve_up_max[t, owner]]
    low[low < -_NO_LIMIT], high[high > _NO_LIMIT] = -np.inf, np.inf
    right = np.r_[np.bincount(case.loads.bus, demand, buses), 100 * case.network.shift]
    cost, bend = np.zeros((2, len(low)))
    cost[: len(units.owner)] = units.energy_cost[t]
    cost[len(cost) - len(owner) :] = units.reserve_up_cost[t, owner]
    limits = _limit_rows(case, t, len(cost))

    block_of = dict(zip(units.names, units.first_block, strict=True))
    curved = [block_of[name] for name in curves]
    terms = [curve[t % len(curve)] for curve in curves.values()]
    output = np.clip(0.0, low, high)[curved]
    for _ in range(_NEWTON_STEPS if any(each[:-3].any() for each in terms) else 1):
        for block, each, mw in zip(curved, terms, output, strict=True):
            bend[block] = np.maximum(np.polyval(np.polyder(each, 2), mw), 0.0)
            cost[block] = np.polyval(np.polyder(each), mw) - bend[block] * mw
        solver = piqp.SparseSolver()
        # Without these two it often stalls, as angles and many flows have no cost and no bound.
        solver.settings.iterative_refinement_always_enabled = True
        solver.settings.reg_lower_limit = 1e-8
        hessian = sparse.csc_matrix(sparse.diags_array(bend))
        solver.setup(P=hessian, c=cost, A=rows, b=right, x_l=low, x_u=high, **limits)
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        output = solver.result.x[curved]
    return output

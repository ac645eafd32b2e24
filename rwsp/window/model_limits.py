"""The user's limits in the Pyomo model. Index m is a limit, and c a term's coefficient."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from rwsp.case.user_limits.arrays import Interfaces, UnitLimits
from rwsp.window.pyomo_parts import Block, at_most, entries, variable


def constraint_unit_limits(model: Block, limits: UnitLimits) -> list[tuple[Any, Any]]:
    """(σ) Σ c·q − excess ≤ max and Σ c·q + excess ≥ min

    q is a reserve, or else the edge of the band, g + r_up or g − r_down, that is worst for the row.
    Gives the excesses, each after its penalty.
    """
    length, priced = len(limits.upper), []
    g, up, down = (
        entries(v, (length, len(v) // length))
        for v in (model.energy, model.reserve_up, model.reserve_down)
    )
    for name, sign, side in (("limit_max", 1.0, limits.upper), ("limit_min", -1.0, limits.lower)):
        penalty, most = limits.excess(side)
        model.add_component(f"{name}_excess", excess := variable(most > 0))
        total = -entries(excess, side.shape)
        terms = limits.limit, limits.block, limits.product, (sign * limits.coefficient).tolist()
        for m, k, product, c in zip(*terms, strict=True):
            edge = g[:, k] + up[:, k] if c > 0 else g[:, k] - down[:, k]
            total[:, m] += c * (edge, up[:, k], down[:, k])[product]
        model.add_component(name, at_most(total, sign * side))
        priced.append((penalty, excess))
    return priced


def constraint_interfaces(case: Block, interfaces: Interfaces | None) -> None:
    """(ψ) Σ c·flow − excess ≤ max and Σ c·flow + excess ≥ min, over lines and links

    `case.excesses` gets the excesses, each after its penalty. That of a hard limit is held at zero.
    """
    case.excesses = []
    if not interfaces:
        return
    total = np.zeros(interfaces.upper.shape, dtype=object)
    for t, m in np.ndindex(total.shape):
        total[t, m] = pyo.quicksum(
            float(c[m, branch]) * flows[t, branch]
            for c, flows in ((interfaces.on_lines, case.flow), (interfaces.on_links, case.transfer))
            for branch in np.flatnonzero(c[m]).tolist()
            if (t, branch) in flows
        )
    for name, sign, side in (("max", 1.0, interfaces.upper), ("min", -1.0, interfaces.lower)):
        penalty, most = interfaces.excess(side)
        excess = variable(np.isfinite(side), 0.0, most)
        case.add_component(f"interface_{name}_excess", excess)
        within = at_most(sign * total - entries(excess, side.shape), sign * side)
        case.add_component(f"interface_{name}", within)
        case.excesses.append((penalty, excess))

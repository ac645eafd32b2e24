"""The certificate's account of a user's own limits."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from decomposition.types import Floats
from rwsp.case.user_limits.arrays import Interfaces, Limits, UnitLimits
from rwsp.pricing.batches import sum_rows
from rwsp.pricing.residuals import Residuals
from rwsp.window.solution import Solution


def extremes(limits: UnitLimits, dispatch: Iterable[Floats]) -> tuple[Floats, Floats]:
    """(W, n) the least and the most that each limit's sum can be within the bands."""
    energy, up, down = (values[:, limits.block] for values in dispatch)
    ends = [
        limits.coefficient * np.choose(limits.product, [output, up, down])
        for output in (energy - down, energy + up)
    ]
    least, most = (
        sum_rows(end.T, limits.limit, len(limits)).T
        for end in (np.minimum(*ends), np.maximum(*ends))
    )
    return least, most


def unit_excess(limits: UnitLimits, dispatch: Iterable[Floats]) -> Floats:
    """(W, n) how far the bands reach beyond each limit, on both sides together."""
    least, most = extremes(limits, dispatch)
    return np.maximum(limits.lower - least, 0.0) + np.maximum(most - limits.upper, 0.0)


def interface_excess(interfaces: Interfaces, t: int, flow: Floats, transfer: Floats) -> Floats:
    """(n, I) how far each interface is beyond its limits, given flows (L, n) and (H, n)."""
    value = (interfaces.on_lines @ flow + interfaces.on_links @ transfer).T
    return np.maximum(np.maximum(interfaces.lower[t] - value, value - interfaces.upper[t]), 0.0)


def charged(limits: Limits, t: int | slice, excess: Floats, residuals: Residuals) -> Floats:
    """The $/h for each excess over a soft limit. One over a hard limit is a violation."""
    soft = limits.soft[t]
    broken = np.where(soft, 0.0, excess / np.maximum(limits.scale, 1.0)).max(axis=0)
    residuals.note(f"the limit {limits.names[broken.argmax()]}", broken)
    return np.where(soft, limits.penalty[t], 0.0) * excess


def rent(limits: Limits, t: int | slice, at_max: Floats, at_min: Floats) -> Floats:
    """Each dual times its bound, in $/h."""
    upper, lower = (np.where(np.isfinite(b[t]), b[t], 0.0) for b in (limits.upper, limits.lower))
    return at_max * upper - at_min * lower


def relax(
    limits: Limits,
    t: int | slice,
    at_max: Floats,
    at_min: Floats,
    weight: Floats | float,
    residuals: Residuals,
) -> float:
    """The constant that these duals add to the bound, in $/h.

    A dual lies between zero and the weighted penalty, and is zero where there is no bound.
    """
    soft = limits.soft[t]
    ceiling = np.where(soft, weight * np.where(soft, limits.penalty[t], 0.0), np.inf)
    for dual, side in ((at_max, limits.upper[t]), (at_min, limits.lower[t])):
        most = np.where(np.isfinite(side), ceiling, 0.0)
        residuals.note(
            "the range of a limit's price", np.maximum(-dual, dual - most) * limits.scale
        )
    return -float(rent(limits, t, at_max, at_min).sum())


def relax_unit_limits(
    limits: UnitLimits, solution: Solution, slopes: Floats, residuals: Residuals
) -> float:
    """Move the limits into the objective: add to the costs (3, W, K) of g, r_up and r_down."""
    at_max, at_min = solution.dual("limit_max"), solution.dual("limit_min")
    net, both = (at_max - at_min)[:, limits.limit], (at_max + at_min)[:, limits.limit]
    c, is_output = limits.coefficient, limits.product == 0
    # The dual that pulls an output down sees the band's top, and the other sees its bottom.
    on_high = np.where(c > 0, at_max[:, limits.limit], at_min[:, limits.limit]) * np.abs(c)
    on_low = both * np.abs(c) - on_high
    for product, by_output in enumerate((on_high - on_low, on_high, on_low)):
        by_term = np.where(is_output, by_output, net * c * (limits.product == product))
        slopes[product] += sum_rows(by_term.T, limits.block, slopes.shape[2]).T
    return relax(limits, slice(None), at_max, at_min, 1.0, residuals)

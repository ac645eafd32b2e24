"""Say in a user's words why a window is infeasible."""

from __future__ import annotations

import numpy as np

from rwsp.case.advice import ALWAYS_ON
from rwsp.pricing.certificate import Certificate
from rwsp.window.data import Window
from rwsp.window.solution import Solution

_SLACK = 1e-7  # MW of round-off that a previous dispatch may carry


def stuck_unit(window: Window) -> str | None:
    """A unit that cannot keep to its own limits. No imbalance can mend that."""
    for fleet in window.fleets.values():
        if fleet and (reason := fleet.stuck(window.generators.part(fleet.units, fleet.blocks))):
            return reason
    return _stuck_on_ramps(window)


def _stuck_on_ramps(window: Window) -> str | None:
    units = window.generators
    p_min, p_max = units.total(units.block_min), units.total(units.block_max)
    # Next come the most it can reach from `low`, and the least it can reach from `high`.
    low = np.fmin(window.previous_low, np.inf)  # NaN means no limit
    high = np.fmax(window.previous_high, -np.inf)
    for t in range(window.length):
        most, least = low + units.ramp_up[t], high - units.ramp_down[t]
        low, high = np.minimum(most, p_max[t]), np.maximum(least, p_min[t])
        for i in np.flatnonzero(high > low + _SLACK)[:1]:
            if least[i] > most[i] + _SLACK:
                return (
                    f"generator {units.names[i]} holds more reserve in the interval before than "
                    "its two ramp limits can close. Give it initial_mw, cap its reserves or use "
                    "a longer window."
                )
            too_high = least[i] > p_max[t, i]
            held = f"above {least[i]:.6g}" if too_high else f"below {most[i]:.6g}"
            return (
                f"{_when(t)}, generator {units.names[i]} must run between {p_min[t, i]:.6g} and "
                f"{p_max[t, i]:.6g} MW, but its ramp limits keep it at or {held} MW. "
                "Change its ramp limits, output limits or initial_mw."
                + f" {ALWAYS_ON}"
                * bool(t == 0 and window.previous_high[i] == 0)
            )
    return None


def explain_infeasible(window: Window) -> str:
    """The reason when even the relaxed window fails and no unit is stuck."""
    shifted = [window.network.lines[i] for i in np.flatnonzero(window.network.shift)]
    if not shifted:
        return "no dispatch meets the generators' own limits, whatever the imbalance."
    return (
        f"the phase shift of line {', '.join(shifted[:5])} drives a loop flow above a line's "
        "limit, whatever the imbalance. Lower shift_deg or raise the limits in its loop."
    )


def describe_imbalance(window: Window, solution: Solution, certificate: Certificate) -> str:
    # Priced imbalance in a scenario is never what makes a window infeasible.
    imbalance = np.abs(certificate.nominal_imbalance) if window.priced else certificate.imbalance
    worst, when = imbalance.max(axis=0), imbalance.argmax(axis=0)
    buses = [bus for bus in np.argsort(-worst, kind="stable") if worst[bus] > _SLACK]
    parts = [
        f"bus {window.network.buses[bus]} is out of balance by up to {worst[bus]:.6g} MW "
        + _when(when[bus])
        for bus in buses[:3]
    ]
    if len(buses) > 3:
        parts.append(f"so are {len(buses) - 3} more buses")
    if solution.requirement_short is not None and solution.requirement_short.max() > _SLACK:
        parts.append(f"reserve is up to {solution.requirement_short.max():.6g} MW short")
    if limits := window.limits:
        dual = solution.dual("limit_max") + solution.dual("limit_min")
        tight = (dual * limits.scale * ~limits.soft > 1e-9).any(axis=0)
        parts += [f"the hard limit {limits.names[m]} binds" for m in np.flatnonzero(tight)[:3]]
    return "; ".join(parts) or f"the imbalance is below {_SLACK:g} MW"


def _when(lead: int) -> str:
    if lead == 0:
        return "in the binding interval"
    return f"{lead} interval{'s' * bool(lead > 1)} ahead"

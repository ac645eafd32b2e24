"""Cut polynomial costs into the steps of an offer. Each step costs the curve's mean slope."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from decomposition.types import Floats
from rwsp.case import Case
from rwsp.importers.draft import Draft
from rwsp.importers.optimum import optimal_outputs
from rwsp.importers.repair import UNLIMITED, most_power

_RISE = 0.19  # $/MWh of marginal cost over a step, whose price is half that from the curve at most
_GROWTH = 0.02  # the rise may be this share of the marginal cost's distance from the optimum's
_COST_ERROR = 1e-4  # of a unit's cost, at any output
_NARROW = 0.01  # MW either side of an optimal output
_MOST_PER_UNIT = 5_000
_MOST_IN_ALL = 5_000_000  # steps times intervals, as a case holds every block in every interval


def add_equal_steps(draft: Draft, steps: int) -> None:
    """With no steps, or no end to its range, a unit keeps its linear term."""
    ranges = draft.tables["generators"].loc[list(draft.curves), ["p_min_mw", "p_max_mw"]]
    edges = {
        name: np.linspace(low, high, steps + 1 if high > low else 2)
        for name, low, high in ranges.itertuples()
        if steps and np.isfinite(high - low)
    }
    draft.notice(f"Quadratic and higher costs became {steps} equal steps", edges)
    what = "Kept only the linear term of quadratic and higher costs (see --cost-steps)"
    draft.notice(what, (name for name in draft.curves if name not in edges))
    _add_offers(draft, edges)


def add_fine_steps(draft: Draft, linear: Case) -> None:
    """Follow each curve closely. `linear` is the draft's case with the linear terms alone.

    Congestion magnifies a step's error in the LMPs, so no width is fine enough for every network.
    But where each unit has a step centred on its optimal output, the true optimum and its prices
    are optimal for the steps too.
    """
    units, far = draft.tables["generators"], UNLIMITED * most_power(draft)
    solved = optimal_outputs(linear, draft.curves)
    optima = dict(zip(draft.curves, solved.T, strict=True))
    needs = {}
    for name, curve in draft.curves.items():
        low, high = np.clip([-far, far], units.p_min_mw[name], units.p_max_mw[name])
        outputs = np.linspace(low, high, 2001)
        needs[name] = outputs, _steps_needed(curve, outputs, optima[name])
    wanted = np.array([max(np.ceil(needed[-1]), 1) for _, needed in needs.values()])
    counts = np.minimum(wanted, _MOST_PER_UNIT)
    counts = np.ceil(counts * min(1, _MOST_IN_ALL / len(linear.intervals) / counts.sum()))

    edges = {}
    for (name, (outputs, needed)), count in zip(needs.items(), counts, strict=True):
        low, high = outputs[[0, -1]]
        inner = np.interp(np.linspace(0, needed[-1], int(count) + 1)[1:-1], needed, outputs)
        cuts = np.r_[low, _centred(inner, optima[name], low, high), high]
        # With a step up to the minimum, the no-load cost is the curve's own constant.
        convex = (draft.curves[name][:, :-2] >= 0).all()
        edges[name] = np.unique(np.r_[0.0, cuts]) if low > 0 and convex else cuts
    total = sum(len(cuts) - 1 for cuts in edges.values())
    draft.notice(
        f"Quadratic and higher costs became {total:,} steps in all (--cost-steps sets fewer)", edges
    )
    if unsolved := len(linear.intervals) - len(solved):
        draft.say(
            f"In {unsolved:,} of {len(linear.intervals):,} intervals no step is centred on the "
            "optimum, so prices there may be 0.1 $/MWh from the curves', or more under congestion."
        )
    draft.notice(
        "To limit the case's size, these units have wider steps, with prices up to "
        f"{(wanted / counts).max() * _RISE / 2:.2f} $/MWh from their curves",
        np.array(list(edges))[counts < wanted],
    )
    _add_offers(draft, edges)


def _steps_needed(curve: Floats, outputs: Floats, optima: Floats) -> Floats:
    """How many steps it takes to get from the first of `outputs` to each."""
    terms = np.r_[curve[:, :-2].max(axis=0), min(curve[:, -2], key=abs), 0.0]  # the hardest case
    slope, bend = np.polyder(terms), np.maximum(np.polyval(np.polyder(terms, 2), outputs), 0.0)
    usual = np.clip(outputs, optima.min(), optima.max()) if len(optima) else outputs
    rise = np.maximum(_RISE, _GROWTH * abs(np.polyval(slope, outputs) - np.polyval(slope, usual)))
    cost = np.abs(np.polyval(terms, outputs))
    cost += 1e-3 * cost.mean() + 1e-9  # or the steps would have no width where the cost is zero
    # A chord of width w lies up to bend · w² / 8 above the curve.
    per_mw = np.maximum(bend / rise, np.sqrt(bend / (8 * _COST_ERROR * cost)))
    return np.r_[0.0, np.cumsum(np.maximum(per_mw[:-1], per_mw[1:]) * np.diff(outputs))]


def _centred(edges: Floats, optima: Floats, low: float, high: float) -> Floats:
    """The edges between `low` and `high`, with a narrow step round each optimum there."""
    half = min(_NARROW, 1e-3 * (high - low))
    digits = 2 - int(np.floor(np.log10(half or 1)))  # rounding keeps the solver's noise out
    edges, optima = edges.round(digits), np.unique(optima.round(digits))
    optima = optima[(optima > low + half / 10) & (optima < high - half / 10)]
    apart = (np.abs(edges[:, None] - optima) > half).all(axis=1)
    edges = np.unique(np.r_[edges[apart], optima - half, optima + half].round(digits))
    return edges[(edges > low) & (edges < high)]


def _add_offers(draft: Draft, edges: Mapping[str, Floats]) -> None:
    """The offers replace these units' energy costs, and their constants join the no-load costs."""
    if not edges:
        return
    units, offers, concave = draft.tables["generators"], [], []
    no_load = draft.by_time("generators", "no_load_cost", list(edges)).fillna(0.0)
    for name, cuts in edges.items():
        curve = draft.curves[name]
        slopes = _mean_slopes(curve, cuts)
        if (np.diff(slopes) < -1e-9 * np.abs(slopes).max()).any():
            concave.append(name)
            slopes = np.array([isotonic_regression(s, weights=np.diff(cuts)).x for s in slopes])
        slopes = np.maximum.accumulate(slopes, axis=1)
        no_load[name] += (np.polyval(curve.T, cuts[0]) - slopes[:, 0] * cuts[0]).round(10).squeeze()
        tops = np.r_[cuts[1:-1], max(cuts[-1], units.p_max_mw[name])]
        rows = pd.DataFrame(
            {"generator": name, "up_to_mw": np.tile(tops, len(curve)), "cost": slopes.ravel()}
        )
        changes = len(curve) > 1
        offers.append(rows.assign(interval=no_load.index.repeat(len(tops)) if changes else None))
    draft.notice("An offer cannot fall, so a straight line bridges the concave cost of", concave)
    draft.tables["offers"] = pd.concat([draft.tables.get("offers"), *offers], ignore_index=True)
    draft.set_by_time("generators", "no_load_cost", no_load)
    draft.set_by_time("generators", "energy_cost", no_load * np.nan)


def _mean_slopes(curve: Floats, edges: Floats) -> Floats:
    """(curve's rows, steps) $/MWh. Dividing (bⁿ − aⁿ) by (b − a) in closed form loses no digits."""
    a, b = edges[:-1], edges[1:]
    powers = range(curve.shape[1] - 1, 0, -1)
    return curve[:, :-1] @ np.array(
        [sum(a**k * b ** (n - 1 - k) for k in range(n)) for n in powers]
    )

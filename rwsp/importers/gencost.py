"""From MATPOWER's cost curves to energy costs, stepwise offers and no-load costs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.tables.schema import LARGEST

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-3  # of a curve's range of cost: a dent this small is put down to rounding


@dataclass
class Costs:
    """Gathers the costs of a draft's generators, by name."""

    linear: dict[str, float] = field(default_factory=dict)  # $/MWh
    no_load: dict[str, float] = field(default_factory=dict)  # $/h
    _offers: list[tuple[str, float, float]] = field(default_factory=list)
    _dented: list[str] = field(default_factory=list)

    def add_piecewise(self, name: str, mw: Floats, cost: Floats, most: float, place: str) -> None:
        """`cost` is in $/h. As in MATPOWER, the last piece carries on to the `most` MW."""
        edges, heights, dent = _convex(mw, cost, place)
        slopes = np.maximum.accumulate(np.diff(heights) / np.diff(edges))
        self.no_load[name] = round(heights[0] - slopes[0] * edges[0], 10)
        self._dented += [name] * dent
        if len(slopes) == 1:
            self.linear[name] = slopes[0]
        else:
            tops = [*edges[1:-1], max(edges[-1], most)]
            self._offers += [(name, top, slope) for top, slope in zip(tops, slopes, strict=True)]

    def write(self, draft: Draft) -> None:
        units = draft.tables["generators"]
        units["energy_cost"] = pd.Series(self.linear, dtype=float)
        units["no_load_cost"] = pd.Series(self.no_load, dtype=float)
        if self._offers:
            columns = ["generator", "up_to_mw", "cost"]
            draft.tables["offers"] = pd.DataFrame(self._offers, columns=columns)
        draft.notice("Straightened piecewise costs that rounding had made non-convex", self._dented)


def add_costs(draft: Draft, gencost: Floats, steps: int | None) -> None:
    """Row i of `gencost` belongs to row i of the draft's generators."""
    units, costs = draft.tables["generators"], Costs()
    for name, low, high, row in zip(
        units.index, units.p_min_mw, units.p_max_mw, gencost, strict=True
    ):
        place = f"{draft.name}, gencost row {name.removeprefix('G')}"
        terms = _terms(row, place)
        is_curved = terms[:-2].any()
        if row[0] == _PIECEWISE:
            costs.add_piecewise(name, terms[0::2], terms[1::2], high, place)
        elif is_curved and steps and low == high:  # its one step is its next MW
            output = np.array([low, low + 1])
            cost = np.asarray(np.polyval(terms, output), float)
            costs.add_piecewise(name, output, cost, high, place)
        else:
            costs.linear[name], costs.no_load[name] = terms[-2:]
            if is_curved:
                draft.curves[name] = np.array([[*terms[2:-1], 0.0]])
    costs.write(draft)
    for column, name, cost in (
        ("start_cost", "STARTUP", gencost[:, 1]),
        ("stop_cost", "SHUTDOWN", gencost[:, 2]),
    ):
        sound = (cost >= 0) & (cost <= LARGEST)  # a dispatch does not need them, so none is refused
        units[column] = np.where(sound & (cost > 0), cost, np.nan)
        draft.notice(f"Left out a {name} cost that is negative or not finite", units.index[~sound])
    if units.no_load_cost.any():
        draft.say(
            f"The curves' constants, {units.no_load_cost.sum():,.2f} $/h in all, are no-load "
            "costs. MATPOWER's objective is the expected cost plus the fixed cost."
        )


def _terms(row: Floats, place: str) -> Floats:
    """The entries that the row uses. A polynomial has at least two."""
    model, count = row[0], row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{place}: the model is {model:g}. Write 1 (piecewise) or 2 (polynomial).")
    length = count * (2 if model == _PIECEWISE else 1)
    if not (0 <= length <= len(row) - 4 and count % 1 == 0):
        raise InputError(f"{place}: N is {count:g}, but {len(row) - 4} entries follow. Correct N.")
    terms = row[4 : 4 + int(length)]
    if not np.isfinite(terms).all():
        raise InputError(f"{place}: an entry is not finite. Write a number.")
    return terms if model == _PIECEWISE else np.r_[0.0, 0.0, terms]


def _convex(output: Floats, cost: Floats, place: str) -> tuple[Floats, Floats, bool]:
    """The corners of the curve's lower convex hull, and whether the curve lies above it."""
    repeated = np.r_[False, (np.diff(output) == 0) & (np.diff(cost) == 0)][: len(output)]
    output, cost = output[~repeated], cost[~repeated]
    if len(output) == 1:  # a unit with one level of output
        output, cost = np.r_[output, output + 1], np.r_[cost, cost]
    if not len(output) or (np.diff(output) <= 0).any():
        raise InputError(f"{place}: the outputs of a piecewise cost must rise. Put them in order.")

    def slope(i: int, j: int) -> float:
        return (cost[j] - cost[i]) / (output[j] - output[i])

    corners = [0]
    for point in range(1, len(output)):
        while len(corners) > 1 and slope(*corners[-2:]) >= slope(corners[-1], point):
            corners.pop()
        corners.append(point)
    dent = cost - np.interp(output, output[corners], cost[corners])
    if dent.max() > _ROUNDING * np.ptp(cost):
        raise InputError(
            f"{place}: the cost is not convex, as its slope falls at {output[dent.argmax()]:g} MW. "
            "An offer's price cannot fall with output, so correct the curve."
        )
    return output[corners], cost[corners], bool(dent.max() > 1e-12 * np.abs(cost).max())

"""The lower bound that some row duals prove."""

from __future__ import annotations

import numpy as np

from decomposition.certificate.evidence import Evidence, RecourseDuals
from decomposition.certificate.scenarios import (
    changes_in,
    own_bounds,
    random_bounds,
    row_bounds,
)
from decomposition.problem import (
    COST,
    FIRST_STAGE_COST,
    LOWER,
    RECOURSE,
    TECHNOLOGY,
    UPPER,
    Problem,
    Recourse,
    links,
)
from decomposition.tolerances import FAR
from decomposition.types import Floats, Ints

_NOISE = 1e-7  # of all the duals, counts among each slope's terms: it bears their round-off


class Lagrangian:
    """constant + slope·x. Each size is the sum of the absolute terms behind its number."""

    def __init__(self, columns: int) -> None:
        self.constant = self.size = self.dual_size = 0.0
        self.slope, self.slope_size = np.zeros((2, columns))

    def add_scenarios(self, group: Recourse, seen: Ints, duals: RecourseDuals) -> None:
        """Each scenario takes its share, by probability, of its line's duals."""
        (used, line), run, rows = np.unique(duals.line, return_inverse=True), duals.run, duals.rows
        probability, values = group.probability[run], duals.values[used]
        weight: Floats = np.bincount(line, probability).astype(float)
        share = np.divide(
            probability, weight[line], where=weight[line] > 0, out=1 / np.bincount(line)[line]
        )
        if group.changes is not None:  # no two are alike, so each gets a line of its own
            values, weight = values[line] * share[:, None], probability
            line, share = np.arange(len(line)), np.ones(len(line))
        values = self._rents(values, *(bounds[:, rows] for bounds in row_bounds(group, run)))
        every = np.zeros((len(values), len(group.row_lower)))
        every[:, rows] = values
        inner = every if group.rows is None else values @ group.rows.take(rows)

        drawn = (inner @ group.random)[line] * group.samples[run] * share[:, None]
        self._add(-drawn, *(() if group.offset is None else (-inner * group.offset,)))
        self._tilt(seen, -inner.sum(axis=0), group.technology)
        if group.first_stage_cost is not None:
            np.add.at(self.slope, seen, weight.sum() * group.first_stage_cost)
        owner, row, column, value = changes_in(group, TECHNOLOGY, run)
        self._tilt_by(seen[column], -value * inner[owner, row])
        owner, _, column, value = changes_in(group, FIRST_STAGE_COST, run)
        self._tilt_by(seen[column], value * weight[owner])

        reduced = weight[:, None] * group.cost - inner @ group.recourse
        size = weight[:, None] * np.abs(group.cost) + np.abs(inner) @ abs(group.recourse)
        if group.direct is not None:
            reduced, size = reduced - every @ group.direct, size + np.abs(every) @ abs(group.direct)
        for field in (COST, RECOURSE):
            owner, row, column, value = changes_in(group, field, run)
            terms = value * (weight[owner] if field == COST else -inner[owner, row])
            np.add.at(reduced, (owner, column), terms)
            np.add.at(size, (owner, column), np.abs(terms))
        size += _NOISE * np.abs(values).sum(axis=1, keepdims=True)
        self._add_columns(group, run, seen, reduced, size, line, share)

    def _add_columns(
        self,
        group: Recourse,
        run: slice,
        seen: Ints,
        reduced: Floats,
        size: Floats,
        line: Ints,
        share: Floats,
    ) -> None:
        """Put each y where its reduced cost asks. A bound that a change has replaced is still."""

        def pull(field: int, sign: float, columns: Ints) -> Floats:
            owner, _, column, _ = changes_in(group, field, run)
            gain, listed = np.maximum(sign * reduced[:, columns], 0.0), np.isin(column, columns)
            gain[owner[listed], columns.searchsorted(column[listed])] = 0.0
            return gain

        random, drawn = random_bounds(group, run)
        self._add(-pull(UPPER, -1.0, random)[line] * drawn * share[:, None])
        upper = np.array([group.upper], dtype=float)
        upper[:, random] = 0.0
        lower = own_bounds(group.lower[None], group, LOWER, run)
        upper = own_bounds(upper, group, UPPER, run)
        self._add(_least(reduced, size, lower, upper, np.clip(0.0, lower, upper)))
        for link, field, sign in ((group.lower_link, LOWER, 1.0), (group.upper_link, UPPER, -1.0)):
            linked = np.flatnonzero((link := links(link, 0)) >= 0)
            self._tilt_by(seen[link[linked]], -pull(field, sign, linked).sum(axis=0))

    def with_first_stage(self, problem: Problem, evidence: Evidence, x: Floats) -> float:
        stage = problem.first_stage
        values = self._rents(evidence.row_duals, stage.row_lower, stage.row_upper)
        self._tilt(np.arange(len(x)), -values, stage.matrix)
        for family, (rows, given) in zip(stage.implicit, evidence.implicit_duals, strict=True):
            values = self._rents(given, family.row_lower[rows], family.row_upper[rows])
            inner = values @ family.rows.take(rows)
            self._add(-inner * family.offset)
            self._tilt(family.columns, -inner, family.technology)
        size = self.slope_size + np.abs(stage.cost) + _NOISE * self.dual_size
        self._add(_least(self.slope + stage.cost, size, stage.lower, stage.upper, x))
        return float(self.constant)

    def _rents(self, duals: Floats, lower: Floats, upper: Floats) -> Floats:
        """Add each dual times its bound. Gives the duals, less those that have no bound."""
        bound = np.where(duals > 0.0, lower, upper)
        unfounded = np.isinf(bound) | ((np.abs(bound) > FAR) & (np.abs(duals) < 1e-12))
        duals = np.where(unfounded, 0.0, duals)
        self._add(duals * np.where(unfounded, 0.0, bound))
        self.dual_size += np.abs(duals).sum()
        return duals

    def _tilt(self, columns: Ints, weights: Floats, matrix: Floats) -> None:
        np.add.at(self.slope, columns, weights @ matrix)
        np.add.at(self.slope_size, columns, np.abs(weights) @ abs(matrix))

    def _tilt_by(self, columns: Ints, terms: Floats) -> None:
        np.add.at(self.slope, columns, terms)
        np.add.at(self.slope_size, columns, np.abs(terms))

    def _add(self, *terms: Floats) -> None:
        for term in terms:
            self.constant += term.sum()
            self.size += np.abs(term[np.isfinite(term)]).sum()


def _least(slope: Floats, size: Floats, lower: Floats, upper: Floats, rest: Floats) -> Floats:
    """The least of slope · v within the bounds.

    No dual is exact enough to price a bound that is far away. A slope towards one counts as level
    if it is within 1e-7 of its terms, and v then stays at `rest`.
    """
    best = np.where(slope > 0.0, lower, upper)
    is_level = (np.abs(best - rest) > FAR / 2) & (np.abs(slope) <= 1e-7 * size + 1e-12)
    return slope * np.where(is_level, rest, best)

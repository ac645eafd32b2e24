"""What a fixed dispatch costs in each scenario. Nothing here communicates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from decomposition.benders.batch import Cuts
from decomposition.benders.subproblems import Shared, Subproblems
from decomposition.benders.warmup import prepare
from decomposition.errors import SolveError
from decomposition.problem import Recourse, first_stage_costs, only
from decomposition.progress import Progress
from decomposition.ranks import Ranks
from decomposition.tolerances import INFINITE
from decomposition.types import Bools, Floats, Ints
from rwsp.case.components import Outage
from rwsp.methods.benders import operation_of
from rwsp.pricing.certificate import PRIMAL_TOLERANCE
from rwsp.pricing.primal import penalties
from rwsp.pricing.residuals import Residuals
from rwsp.scenarios.share import Scenarios
from rwsp.window.arrays import Layout
from rwsp.window.data import Window
from rwsp.window.injections import Injections
from rwsp.window.network import network_bounds
from rwsp.window.recourse import Group, second_stage
from rwsp.window.solution import Operation, Solution


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where no feasible re-dispatch exists, the cost includes imbalance at its price."""

    first_stage_cost: float  # $, bids, penalties and any nominal imbalance
    nominal_infeasible: bool
    cost: Floats  # (S,) $ of each scenario's second stage
    shed: Floats  # (S,) MWh
    infeasible: Bools  # (S,) in some interval


@dataclass(frozen=True, eq=False)
class _Piece:
    """The second stage of one interval in n scenarios, or in the nominal case."""

    interval: int
    members: Ints | None  # (n,)
    kinds: Injections
    columns: Ints  # (C,) those that may be non-zero
    y: Floats  # (C, n) MW
    cost: Floats  # (n,) $/h
    infeasible: Bools  # (n,)

    def total(self, *kinds: Ints) -> Floats:
        return self.y[np.isin(self.columns, np.concatenate(kinds))].sum(axis=0)


def dispatch_of(solution: Solution) -> Floats:
    """(3, W, K) MW: energy, up reserve and down reserve."""
    return np.array([solution.energy, solution.reserve_up, solution.reserve_down])


def certain(errors: Floats, outages: list[Outage]) -> Scenarios:
    """One scenario of probability 1, from its errors (W, D + R) and each interval's outage."""
    distinct = sorted(set(outages))
    numbers = np.array([[distinct.index(outage)] for outage in outages], dtype=np.int32)
    return Scenarios(1, 1.0, 0, np.ones(1), errors[:, None].copy(), numbers, tuple(distinct))


def evaluate(window: Window, dispatch: Floats) -> Outcome:
    """Over this rank's S scenarios. The generators' own limits are not checked."""
    units, count = window.generators, len(window.scenarios)
    bids = np.vdot(units.energy_cost, dispatch[0])
    bids += np.vdot([units.reserve_up_cost, units.reserve_down_cost], units.total(dispatch[1:]))
    bids += penalties(window, dispatch, Residuals(window))
    # The last place is the nominal case's.
    cost, shed, infeasible = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1, bool)
    for piece in _pieces(window, dispatch):
        where = [count] if piece.members is None else piece.members
        cost[where] += window.hours * piece.cost
        shed[where] += window.hours * piece.total(piece.kinds.shed)
        infeasible[where] |= piece.infeasible
    first_stage = float(window.hours * bids + cost[-1])
    return Outcome(first_stage, bool(infeasible[-1]), cost[:-1], shed[:-1], infeasible[:-1])


def operations(window: Window, dispatch: Floats) -> Iterator[Operation]:
    """The cheapest way to run the nominal case and each of this rank's scenarios."""
    for piece in _pieces(window, dispatch):
        yield operation_of(piece.kinds, piece.interval, piece.members, piece.columns, piece.y)


def _pieces(window: Window, dispatch: Floats) -> Iterator[_Piece]:
    """As in the market, imbalance is a last resort, unless the window already allows it."""
    forms = [replace(window, relaxed=relaxed, priced=False) for relaxed in (False, True)]
    strict_at, at = map(Layout.of, forms)
    prepare(len(window.scenarios) * window.length, len(at.injections.item))
    energy, up, down = dispatch
    x = np.zeros(at.interval.size)
    x[at.floor], x[at.up], x[at.down] = energy - down, up, down
    np.add.at(x, at.scheduled[:, at.buses.searchsorted(window.generators.block_bus)], energy)

    for strict, relaxed in zip(_groups(forms[0], strict_at), _groups(forms[1], at), strict=True):
        (t, members, recourse), failed = strict, np.zeros(len(strict[2].probability), dtype=bool)
        allowed = window.allows_imbalance(nominal=members is None)
        for rows, columns, y, cost in _solve(recourse, np.arange(len(failed)), x):
            failed[rows] = np.isnan(cost)
            done = ~failed[rows] & (not allowed)
            if done.any():
                who = None if members is None else members[rows[done]]
                yield _Piece(t, who, at.injections, columns, y[:, done], cost[done], ~done[done])
        again = np.flatnonzero(failed | allowed)
        for rows, columns, y, cost in _solve(relaxed[2], again, x):
            if np.isnan(cost).any():
                raise SolveError("a phase shift overloads a line whatever the imbalance")
            who = None if members is None else members[rows]
            piece = _Piece(t, who, at.injections, columns, y, cost, failed[rows])
            imbalance = piece.total(at.injections.short, at.injections.long)
            yield replace(piece, infeasible=failed[rows] & (imbalance > PRIMAL_TOLERANCE))


def _groups(window: Window, at: Layout) -> Iterator[tuple[int, Ints | None, Recourse]]:
    """Each interval's nominal case, and then its scenarios by outage."""
    errors = np.zeros((window.length, window.scenarios.errors.shape[2]))
    forecast = certain(errors, [Outage(window.lines_out)] * window.length)
    for group in second_stage(replace(window, scenarios=forecast), at, Ranks()):
        yield group.interval, None, _as_nominal(window, at, group)
    for group in second_stage(window, at, Ranks()):
        yield group.interval, group.members, group.recourse


def _as_nominal(window: Window, at: Layout, group: Group) -> Recourse:
    """The nominal case has no re-dispatch or shedding, and the normal line limits."""
    recourse = group.recourse
    free = np.isin(np.arange(len(recourse.cost)), at.injections.nominal)
    limit = window.ratings.limit[group.interval]
    row_lower, row_upper = network_bounds(window, group.grid, group.interval, limit)
    _, lower, upper = at.injections.terms(group.interval, window.lines_out, limit)
    return replace(
        recourse, row_lower=row_lower, row_upper=row_upper, lower_link=None, upper_link=None,
        lower=np.where(free, lower, 0.0), upper=np.where(free, upper, 0.0),
    )  # fmt: skip


def _solve(group: Recourse, rows: Ints, x: Floats) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Runs of the scenarios in `rows`, with columns, y and cost. An infeasible one costs NaN."""
    if not len(rows):
        return
    group, seen = only(group, rows), x[group.columns]
    shared, cuts = Shared(Progress(Ranks())), Cuts.zero(1, len(seen))
    part = Subproblems(group, np.zeros(len(rows), dtype=np.int64), len(x), shared)
    while part.evaluate(x, True, cuts).steep and part.steepest < INFINITE:
        part.allow_steeper()
    saved = first_stage_costs(group, seen)
    for run, columns, y in part.solutions(x):
        yield rows[run], columns, y, saved[run] + group.cost[columns] @ y

"""Meet what really happened: with the reserve bought, then by shedding, and by imbalance last."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from decomposition.types import Floats, Ints
from rwsp.case import Actual
from rwsp.case.kinds import FORECAST
from rwsp.errors import InfeasibleWindowError, SolverError
from rwsp.grid.topology import topology
from rwsp.market.award import Award
from rwsp.market.infeasibility import explain_infeasible
from rwsp.market.limits import describe_excess
from rwsp.market.programs import Program, sparse_matrix
from rwsp.window.data import Window
from rwsp.window.injections import Injections
from rwsp.window.network import network_bounds, network_rows

_ROUND_OFF = 1e-7  # MW
_ROWS_AT_ONCE = 20


@dataclass(frozen=True, eq=False)
class RealTime:
    actual: Actual
    redispatch: Floats  # (K,) MW above the award; a tripped unit loses all its output
    redispatch_cost: Floats  # (K,) $ as bid; negative is a refund
    moves: dict[str, Floats]  # (n,) MW by `Forecast.move`: load shed, and renewable output
    move_costs: dict[str, Floats]  # (n,) $ likewise
    imbalance: Floats  # (N,) MW, short minus long
    imbalance_cost: Floats  # (N,) $

    @property
    def shed(self) -> Floats:
        return self.moves["shed"]

    @property
    def cost(self) -> float:
        costs = (self.redispatch_cost, *self.move_costs.values(), self.imbalance_cost)
        return float(sum(cost.sum() for cost in costs))


def redispatch(window: Window, award: Award, actual: Actual) -> RealTime:
    """Operate the binding interval. Lines have their emergency limits, as in a scenario."""
    interfaces = window.interfaces and window.interfaces.softened(window.imbalance_cost)
    at = Injections(replace(window, relaxed=True, interfaces=interfaces), apart=True)
    units, is_hard = window.generators, ~window.interfaces.soft[0] if window.interfaces else []
    beyond = np.array([at.over, at.under])[:, is_hard]  # these only tell which limit is at fault
    tripped = np.isin(units.owner, actual.outage.generators)
    energy, reserve_up, reserve_down = np.where(tripped, 0.0, award.quantity)
    cost, lower, upper = at.terms(0, actual.outage.lines, window.ratings.emergency_limit[0])
    upper[at.raising], upper[at.lowering] = reserve_up.clip(0.0), reserve_down.clip(0.0)
    happened = {kind.name: getattr(actual, kind.forecast) for kind in FORECAST}
    for kind in FORECAST:
        upper[at.moves[kind.move]] = happened[kind.name].clip(0.0)
    direction = np.ones_like(cost)
    direction[at.lowering] = -1.0  # here these columns count downwards
    injection = at.firm(happened)
    injection += np.bincount(units.block_bus, energy, len(injection))
    bus, column, sign = at.entries
    effect = sparse_matrix([(bus, column, sign * direction[column])], (len(injection), len(cost)))

    bounds = np.array([lower, upper])
    program = _GridProgram(window, actual.outage.lines, injection, effect, bounds)
    best = _cheapest(program, at, cost * direction, bounds, beyond.ravel())
    best[np.abs(best) < _ROUND_OFF] = 0.0
    if interfaces and best[beyond].any():
        excess = np.zeros((1, len(window.limit_names)))
        excess[0, interfaces.position[is_hard]] = best[beyond].sum(axis=0)
        reason = describe_excess(window, excess, "")
        raise InfeasibleWindowError(f"interval {window.label} fails in real time: {reason}")

    moved = best[at.raising] - best[at.lowering] - award.quantity[0] * tripped
    price = np.where(moved > 0.0, units.redispatch_up_cost[0], units.redispatch_down_cost[0])
    short = best[at.short] - best[at.long]
    return RealTime(
        actual=actual,
        redispatch=moved,
        redispatch_cost=window.hours * moved * np.where(tripped, units.energy_cost[0], price),
        moves={move: best[own] for move, own in at.moves.items()},
        move_costs={move: window.hours * best[own] * cost[own] for move, own in at.moves.items()},
        imbalance=short,
        imbalance_cost=window.hours * np.abs(short) * window.imbalance_cost,
    )


def _cheapest(
    program: Program, at: Injections, cost: Floats, bounds: Floats, beyond: Ints
) -> Floats:
    """With the least imbalance that will do, and then the least harm by shedding."""
    imbalance = np.r_[at.short, at.long]
    usual = np.ones(len(cost), bool)
    usual[imbalance] = usual[at.shed] = usual[beyond] = False
    program.set_bounds(np.where(usual, bounds, 0.0))
    best = program.try_minimise(np.where(usual, cost, 0.0))
    if best is not None:
        return best
    program.set_bounds(bounds)
    worth = np.maximum(cost[at.shed], 1.0)  # even a load that is free to shed waits its turn
    resorts = [(imbalance, 1.0), (at.shed, worth / worth.max(initial=1.0))]
    for last_resort, weight in [(beyond, 1.0)] * bool(len(beyond)) + resorts:
        harm = np.zeros_like(cost)
        harm[last_resort] = weight
        program.add_rows(harm[None], [-np.inf], [harm @ program.minimise(harm) + 1e-9])
    return program.minimise(cost)


class _GridProgram(Program):
    """Every island balances. A line's limit joins the program only once a solution breaks it."""

    def __init__(
        self,
        window: Window,
        lines_out: tuple[int, ...],
        injection: Floats,
        effect: sparse.csc_array,
        bounds: Floats,
    ) -> None:
        no_rows = sparse.csc_array((0, effect.shape[1]))
        name = f"the real-time re-dispatch of interval {window.label}"
        super().__init__(name, no_rows, np.zeros((2, 0)), bounds)
        self._window, self._effect = window, effect
        grid = topology(window.network, lines_out)
        self._grid = network_rows(window, grid)
        limits = np.array(network_bounds(window, grid, 0, window.ratings.emergency_limit[0]))
        self._room = limits - self._grid.apply(injection[:, None])[:, 0]  # (2, rows)
        self._enforce(np.arange(grid.islands))

    def try_minimise(self, cost: Floats) -> Floats | None:
        while (best := super().try_minimise(cost)) is not None:
            change = self._grid.apply((self._effect @ best)[:, None])[:, 0]
            excess = np.maximum(self._room[0] - change, change - self._room[1])
            worst = np.argsort(-excess)[:_ROWS_AT_ONCE]
            if excess[worst[0]] <= _ROUND_OFF:
                break
            self._enforce(worst[excess[worst] > _ROUND_OFF])
        return best

    def minimise(self, cost: Floats) -> Floats:
        """With imbalance allowed, only a phase shifter's loop flow can leave no solution."""
        try:
            return super().minimise(cost)
        except SolverError:
            if not self._window.network.shift.any():
                raise
        reason = explain_infeasible(self._window)
        raise InfeasibleWindowError(f"interval {self._window.label} fails in real time: {reason}")

    def _enforce(self, rows: Ints) -> None:
        self.add_rows(self._grid.take(rows) @ self._effect, *self._room[:, rows])
        self._room[:, rows] = [[-np.inf], [np.inf]]  # from now on the solver sees to them

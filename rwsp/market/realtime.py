"""Meet what really happened: with the reserve bought, then by shedding, and by imbalance last."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from decomposition.types import Floats, Ints
from rwsp.case import Actual
from rwsp.errors import InfeasibleWindowError, SolverError
from rwsp.grid.topology import topology
from rwsp.market.award import Award
from rwsp.market.infeasibility import explain_infeasible
from rwsp.market.programs import Program, sparse_matrix
from rwsp.window.data import Window
from rwsp.window.transfers import Transfers

_ROUND_OFF = 1e-7  # MW
_ROWS_AT_ONCE = 20


@dataclass(frozen=True, eq=False)
class RealTime:
    actual: Actual
    redispatch: Floats  # (K,) MW above the award; a tripped unit loses all its output
    redispatch_cost: Floats  # (K,) $ as bid; negative is a refund
    shed: Floats  # (D,) MW
    shed_cost: Floats  # (D,) $
    renewable: Floats  # (R,) MW
    imbalance: Floats  # (N,) MW, short minus long
    imbalance_cost: Floats  # (N,) $

    @property
    def cost(self) -> float:
        return float(self.redispatch_cost.sum() + self.shed_cost.sum() + self.imbalance_cost.sum())


def redispatch(window: Window, award: Award, actual: Actual) -> RealTime:
    """Operate the binding interval. Lines have their emergency limits, as in a scenario."""
    units, loads, transfers = window.generators, window.loads, Transfers(window)
    tripped = np.isin(units.owner, actual.outage.generators)
    energy, reserve_up, reserve_down = np.where(tripped, 0.0, award.quantity)
    effect, at = _moves(window, transfers)
    bounds, cost = np.zeros((2, effect.shape[1])), np.zeros(effect.shape[1])
    bounds[1, at["up"]], cost[at["up"]] = reserve_up.clip(0.0), units.redispatch_up_cost[0]
    bounds[1, at["down"]], cost[at["down"]] = reserve_down.clip(0.0), -units.redispatch_down_cost[0]
    bounds[1, at["renewable"]] = actual.availability
    limit = window.ratings.emergency_limit[0]
    bounds[:, at["transfer"]] = transfers.bounds(0, actual.outage.lines, limit)
    buses = len(window.network.buses)
    supply = np.bincount(units.block_bus, energy, buses).astype(np.float64)
    injection = supply - np.bincount(loads.bus, actual.demand, buses)

    program = _GridProgram(window, actual.outage.lines, injection, effect, bounds)
    best = program.try_minimise(cost)
    if best is None:
        imbalance = np.r_[at["short"], at["long"]]
        bounds[1, at["shed"]], bounds[1, imbalance] = actual.demand.clip(0.0), np.inf
        program.set_bounds(bounds)
        worth = np.maximum(loads.shed_cost, 1.0)  # even a load that is free to shed waits its turn
        for last_resort, weight in ((imbalance, 1.0), (at["shed"], worth / worth.max(initial=1.0))):
            harm = np.zeros_like(cost)
            harm[last_resort] = weight
            program.add_rows(harm[None], [-np.inf], [harm @ program.minimise(harm) + 1e-9])
        cost[at["shed"]], cost[imbalance] = loads.shed_cost, window.imbalance_cost
        best = program.minimise(cost)
    best[np.abs(best) < _ROUND_OFF] = 0.0

    moved = best[at["up"]] - best[at["down"]] - award.quantity[0] * tripped
    price = np.where(moved > 0.0, units.redispatch_up_cost[0], units.redispatch_down_cost[0])
    shed, short = best[at["shed"]], best[at["short"]] - best[at["long"]]
    return RealTime(
        actual,
        moved,
        window.hours * moved * np.where(tripped, units.energy_cost[0], price),
        shed,
        window.hours * shed * loads.shed_cost,
        best[at["renewable"]],
        short,
        window.hours * np.abs(short) * window.imbalance_cost,
    )


def _moves(window: Window, transfers: Transfers) -> tuple[sparse.csc_array, dict[str, Ints]]:
    """(N, columns) what each move injects at each bus; and the columns of each kind of move."""
    block_bus, buses = window.generators.block_bus, np.arange(len(window.network.buses))
    kinds = {
        "up": (block_bus, 1),
        "down": (block_bus, -1),
        "shed": (window.loads.bus, 1),
        "renewable": (window.renewables.bus, 1),
        "transfer": (transfers.to_bus, 1),
        "short": (buses, 1),
        "long": (buses, -1),
    }
    edges = np.cumsum([0, *(len(bus) for bus, _ in kinds.values())])
    at = {kind: np.arange(*ends) for kind, ends in zip(kinds, pairwise(edges), strict=True)}
    entries = [(bus, at[kind], sign) for kind, (bus, sign) in kinds.items()]
    sending = (transfers.from_bus, at["transfer"], -1)
    return sparse_matrix([*entries, sending], (len(buses), edges[-1])), at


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
        self._grid = topology(window.network, lines_out)
        limits = np.array(self._grid.bounds(window.ratings.emergency_limit[0]))
        self._room = limits - self._grid.apply(injection[:, None])[:, 0]  # (2, islands + L)
        self._enforce(np.arange(self._grid.islands))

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

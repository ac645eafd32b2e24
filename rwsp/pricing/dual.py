"""The certificate's dual half: the lower bound that a solution's duals prove.

Balances, line limits, and all other rows move into the objective. What is left splits
into one small problem per unit, load and link, each with a closed form.
"""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats
from rwsp.pricing.batches import DualBatch
from rwsp.pricing.limits import relax, relax_unit_limits
from rwsp.pricing.physics import power_flow
from rwsp.pricing.residuals import FAR, Residuals, within_reach
from rwsp.pricing.storage import relax_levels
from rwsp.window.data import Window
from rwsp.window.solution import Solution


class DualCheck:
    """Values are in $/h. Sum `constant` and `slopes` over ranks, then call `bound`."""

    def __init__(self, window: Window, solution: Solution, count_nominal: bool) -> None:
        self._window, self._solution = window, solution
        self.residuals = Residuals(window)
        self.constant = np.zeros(1)
        self.slopes = np.zeros((3, *solution.energy.shape))  # on energy, up and down reserve
        for duals in solution.duals():
            self.residuals.cover(duals.interval, duals.scenarios)
            if duals.scenarios is not None or count_nominal:
                batch = DualBatch.of(window, duals)
                self._network(batch, is_nominal=duals.scenarios is None)
                self._injections(batch, is_nominal=duals.scenarios is None)
        self.residuals.require_cover()

    def _network(self, batch: DualBatch, is_nominal: bool) -> None:
        """Angles are free, so their reduced costs must vanish: Aᵀ·b·(A·ω + φ + Cᵀ·ψ) = 0."""
        grid = power_flow(self._window.network, batch.out.lines)
        lines, congestion = batch.congestion.index, batch.congestion.values
        spread = grid.incidence @ batch.nodal.T
        spread[lines] += congestion.T
        if interfaces := self._window.interfaces:
            spread += (batch.interface @ interfaces.on_lines).T
            at_max, at_min = np.maximum(batch.interface, 0.0), np.maximum(-batch.interface, 0.0)
            weight = batch.probability[:, None]
            self.constant += relax(
                interfaces, batch.interval, at_max, at_min, weight, self.residuals
            )
        spread[batch.out.further_places] = 0.0
        reduced = grid.branches.T @ (grid.susceptance[:, None] * spread)
        self.residuals.note("Kirchhoff's laws", np.abs(reduced).sum(axis=1) / grid.stiffness)
        self.constant -= grid.shift_flow @ spread.sum(axis=1)
        self.constant -= self._rent("a line", np.abs(congestion).sum(axis=0), batch.limit[lines])
        if self._window.allows_imbalance(is_nominal):
            ceiling = batch.probability[:, None] * self._window.imbalance_cost
            excess = np.maximum(np.abs(batch.nodal) - ceiling, 0.0)
            self.residuals.note("the imbalance cost", excess.sum(axis=0))

    def _injections(self, batch: DualBatch, is_nominal: bool) -> None:
        window, t = self._window, batch.interval
        units, loads, links, count = (
            window.generators,
            window.loads,
            window.links,
            len(window.loads.names),
        )
        at_load, weight = batch.nodal[:, loads.bus], batch.probability[:, None]
        self.constant += np.vdot(at_load, window.demand[t] + batch.mean_error[:, :count])
        if window.renewables.names:
            value, errors = batch.by_scenario(np.maximum(batch.nodal[:, window.renewables.bus], 0))
            available = np.maximum(window.availability[t] + errors[:, count:], 0.0)
            self.constant -= np.vdot(value, within_reach(available, value))
        if links.names:
            margin = batch.nodal[:, links.from_bus] - batch.nodal[:, links.to_bus]
            if window.interfaces:
                margin += batch.interface @ window.interfaces.on_links
            least, most = window.ratings.min_transfer[t], window.ratings.max_transfer[t]
            self.constant += np.vdot(
                margin, within_reach(np.where(margin > 0, least, most), margin)
            )
        at_unit = batch.nodal[:, units.block_bus]
        row, block = tripped = batch.out.tripped
        at_unit[tripped] = batch.probability[row] * units.energy_cost[t, block]  # what it saves
        self.slopes[0, t] -= at_unit.sum(axis=0)
        if is_nominal:
            return
        raising = np.minimum(weight * units.redispatch_up_cost[t] - at_unit, 0.0)
        lowering = np.minimum(at_unit - weight * units.redispatch_down_cost[t], 0.0)
        raising[tripped] = lowering[tripped] = 0.0
        self.slopes[1, t] += raising.sum(axis=0)
        self.slopes[2, t] += lowering.sum(axis=0)
        shedding, errors = batch.by_scenario(np.minimum(weight * loads.shed_cost - at_load, 0.0))
        self.constant += np.vdot(shedding, np.maximum(window.demand[t] + errors[:, :count], 0.0))

    def bound(self) -> float:
        window, solution, units = self._window, self._solution, self._window.generators
        ramp_up, ramp_down = solution.ramp_up_dual, solution.ramp_down_dual
        room_up, room_down = units.ramp_up.copy(), units.ramp_down.copy()
        room_up[0] += window.previous_low
        room_down[0] -= window.previous_high
        total = self.constant[0] - (
            self._rent("a ramp-up limit", ramp_up, room_up)
            + self._rent("a ramp-down limit", ramp_down, room_down)
            + self._rent("a reserve cap", solution.reserve_up_cap_dual, units.reserve_up_max)
            + self._rent("a reserve cap", solution.reserve_down_cap_dual, units.reserve_down_max)
        )
        on_high, on_low = ramp_up.copy(), -ramp_down  # on g + r_up, and on g − r_down
        on_high[:-1] += ramp_down[1:]
        on_low[:-1] -= ramp_up[1:]
        on_high, on_low = on_high[:, units.owner], on_low[:, units.owner]
        if stores := window.fleets.get("storage"):
            total += relax_levels(stores, solution, on_low, on_high, self.residuals)
        up = (units.reserve_up_cost + solution.reserve_up_cap_dual)[:, units.owner] + on_high
        down = (units.reserve_down_cost + solution.reserve_down_cap_dual)[:, units.owner] - on_low
        if window.reserve_requirement is not None and solution.requirement_dual is not None:
            price = solution.requirement_dual
            total += (price * window.reserve_requirement).sum()
            up, down = up - price[0][:, None], down - price[1][:, None]
            if window.relaxed:
                self.residuals.note("the imbalance cost", price - window.imbalance_cost)
        slopes = self.slopes.copy()
        if window.limits:
            total += relax_unit_limits(window.limits, solution, slopes, self.residuals)
        energy = units.energy_cost + slopes[0] + (on_high + on_low)
        up, down = up + slopes[1], down + slopes[2]
        low, high = solution.energy - solution.reserve_down, solution.energy + solution.reserve_up
        least = self._near(units.block_min, low, np.maximum(energy, -down))
        most = -self._near(-units.block_max, -high, np.maximum(-energy, -up))
        # A block's range is best left idle, or given whole to one of the three products.
        best = np.minimum(np.minimum(energy, 0.0), np.minimum(up, energy + down))
        return float(total + np.vdot(energy, least) + np.vdot(best, most - least))

    def _near(self, limit: Floats, value: Floats | float, gain: Floats) -> Floats:
        """A lower limit, brought in to `FAR` below `value` if it is further.

        Round-off in the duals times 1e9 MW would swamp the bound. So such a limit counts as none,
        and what a MW beyond the near one would `gain` must be nothing.
        """
        is_far = limit < value - FAR
        self.residuals.note("a limit that is far away", gain * is_far)
        return np.where(is_far, value - FAR, limit)

    def _rent(self, what: str, dual: Floats, limit: Floats) -> float:
        """Σ dual · limit. A dual is never negative, and is zero where there is no limit."""
        exists = np.isfinite(limit)
        self.residuals.note(f"the sign at {what}", np.where(exists, -dual, np.abs(dual)))
        return float(dual[exists] @ limit[exists])

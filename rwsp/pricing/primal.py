"""The certificate's primal half: the cost of a solution, and its worst violation."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from decomposition.types import Floats
from rwsp.case.user_limits.arrays import Interfaces
from rwsp.pricing.batches import Batch, Failures, sum_rows
from rwsp.pricing.limits import charged, interface_excess, unit_excess
from rwsp.pricing.physics import power_flow
from rwsp.pricing.residuals import Residuals
from rwsp.pricing.storage import check_levels
from rwsp.window.data import Window
from rwsp.window.solution import Columns, Operation, Solution

_SOME_MW = 1e-6


class PrimalCheck:
    """Costs are in $/h. Scenario terms cover only this rank's share."""

    def __init__(self, window: Window, solution: Solution) -> None:
        self._window, self._solution = window, solution
        length, network = window.length, window.network
        self.residuals = Residuals(window)
        dispatch = solution.energy, solution.reserve_up, solution.reserve_down
        # The bids, and what the first stage pays for the soft rows that it misses.
        self.bid_cost = self._first_stage() + penalties(window, dispatch, self.residuals)
        self.recourse_cost = np.zeros(length)
        self.scenario_imbalance_cost = np.zeros(length)
        self.imbalance_probability = np.zeros(length)
        self.imbalance = np.zeros((length, len(network.buses)))
        self.nominal_imbalance = np.zeros((length, len(network.buses)))
        self.flow = np.zeros((length, len(network.lines)))
        self.renewable = np.zeros_like(window.availability)
        self.transfer = np.zeros((length, len(window.links.names)))
        # By limit: the largest excess, the penalty within `bid_cost`, and that of the scenarios.
        shape = (3, length, len(window.limit_names))
        self.limit_excess, self.limit_penalty, self.scenario_limit_penalty = np.zeros(shape)
        if limits := window.limits:
            self.limit_excess[:, limits.position] = excess = unit_excess(limits, dispatch)
            self.limit_penalty[:, limits.position] = charged(
                limits, slice(None), excess, self.residuals
            )
        for operation in solution.operations():
            self.residuals.cover(operation.interval, operation.scenarios)
            self._second_stage(operation)
        self.residuals.require_cover()

    def _first_stage(self) -> float:
        window, solution, note = self._window, self._solution, self.residuals.note
        units = window.generators
        up, down = solution.reserve_up, solution.reserve_down
        low, high = solution.energy - down, solution.energy + up
        note("a reserve's sign", -np.minimum(up, down))
        note("a capacity limit", np.maximum(units.block_min - low, high - units.block_max))
        total_up, total_down, low, high = map(units.total, (up, down, low, high))
        note("an up-reserve cap", total_up - units.reserve_up_max)
        note("a down-reserve cap", total_down - units.reserve_down_max)
        low_before = np.vstack([np.fmin(window.previous_low, np.inf), low[:-1]])
        high_before = np.vstack([np.fmax(window.previous_high, -np.inf), high[:-1]])
        note("a ramp-up limit", high - low_before - units.ramp_up)
        note("a ramp-down limit", high_before - low - units.ramp_down)
        cost = (
            np.vdot(units.energy_cost, solution.energy)
            + np.vdot(units.reserve_up_cost, total_up)
            + np.vdot(units.reserve_down_cost, total_down)
        )
        if window.reserve_requirement is not None:
            missing = window.reserve_requirement - np.stack([total_up, total_down]).sum(axis=2)
            short = np.zeros_like(missing)
            if window.relaxed and solution.requirement_short is not None:
                short = np.maximum(solution.requirement_short, 0.0)
            note("the reserve requirement", np.abs(missing - short))
            cost += window.imbalance_cost * short.sum()
        return float(cost)

    def _second_stage(self, operation: Operation) -> None:
        window, t, note = self._window, operation.interval, self.residuals.note
        units, loads, links = window.generators, window.loads, window.links
        batch = Batch.of(window, t, operation.scenarios)
        count, buses = len(loads.names), len(window.network.buses)
        errors = np.ascontiguousarray(batch.errors.T)
        demand = errors[:count] + window.demand[t][:, None]
        energy, out = self._solution.energy[t], Failures.of(window, batch.outages, batch.kind)
        case, tripped = out.tripped

        blocks, moved = operation.redispatch.index, _by_row(operation.redispatch)
        free = not batch.is_nominal
        if len(tripped):
            place = np.full(len(energy), -1)
            place[blocks] = np.arange(len(blocks))
            shown = place[tripped] >= 0
            note("a unit's outage", np.abs(moved[place[tripped[shown]], case[shown]]))
        note("an up reserve", moved.max(axis=1) - free * self._solution.reserve_up[t, blocks])
        note("a down reserve", -moved.min(axis=1) - free * self._solution.reserve_down[t, blocks])
        raised = np.maximum(moved, 0.0) @ batch.probability
        cost = units.redispatch_up_cost[t, blocks] @ raised
        cost += units.redispatch_down_cost[t, blocks] @ (moved @ batch.probability - raised)
        cost -= batch.probability[case] @ (units.energy_cost[t] * energy)[tripped]

        shed_at, shed = operation.shed.index, _by_row(operation.shed)
        sheddable = np.maximum(demand[shed_at], 0.0) * (not batch.is_nominal)
        note("a shedding limit", np.maximum(shed - sheddable, -shed))
        cost += loads.shed_cost[shed_at] @ (shed @ batch.probability)
        self.recourse_cost[t] += cost

        output = _dense(operation.renewable, len(window.renewables.names))
        available = np.maximum(errors[count:] + window.availability[t][:, None], 0.0)
        note("a renewable's availability", np.maximum(output - available, -output))
        sizes = np.cumsum([len(links.names), *[len(window.network.couplers)] * 2])
        transfer, forward, reverse = np.split(_dense(operation.transfer, sizes[-1]), sizes[:-1])
        note("a link's limit", transfer.max(axis=1) - window.ratings.max_transfer[t])
        note("a link's limit", window.ratings.min_transfer[t] - transfer.min(axis=1))

        scheduled = np.bincount(units.block_bus, energy, buses)[:, None]
        injection = scheduled - sum_rows(demand, loads.bus, buses)
        np.subtract.at(injection, (units.block_bus[tripped], case), energy[tripped])
        for values, bus in [
            (moved, units.block_bus[blocks]),
            (shed, loads.bus[shed_at]),
            (output, window.renewables.bus),
            (transfer, links.to_bus),
            (-transfer, links.from_bus),
        ]:
            if len(bus):
                injection += sum_rows(values, bus, buses)
        if window.allows_imbalance(batch.is_nominal):
            injection[operation.imbalance.index] += self._imbalance(operation, batch)
        grid = power_flow(window.network, out.lines)
        flow, unbalanced = grid.flows(injection, forward - reverse, out.further)
        note("a bus's balance", np.abs(unbalanced))
        note("a line's limit", np.abs(flow).max(axis=1) - batch.limit)
        if window.interfaces:
            self._interfaces(window.interfaces, batch, flow, transfer)
        if batch.is_nominal:
            self.flow[t], self.renewable[t] = flow[:, 0], output[:, 0]
            self.transfer[t] = transfer[:, 0]

    def _interfaces(self, limits: Interfaces, batch: Batch, flow: Floats, transfer: Floats) -> None:
        t, own = batch.interval, limits.position
        excess = interface_excess(limits, t, flow, transfer)
        self.limit_excess[t, own] = np.maximum(self.limit_excess[t, own], excess.max(axis=0))
        penalty = batch.probability @ charged(limits, t, excess, self.residuals)
        if batch.is_nominal:
            self.limit_penalty[t, own] = penalty
            self.bid_cost += penalty.sum()
        else:
            self.scenario_limit_penalty[t, own] += penalty

    def _imbalance(self, operation: Operation, batch: Batch) -> Floats:
        t, at, values = batch.interval, operation.imbalance.index, _by_row(operation.imbalance)
        size = np.abs(values)
        self.imbalance[t, at] = np.maximum(self.imbalance[t, at], size.max(axis=1, initial=0.0))
        if batch.is_nominal:
            self.nominal_imbalance[t, at] = values[:, 0]
        else:
            expected = (size @ batch.probability).sum()
            self.scenario_imbalance_cost[t] += self._window.imbalance_cost * expected
            self.imbalance_probability[t] += batch.probability @ (size.sum(axis=0) > _SOME_MW)
        return values


def penalties(window: Window, dispatch: Iterable[Floats], residuals: Residuals) -> float:
    """The $/h for the soft rows that a dispatch (3, W, K) misses. The hard ones are noted."""
    (energy, up, down), stores = dispatch, window.fleets.get("storage")
    cost = check_levels(stores, energy - down, energy + up, residuals) if stores else 0.0
    if limits := window.limits:
        excess = unit_excess(limits, (energy, up, down))
        cost += charged(limits, slice(None), excess, residuals).sum()
    return cost


def _by_row(columns: Columns) -> Floats:
    """(C, n): long rows keep NumPy's inner loops fast when there are few columns."""
    return np.ascontiguousarray(columns.values.T)


def _dense(columns: Columns, count: int) -> Floats:
    values = np.zeros((count, len(columns.values)))
    values[columns.index] = columns.values.T
    return values

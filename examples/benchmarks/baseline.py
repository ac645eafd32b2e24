"""The baseline: HiGHS's run() alone, with default options, on the paper's extensive form.

The form has bus angles, one copy of the first stage, and separate up and down re-dispatch.
Building it is not timed. It shares no code with rwsp's own models.
"""

from __future__ import annotations

import time

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rwsp.case.components import Outage
from rwsp.window.data import Window


class Program:
    """Collects columns and rows."""

    def __init__(self) -> None:
        self.columns, self.rows, self.entries = [], [], []
        self.width = self.height = 0

    def variables(self, count, cost=0.0, lower=0.0, upper=np.inf):
        self.columns.append([np.broadcast_to(v, count) for v in (cost, lower, upper)])
        self.width += count
        return np.arange(self.width - count, self.width)

    def constrain(self, lower, upper, *terms):
        """lower ≤ Σ matrix @ variables ≤ upper. Rows with no finite bound are dropped."""
        count = terms[0][0].shape[0]
        lower, upper = np.broadcast_to(lower, count), np.broadcast_to(upper, count)
        kept = np.isfinite(lower) | np.isfinite(upper)
        place = self.height + np.cumsum(kept) - 1
        for matrix, variables in terms:
            part = sparse.coo_array(matrix)
            keep = kept[part.row] & (part.data != 0)
            self.entries.append((part.data[keep], place[part.row[keep]], variables[part.col[keep]]))
        self.rows.append((lower[kept], upper[kept]))
        self.height += int(kept.sum())

    def load(self) -> highspy.Highs:
        cost, lower, upper = map(np.concatenate, zip(*self.columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self.rows, strict=True))
        data, row, column = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = sparse.csr_array((data, (row, column)), shape=(self.height, self.width))
        highs = highspy.Highs()
        highs.silent()
        highs.addVars(self.width, lower, upper)
        highs.changeColsCost(self.width, np.arange(self.width), cost)
        highs.addRows(
            self.height,
            row_lower,
            row_upper,
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        return highs


def placed(target, count):
    """The matrix that adds each item into its target."""
    items = len(target)
    return sparse.csr_array((np.ones(items), (target, np.arange(items))), shape=(count, items))


def add_network(lp, window, t, outage, limit, demand, available, weight, supply):
    network, links, buses = window.network, window.links, len(window.network.buses)
    live = np.setdiff1d(np.arange(len(network.lines)), outage.lines)
    incidence = (placed(network.from_bus[live], buses) - placed(network.to_bus[live], buses)).T
    coupler = np.isinf(network.susceptance[live])  # no reactance, so its flow is a variable
    susceptance = np.where(coupler, 0.0, network.susceptance[live])
    flow = sparse.diags_array(susceptance) @ incidence
    shifted = susceptance * network.shift[live]
    swing = np.full(buses, np.inf)
    island = connected_components(abs(incidence.T) @ abs(incidence), directed=False)[1]
    swing[np.unique(island, return_index=True)[1]] = 0.0
    angle = lp.variables(buses, 0.0, -swing, swing)
    output = lp.variables(len(available), 0.0, 0.0, np.maximum(available, 0.0))
    least, most = window.ratings.min_transfer[t], window.ratings.max_transfer[t]
    transfer = lp.variables(len(links.names), 0.0, least, most)
    terms = [
        *supply,
        (-incidence.T @ flow, angle),
        (placed(window.renewables.bus, buses), output),
        (placed(links.to_bus, buses) - placed(links.from_bus, buses), transfer),
    ]
    if coupler.any():
        across, lines = sparse.csr_array(incidence)[coupler], live[coupler]
        chosen = lp.variables(len(lines), 0.0, -limit[lines], limit[lines])
        terms.append((-across.T, chosen))
        lp.constrain(network.shift[lines], network.shift[lines], (across, angle))
    if window.relaxed:
        for sign in (1.0, -1.0):
            slack = lp.variables(buses, weight * window.imbalance_cost)
            terms.append((sign * sparse.eye_array(buses), slack))
    net = placed(window.loads.bus, buses) @ demand - incidence.T @ shifted
    lp.constrain(net, net, *terms)
    lp.constrain(shifted - limit[live], shifted + limit[live], (flow, angle))
    if interfaces := window.interfaces:
        on_lines = interfaces.on_lines[:, live]
        summed = [(on_lines @ flow, angle), (interfaces.on_links, transfer)]
        summed += [(on_lines[:, coupler], chosen)] if coupler.any() else []
        add_interfaces(lp, interfaces, t, weight, -on_lines @ shifted, summed)


def add_storage(lp, stores, schedule):
    """`schedule` has each interval's columns of energy, up reserve and down reserve.

    Stored energy is a sum from the window's start here, where rwsp's own forms carry levels.
    """
    count, hours = len(stores.names), stores.hours
    by_store = np.kron(np.eye(count), [1.0, 1.0])
    idle, lowest, highest = stores.held, [], []  # the level with no output or spill, and its terms
    for t, columns in enumerate(schedule):
        energy, up, down = (own[stores.blocks] for own in columns)
        keep, drain = np.diag(stores.keep[t]), hours * by_store * stores.drain[t]
        idle = keep @ idle + hours * stores.inflow[t]
        spill = (-hours * np.eye(count), lp.variables(count, 0.0, 0.0, stores.inflow[t]))
        lowest = [(keep @ m, v) for m, v in lowest] + [spill, (-drain, energy), (-drain, up)]
        highest = [(keep @ m, v) for m, v in highest] + [spill, (-drain, energy), (drain, down)]
        lp.constrain(stores.energy_min[t] - idle, np.inf, *lowest)
        lp.constrain(-np.inf, stores.energy_max[t] - idle, *highest)
    short = (np.eye(count), lp.variables(count, stores.target_cost[-1] / hours))
    lp.constrain(np.nan_to_num(stores.target[-1] - idle, nan=-np.inf), np.inf, short, *lowest)


def add_unit_limits(lp, limits, schedule):
    for t, (energy, up, down) in enumerate(schedule):
        c = np.zeros((3, len(limits.names), len(energy)))
        np.add.at(c, (limits.product, limits.limit, limits.block), limits.coefficient)
        plus, minus = np.maximum(c[0], 0), np.minimum(c[0], 0)
        most = [(c[0], energy), (c[1] + plus, up), (c[2] - minus, down)]
        least = [(c[0], energy), (c[1] + minus, up), (c[2] - plus, down)]
        lp.constrain(-np.inf, limits.upper[t], *most, _excess(lp, limits, t, 1.0, -1.0))
        lp.constrain(limits.lower[t], np.inf, *least, _excess(lp, limits, t, 1.0, 1.0))


def add_interfaces(lp, interfaces, t, weight, constant, terms):
    """Their values are `constant` plus the terms."""
    excesses = [_excess(lp, interfaces, t, weight, sign) for sign in (1.0, -1.0)]
    lp.constrain(interfaces.lower[t] - constant, interfaces.upper[t] - constant, *terms, *excesses)


def _excess(lp, limits, t, weight, sign):
    soft = np.isfinite(limits.penalty[t])
    cost = weight * np.where(soft, limits.penalty[t], 0.0)
    return sign * np.eye(len(soft)), lp.variables(len(soft), cost, 0.0, np.where(soft, np.inf, 0.0))


def extensive_form(window: Window) -> highspy.Highs:
    """The objective is in $/h."""
    lp, units, scenarios, loads = Program(), window.generators, window.scenarios, window.loads
    blocks, buses, count = len(units.owner), len(window.network.buses), len(loads.names)
    one, total = sparse.eye_array(blocks), placed(units.owner, len(units.names))
    at_bus, before, schedule = placed(units.block_bus, buses), None, []
    for t in range(window.length):
        outages = [scenarios.outages[kind] for kind in scenarios.outage[t]]
        running = [~np.isin(units.owner, outage.generators) for outage in outages]
        lost = sum(p * ~on for p, on in zip(scenarios.probability, running, strict=True))
        energy = lp.variables(blocks, units.energy_cost[t] * (1 - lost), -np.inf)
        up = lp.variables(blocks, units.reserve_up_cost[t, units.owner])
        down = lp.variables(blocks, units.reserve_down_cost[t, units.owner])
        lp.constrain(units.block_min[t], np.inf, (one, energy), (-one, down))
        lp.constrain(-np.inf, units.block_max[t], (one, energy), (one, up))
        lp.constrain(-np.inf, units.reserve_up_max[t], (total, up))
        lp.constrain(-np.inf, units.reserve_down_max[t], (total, down))
        rise, fall = [(total, energy), (total, up)], [(-total, energy), (total, down)]
        if before is None:
            lp.constrain(-np.inf, units.ramp_up[0] + window.previous_low, *rise)
            lp.constrain(-np.inf, units.ramp_down[0] - window.previous_high, *fall)
        else:
            lp.constrain(-np.inf, units.ramp_up[t], *rise, *before[1])
            lp.constrain(-np.inf, units.ramp_down[t], *fall, *before[0])
        before = rise, fall
        schedule.append((energy, up, down))
        add_network(
            lp, window, t, Outage(window.lines_out), window.ratings.limit[t],
            window.demand[t], window.availability[t], 1.0, [(at_bus, energy)],
        )  # fmt: skip
        for s, weight in enumerate(scenarios.probability):
            demand = window.demand[t] + scenarios.errors[t, s, :count]
            top = np.where(running[s], np.inf, 0.0)
            raised = lp.variables(blocks, weight * units.redispatch_up_cost[t], 0.0, top)
            lowered = lp.variables(blocks, -weight * units.redispatch_down_cost[t], 0.0, top)
            shed = lp.variables(count, weight * loads.shed_cost, 0.0, np.maximum(demand, 0.0))
            lp.constrain(-np.inf, 0.0, (one, raised), (-one, up))
            lp.constrain(-np.inf, 0.0, (one, lowered), (-one, down))
            supply = [
                (at_bus * running[s], energy),
                (at_bus, raised),
                (-at_bus, lowered),
                (placed(loads.bus, buses), shed),
            ]
            available = window.availability[t] + scenarios.errors[t, s, count:]
            limit = window.ratings.emergency_limit[t]
            add_network(lp, window, t, outages[s], limit, demand, available, weight, supply)
    if stores := window.fleets.get("storage"):
        add_storage(lp, stores, schedule)
    if window.limits:
        add_unit_limits(lp, window.limits, schedule)
    return lp.load()


def baseline(window: Window, sharp: bool = False) -> tuple[float, float]:
    """Seconds in HiGHS's run(), and the window's cost in $: infinite if it is infeasible.

    `sharp` tightens HiGHS's tolerances, for checking costs under strain. No timing uses it.
    """
    highs = extensive_form(window)
    if sharp:
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
    started = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - started
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return seconds, np.inf
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"the baseline ended with {highs.modelStatusToString(status)}")
    return seconds, window.hours * highs.getObjectiveValue()

"""The window as a Pyomo model, in the paper's order. Each constraint's docstring is its equation.

Indices: t interval, i generator, k offer block, n bus, l line, d load, w renewable and h HVDC
link. A sum over a generator's blocks is written without k. Power is in MW and cost in $.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomposition.sppy.subproblems import ScenarioModels, mark_first_stage
from decomposition.types import Bools, Floats
from rwsp.case.components import Network, Outage
from rwsp.case.islands import find_islands
from rwsp.window.data import Window
from rwsp.window.model_limits import constraint_interfaces, constraint_unit_limits
from rwsp.window.model_storage import build_storage
from rwsp.window.pyomo_parts import Block, at_most, rows, variable


def scenario_models(window: Window) -> ScenarioModels:
    """The scenarios that the window holds, for mpi-sppy's methods."""
    return ScenarioModels(window.scenarios.probability, partial(build_model, window))


def build_model(window: Window, weights: Mapping[int, float]) -> pyo.ConcreteModel:
    """The first stage, and the second stage of each scenario in `weights` at that weight ε."""
    model = pyo.ConcreteModel()
    variable_schedule(model, window)
    constraint_generator_capacity(model, window)
    constraint_reserve_caps(model, window)
    constraint_ramping(model, window)
    constraint_reserve_requirement(model, window)
    priced: list[tuple[Any, Any]] = []  # further variables, each after its price
    if stores := window.fleets.get("storage"):
        priced += build_storage(model, stores)
    if window.limits:
        priced += constraint_unit_limits(model, window.limits)

    model.nominal = pyo.Block()
    build_nominal(model.nominal, model, window)
    model.scenario = pyo.Block(list(weights))
    for s in weights:
        build_scenario(model.scenario[s], model, window, s)

    objective_expected_cost(model, window, weights, priced)
    implied = [*model.nominal.component_objects(pyo.Var), model.requirement_short]
    implied += [further for _, further in priced]
    decisions = [model.energy, model.reserve_up, model.reserve_down]
    mark_first_stage(model, model.first_stage_cost, decisions, implied)
    return model


def build_nominal(case: Block, model: Block, window: Window) -> None:
    """The forecast, served by the scheduled energy."""
    lines_out = _mask([window.lines_out] * window.length, len(window.network.lines))
    variable_network(case, window, ~lines_out, window.availability, nominal=True)
    bus = window.generators.block_bus
    supply = [(t, bus[k], g) for (t, k), g in model.energy.items()]
    constraint_bus_balance(case, window, supply, window.demand)
    constraint_coupler_angles(case, window.network)
    constraint_line_limits(case, window.ratings.limit)
    constraint_interfaces(case, window.interfaces)


def build_scenario(case: Block, model: Block, window: Window, s: int) -> None:
    """One path of forecast errors ξ and outages, met by re-dispatch and shedding."""
    scenarios, generators, loads = window.scenarios, window.generators, len(window.loads.names)
    outages: list[Outage] = [scenarios.outages[o] for o in scenarios.outage[:, s]]
    tripped = _mask([o.generators for o in outages], len(generators.names))[:, generators.owner]
    lines_out = _mask([o.lines for o in outages], len(window.network.lines))
    demand = window.demand + scenarios.errors[:, s, :loads]
    availability = window.availability + scenarios.errors[:, s, loads:]

    variable_network(case, window, ~lines_out, availability, nominal=False)
    variable_recourse(case, tripped, demand)
    constraint_redispatch_within_reserve(case, model)
    constraint_tripped_output(case, model)
    bus, up, down = generators.block_bus, case.redispatch_up, case.redispatch_down
    supply = [(t, bus[k], model.energy[t, k] + up[t, k] - down[t, k]) for t, k in up]
    supply += [(t, window.loads.bus[d], shed) for (t, d), shed in case.shed.items()]
    constraint_bus_balance(case, window, supply, demand)
    constraint_coupler_angles(case, window.network)
    constraint_line_limits(case, window.ratings.emergency_limit)
    constraint_interfaces(case, window.interfaces)


def variable_schedule(model: Block, window: Window) -> None:
    """Energy g, and reserves r_up ≥ 0 and r_down ≥ 0."""
    generators = window.generators
    everywhere = np.ones(generators.block_max.shape, bool)
    model.energy = variable(everywhere, generators.block_min, generators.block_max)
    model.reserve_up = variable(everywhere)
    model.reserve_down = variable(everywhere)


def variable_recourse(case: Block, tripped: Bools, demand: Floats) -> None:
    """δg_up ≥ 0 and δg_down ≥ 0, or else the output lost, and (γ) 0 ≤ δd ≤ max(0, d + ξ)."""
    case.redispatch_up = variable(~tripped)
    case.redispatch_down = variable(~tripped)
    case.lost = variable(tripped, -np.inf)
    case.shed = variable(demand > 0, 0.0, demand)


def variable_network(
    case: Block, window: Window, in_service: Bools, availability: Floats, nominal: bool
) -> None:
    """Angles θ, with flow = b·(θ_from − θ_to − shift), renewables, HVDC transfers and imbalance.

    A coupler, which has no reactance, has a variable for its flow.
    """
    network, ratings = window.network, window.ratings
    reference, alone = np.stack([_islands(network, lines) for lines in in_service], axis=1)
    swing = np.where(reference, 0.0, np.inf)
    case.angle = variable(~alone, -swing, swing)
    is_coupler = np.isinf(network.susceptance)
    case.coupler_flow = variable(in_service & is_coupler, -np.inf)
    case.flow = dict(case.coupler_flow.items())
    for t, line in np.argwhere(in_service & ~is_coupler).tolist():
        b, shift = float(network.susceptance[line]), float(network.shift[line])
        start, end = case.angle[t, network.from_bus[line]], case.angle[t, network.to_bus[line]]
        case.flow[t, line] = b * start - b * end - b * shift
    case.renewable = variable(np.ones(availability.shape, bool), 0.0, availability.clip(0.0))
    every_link = np.ones(ratings.max_transfer.shape, bool)
    case.transfer = variable(every_link, ratings.min_transfer, ratings.max_transfer)
    # A bus with no line gets them too, held at zero, because Pyomo refuses a row of constants.
    allowed = window.allows_imbalance(nominal)
    unbalanced, most = alone | allowed, np.inf if allowed else 0.0
    case.short = variable(unbalanced, 0.0, most)
    case.long = variable(unbalanced, 0.0, most)


def constraint_bus_balance(case: Block, window: Window, supply: list, demand: Floats) -> None:
    """(ω) Σ supply + renewables + inflow − outflow + short − long = Σ demand, at each bus."""
    network, links = window.network, window.links
    load = np.zeros((window.length, len(network.buses)))
    np.add.at(load.T, window.loads.bus, demand.T)
    terms: dict[tuple, list] = {index: [] for index in np.ndindex(load.shape)}
    for t, n, power in supply:
        terms[t, n].append(power)
    for (t, w), output in case.renewable.items():
        terms[t, window.renewables.bus[w]].append(output)
    for branches, flows in ((network, case.flow), (links, case.transfer)):
        for (t, branch), flow in flows.items():
            terms[t, branches.to_bus[branch]].append(flow)
            terms[t, branches.from_bus[branch]].append(-flow)
    for index in case.short:
        terms[index].append(case.short[index] - case.long[index])
    case.balance = rows({i: pyo.quicksum(terms[i]) == float(load[i]) for i in terms})


def constraint_coupler_angles(case: Block, network: Network) -> None:
    """θ_from − θ_to = shift, across a line of zero reactance"""
    start, end, shift = network.from_bus, network.to_bus, network.shift.tolist()
    angle, couplers = case.angle, case.coupler_flow
    case.coupler_angle = rows(
        {(t, c): angle[t, start[c]] - angle[t, end[c]] == shift[c] for t, c in couplers}
    )


def constraint_line_limits(case: Block, limit: Floats) -> None:
    """(φ) −f ≤ flow ≤ f"""
    f = {i: float(limit[i]) for i in case.flow if limit[i] < np.inf}
    case.line_limit = rows({i: (-f[i], case.flow[i], f[i]) for i in f})


def constraint_redispatch_within_reserve(case: Block, model: Block) -> None:
    """(α) δg_up ≤ r_up and (β) δg_down ≤ r_down"""
    up, down = case.redispatch_up, case.redispatch_down
    case.within_reserve_up = rows({i: up[i] <= model.reserve_up[i] for i in up})
    case.within_reserve_down = rows({i: down[i] <= model.reserve_down[i] for i in down})


def constraint_tripped_output(case: Block, model: Block) -> None:
    """lost = g, for a unit that is out.

    With this variable g costs the same in every scenario, which mpi-sppy's L-shaped assumes.
    """
    case.tripped = rows({i: case.lost[i] == model.energy[i] for i in case.lost})


def constraint_generator_capacity(model: Block, window: Window) -> None:
    """(υ) G_min ≤ g − r_down and g + r_up ≤ G_max, for each block"""
    g, least, most = model.energy, window.generators.block_min, window.generators.block_max
    model.floor = rows({i: g[i] - model.reserve_down[i] >= float(least[i]) for i in g})
    model.ceiling = rows({i: g[i] + model.reserve_up[i] <= float(most[i]) for i in g})


def constraint_reserve_caps(model: Block, window: Window) -> None:
    """(ρ) r_up ≤ R_up and r_down ≤ R_down"""
    generators = window.generators
    model.reserve_up_cap = at_most(_total(model.reserve_up, window), generators.reserve_up_max)
    down = _total(model.reserve_down, window)
    model.reserve_down_cap = at_most(down, generators.reserve_down_max)


def constraint_ramping(model: Block, window: Window) -> None:
    """(μ) (g + r_up)[t] − (g − r_down)[t−1] ≤ ramp_up
    and (g + r_up)[t−1] − (g − r_down)[t] ≤ ramp_down
    """
    g = _total(model.energy, window)
    high, low = g + _total(model.reserve_up, window), g - _total(model.reserve_down, window)
    high_before = np.vstack([window.previous_high, high[:-1]])
    low_before = np.vstack([window.previous_low, low[:-1]])
    up, down = window.generators.ramp_up.copy(), window.generators.ramp_down.copy()
    up[0, np.isnan(window.previous_low)] = down[0, np.isnan(window.previous_high)] = np.inf
    model.ramp_up = at_most(high - low_before, up)
    model.ramp_down = at_most(high_before - low, down)


def constraint_reserve_requirement(model: Block, window: Window) -> None:
    """(χ) Σ r_up + short = Req and Σ r_down + short = Req, in the deterministic benchmark only"""
    required = window.reserve_requirement
    applies = np.full((2, window.length), required is not None)
    model.requirement_short = short = variable(applies, 0.0, np.inf if window.relaxed else 0.0)
    equations = {}
    if required is not None:
        for way, t in short:
            reserve = (model.reserve_up, model.reserve_down)[way]
            equations[way, t] = pyo.quicksum(reserve[t, :]) + short[way, t] == float(required[t])
    model.requirement = rows(equations)


def objective_expected_cost(
    model: Block, window: Window, weights: Mapping[int, float], priced: list[tuple[Any, Any]]
) -> None:
    """Σ C·g + C_up·r_up + C_down·r_down + Σ_s ε·(C·δg_up − C·δg_down − C·lost + C_shed·δd)

    Imbalance, where the window allows it, is priced like shedding. `priced` is added.
    """
    offer = window.generators

    def paid(*items: tuple[Any, Any], weight: float = 1.0) -> Any:
        scale = weight * window.hours
        return pyo.quicksum(
            float(scale * (price[i[-price.ndim :]] if np.ndim(price) else price)) * amount
            for price, amounts in items
            for i, amount in amounts.items()
        )

    def shortfalls(case: Block) -> list[tuple[Any, Any]]:
        cost = window.imbalance_cost
        return [(cost, case.short), (cost, case.long), *case.excesses]

    first_stage = paid(
        (offer.energy_cost, model.energy),
        (offer.reserve_up_cost[:, offer.owner], model.reserve_up),
        (offer.reserve_down_cost[:, offer.owner], model.reserve_down),
        (window.imbalance_cost, model.requirement_short),
        *shortfalls(model.nominal),
        *priced,
    )
    recourse = [
        paid(
            (offer.redispatch_up_cost, case.redispatch_up),
            (-offer.redispatch_down_cost, case.redispatch_down),
            (-offer.energy_cost, case.lost),
            (window.loads.shed_cost, case.shed),
            *shortfalls(case),
            weight=weights[s],
        )
        for s, case in model.scenario.items()
    ]
    model.first_stage_cost = pyo.Expression(expr=first_stage)
    model.cost = pyo.Objective(expr=model.first_stage_cost + pyo.quicksum(recourse))


def _total(by_block: pyo.Var, window: Window) -> np.ndarray:
    """(W, G) expressions: the sum over each generator's blocks."""
    total = np.zeros((window.length, len(window.generators.names)), dtype=object)
    for (t, k), block in by_block.items():
        total[t, window.generators.owner[k]] += block
    return total


def _mask(positions: list[tuple[int, ...]], count: int) -> Bools:
    return np.array([np.isin(np.arange(count), chosen) for chosen in positions])


def _islands(network: Network, in_service: Bools) -> Bools:
    """(2, N): whether each bus is its island's reference, and whether it has no line at all."""
    buses, ends = len(network.buses), (network.from_bus[in_service], network.to_bus[in_service])
    _, first = find_islands(buses, *ends)
    return np.array([np.isin(np.arange(buses), first), ~np.isin(np.arange(buses), ends)])

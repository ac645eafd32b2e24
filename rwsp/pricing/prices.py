"""The pricing extractor: every price from the nodal duals ω and the first stage's duals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.pricing.batches import DualBatch, congestion_of, interface_of, sum_over_ranks
from rwsp.window.data import Window
from rwsp.window.solution import Solution


@dataclass(frozen=True, eq=False)
class Prices:
    """Prices in $/MWh and charges in $/h, for all W intervals of a window."""

    nominal: Floats  # (W, N) ω of the nominal case
    scenario: Floats  # (W, N) Σ ω over scenarios
    line_nominal: Floats  # (W, L) φ of the nominal case
    line_scenario: Floats  # (W, L) Σ φ over scenarios
    interface_max: Floats  # (W, I) Σ ψ where it is positive, the nominal case included
    interface_min: Floats  # (W, I) −Σ ψ where it is negative
    energy_outage: Floats  # (W, K) Σ (ε·C − ω) over the scenarios in which the unit is out
    reserve_up_capacity: Floats  # (W, K) Σ α, plus χ under a reserve requirement
    reserve_down_capacity: Floats  # (W, K) Σ β, likewise
    # (3, W, K) on energy, up and down reserve. All that first-stage duals add is in `parts`.
    market: Floats  # what the network's duals make: the LMP and the three above
    parts: dict[str, Floats]  # by `Rows.part`
    load: Floats  # (W, D) LMP − Σ γ
    load_deviation: Floats  # (W, D) $/h, Σ (ω − γ)·ξ
    renewable: Floats  # (W, R) paid on the forecast: Σ max(0, ω), the nominal case included
    renewable_deviation: Floats  # (W, R) $/h charged, −Σ max(0, ω)·ξ

    @property
    def lmp(self) -> Floats:
        return self.nominal + self.scenario

    @property
    def limit(self) -> Floats:
        """(3, W, K) the terms from the user's limits, which every pricing rule keeps."""
        return self.parts["limit"] if "limit" in self.parts else np.zeros_like(self.market)

    @property
    def no_ramp(self) -> Floats:
        """(3, W, K)"""
        return self.market + self.limit

    @property
    def own(self) -> Floats:
        """(3, W, K) the terms from a unit's own limits across time, which no-ramp prices drop."""
        return np.sum([part for name, part in self.parts.items() if name != "limit"], axis=0)

    @property
    def products(self) -> Floats:
        """(3, W, K) the ramp-aware prices."""
        return self.no_ramp + self.own

    @property
    def energy(self) -> Floats:
        return self.products[0]

    @property
    def reserve_up(self) -> Floats:
        return self.products[1]

    @property
    def reserve_down(self) -> Floats:
        return self.products[2]


def extract_prices(window: Window, solution: Solution, ranks: Ranks) -> Prices:
    """Collective: every rank returns the same prices."""
    generators, loads, renewables = window.generators, window.loads, window.renewables
    buses, lines, blocks = (
        len(window.network.buses),
        len(window.network.lines),
        len(generators.owner),
    )
    widths = {
        **dict.fromkeys(["nominal", "scenario"], buses),
        **dict.fromkeys(["line_nominal", "line_scenario"], lines),
        **dict.fromkeys(["interface_max", "interface_min"], len(window.interfaces or ())),
        **dict.fromkeys(["energy_outage", "reserve_up_capacity", "reserve_down_capacity"], blocks),
        **dict.fromkeys(["load", "load_deviation"], len(loads.names)),
        **dict.fromkeys(["renewable", "renewable_deviation"], len(renewables.names)),
    }
    sums = {name: np.zeros((window.length, width)) for name, width in widths.items()}
    for duals in solution.duals():
        now = {name: values[duals.interval] for name, values in sums.items()}
        stage = "nominal" if duals.scenarios is None else "scenario"
        if stage == "nominal" and not ranks.is_root:
            continue
        now[stage] += duals.nodal.sum(axis=0)
        now["renewable"] += np.maximum(duals.nodal[:, renewables.bus], 0.0).sum(axis=0)
        if window.interfaces:
            now["interface_max"] += np.maximum(interface_of(window, duals), 0.0).sum(axis=0)
            now["interface_min"] -= np.minimum(interface_of(window, duals), 0.0).sum(axis=0)
        if stage == "scenario":
            batch = DualBatch.of(window, duals)
            _add_generator_terms(window, batch, now)
            _add_deviation_terms(window, batch, now)
            congestion = batch.congestion
        else:
            congestion = congestion_of(window, duals, window.lines_out)
        now[f"line_{stage}"][congestion.index] += congestion.values.sum(axis=0)
    sum_over_ranks(list(sums.values()), ranks)

    lmp = sums["nominal"] + sums["scenario"]
    sums["load"] += lmp[:, loads.bus]
    if solution.requirement_dual is not None:
        sums["reserve_up_capacity"] += solution.requirement_dual[0][:, None]
        sums["reserve_down_capacity"] += solution.requirement_dual[1][:, None]
    energy = lmp[:, generators.block_bus] + sums["energy_outage"]
    market = np.array([energy, sums["reserve_up_capacity"], sums["reserve_down_capacity"]])
    return Prices(**sums, market=market, parts=_parts(window, solution))


def _parts(window: Window, solution: Solution) -> dict[str, Floats]:
    """A row's dual enters each block's three prices through the row's own coefficients."""
    parts: dict[str, Floats] = {}
    for family in window.constraints.rows:
        if family.part:
            prices = parts.setdefault(family.part, np.zeros((3, *solution.energy.shape)))
            if (dual := solution.dual(family.name)).any():
                family.subtract_from(prices, dual)
    return parts


def reserve_values(window: Window, batch: DualBatch) -> tuple[Floats, Floats]:
    """(J, K) α = max(0, ω − ε·C_up) and β = max(0, ε·C_down − ω): the least valid multipliers."""
    generators, t = window.generators, batch.interval
    omega, weight = batch.nodal[:, generators.block_bus], batch.probability[:, None]
    alpha = np.maximum(omega - weight * generators.redispatch_up_cost[t], 0.0)
    beta = np.maximum(weight * generators.redispatch_down_cost[t] - omega, 0.0)
    alpha[batch.out.tripped] = beta[batch.out.tripped] = 0.0
    return alpha, beta


def _add_generator_terms(window: Window, batch: DualBatch, now: dict[str, Floats]) -> None:
    generators, (row, block) = window.generators, batch.out.tripped
    alpha, beta = reserve_values(window, batch)
    now["reserve_up_capacity"] += alpha.sum(axis=0)
    now["reserve_down_capacity"] += beta.sum(axis=0)
    saved = batch.probability[row] * generators.energy_cost[batch.interval, block]
    saved -= batch.nodal[row, generators.block_bus[block]]
    now["energy_outage"] += np.bincount(block, saved, len(generators.owner))


def _add_deviation_terms(window: Window, batch: DualBatch, now: dict[str, Floats]) -> None:
    """γ = max(0, ω − ε·C_shed) where the load is positive. It lowers what that load pays."""
    loads, count = window.loads, len(window.loads.names)
    omega = batch.nodal[:, loads.bus]
    now["load_deviation"] += np.einsum("jd,jd->d", omega, batch.mean_error[:, :count])
    value = np.maximum(batch.nodal[:, window.renewables.bus], 0.0)
    now["renewable_deviation"] -= np.einsum("jr,jr->r", value, batch.mean_error[:, count:])

    gamma = np.maximum(omega - batch.probability[:, None] * loads.shed_cost, 0.0)
    by_scenario, errors = batch.by_scenario(gamma)
    by_scenario *= window.demand[batch.interval] + errors[:, :count] > 0.0
    now["load"] -= by_scenario.sum(axis=0)
    now["load_deviation"] -= np.einsum("sd,sd->d", by_scenario, errors[:, :count])

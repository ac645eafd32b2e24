"""Meet what really happened: with the reserve bought, then by shedding, and by imbalance last."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from decomposition.types import Floats, Ints
from rwsp.case import Actual
from rwsp.case.components import Links, Network
from rwsp.market.award import Award
from rwsp.market.programs import Program, matrix_of
from rwsp.window.data import Window

_COLUMNS = ("up", "down", "shed", "renewable", "transfer", "short", "long", "flow", "angle")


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
    units, loads, network = window.generators, window.loads, window.network
    tripped = np.isin(units.owner, actual.outage.generators)
    energy, reserve_up, reserve_down = np.where(tripped, 0.0, award.quantity)
    matrix, at = _network_matrix(
        network,
        window.links,
        *(tuple(x.tolist()) for x in (units.block_bus, loads.bus, window.renewables.bus)),
    )
    buses, in_service = len(network.buses), np.ones(len(network.lines), dtype=bool)
    in_service[list(actual.outage.lines)] = False

    need = np.bincount(loads.bus, actual.demand, buses) - np.bincount(
        units.block_bus, energy, buses
    )
    shift, free = -network.susceptance * network.shift, np.where(in_service, 0.0, np.inf)
    rows = np.array([np.r_[need, shift - free], np.r_[need, shift + free]])
    bounds, cost = np.zeros((2, matrix.shape[1])), np.zeros(matrix.shape[1])
    bounds[1, at["up"]], cost[at["up"]] = reserve_up.clip(0.0), units.redispatch_up_cost[0]
    bounds[1, at["down"]], cost[at["down"]] = reserve_down.clip(0.0), -units.redispatch_down_cost[0]
    bounds[1, at["renewable"]] = actual.availability
    bounds[:, at["transfer"]] = window.links.min_transfer, window.links.max_transfer
    bounds[:, at["flow"]] = np.where(in_service, network.emergency_limit, 0.0) * [[-1.0], [1.0]]
    bounds[:, at["angle"][1:]] = [[-np.inf], [np.inf]]

    program = Program(f"the re-dispatch of interval {window.label}", matrix, rows, bounds)
    best = program.try_minimise(cost)
    if best is None:
        imbalance = np.r_[at["short"], at["long"]]
        bounds[1, at["shed"]], bounds[1, imbalance] = actual.demand.clip(0.0), np.inf
        program.set_bounds(bounds)
        for last_resort, weight in ((imbalance, 1.0), (at["shed"], loads.shed_cost)):
            harm = np.zeros_like(cost)
            harm[last_resort] = weight
            harm /= max(np.abs(harm).max(), 1.0)
            program.limit(harm, float(harm @ program.minimise(harm)) + 1e-9)
        cost[at["shed"]], cost[imbalance] = loads.shed_cost, window.imbalance_cost
        best = program.minimise(cost)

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


@lru_cache(maxsize=4)
def _network_matrix(
    network: Network,
    links: Links,
    block_bus: tuple[int, ...],
    load_bus: tuple[int, ...],
    renewable_bus: tuple[int, ...],
) -> tuple[sparse.csc_array, dict[str, Ints]]:
    """A balance row per bus, then `flow − b·(θ_from − θ_to)` per line; and each kind's columns."""
    buses, lines = np.arange(len(network.buses)), np.arange(len(network.lines))
    kinds = block_bus, block_bus, load_bus, renewable_bus, links.names, buses, buses, lines, buses
    edges = np.cumsum([0, *map(len, kinds)])
    at = {name: np.arange(*ends) for name, ends in zip(_COLUMNS, pairwise(edges), strict=True)}
    line_row = len(buses) + lines
    matrix = matrix_of(
        [
            (block_bus, at["up"], 1),
            (block_bus, at["down"], -1),
            (load_bus, at["shed"], 1),
            (renewable_bus, at["renewable"], 1),
            (links.to_bus, at["transfer"], 1),
            (links.from_bus, at["transfer"], -1),
            (buses, at["short"], 1),
            (buses, at["long"], -1),
            (network.to_bus, at["flow"], 1),
            (network.from_bus, at["flow"], -1),
            (line_row, at["flow"], 1),
            (line_row, at["angle"][network.from_bus], -network.susceptance),
            (line_row, at["angle"][network.to_bus], network.susceptance),
        ],
        (len(buses) + len(lines), edges[-1]),
    )
    return matrix, at

"""The stores' part of the Pyomo model. Index j is a store, and h the interval's length in hours.

Each equation is divided by h, so that its dual is in $/MWh like the rest.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rwsp.window.pyomo_parts import Block, at_most, entries, variable


def build_storage(model: Block, stores: Any) -> list[tuple[Any, Any]]:
    """Gives the new variables, each after its price for the objective."""
    variable_levels(model, stores)
    constraint_stored_energy(model, stores)
    constraint_target(model, stores)
    free = (model.storage_lowest, model.storage_highest, model.storage_spill)
    return [*((0.0, v) for v in free), (stores.target_cost / stores.hours, model.storage_shortfall)]


def variable_levels(model: Block, stores: Any) -> None:
    """E_min ≤ lowest, highest ≤ E_max, both counted from the window's first level, and
    0 ≤ spill ≤ inflow
    """
    everywhere = np.ones(stores.inflow.shape, bool)
    least, most = stores.energy_min - stores.held, stores.energy_max - stores.held
    model.storage_lowest = variable(everywhere, least, most)
    model.storage_highest = variable(everywhere, least, most)
    model.storage_spill = variable(stores.inflow > 0, 0.0, stores.inflow)


def constraint_stored_energy(model: Block, stores: Any) -> None:
    """(λ↑) lowest[t] ≤ keep·lowest[t−1] + h·(inflow − spill − Σ drain·(g + r_up))
    and (λ↓) highest[t] ≥ keep·highest[t−1] + h·(inflow − spill − Σ drain·(g − r_down))
    """
    shape, hours = stores.inflow.shape, stores.hours
    g, up, down = (
        entries(v, (shape[0], len(v) // shape[0]))[:, stores.blocks]
        for v in (model.energy, model.reserve_up, model.reserve_down)
    )
    spill = entries(model.storage_spill, shape)
    gain = stores.inflow - (1 - stores.keep) * stores.held / hours

    def leaving(level: Any, output: np.ndarray) -> np.ndarray:
        now = entries(level, shape)
        before = np.vstack([np.zeros(shape[1]), now[:-1]])
        drained = (stores.drain * output).reshape(*shape, 2).sum(axis=2)
        return (now - stores.keep * before) / hours + spill + drained

    model.storage_drawn = at_most(leaving(model.storage_lowest, g + up), gain)
    model.storage_filled = at_most(-leaving(model.storage_highest, g - down), -gain)


def constraint_target(model: Block, stores: Any) -> None:
    """lowest + shortfall ≥ target, at the window's end"""
    wanted = np.full(stores.target.shape, np.nan)
    wanted[-1] = stores.target[-1] - stores.held
    room = np.fmax(wanted - (stores.energy_min - stores.held), 0.0)
    model.storage_shortfall = variable(np.isfinite(wanted), 0.0, room)
    level = sum(entries(v, wanted.shape) for v in (model.storage_lowest, model.storage_shortfall))
    model.storage_target = at_most(-level / stores.hours, -wanted / stores.hours)

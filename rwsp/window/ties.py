"""The tie rules, which make a window's answer the same for every method and number of ranks.

A method takes its dispatch from the window with `tie_costs` added, and its duals from the window
with its true costs and every row that enters a price loosened by `RAMP_HAIR`. If that pair does
not close the duality gap, the method drops the rule at fault: exactness comes first.
"""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats
from rwsp.window.data import Window

RAMP_HAIR = 1e-4  # MW
_WEIGHT = 1e-6


def tie_costs(window: Window) -> tuple[Floats, Floats, Floats]:
    """Tiny extra costs on energy, up reserve and down reserve: each (W, K), $/MWh.

    The next window starts from g − r_down and g + r_up, so both get irregular weights that leave
    no tie and favour a narrow band. Inside the band, the cheapest nominal dispatch wins.
    """
    cost = window.generators.energy_cost
    scale = np.abs(cost) + 1.0
    position = np.arange(cost.size).reshape(cost.shape) + 1.0
    on_low = scale * (0.2 * np.modf(position**2 * np.sqrt(2.0))[0])
    on_high = scale * (0.3 + 0.2 * np.modf(position**2 * np.sqrt(3.0))[0])
    for fleet in window.fleets.values():  # their narrow band lies at the top of their range
        own = fleet.first_block + fleet.consuming()
        on_low[:, own], on_high[:, own] = on_high[:, own], on_low[:, own]
    return _WEIGHT * (cost + on_high - on_low), _WEIGHT * on_high, _WEIGHT * on_low

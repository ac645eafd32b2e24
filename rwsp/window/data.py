"""Everything that defines one window's linear program."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomposition.types import Floats
from rwsp.case.components import Generators, Links, Loads, Network, Ratings, Renewables
from rwsp.case.constraints import Constraints, unit_rows
from rwsp.scenarios.share import Scenarios


@dataclass(frozen=True, eq=False)
class Window:
    """W intervals, of which the first is binding. Only `scenarios` differs between ranks."""

    start: int  # the binding interval's position in the case, from 0
    label: str  # the binding interval as messages name it
    hours: float  # the length of an interval
    network: Network
    links: Links
    ratings: Ratings  # over the window's W intervals
    generators: Generators  # likewise
    loads: Loads
    renewables: Renewables
    demand: Floats  # (W, D) MW, the forecast
    availability: Floats  # (W, R) MW, the forecast
    lines_out: tuple[int, ...]  # known to be out, so absent from the nominal case
    previous_low: Floats  # (G,) MW, g − r_down in the interval before; NaN for no ramp limit
    previous_high: Floats  # (G,) MW, g + r_up in the interval before; NaN likewise
    scenarios: Scenarios
    imbalance_cost: float  # $/MWh
    relaxed: bool = False  # buses (and a reserve requirement) may be short at `imbalance_cost`
    reserve_requirement: Floats | None = None  # (W,) MW each way: the deterministic benchmark

    @property
    def length(self) -> int:
        return len(self.demand)

    @cached_property
    def constraints(self) -> Constraints:
        """What binds the schedule, besides each block's capacity and the network."""
        units = self.generators
        return unit_rows(
            units.owner,
            output=units.total(np.array([units.block_min, units.block_max])),
            caps=np.array([units.reserve_up_max, units.reserve_down_max]),
            ramps=np.array([units.ramp_up, units.ramp_down]),
            previous=np.array([self.previous_low, self.previous_high]),
        )

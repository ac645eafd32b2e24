"""Everything that defines one window's linear program."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from decomposition.types import Floats
from rwsp.case.components import Generators, Links, Loads, Network, Ratings, Renewables
from rwsp.case.constraints import Constraints, unit_rows
from rwsp.case.kinds import FORECAST
from rwsp.case.kinds.fleet import Fleet
from rwsp.case.kinds.kind import Forecast
from rwsp.case.user_limits.arrays import Interfaces, Limits, UnitLimits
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
    generators: Generators  # likewise; every scheduled unit, of which `fleets` gives the kinds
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
    priced: bool = False  # a scenario's buses may be so even if the window is not relaxed
    reserve_requirement: Floats | None = None  # (W,) MW each way: the deterministic benchmark
    fleets: Mapping[str, Fleet] = field(default_factory=dict)  # by kind
    limits: UnitLimits | None = None  # the user's own, on output and reserves
    interfaces: Interfaces | None = None  # and on flows

    @property
    def length(self) -> int:
        return len(self.demand)

    def allows_imbalance(self, nominal: bool) -> bool:
        """In the nominal case, or else in the scenarios."""
        return self.relaxed or (self.priced and not nominal)

    @property
    def all_limits(self) -> list[Limits]:
        return [each for each in (self.limits, self.interfaces) if each]

    @cached_property
    def limit_names(self) -> tuple[str, ...]:
        """Of both sorts, by `Limits.position`."""
        pairs = (
            pair for each in self.all_limits for pair in zip(each.position, each.names, strict=True)
        )
        return tuple(name for _, name in sorted(pairs))

    def equipment(self, kind: Forecast) -> Any:
        return getattr(self, kind.schema.name)

    def forecast(self, kind: Forecast) -> Floats:
        """(W, n) MW"""
        return getattr(self, kind.forecast)

    def split(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """An array (D + R,), in the order of a scenario's errors, by the name of each kind."""
        ends = np.cumsum([len(self.equipment(kind).names) for kind in FORECAST])
        return dict(zip((kind.name for kind in FORECAST), np.split(values, ends[:-1]), strict=True))

    @cached_property
    def constraints(self) -> Constraints:
        """What binds the schedule, besides each block's capacity and the network."""
        units = self.generators
        constraints = unit_rows(
            units.owner,
            output=units.total(np.array([units.block_min, units.block_max])),
            caps=np.array([units.reserve_up_max, units.reserve_down_max]),
            ramps=np.array([units.ramp_up, units.ramp_down]),
            previous=np.array([self.previous_low, self.previous_high]),
        )
        for fleet in self.fleets.values():
            if fleet:
                constraints += fleet.constraints().shifted(fleet.first_block)
        return constraints + self.limits.constraints() if self.limits else constraints

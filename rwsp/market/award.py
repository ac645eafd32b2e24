"""What a binding interval awards the units: all that the next window and the audits need."""

from __future__ import annotations

import io
from collections import deque
from dataclasses import dataclass

import numpy as np

from decomposition.types import Floats
from rwsp.case.components import Generators
from rwsp.market.clearing import Cleared
from rwsp.window.data import Window

_ARRAYS_AT_FIRST = 8  # a run stored by the first release has no `held`


@dataclass(frozen=True, eq=False)
class Award:
    """An axis of 3 runs over `PRODUCTS`."""

    quantity: Floats  # (3, K) MW
    cost: Floats  # (3, K) $/MWh, as bid
    no_ramp_price: Floats  # (3, K) $/MWh
    ramp_price: Floats  # (3, K) $/MWh, the terms from a unit's own limits across time
    bounds: Floats  # (2, K) MW: least and most output
    caps: Floats  # (2, G) MW: most up and down reserve
    ramps: Floats  # (2, G) MW up and down into this interval; infinite where none applied
    previous: Floats  # (2, G) MW: the g − r_down and g + r_up that those ramps started from
    held: Floats  # (G,) what each unit holds at the interval's end, as in `Fleet`

    @staticmethod
    def of(cleared: Cleared) -> Award:
        window, solution, prices = cleared.window, cleared.solution, cleared.prices
        units = window.generators
        previous = np.array([window.previous_low, window.previous_high])
        reserve_costs = (
            units.reserve_up_cost[:, units.owner],
            units.reserve_down_cost[:, units.owner],
        )
        return Award(
            quantity=_binding(solution.energy, solution.reserve_up, solution.reserve_down),
            cost=_binding(units.energy_cost, *reserve_costs),
            no_ramp_price=_binding(*prices.no_ramp),
            ramp_price=_binding(*prices.own),
            bounds=_binding(units.block_min, units.block_max),
            caps=_binding(units.reserve_up_max, units.reserve_down_max),
            ramps=np.where(np.isnan(previous), np.inf, _binding(units.ramp_up, units.ramp_down)),
            previous=previous,
            held=held_after(window, solution.energy[0]),
        )

    @property
    def price(self) -> Floats:
        return self.no_ramp_price + self.ramp_price

    def band(self, generators: Generators) -> tuple[Floats, Floats]:
        """Each generator's g − r_down and g + r_up, where the next window starts."""
        energy, up, down = generators.total(self.quantity)
        return energy - down, energy + up

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        for array in vars(self).values():
            np.save(stream, array)
        return stream.getvalue()

    @staticmethod
    def from_bytes(data: bytes) -> list[Award]:
        """Read back any number of awards that were written end to end."""
        stream, arrays = io.BytesIO(data), deque[Floats]()
        while stream.tell() < len(data):
            arrays.append(np.load(stream))
        awards = []
        while arrays:
            own = [arrays.popleft() for _ in range(_ARRAYS_AT_FIRST)]
            has_held = arrays and arrays[0].ndim == 1
            own.append(arrays.popleft() if has_held else np.full(own[-1].shape[1], np.nan))
            awards.append(Award(*own))
        return awards


def held_after(window: Window, delivered: Floats) -> Floats:
    """(G,) once the blocks have given (K,) MW in the binding interval."""
    fleets = window.fleets.values()
    return np.concatenate([fleet.held_after(delivered[fleet.blocks]) for fleet in fleets])


def _binding(*by_interval: Floats) -> Floats:
    return np.array([values[0] for values in by_interval], dtype=np.float64)

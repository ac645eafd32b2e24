"""A case's equipment as arrays.

Shapes: T intervals, N buses, L lines of which Z are couplers, H HVDC links, G generators, K offer
blocks, D loads and R renewables. A limit that does not exist is infinite.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from decomposition.types import Floats, Ints

_TINY_MW = 1e-7
_BY_BLOCK = ("block_min", "block_max", "energy_cost", "redispatch_up_cost", "redispatch_down_cost")


@dataclass(frozen=True, eq=False)
class Network:
    """A line's flow is `susceptance · (θ[from_bus] − θ[to_bus] − shift)`.

    A coupler is a line of zero reactance. It holds θ[from_bus] − θ[to_bus] at its shift, and
    carries whatever balances its buses. Round a loop of couplers, the flow is a free choice.
    """

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    from_bus: Ints  # (L,)
    to_bus: Ints  # (L,)
    susceptance: Floats  # (L,) MW per radian, 100 / reactance; infinite for a coupler
    shift: Floats  # (L,) radians
    limit: Floats  # (L,) MW, as in the lines table; models read `Ratings`
    emergency_limit: Floats  # (L,) MW, likewise
    outage_rate: Floats  # (L,) per hour
    repair_rate: Floats  # (L,) per hour

    @cached_property
    def couplers(self) -> Ints:
        """(Z,) their positions among the lines."""
        return np.flatnonzero(np.isinf(self.susceptance))


@dataclass(frozen=True, eq=False)
class Links:
    """HVDC links: lossless transfers, chosen freely in the nominal case and in each scenario."""

    names: tuple[str, ...]
    from_bus: Ints  # (H,)
    to_bus: Ints  # (H,)
    min_transfer: Floats  # (H,) MW, as in the links table; models read `Ratings`
    max_transfer: Floats  # (H,) MW, likewise


@dataclass(frozen=True, eq=False)
class Ratings:
    """The limits of lines and links, by interval."""

    limit: Floats  # (T, L) MW, in the nominal case
    emergency_limit: Floats  # (T, L) MW, in scenarios and in real time
    min_transfer: Floats  # (T, H) MW, finite; negative where the link can reverse
    max_transfer: Floats  # (T, H) MW, finite

    def during(self, start: int, stop: int) -> Ratings:
        """The same limits over the intervals `start` to `stop − 1`."""
        return Ratings(**{f.name: getattr(self, f.name)[start:stop] for f in fields(self)})


@dataclass(frozen=True, eq=False)
class Generators:
    """Offers and limits by interval.

    A generator is one or more blocks, each a linear-cost unit with its own energy and reserves.
    Ramp limits and reserve caps bind the sum over its blocks. A commitment schedule is already
    folded into the block bounds and the ramp limits.
    """

    names: tuple[str, ...]
    bus: Ints  # (G,)
    owner: Ints  # (K,) each block's generator; ascending, and every generator has a block
    block_min: Floats  # (T, K) MW, finite; a generator's blocks sum to its p_min
    block_max: Floats  # (T, K) MW, finite; they sum to its p_max
    energy_cost: Floats  # (T, K) $/MWh
    redispatch_up_cost: Floats  # (T, K) $/MWh paid
    redispatch_down_cost: Floats  # (T, K) $/MWh refunded; at most the upward cost
    no_load_cost: Floats  # (T, G) $/h whatever the output; 0 while the unit is off
    switching_cost: Floats  # (T, G) $ for the start or stop with which the interval begins
    reserve_up_cost: Floats  # (T, G) $/MWh
    reserve_down_cost: Floats  # (T, G) $/MWh
    reserve_up_max: Floats  # (T, G) MW
    reserve_down_max: Floats  # (T, G) MW
    ramp_up: Floats  # (T, G) MW per interval, from the interval before into this one
    ramp_down: Floats  # (T, G) MW per interval
    initial: Floats  # (G,) MW before the case's first interval; NaN where not given
    outage_rate: Floats  # (G,) per hour
    repair_rate: Floats  # (G,) per hour

    @cached_property
    def first_block(self) -> Ints:
        """(G,) where each generator's blocks start."""
        return np.searchsorted(self.owner, np.arange(len(self.names)))

    @cached_property
    def block_bus(self) -> Ints:
        """(K,)"""
        return self.bus[self.owner]

    def total(self, by_block: Floats) -> Floats:
        """Sum the last axis over each generator's blocks: (..., K) to (..., G)."""
        return np.add.reduceat(by_block, self.first_block, axis=-1)

    def fixed_cost(self, hours: float) -> Floats:
        """(T, G) $ of no-load, starts and stops, in intervals of so many hours."""
        return hours * self.no_load_cost + self.switching_cost

    def price_weights(self, quantity: Floats, least: Floats, most: Floats) -> Floats:
        """(3, ..., K) each block's part in its generator's prices: its share of the quantity.

        With no quantity, the marginal block stands alone: the next to rise, or for down reserve the
        next to fall.
        """
        if len(self.owner) == len(self.names):
            return np.ones_like(quantity)
        block, first = np.arange(len(self.owner)), self.first_block
        last = np.r_[first[1:], len(block)] - 1
        can_rise, can_fall = quantity[0] < most - _TINY_MW, quantity[0] > least + _TINY_MW
        rising = np.minimum.reduceat(np.where(can_rise, block, last[self.owner]), first, axis=-1)
        falling = np.maximum.reduceat(np.where(can_fall, block, first[self.owner]), first, axis=-1)
        marginal = np.array([rising, rising, falling])[..., self.owner] == block
        total = self.total(quantity)[..., self.owner]
        return np.divide(
            quantity, total, out=marginal.astype(float), where=np.abs(total) > _TINY_MW
        )

    @staticmethod
    def joined(parts: Sequence[Generators]) -> Generators:
        """Several sets of units as one, in this order."""
        if len(parts) == 1:
            return parts[0]
        before = np.cumsum([0, *(len(part.names) for part in parts)])
        return Generators(
            names=tuple(name for part in parts for name in part.names),
            owner=np.concatenate([part.owner + before[i] for i, part in enumerate(parts)]),
            **{
                name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
                for name in _ARRAYS
            },
        )

    def part(self, units: slice, blocks: slice) -> Generators:
        """Some consecutive units, whose blocks are `blocks`."""
        if len(self.names[units]) == len(self.names):
            return self
        return Generators(
            names=self.names[units],
            owner=self.owner[blocks] - units.start,
            **{
                name: getattr(self, name)[..., blocks if name in _BY_BLOCK else units]
                for name in _ARRAYS
            },
        )

    def during(self, start: int, stop: int) -> Generators:
        """The same generators over the intervals `start` to `stop − 1`."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        by_time = {k: v[start:stop] for k, v in values.items() if getattr(v, "ndim", 0) == 2}
        return replace(self, **by_time)

    def without(self, out: Sequence[int]) -> Generators:
        """The same generators with those in `out` tripped: no output, cost or ramp limit."""
        if not len(out):
            return self
        tripped = np.isin(np.arange(len(self.names)), out)
        return replace(
            self,
            block_min=np.where(tripped[self.owner], 0.0, self.block_min),
            block_max=np.where(tripped[self.owner], 0.0, self.block_max),
            no_load_cost=np.where(tripped, 0.0, self.no_load_cost),
            switching_cost=np.where(tripped, 0.0, self.switching_cost),
            ramp_up=np.where(tripped, np.inf, self.ramp_up),
            ramp_down=np.where(tripped, np.inf, self.ramp_down),
        )


_ARRAYS = [f.name for f in fields(Generators) if f.name not in ("names", "owner")]


@dataclass(frozen=True, eq=False)
class Loads:
    names: tuple[str, ...]
    bus: Ints  # (D,)
    shed_cost: Floats  # (D,) $/MWh


@dataclass(frozen=True, eq=False)
class Renewables:
    """Curtailable wind and solar, offered at no cost."""

    names: tuple[str, ...]
    bus: Ints  # (R,)
    capacity: Floats  # (R,) MW; sampled availability never exceeds it


@dataclass(frozen=True, order=True)
class Outage:
    """What is out of service at one moment, as ascending positions."""

    lines: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()

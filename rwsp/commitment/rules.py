"""The rules of commitment over one horizon, in intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from decomposition.types import Bools, Floats, Ints
from rwsp.case.components import Generators
from rwsp.case.kinds.generators.switching import Switching


@dataclass(frozen=True, eq=False)
class Rules:
    """For the n generators that have a choice to make. The others are always on."""

    units: Ints  # (n,) their positions
    start_cost: Floats  # (n,) $
    stop_cost: Floats  # (n,) $
    min_up: Ints  # (n,) intervals, at least 1
    min_down: Ints  # (n,) likewise
    must_run: Bools  # (n,)
    was_on: Floats  # (n,) before the first interval: 1, 0, or NaN if either will do
    lasted: Floats  # (n,) for how many intervals
    least: Floats  # (n,) MW, p_min in that interval; at the case's start, in its first

    @staticmethod
    def of(given: Switching, units: Generators, hours: float) -> Rules:
        """`units` are the generators as they are when on."""
        is_free = (units.total(np.abs(units.block_min)) == 0.0).all(axis=0)
        is_free &= (units.no_load_cost == 0.0).all(axis=0)
        is_held_off = (given.initial_on == 0) & (given.initial_hours < given.min_down)
        is_free &= (given.initial_on != 0) | ((given.start_cost == 0.0) & ~is_held_off)
        own = np.flatnonzero(~is_free)

        def intervals(time: Floats) -> Ints:
            return np.maximum(np.ceil(time[own] / hours - 1e-9), 1).astype(np.int64)

        # A time that is still owed rounds up, as the minimum times do.
        least = np.where(given.initial_on == 1, given.min_up, given.min_down)
        owed = np.maximum(np.ceil((least - given.initial_hours)[own] / hours - 1e-9), 0.0)
        return Rules(
            units=own,
            start_cost=given.start_cost[own],
            stop_cost=given.stop_cost[own],
            min_up=intervals(given.min_up),
            min_down=intervals(given.min_down),
            must_run=given.must_run[own],
            was_on=given.initial_on[own],
            lasted=intervals(least) - owed,
            least=units.total(units.block_min[0])[own],
        )

    def bounds(self, length: int) -> tuple[Floats, Floats]:
        """(T, n) on being on."""
        age = self.lasted + np.arange(length)[:, None]
        held_on = (self.was_on == 1) & (age < self.min_up)
        held_off = (self.was_on == 0) & (age < self.min_down)
        return 1.0 * (held_on | self.must_run), 1.0 - held_off

    def switches(self, on: Floats) -> tuple[Floats, Floats]:
        """(T, n) the starts and the stops of a schedule."""
        change = np.diff(on, axis=0, prepend=np.where(np.isnan(self.was_on), on[:1], self.was_on))
        return np.maximum(change, 0.0), np.maximum(-change, 0.0)

    def switching_cost(self, on: Floats) -> Floats:
        """(T, n) $"""
        starts, stops = self.switches(on)
        return starts * self.start_cost + stops * self.stop_cost

    def after(self, on: Floats, units: Generators) -> Rules:
        """The same rules once a schedule (T, n) has been followed by `units`, as when on."""
        switched = np.add(*self.switches(on))[::-1] > 0
        before = np.where(np.isnan(self.was_on), np.inf, self.lasted)
        lasted = np.where(switched.any(axis=0), switched.argmax(axis=0) + 1, before + len(on))
        least = units.total(units.block_min[len(on) - 1])[self.units]
        return replace(self, was_on=on[-1], lasted=lasted, least=least)

"""The scheduled units of one kind, among all of a case's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case.components import Generators
from rwsp.case.constraints import Constraints


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    """n units of K blocks. A kind with more to it than offers, ramps and caps extends this.

    The methods number the fleet's own units and blocks from 0. A field of two axes is by interval.
    """

    kind: str
    names: tuple[str, ...]
    block_count: int
    held: Floats  # (n,) what each brings into the first interval, such as energy; NaN for nothing
    first_unit: int = 0
    first_block: int = 0

    def __len__(self) -> int:
        return len(self.names)

    @property
    def units(self) -> slice:
        return slice(self.first_unit, self.first_unit + len(self.names))

    @property
    def blocks(self) -> slice:
        return slice(self.first_block, self.first_block + self.block_count)

    def during(self, start: int, stop: int, held: Floats | None = None) -> Self:
        """The same fleet over the intervals `start` to `stop − 1`, which it enters with `held`."""
        by_time = {k: v[start:stop] for k, v in vars(self).items() if getattr(v, "ndim", 0) == 2}
        return replace(self, **by_time, held=self.held if held is None else held)

    def constraints(self) -> Constraints:
        """What else binds its schedule in a window."""
        return Constraints()

    def own_constraints(self, units: slice, quantity: Floats, held: Floats) -> Constraints:
        """What else would bind some of its units if they scheduled themselves, for the audit.

        They were awarded `quantity` (T, 3, blocks), and each interval left them `held` (T, units).
        """
        return Constraints()

    def held_after(self, delivered: Floats) -> Floats:
        """(n,) what each unit holds once its blocks have given (K,) MW in the first interval."""
        return self.held

    def consuming(self) -> Ints:
        """The blocks that should take no power where nothing else decides it."""
        return np.zeros(0, np.int64)

    def stuck(self, units: Generators) -> str | None:
        """Why a unit has no schedule in this window whatever the others do, if one has none."""
        return None

    def remarks(self, delivered: Floats) -> list[str]:
        """What a user should hear of (K,) MW in the first interval."""
        return []


def joined(built: Sequence[tuple[Generators, Fleet]]) -> tuple[Generators, dict[str, Fleet]]:
    """All kinds' units as one set, and where each fleet is in it."""
    fleets, unit, block = {}, 0, 0
    for _, fleet in built:
        fleets[fleet.kind] = replace(fleet, first_unit=unit, first_block=block)
        unit, block = unit + len(fleet.names), block + fleet.block_count
    return Generators.joined([units for units, _ in built if units.names]), fleets

"""The scheduled units of one kind, among all of a case's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rwsp.case.components import Generators


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    kind: str
    names: tuple[str, ...]
    block_count: int
    first_unit: int = 0
    first_block: int = 0

    @property
    def units(self) -> slice:
        return slice(self.first_unit, self.first_unit + len(self.names))

    @property
    def blocks(self) -> slice:
        return slice(self.first_block, self.first_block + self.block_count)


def joined(built: Sequence[tuple[Generators, Fleet]]) -> tuple[Generators, dict[str, Fleet]]:
    """All kinds' units as one set, and where each fleet is in it."""
    fleets, unit, block = {}, 0, 0
    for _, fleet in built:
        fleets[fleet.kind] = replace(fleet, first_unit=unit, first_block=block)
        unit, block = unit + len(fleet.names), block + fleet.block_count
    return Generators.joined([units for units, _ in built if units.names]), fleets

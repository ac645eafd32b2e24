"""The random numbers behind sampled scenarios.

Scenarios come in blocks of `BLOCK`. Each block has its own generator for every kind of draw and
lead time, and fills its scenarios in order. So a scenario's draws depend on the seed, the window
and its own number alone, and a rank draws at most one block more than its share.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from decomposition.types import Floats, Ints

BLOCK = 4096


class Kind(IntEnum):
    DEMAND = 0
    AVAILABILITY = 1
    HISTORY = 2
    OUTAGES = 3
    STRATA = 4
    SAMPLER = 5


def generator(seed: int, window: int, block: int, kind: Kind, lead: int = 0) -> np.random.Generator:
    key = (window, block, int(kind), lead)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True)
class Block:
    """The part of a block that is in this rank's share: n scenarios."""

    seed: int
    window: int
    number: int
    skip: int  # scenarios at its start that belong to other ranks
    into: slice  # where the rest go in the share

    def __len__(self) -> int:
        return self.into.stop - self.into.start

    @property
    def scenarios(self) -> Ints:
        """(n,) their numbers over all ranks."""
        return self.number * BLOCK + self.skip + np.arange(len(self))

    def draw(self, kind: Kind, lead: int, columns: int, normal: bool = False) -> Floats:
        """(n, columns) uniform or standard normal draws."""
        rng = generator(self.seed, self.window, self.number, kind, lead)
        shape = (self.skip + len(self), columns)
        return (rng.standard_normal(shape) if normal else rng.random(shape))[self.skip :]


def blocks(seed: int, window: int, share: range) -> Iterator[Block]:
    for number in range(share.start // BLOCK, -(-share.stop // BLOCK)) if share else ():
        low, high = max(share.start, number * BLOCK), min(share.stop, (number + 1) * BLOCK)
        into = slice(low - share.start, high - share.start)
        yield Block(seed, window, number, low - number * BLOCK, into)


class Draws:
    """A block's draws under the design `random`: each is independent of all the others."""

    def __init__(self, block: Block, count: int) -> None:
        self.block = block
        self.probability = np.full(len(block), 1 / count)

    def steps(self, kind: Kind, lead: int, columns: int) -> Floats:
        """(n, columns) standard normal steps of the random walk."""
        return self.block.draw(kind, lead, columns, normal=True)

    def paths(self, starts: Ints) -> Ints:
        """(n,) each scenario's choice among these paths of the history."""
        return starts[(self.block.draw(Kind.HISTORY, 0, 1)[:, 0] * len(starts)).astype(np.int64)]

    def luck(self, lead: int, columns: int) -> Floats:
        """(n, columns) uniform. Equipment changes its state if this is below its chance to."""
        return self.block.draw(Kind.OUTAGES, lead, columns)

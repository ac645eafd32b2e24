"""Independent blocks of random entries, and the scenarios that they make."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from decomposition.types import Floats, Ints

_RUN = 4096  # scenarios drawn at a time


@dataclass(frozen=True, eq=False)
class Discrete:
    values: Floats  # (outcomes, K)
    probability: Floats  # (outcomes,) summing to 1
    names: Sequence[str] | None = None  # (outcomes,)

    @property
    def typical(self) -> Floats:
        return self.values[self.probability.argmax()]

    def quantile(self, levels: Floats) -> Floats:
        """(n, K) from levels (n,) in [0, 1)."""
        cumulative = self.probability.cumsum()
        return self.values[cumulative.searchsorted(levels * cumulative[-1], side="right")]


@dataclass(frozen=True)
class Normal:
    mean: float
    deviation: float

    @property
    def typical(self) -> Floats:
        return np.array([self.mean])

    def quantile(self, levels: Floats) -> Floats:
        return self.mean + self.deviation * ndtri(levels.clip(2.0**-54))[:, None]


@dataclass(frozen=True)
class Uniform:
    start: float
    end: float

    @property
    def typical(self) -> Floats:
        return np.array([(self.start + self.end) / 2])

    def quantile(self, levels: Floats) -> Floats:
        return self.start + (self.end - self.start) * levels[:, None]


Block = Discrete | Normal | Uniform


def count_outcomes(blocks: Sequence[Block]) -> int | float:
    """Infinite if a block is continuous."""
    sizes = [len(block.probability) for block in blocks if isinstance(block, Discrete)]
    return math.prod(sizes) if len(sizes) == len(blocks) else math.inf


def listed(blocks: Sequence[Block], numbers: Ints) -> tuple[Floats, Floats]:
    """The values (n, K) and probabilities (n,) of these combinations of outcomes."""
    parts, probability = [np.zeros((len(numbers), 0))], np.ones(len(numbers))
    for block in reversed(blocks):  # the last block changes fastest
        assert isinstance(block, Discrete)
        numbers, outcome = np.divmod(numbers, len(block.probability))
        parts.append(block.values[outcome])
        probability *= block.probability[outcome]
    return np.hstack(parts[::-1]), probability


def drawn(blocks: Sequence[Block], numbers: Ints, seed: int) -> Floats:
    """The values (n, K) of these ascending draws. Each has its own stretch of the seed's stream."""
    levels = np.empty((len(blocks), len(numbers)))
    for run in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers // _RUN)) + 1):
        if len(run):
            first, last = int(numbers[run[0]]), int(numbers[run[-1]])
            stream = np.random.Generator(np.random.PCG64(seed).advance(first * len(blocks)))
            levels[:, run] = stream.random((last - first + 1, len(blocks)))[numbers[run] - first].T
    parts = [block.quantile(own).T for block, own in zip(blocks, levels, strict=True)]
    return np.vstack([np.zeros((0, len(numbers))), *parts]).T

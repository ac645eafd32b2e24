"""Which scenarios make up each of mpi-sppy's subproblems, and which rank holds it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats

_LEAST_WEIGHT = 0.1  # of an equal share


@dataclass(frozen=True, eq=False)
class Division:
    """Bundles of consecutive scenarios. It is the same on every rank, and holds no scenario.

    mpi-sppy needs positive probabilities that sum to 1, and a subproblem for each rank. So a
    bundle has a weight of its own, and its scenarios' probabilities are scaled to make up for that.
    Where ranks outnumber the scenarios, copies share a bundle's probability.
    """

    members: list[range]
    weight: Floats  # (bundles,)
    scale: Floats  # (bundles,) from a scenario's probability to its weight within the bundle

    @staticmethod
    def of(probability: Floats, count: int, at_least: int = 1) -> Division:
        """Into `count` bundles, or `at_least` if that is more. They differ in size by one at most.

        `probability` (S,) sums to at most 1, and the rest has no second stage.
        """
        scenarios = len(probability)
        distinct = max(min(max(count, at_least), scenarios), 1)
        edges = [scenarios * b // distinct for b in range(distinct + 1)]
        original = np.arange(max(distinct, at_least)) % distinct
        members = [range(edges[b], edges[b + 1]) for b in original]
        copies = np.bincount(original)[original]
        held = np.array([probability[own.start : own.stop].sum() for own in members]) / copies
        weight = np.maximum(held + max(1 - held.sum(), 0) / len(held), _LEAST_WEIGHT / len(held))
        weight /= weight.sum()
        return Division(members, weight, 1 / (copies * weight))

    @property
    def names(self) -> list[str]:
        return [f"scenario{b}" for b in range(len(self.members))]

    @property
    def largest(self) -> int:
        return max(map(len, self.members))

    def bundles_of(self, ranks: Ranks) -> range:
        """This rank's, rounded as mpi-sppy rounds them."""
        each = len(self.members) / ranks.size
        return range(int(ranks.rank * each), int((ranks.rank + 1) * each))

    def scenarios_of(self, ranks: Ranks) -> range:
        own = self.bundles_of(ranks)
        return range(self.members[own[0]].start, self.members[own[-1]].stop)


def number_of(name: str) -> int:
    return int(name.removeprefix("scenario"))


def count_for(scenarios: int, size: int) -> int:
    """The fewest bundles of at most `size`."""
    return -(-scenarios // size)


def rounded_up(count: int, ranks: int) -> int:
    """So that each rank has as many bundles as any other."""
    return ranks * -(-count // ranks)

"""The scenarios of one window that one rank holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case.components import Outage


@dataclass(frozen=True, eq=False)
class Scenarios:
    """S of a window's scenarios, over its W intervals. S may be zero."""

    count: int  # over all ranks
    total_probability: float  # over all ranks; the rest belongs to the nominal case
    first: int  # this share holds the scenarios numbered `first` to `first + S − 1`
    probability: Floats  # (S,) each at least zero
    errors: Floats  # (W, S, D + R) MW above the forecast: demand, then availability
    outage: Ints  # (W, S) positions in `outages`
    outages: tuple[Outage, ...]  # distinct; each lists all that is out, known outages included
    origin: Ints | None = None  # (count,) after a reduction, the number that each had before it

    def __len__(self) -> int:
        return len(self.probability)

    def within(self, numbers: range) -> Scenarios:
        """Those of this share that have these numbers."""
        start, stop = np.clip([numbers.start, numbers.stop], self.first, self.first + len(self))
        own = slice(start - self.first, stop - self.first)
        return replace(
            self,
            first=int(start),
            probability=self.probability[own],
            errors=self.errors[:, own],
            outage=self.outage[:, own],
        )

    @staticmethod
    def joined(shares: Sequence[Scenarios]) -> Scenarios:
        """Consecutive shares as one."""
        outages = sorted({outage for share in shares for outage in share.outages})
        position = {outage: index for index, outage in enumerate(outages)}
        renumbered = [np.array([position[o] for o in s.outages], int)[s.outage] for s in shares]
        return replace(
            shares[0],
            probability=np.concatenate([share.probability for share in shares]),
            errors=np.concatenate([share.errors for share in shares], axis=1),
            outage=np.concatenate(renumbered, axis=1),
            outages=tuple(outages),
        )

    @staticmethod
    def none(intervals: int, columns: int) -> Scenarios:
        errors = np.zeros((intervals, 0, columns))
        return Scenarios(0, 0.0, 0, np.zeros(0), errors, np.zeros((intervals, 0), np.int32), ())

"""How a window's errors and outages come about, given the draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decomposition.types import Bools, Floats, Ints
from rwsp.case import Case
from rwsp.case.settings import Sampling
from rwsp.scenarios.draws import Draws, Kind


def transition(outage_rate: Floats, repair_rate: Floats, hours: float) -> tuple[Floats, Floats]:
    """The chances that working equipment is out, and that failed equipment works, `hours` on."""
    total = outage_rate + repair_rate
    settled = -np.expm1(-total * hours) / np.where(total > 0, total, 1.0)
    return outage_rate * settled, repair_rate * settled


@dataclass(frozen=True, eq=False)
class Chains:
    """A two-state Markov chain for each of the M lines and units whose state may change."""

    equipment: Ints  # (M,) counted in one run: the lines, then the units
    was_out: Bools  # (M,) in the last known state
    fail: Floats  # (M,) the chance in one interval
    mend: Floats  # (M,)

    @staticmethod
    def of(case: Case, start: int) -> Chains:
        network, units, known = case.network, case.generators, case.outage(start - 1)
        fail, mend = transition(
            np.r_[network.outage_rate, units.outage_rate],
            np.r_[network.repair_rate, units.repair_rate],
            case.hours,
        )
        was_out = np.isin(np.arange(len(fail)), known.lines)
        changing = np.flatnonzero((fail > 0) | was_out)
        # A unit known to be out is no part of the window, so it cannot fail in it.
        fail[len(network.lines) + np.array(known.generators, np.int64)] = 0.0
        return Chains(changing, was_out[changing], fail[changing], mend[changing])

    def states(self, draws: Draws, length: int) -> Iterator[Bools]:
        """(n, M) what is out, at each lead."""
        state = self.was_out
        for lead in range(length):
            luck = draws.luck(lead, len(self.equipment))
            state = np.where(state, luck >= self.mend, luck < self.fail)
            yield state


@dataclass(frozen=True, eq=False)
class Walk:
    """Errors as shares of the forecast that wander with lead time, for C loads or renewables."""

    kind: Kind
    columns: slice  # of a scenario's errors
    sign: float  # on net load
    scale: Floats  # (W, C) MW for each unit of the walk
    correlation: float

    @staticmethod
    def of(sampling: Sampling, demand: Floats, availability: Floats) -> list[Walk]:
        """Those that have any error."""
        loads, plants = slice(demand.shape[1]), slice(demand.shape[1], None)
        of_loads = np.sqrt(sampling.error_variance) * demand
        of_plants = np.sqrt(sampling.renewable_error_variance) * availability
        walks = [
            Walk(Kind.DEMAND, loads, 1.0, of_loads, sampling.correlation),
            Walk(Kind.AVAILABILITY, plants, -1.0, of_plants, 0.0),
        ]
        return [walk for walk in walks if walk.scale.any()]

    def correlated(self, steps: Floats) -> Floats:
        """(n, C) times the symmetric square root of the correlation matrix.

        With one correlation throughout, that scales the mean of independent draws by one factor,
        and their spread around it by another.
        """
        if not self.correlation:
            return steps
        spread = np.sqrt(1 - self.correlation)
        common = np.sqrt(max(0, 1 + (steps.shape[1] - 1) * self.correlation))
        return spread * steps + (common - spread) * steps.mean(axis=1, keepdims=True)

    def fill(self, draws: Draws, errors: Floats) -> None:
        """Its columns of `errors`, (W, n, D + R)."""
        out = errors[..., self.columns]
        walk = np.zeros(out.shape[1:])
        for lead, scale in enumerate(self.scale):
            walk += self.correlated(draws.steps(self.kind, lead, len(scale)))
            np.multiply(walk, scale, out=out[lead])

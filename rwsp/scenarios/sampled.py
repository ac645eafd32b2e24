"""Draw scenarios: forecast errors as random walks or from history, outages as Markov chains.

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
from rwsp.case import Case
from rwsp.case.history import error_paths
from rwsp.case.settings import Sampling
from rwsp.scenarios.outages import Patterns

BLOCK = 4096


class _Kind(IntEnum):
    DEMAND = 0
    AVAILABILITY = 1
    HISTORY = 2
    OUTAGES = 3


@dataclass(frozen=True)
class _Block:
    seed: int
    window: int
    number: int
    skip: int  # scenarios at its start that belong to other ranks
    into: slice  # where the rest go in the share

    def draw(self, kind: _Kind, lead: int, columns: int, normal: bool = False) -> Floats:
        """(n, columns) uniform or standard normal draws."""
        key = (self.window, self.number, int(kind), lead)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        shape = (self.skip + self.into.stop - self.into.start, columns)
        return (rng.standard_normal(shape) if normal else rng.random(shape))[self.skip :]


def _blocks(seed: int, window: int, share: range) -> Iterator[_Block]:
    for number in range(share.start // BLOCK, -(-share.stop // BLOCK)) if share else ():
        low, high = max(share.start, number * BLOCK), min(share.stop, (number + 1) * BLOCK)
        into = slice(low - share.start, high - share.start)
        yield _Block(seed, window, number, low - number * BLOCK, into)


def transition(outage_rate: Floats, repair_rate: Floats, hours: float) -> tuple[Floats, Floats]:
    """The chances that working equipment is out, and that failed equipment works, `hours` on."""
    total = outage_rate + repair_rate
    settled = -np.expm1(-total * hours) / np.where(total > 0, total, 1.0)
    return outage_rate * settled, repair_rate * settled


def sample_errors(case: Case, sampling: Sampling, start: int, share: range, out: Floats) -> None:
    """Fill `out`, (W, S, D + R), with the errors of the scenarios numbered in `share`."""
    demand, availability = case.forecast(start)
    loads = demand.shape[1]
    paths = error_paths(case.contents, case.settings.window)
    starts = paths.like(case.intervals[start]) if paths else None
    for block in _blocks(sampling.seed, start, share):
        errors = out[:, block.into]
        if paths and starts is not None:
            chosen = starts[(block.draw(_Kind.HISTORY, 0, 1)[:, 0] * len(starts)).astype(np.int64)]
            errors[..., paths.columns] = paths.errors[paths.rows[chosen, : len(errors)].T]
        else:
            variance, correlation = sampling.error_variance, sampling.correlation
            _walk(block, _Kind.DEMAND, demand, variance, correlation, errors[..., :loads])
            variance = sampling.renewable_error_variance
            _walk(block, _Kind.AVAILABILITY, availability, variance, 0.0, errors[..., loads:])
        room = case.renewables.capacity - availability
        errors[..., loads:] = errors[..., loads:].clip(-availability[:, None], room[:, None])


def _walk(
    block: _Block, kind: _Kind, forecast: Floats, variance: float, correlation: float, out: Floats
) -> None:
    columns = forecast.shape[1]
    if not (variance and columns):
        return
    # The square root of a matrix with one correlation throughout scales the mean of independent
    # draws by one factor, and their spread around it by another.
    spread, common = np.sqrt(1 - correlation), np.sqrt(max(0, 1 + (columns - 1) * correlation))
    walk = np.zeros(out.shape[1:])
    for lead, level in enumerate(forecast):
        step = block.draw(kind, lead, columns, normal=True)
        if correlation:
            step = spread * step + (common - spread) * step.mean(axis=1, keepdims=True)
        walk += step
        np.multiply(walk, np.sqrt(variance) * level, out=out[lead])


def sample_outages(
    case: Case, sampling: Sampling, start: int, share: range, patterns: Patterns, out: Ints
) -> None:
    """Fill `out`, (W, S), with pattern numbers. Each chain starts from the last known state."""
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
    for block in _blocks(sampling.seed, start, share):
        state = was_out[changing]
        for lead in range(len(out)):
            luck = block.draw(_Kind.OUTAGES, lead, len(changing))
            state = np.where(state, luck >= mend[changing], luck < fail[changing])
            out[lead, block.into] = patterns.numbers(state, changing)

"""Draw scenarios: errors from a random walk, a history or the user, and outages by their rates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from decomposition.types import Floats, Ints
from rwsp.case import Case
from rwsp.case.history import error_paths
from rwsp.case.own_scenarios import GivenErrors, checked_errors, numbers
from rwsp.case.settings import Sampling
from rwsp.scenarios.balanced import BalancedDraws, Design
from rwsp.scenarios.draws import BLOCK, Block, Draws, Kind, blocks, generator
from rwsp.scenarios.laws import Chains, Walk
from rwsp.scenarios.outages import Patterns


def sample(
    case: Case,
    sampling: Sampling,
    start: int,
    share: range,
    patterns: Patterns,
    errors: Floats,
    outage: Ints,
) -> Floats:
    """Fill `errors` (W, S, D + R) and `outage` (W, S) for `share`. Gives the probabilities (S,)."""
    demand, availability = case.forecast(start)
    own, chains = case.own_scenarios, Chains.of(case, start)
    paths = None if own else error_paths(case.contents, case.settings.window)
    walks = [] if own or paths else Walk.of(sampling, demand, availability)
    starts = paths.like(case.intervals[start]) if paths else None
    is_balanced = sampling.design == "balanced" and len(share) > 0
    design = Design(case, sampling, start, chains, walks, paths) if is_balanced else None

    probability = np.zeros(len(share))
    for block in blocks(sampling.seed, start, share):
        draws = BalancedDraws(block, design) if design else Draws(block, sampling.scenarios)
        part, probability[block.into] = errors[:, block.into], draws.probability
        if isinstance(own, GivenErrors):
            _copy(own.at(start)[block.scenarios], part)
            probability[block.into] = own.probability[block.scenarios]
        elif own:
            _copy(_from_sampler(case, sampling, block), part)
        elif paths and starts is not None:
            part[..., paths.columns] = paths.errors[paths.rows[draws.paths(starts), : len(part)].T]
        for walk in walks:
            walk.fill(draws, part)
        plants, room = part[..., demand.shape[1] :], case.renewables.capacity - availability
        plants[:] = plants.clip(-availability[:, None], room[:, None])
        for lead, state in enumerate(chains.states(draws, len(part))):
            outage[lead, block.into] = patterns.numbers(state, chains.equipment)
    return probability


def _copy(given: Floats, errors: Floats) -> None:
    """From (n, W or more, D or D + R) to (W, n, D + R)."""
    errors[..., : given.shape[2]] = given.swapaxes(0, 1)[: len(errors)]


def _from_sampler(case: Case, sampling: Sampling, block: Block) -> Floats:
    """It always draws the whole block, so that its numbers do not depend on the ranks."""
    start, sampler = block.window, case.own_scenarios
    assert callable(sampler)
    span, count = case.span(start), min(BLOCK, sampling.scenarios - block.number * BLOCK)
    forecast = pd.DataFrame(
        np.hstack(case.forecast(start)),
        index=pd.Index(case.intervals[span.start : span.stop], name="interval"),
        columns=[*case.loads.names, *case.renewables.names],
    )
    drawn = sampler(forecast, count, generator(sampling.seed, start, block.number, Kind.SAMPLER))
    place = f"The sampler's result for interval {case.labels[start]}"
    errors = checked_errors(numbers(drawn, place), place, case.shape(start), count)
    return errors[block.skip :][: len(block)]

"""One rank's share of a window's scenarios: the listed or sampled ones, then any contingencies."""

from __future__ import annotations

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Ints
from rwsp.case import Case
from rwsp.case.limits import require_memory
from rwsp.case.own_scenarios import GivenErrors
from rwsp.scenarios import listed
from rwsp.scenarios.contingencies import contingencies
from rwsp.scenarios.outages import Patterns
from rwsp.scenarios.sampled import sample
from rwsp.scenarios.share import Scenarios


def scenario_count(case: Case, start: int) -> int:
    """How many scenarios the window has over all ranks, without drawing any."""
    sampling = case.sampling
    own = sampling.scenarios if sampling else len(listed.listed_scenarios(case, start)[0])
    return own + len(contingencies(case, start)[0])


def check_memory(case: Case, ranks: Ranks, start: int = 0) -> None:
    """Refuse a window whose scenarios cannot fit on this machine."""
    columns = len(case.loads.names) + len(case.renewables.names)
    require_memory(scenario_count(case, start), len(case.span(start)), columns, ranks.size)


def scenarios_at(case: Case, start: int, ranks: Ranks) -> Scenarios:
    check_memory(case, ranks, start)
    sampling, count = case.sampling, scenario_count(case, start)
    equipment, chance = contingencies(case, start)
    ordinary, share = count - len(equipment), ranks.share(count)
    own = range(min(share.start, ordinary), min(share.stop, ordinary))
    extra = slice(max(share.start - ordinary, 0), max(share.stop - ordinary, 0))

    length, columns = len(case.span(start)), len(case.loads.names) + len(case.renewables.names)
    errors = np.zeros((length, len(share), columns))
    outage = np.zeros((length, len(share)), np.int32)
    patterns = Patterns(len(case.network.lines))
    if sampling:
        given = case.own_scenarios
        total = float(given.probability.sum() if isinstance(given, GivenErrors) else ordinary > 0)
        into = errors[:, : len(own)], outage[:, : len(own)]
        probability = sample(case, sampling, start, own, patterns, *into)
    else:
        names, weights = listed.listed_scenarios(case, start)
        total, probability = float(weights.sum()), weights[own.start : own.stop]
        mine = names[own.start : own.stop]
        if not listed.holds_share(case, mine):
            listed.hold_share(case, _share_of_day(case, ranks))
        listed.read_errors(case, start, mine, errors[:, : len(own)])
        listed.read_outages(case, start, mine, patterns, outage[:, : len(own)])

    known = case.outage(start - 1).lines
    for position, item in enumerate(equipment[extra].tolist(), len(own)):
        outage[:, position] = patterns.number(tuple(sorted((*known, item))))
    # Contingencies take their probability from the nominal case first, then from the scenarios.
    room = 1 - float(chance.sum())
    if total > room:
        probability = probability * (room / total)
    total = 1.0 if total > room - 1e-12 else total + float(chance.sum())
    probability = np.r_[probability, chance[extra]]
    return Scenarios(count, total, share.start, probability, errors, outage, patterns.outages())


def scenario_names(case: Case, start: int, scenarios: Scenarios, numbers: Ints) -> list[str]:
    """A listed scenario has its name, a sampled one its number from 1, and a single outage n-1."""
    numbers = numbers if scenarios.origin is None else scenarios.origin[numbers]
    equipment = contingencies(case, start)[0]
    ordinary = scenario_count(case, start) - len(equipment)
    names = (numbers + 1).astype(str).astype(object)
    if ordinary and not case.sampling:
        own = listed.listed_scenarios(case, start)[0][numbers.clip(max=ordinary - 1)]
        names = case.contents.tables["scenarios"].labels["scenario"].to_numpy()[own]
    items = (*case.network.lines, *case.generators.names)
    for i in np.flatnonzero(numbers >= ordinary):
        names[i] = f"n-1 {items[equipment[numbers[i] - ordinary]]}"
    return names.tolist()


def _share_of_day(case: Case, ranks: Ranks) -> Ints:
    """The listed scenarios that this rank has in any window, so that one read serves them all."""
    wanted = np.zeros(len(case.contents.tables["scenarios"]), bool)
    for start in range(len(case.intervals)):
        names = listed.listed_scenarios(case, start)[0]
        share = ranks.share(len(names) + len(contingencies(case, start)[0]))
        wanted[names[share.start : share.stop]] = True
    return np.flatnonzero(wanted)

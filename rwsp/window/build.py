"""Cut one window out of a case."""

from __future__ import annotations

import numpy as np

from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Case
from rwsp.scenarios.build import scenarios_at
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window


def window_at(
    case: Case,
    start: int,
    ranks: Ranks,
    previous: tuple[Floats, Floats] | None = None,
    *,
    held: Floats | None = None,
    scenarios: bool = True,
) -> Window:
    """The window whose binding interval is at position `start`. The ranks do not communicate.

    `previous` is g − r_down and g + r_up in the interval before, each (G,) in MW. Without it the
    first window starts from `initial_mw`, and a later one has no ramp limit into it. `held` (G,)
    is what each unit holds then, and without it a fleet starts as the case does.
    """
    span, known = case.span(start), case.outage(start - 1)
    demand, availability = case.forecast(start)
    units = case.units
    if previous is None:
        initial = units.initial if start == 0 else np.full(len(units.names), np.nan)
        previous = initial, initial
    # A unit that the window before left out comes back with no ramp limit.
    returning = np.isin(np.arange(len(units.names)), case.outage(start - 2).generators)
    if scenarios:
        share = scenarios_at(case, start, ranks)
    else:
        share = Scenarios.none(len(span), demand.shape[1] + availability.shape[1])
    return Window(
        start=start,
        label=case.labels[start],
        hours=case.hours,
        network=case.network,
        links=case.links,
        ratings=case.ratings.during(span.start, span.stop),
        generators=units.during(span.start, span.stop).without(known.generators),
        loads=case.loads,
        renewables=case.renewables,
        demand=demand,
        availability=availability,
        lines_out=known.lines,
        previous_low=np.where(returning, np.nan, previous[0]),
        previous_high=np.where(returning, np.nan, previous[1]),
        scenarios=share,
        imbalance_cost=case.settings.imbalance_cost,
        priced=case.settings.imbalance == "priced",
        limits=case.limits and case.limits.during(span.start, span.stop),
        interfaces=case.interfaces and case.interfaces.during(span.start, span.stop),
        fleets={
            kind: fleet.during(span.start, span.stop, None if held is None else held[fleet.units])
            for kind, fleet in case.fleets.items()
        },
    )

"""Notice when the luck of one draw decides the reserve."""

from __future__ import annotations

import numpy as np

from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.case.components import Outage
from rwsp.case.own_scenarios import GivenErrors
from rwsp.market.clearing import Cleared
from rwsp.market.drivers import Stakes, outage_text
from rwsp.scenarios.laws import Chains

_DECISIVE = 0.2  # of a reserve's price
_OVERWEIGHT = 5.0  # times an outage's true probability
_MUCH_MORE = 1.25  # times the reserve that the draws without an outage need


def rare_draws(cleared: Cleared, stakes: Stakes, case: Case, ranks: Ranks) -> list[str]:
    """A warning for up reserve, for down reserve, both or neither. Collective."""
    window, scenarios, sampling = cleared.window, cleared.window.scenarios, case.sampling
    if not sampling or isinstance(case.own_scenarios, GivenErrors) or scenarios.origin is not None:
        return []
    is_intact = np.array([o == Outage(window.lines_out) for o in scenarios.outages], bool)
    errors = stakes.net_error[is_intact[scenarios.outage[0]]]
    usual = ranks.max([errors.max(initial=0.0), -errors.min(initial=0.0)])
    found, prices = {}, stakes.price[:, 1:]
    highest = ranks.max(prices.max(axis=0, initial=0.0))
    for s, way in np.argwhere((prices == highest) & (highest > 0)).tolist():
        if scenarios.first + s < sampling.scenarios:  # the others are single outages, not draws
            found[way] = _warning(cleared, stakes, case, s, way, usual[way])
    found = {way: text for part in ranks.allgather(found) for way, text in part.items() if text}
    return [found[way] for way in sorted(found)]


def _warning(cleared: Cleared, stakes: Stakes, case: Case, s: int, way: int, usual: float) -> str:
    window, scenarios = cleared.window, cleared.window.scenarios
    reserve, weight = stakes.weights.reserve[way], scenarios.probability[s]
    outage = scenarios.outages[scenarios.outage[0, s]]
    opening = (
        f"in interval {window.label}, one rare draw decides the {reserve:,.0f} MW of "
        f"{('up', 'down')[way]} reserve: scenario {scenarios.first + s + 1}"
    )
    chains = Chains.of(case, window.start)
    out = [*outage.lines, *(len(window.network.lines) + unit for unit in outage.generators)]
    chance = chains.fail[np.isin(chains.equipment, out) & ~chains.was_out].prod()
    decides = stakes.share[s, 1 + way] > _DECISIVE and reserve > _MUCH_MORE * usual
    if decides and weight > _OVERWEIGHT * chance:
        assert case.sampling is not None
        cure = "--design balanced" if case.sampling.design == "random" else "more scenarios"
        return (
            f"{opening} has {outage_text(window, outage)} out at {weight / chance:,.0f} times "
            f"the true probability. Use {cure}"
        )
    # Only a scenario that must balance at any cost can be worth more than imbalance.
    is_forced = stakes.price[s, 1 + way] > weight * window.imbalance_cost
    if is_forced and not window.allows_imbalance(nominal=False):
        return (
            f"{opening} must balance, though its probability is {weight:.2g}, so this reserve "
            "grows with the sample. Use --imbalance priced"
        )
    return ""

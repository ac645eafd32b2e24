"""Would a generator gain by withholding ramp or capacity, or by marking up its costs?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.columns import by_time
from rwsp.errors import InfeasibleWindowError, InputError, RwspError
from rwsp.market.audit import pricing_rules
from rwsp.market.award import Award
from rwsp.market.rolling import roll
from rwsp.market.rules import Rules
from rwsp.methods.interface import Method

STRATEGIES = {
    "ramp": ("ramp_up_mw_per_h", "ramp_down_mw_per_h"),
    "capacity": ("p_max_mw",),
    "cost": (
        "energy_cost",
        "reserve_up_cost",
        "reserve_down_cost",
        "redispatch_up_cost",
        "redispatch_down_cost",
    ),
}


def misreported(case: Case, generator: int, strategy: str, share: float) -> Case:
    """The case as bid: one generator's limits cut by `share`, or its costs raised by it."""
    name, changes = case.generators.names[generator], {}

    def true(column: str) -> Floats:
        return by_time(case.contents.tables, column, len(case.intervals))[:, generator]

    def marked_up(cost: Any) -> Any:
        return cost + share * np.abs(cost)

    change = marked_up if strategy == "cost" else lambda limit: (1.0 - share) * limit
    bid = {column: change(true(column)) for column in STRATEGIES[strategy]}
    if strategy == "capacity":
        bid["p_max_mw"] = np.clip(bid["p_max_mw"], true("p_min_mw"), true("p_max_mw"))
    if strategy == "cost" and "offers" in case.tables:
        offers = changes["offers"] = case.tables["offers"]
        own = offers["generator"] == name
        offers["cost"] = offers["cost"].mask(own, marked_up(offers["cost"]))
        if own.any() and ("interval" not in offers or offers["interval"][own].isna().any()):
            del bid["energy_cost"]  # a standing curve leaves it no interval to apply to
    key = ["interval", "generator"]
    series = pd.DataFrame({"interval": case.intervals, "generator": name, **bid}).set_index(key)
    if "generator_series" in case.tables:
        series = series.combine_first(case.tables["generator_series"].set_index(key))
    return case.replace(generator_series=series.reset_index(), **changes)


def bidding_audit(
    case: Case,
    new_method: Callable[[], Method],
    ranks: Ranks,
    rules: Rules,
    generators: Sequence[int],
    strategies: Sequence[str],
    share: float,
    done: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Re-run the period for each false bid, with scenarios and with `rules`' requirement.

    Collective: the ranks share out the bids, and each solves its windows alone.
    """
    if not 0.0 < share < 1.0:
        raise InputError(f"--share is {share!r}, but must lie between 0 and 1, such as 0.2.")
    markets = [replace(rules, reserve_requirement=None), rules]
    bids = list(product(generators, strategies))
    mine = bids[ranks.rank :: ranks.size]

    def awards(bid: Case, market: Rules) -> tuple[list[Award], float]:
        steps = roll(bid, new_method(), Ranks(), market)
        kept = [(step.award, step.cleared.window.relaxed) for step in steps]
        return [award for award, _ in kept], sum(relaxed for _, relaxed in kept)

    rows: list[list[dict[str, Any]]] = []
    failure = None
    try:
        truths = [awards(case, market) for market in markets] if mine else []
        for generator, strategy in mine:
            bid, name = (
                misreported(case, generator, strategy, share),
                case.generators.names[generator],
            )
            rows.append([])
            for market, truth in zip(markets, truths, strict=True):
                try:
                    rerun, relaxed = truth if _same_offers(bid, case) else awards(bid, market)
                except InfeasibleWindowError:  # the unit could not follow its own false bid
                    rerun, relaxed = None, np.nan
                rows[-1] += [
                    {"generator": name, "strategy": strategy, **row, "relaxed_windows": relaxed}
                    for row in profit_changes(
                        case, generator, truth[0], rerun, market.deterministic
                    )
                ]
            if done is not None:
                done(len(rows), len(mine))
    except RwspError as error:
        failure = error
    outcomes = ranks.allgather((rows, failure))
    for _, failure in outcomes:
        if failure is not None:
            raise failure
    in_order = (outcomes[i % ranks.size][0][i // ranks.size] for i in range(len(bids)))
    return pd.DataFrame([row for of_bid in in_order for row in of_bid])


def profit_changes(
    case: Case,
    generator: int,
    truth: Sequence[Award],
    rerun: Sequence[Award] | None,
    deterministic: bool,
) -> list[dict[str, Any]]:
    """For each pricing rule, in $ at the generator's true costs. NaN if there is no re-run."""
    own = case.units.owner == generator
    cost = np.array([award.cost for award in truth])

    def profit(awards: Sequence[Award], prices: Floats) -> float:
        quantity = np.array([award.quantity for award in awards])
        return case.hours * float(((prices - cost) * quantity)[..., own].sum())

    rows = []
    for rule, prices in pricing_rules(truth, deterministic).items():
        truthful, held, moved = profit(truth, prices), np.nan, np.nan
        if rerun is not None:
            held = profit(rerun, prices)
            moved = profit(rerun, pricing_rules(rerun, deterministic)[rule])
        rows.append(
            {
                "pricing": rule,
                "truthful_profit": truthful,
                "gain_at_truthful_prices": held - truthful,
                "gain_at_own_prices": moved - truthful,
            }
        )
    return rows


def _same_offers(one: Case, other: Case) -> bool:
    """Cutting a limit that does not exist changes nothing, and needs no re-run."""
    names = ("block_max", "ramp_up", "ramp_down", *STRATEGIES["cost"])
    return all(
        np.array_equal(getattr(one.generators, name), getattr(other.generators, name))
        for name in names
    )

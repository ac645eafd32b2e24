"""The paper's five claims, each beside what a study measured. Money is in $ per day."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CLAIMS = {
    "cost": "Lower cost than a fixed reserve requirement",
    "opportunity": "Zero lost opportunity cost",
    "recovery": "Cost recovery",
    "truthfulness": "No gain from hiding ramp",
    "surplus": "A non-negative surplus for the operator",
}
RULES = ("ramp-aware", "no-ramp", "deterministic")
_ROUND_OFF = 0.01, 1e-8  # what counts as zero: so many $, plus this share of the day's bid cost


class Finding(NamedTuple):
    claim: str
    measure: str
    by_day: pd.Series
    worst: float
    verdict: str = ""  # blank for a figure that is only there to compare with


def confidence(values: pd.Series) -> tuple[float, float, float]:
    """The mean, and the ends of its 95% interval by Student's t. One value gives no interval."""
    half = stdtrit(len(values) - 1, 0.975) * values.sem() if len(values) > 1 else np.nan
    return values.mean(), values.mean() - half, values.mean() + half


def paired_costs(days: pd.DataFrame) -> pd.DataFrame:
    """One variant's realised cost by day and requirement, less that day's cost with scenarios.

    Only days on which every run finished are kept, so that all columns average the same days.
    """
    fixed = days["reserve_requirement"].notna()
    costs = days[fixed].pivot(index="day", columns="reserve_requirement", values="realised_cost")
    return costs.sub(days[~fixed].set_index("day")["realised_cost"], axis=0).dropna()


def under_rules(table: pd.DataFrame, variant: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """One variant's rows by pricing rule. The deterministic one is its first requirement's."""
    share = table["reserve_requirement"]
    table = table[share.isna() | share.isin(variant["reserve_requirements"][:1])]
    parts = {rule: table[table["pricing"] == rule] for rule in RULES}
    return {rule: part for rule, part in parts.items() if len(part)}


def judge_claims(
    days: pd.DataFrame, profits: pd.DataFrame, bids: pd.DataFrame, variants: Mapping[str, Any]
) -> pd.DataFrame:
    rows = []
    for name, variant in variants.items():
        own_days, own_profits, own_bids = (t[t["variant"] == name] for t in (days, profits, bids))
        stochastic = own_days[own_days["reserve_requirement"].isna()].set_index("day")
        zero = _ROUND_OFF[0] + _ROUND_OFF[1] * stochastic["bid_cost"].abs().max()
        for found in (
            *_cost(own_days, zero),
            *_incentives(under_rules(own_profits, variant), zero),
            *_truthfulness(under_rules(own_bids, variant), zero),
            *_surplus(stochastic, zero),
        ):
            figures = len(found.by_day), *confidence(found.by_day), found.worst
            rows.append((found.claim, name, found.measure, *figures, found.verdict))
    rows.sort(key=lambda row: list(CLAIMS).index(row[0]))
    columns = ["claim", "variant", "measure", "days", "mean", "low", "high", "worst", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def _verdict(holds: bool, rule: str = RULES[0]) -> str:
    return ("holds" if holds else "fails") if rule == RULES[0] else ""


def _cost(days: pd.DataFrame, zero: float) -> Iterator[Finding]:
    """Choosing the best requirement in hindsight favours the benchmark."""
    savings = paired_costs(days)
    if savings.empty:
        return
    best, tried = savings.mean().idxmin(), savings.columns
    _, low, high = confidence(savings[best])
    verdict = "holds" if low > zero else "fails" if high < -zero else "undecided"
    measure = f"saving against {100 * best:g}% reserve"
    if len(tried) > 1:
        at_edge = best == tried.max() or best == tried.min() > 0
        measure += f", the best of {len(tried)}" + " but at their edge" * bool(at_edge)
    yield Finding("cost", measure, savings[best], savings[best].min(), verdict)


def _incentives(profits: Mapping[str, pd.DataFrame], zero: float) -> Iterator[Finding]:
    for rule, rows in profits.items():
        idlers = rows[rows["can_idle"]]
        for claim, measure, amounts in (
            ("opportunity", "lost opportunity cost", rows["lost_opportunity_cost"]),
            ("recovery", "losses of units free to idle", (0.0 - idlers["profit"]).clip(lower=0.0)),
        ):
            if len(amounts):
                by_day = amounts.groupby(rows["day"]).sum()
                verdict = _verdict(amounts.max() <= zero, rule)
                yield Finding(claim, f"{measure}, {rule} prices", by_day, by_day.max(), verdict)


def _truthfulness(bids: Mapping[str, pd.DataFrame], zero: float) -> Iterator[Finding]:
    """Each day's largest gain by any one unit. The theorem holds prices at the truthful run's."""
    for prices, note in (("truthful", "held"), ("own", "free to move")):
        for rule, rows in bids.items():
            for strategy, tried in rows.groupby("strategy"):
                by_day = tried.groupby("day")[f"gain_at_{prices}_prices"].max()
                verdict = _verdict(by_day.max() <= zero, rule) if prices == "truthful" else ""
                measure = f"best gain from false {strategy}, {rule} prices {note}"
                yield Finding("truthfulness", measure, by_day, by_day.max(), verdict)


def _surplus(days: pd.DataFrame, zero: float) -> Iterator[Finding]:
    for kind in ("expected", "realised") if len(days) else ():
        surplus = days[f"{kind}_surplus"]
        short = int((surplus < -zero).sum())
        measure = f"{kind} surplus" + f", negative on {short} of the days" * bool(short)
        yield Finding("surplus", measure, surplus, surplus.min(), _verdict(not short))

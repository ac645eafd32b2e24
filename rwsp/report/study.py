"""A study's figures, which are the paper's four: cost, surplus, lost opportunity and false bids."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, GREEN, GREY, RULE_COLOURS, Chart, canvas, scale
from rwsp.runner.display import counted
from rwsp.study.claims import confidence, paired_costs, under_rules
from rwsp.study.results import Study

_BIDDERS = 40
_INTERVALS = "Whiskers are 95% confidence intervals."


def study_charts(study: Study) -> Iterator[Chart]:
    if len(study.days):
        for draw in (_cost, _surplus, _lost_opportunity, _false_bids):
            yield from draw(study)


def _by_variant(study: Study, table: pd.DataFrame) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    for name, variant in study.summary["variants"].items():
        if (rows := table["variant"] == name).any():
            yield name, variant, table[rows]


def _means(axes: Axes, at: Any, samples: list[pd.Series], colour: str, **options: Any) -> None:
    mean, low, _ = np.array([confidence(sample) for sample in samples]).T
    axes.errorbar(at, mean, mean - low, color=colour, markersize=4.5, elinewidth=1, **options)


def _variant_axis(axes: Axes, names: list[str]) -> None:
    turned = 90 if sum(map(len, names)) > 60 else 0
    axes.set_xticks(range(len(names)), map(style.short, names), rotation=turned)
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel="Variant")


def _cost(study: Study) -> Iterator[Chart]:
    """For the first variant with the most requirements; the table of claims has the others."""
    tried = [(paired_costs(days), name, days) for name, _, days in _by_variant(study, study.days)]
    extra, name, days = max(tried, key=lambda each: each[0].shape[1] * (len(each[0]) > 0))
    if extra.empty:
        return
    own = days[days["reserve_requirement"].isna()].set_index("day")["realised_cost"][extra.index]
    figure, (left, right) = canvas(3.5, 1, 2, sharex=True)
    at = 100 * extra.columns.to_numpy()
    left.plot(at, extra.mean() + own.mean(), "o-", color=GREEN, ms=4.5, label="Fixed requirement")
    left.axhline(own.mean(), color=BLUE, label="With scenarios")
    scale(left.yaxis, "Mean realised cost ($ per day)")
    style.legend(left)
    right.axhline(0, color=BLUE)
    _means(right, at, [extra[share] for share in extra], GREEN, fmt="o")
    scale(right.yaxis, "Saving with scenarios ($ per day)")
    for axes in (left, right):
        scale(axes.xaxis, "Reserve requirement (% of load)", 8)
    caption = (
        f"Variant {name}, over {counted(len(extra), 'day')}. Realised cost is the bid cost plus "
        "real-time re-dispatch, shedding and imbalance. On the right, each day is compared with "
        f"itself. {_INTERVALS}"
    )
    yield Chart("cost", "System cost", caption, figure)


def _surplus(study: Study) -> Iterator[Chart]:
    variants = list(_by_variant(study, study.days[study.days["reserve_requirement"].isna()]))
    if not variants:
        return
    figure, (axes,) = canvas(3.6)
    axes.axhline(0, color=GREY, linewidth=0.8)
    days = pd.concat([rows.assign(at=i) for i, (_, _, rows) in enumerate(variants)])
    spread = (days["day"] * 0.618034 % 1 - 0.5) * 0.26  # even, and the same every time
    for kind, colour, side in (("expected", BLUE, -0.19), ("realised", AMBER, 0.19)):
        axes.scatter(
            days["at"] + side + spread,
            days[f"{kind}_surplus"],
            s=13,
            c=colour,
            alpha=0.6,
            linewidths=0,
            label=f"Net of {kind} readjustment",
        )
    _variant_axis(axes, [name for name, _, _ in variants])
    scale(axes.yaxis, "Operator's surplus ($ per day)")
    style.legend(axes)
    caption = "Each dot is one day of the market with scenarios, at ramp-aware prices."
    yield Chart("surplus", "The operator's surplus", caption, figure)


def _lost_opportunity(study: Study) -> Iterator[Chart]:
    figure, (axes,) = canvas(3.5)
    variants = {name: under_rules(rows, v) for name, v, rows in _by_variant(study, study.profits)}
    for shift, (rule, colour) in enumerate(RULE_COLOURS.items(), -1):
        daily = {
            i + 0.06 * shift: rules[rule].groupby("day")["lost_opportunity_cost"].sum()
            for i, rules in enumerate(variants.values())
            if rule in rules
        }
        if daily:
            label = f"{rule.capitalize()} prices"
            _means(axes, list(daily), list(daily.values()), colour, fmt="o-", lw=1, label=label)
    _variant_axis(axes, list(variants))
    axes.set_ylim(top=max(axes.get_ylim()[1], 1))
    scale(axes.yaxis, "Lost opportunity cost ($ per day)")
    style.legend(axes)
    caption = f"The sum over all generators, as a mean over each variant's days. {_INTERVALS}"
    yield Chart("lost_opportunity", "Lost opportunity cost", caption, figure)


def _false_bids(study: Study) -> Iterator[Chart]:
    """A figure for each strategy, of the first variant that tries it."""
    for strategy, bids in study.bids.groupby("strategy"):
        name, variant, bids = next(_by_variant(study, bids))
        moved = bids[["gain_at_truthful_prices", "gain_at_own_prices"]].abs().max(axis=1)
        moved = moved.groupby(bids["generator"], sort=False).max()
        units = moved.index[moved.index.isin(moved.nlargest(_BIDDERS).index)]
        figure, panels = canvas(5.6, 2, sharex=True)
        for axes, prices, note in zip(panels, ("truthful", "own"), ("held", "free"), strict=True):
            axes.axhline(0, color=GREY, linewidth=0.8)
            rules = under_rules(bids, variant)
            for i, (rule, rows) in enumerate(rules.items()):
                gain = rows.groupby("generator")[f"gain_at_{prices}_prices"].mean().reindex(units)
                at = np.arange(len(units)) + 0.22 * (i - (len(rules) - 1) / 2)
                colour, label = RULE_COLOURS[rule], f"{rule.capitalize()} prices"
                axes.vlines(at, 0, gain, color=colour)
                axes.plot(at, gain, "o", color=colour, markersize=3.5, label=label)
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, -1), max(high, 1))
            scale(axes.yaxis, f"Gain with prices {note}\n($ per day)")
        style.legend(panels[0])
        turned = 90 if sum(map(len, units)) > 70 else 0
        panels[1].set_xticks(range(len(units)), map(style.short, units), rotation=turned)
        panels[1].set(xlim=(-0.7, len(units) - 0.3), xlabel="Generator")
        act = "marks up its costs by" if strategy == "cost" else f"cuts its {strategy} limits by"
        caption = (
            f"Variant {name}, mean of {counted(bids['day'].nunique(), 'day')}. "
            + style.leading(len(units), len(moved), "generators tested", "that it affects most")
            + f": each in turn {act} {100 * variant['bid_share']:g}%. Above, prices are held at "
            "the truthful run's, as the theorem assumes. Below, they are free to move with the "
            "false bid, and the theorem promises nothing."
        )
        yield Chart(f"false_{strategy}", f"The gain from false {strategy}", caption, figure)

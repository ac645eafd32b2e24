"""A run's figures of incentives, of settlement, and of how it was solved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rwsp.case.kinds.kind import PRODUCTS
from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, GREY, INK, RULE_COLOURS, SKY, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results
from rwsp.runner.display import dollars
from rwsp.study.display import money

_GENERATORS, _BEST, _WORST = 12, 15, 3
_HALF_CENT = 0.005
_SMALLEST_GAP = 1e-10


def profit(results: Results, time: Timeline) -> Iterator[Chart]:
    audit, ledger = results.audit, results.settlement
    if audit.empty:
        return
    own = audit[audit["pricing"] == audit["pricing"].iloc[0]].set_index("generator")
    paid = ledger[ledger["kind"].isin(["generator", "storage"]) & ledger["item"].isin(PRODUCTS)]
    revenue = paid.groupby("party")["amount"].sum().reindex(own.index)
    fixed, owed = own["fixed_cost"].fillna(0.0), own["make_whole"].fillna(0.0)
    units = (
        pd.DataFrame(
            {
                "Paid": revenue,
                "Offered cost": revenue - own["profit"],
                "Fixed cost": fixed,
                "Make-whole": owed,
                "Profit": own["profit"] - fixed + owed,
            }
        )
        .round(2)
        .sort_values("Profit", ascending=False, kind="stable")
    )
    units += 0.0  # a negative zero would put its label on the wrong side
    shown = units if len(units) <= _BEST + _WORST else units.iloc[np.r_[:_BEST, -_WORST:0]]
    figure, (axes,) = canvas(1.1 + 0.22 * len(shown))
    colours = np.where(shown["Profit"] < 0, AMBER, BLUE)
    bars = axes.barh(range(len(shown)), shown["Profit"], 0.68, color=colours)
    axes.bar_label(bars, map(money, shown["Profit"]), padding=4, color=style.MUTED)
    axes.margins(x=0.12)
    style.named_rows(axes, shown.index, "Unit")
    scale(axes.xaxis, "Profit ($)")
    caption = (
        style.leading(len(shown), len(units), "units", "that earn the most and the least")
        + ": payments for energy and reserve, less offered and fixed costs, plus any make-whole "
        f"payment. Together they earn {dollars(units['Profit'].sum())}."
    )
    table = units.map(dollars).rename_axis("Unit").reset_index()
    yield Chart("profit", "Profit", caption, figure, ("Every unit", table))


def lost_opportunity(results: Results, time: Timeline) -> Iterator[Chart]:
    name, title = "lost_opportunity", "Lost opportunity cost"
    if results.audit.empty:
        yield Chart(name, title, "This is computed once the run is complete.", None)
        return
    lost = results.audit.pivot(index="generator", columns="pricing", values="lost_opportunity_cost")
    lost = lost[[rule for rule in RULE_COLOURS if rule in lost]]
    worst = lost.max(axis=1)
    losers = int((worst > _HALF_CENT).sum())
    shown = lost.loc[worst.nlargest(min(losers or _GENERATORS, _GENERATORS)).index]
    figure, panels = canvas(1.1 + 0.24 * len(shown), 1, len(lost.columns), sharex=True, sharey=True)
    for axes, rule in zip(panels, lost, strict=True):
        style.stacked_bars(axes, {rule: shown[rule]}, [RULE_COLOURS[rule]])
        axes.bar_label(axes.containers[0], map(money, shown[rule]), padding=4, color=style.MUTED)
        axes.set_title(f"{rule.capitalize()} prices: {dollars(lost[rule].sum())} in all")
        axes.set_xlim(0, max(1.2 * worst.max(), 1))
        style.named_rows(axes, shown.index, "Generator" if axes is panels[0] else "")
        scale(axes.xaxis, "Lost opportunity cost ($)")
    caption = (
        "What a generator could gain by ignoring its dispatch, at the same prices. "
        f"It is more than a cent for {losers:,} of {len(lost):,} generators"
        + (f", and these {len(shown)} lose the most." if losers > len(shown) else ".")
    )
    yield Chart(name, title, caption, figure)


def settlement(results: Results, time: Timeline) -> Iterator[Chart]:
    ledger = results.settlement
    ledger = ledger.assign(item=ledger["item"].mask(ledger["kind"] == "operator", "surplus"))
    totals = ledger.groupby(["kind", "item"])["amount"].sum()
    totals = totals[(totals.abs() > _HALF_CENT) | (totals.index == ("operator", "surplus"))]
    totals = totals.sort_values()
    figure, (left, right) = canvas(max(3.0, 1.0 + 0.27 * len(totals)), 1, 2)
    bars = left.barh(range(len(totals)), totals, 0.68, color=np.where(totals < 0, AMBER, BLUE))
    for bar, amount in zip(bars, totals, strict=True):  # on the empty side of the zero line
        side, offset = ("left", 4) if amount < 0 else ("right", -4)
        left.annotate(
            money(amount),
            xy=(0, bar.get_center()[1]),
            xytext=(offset, 0),
            textcoords="offset points",
            ha=side,
            va="center",
            color=style.MUTED,
        )
    reach = max(1.05 * totals.abs().max(), 1)
    left.set_xlim(-reach, reach)
    left.axvline(0, color=GREY, linewidth=0.8)
    names = (f"{kind.title()}: {item.replace('_', ' ')}" for kind, item in totals.index)
    style.named_rows(left, totals.index, "Party and item")
    left.set_yticks(range(len(totals)), names)
    scale(left.xaxis, "Received ($)", 2)

    windows = results.windows
    right.axhline(0, color=GREY, linewidth=0.8)
    time.line(right, windows["expected_surplus"], BLUE, label="Expected")
    if windows["realised_surplus"].notna().any():
        time.dots(right, windows["realised_surplus"], INK, label="Realised")
    scale(right.yaxis, "Operator's surplus ($ per interval)")
    time.label(right, 8)
    style.legend(right)
    caption = (
        "Left: every payment of the period, and these sum to zero. The operator's is what it has "
        "left after all that has been settled. Right: its surplus net of the expected, and of the "
        "realised, cost of re-dispatch and shedding."
    )
    yield Chart("settlement", "Settlement", caption, figure)


def convergence(results: Results, time: Timeline) -> Iterator[Chart]:
    figure, (left, right) = canvas(3.1, 1, 2)
    steps = results.iterations
    lower, upper = steps["lower_bound"], steps["upper_bound"]
    gap = ((upper - lower) / upper.abs().clip(lower=1.0)).clip(lower=_SMALLEST_GAP)
    steps = steps.assign(count=steps.groupby("interval").cumcount() + 1, gap=np.log10(100 * gap))
    steps = steps[np.isfinite(steps["gap"])]
    paths = [path[["count", "gap"]].to_numpy() for _, path in steps.groupby("interval")]
    alpha = float(np.clip(3 / np.sqrt(max(len(paths), 1)) - 0.2, 0.15, 0.9))
    left.add_collection(LineCollection(paths, colors=BLUE, linewidths=1, alpha=alpha))
    ends = steps.groupby("interval").tail(1)
    left.plot(ends["count"], ends["gap"], "o", color=BLUE, markersize=4, alpha=alpha)
    left.set(
        xlim=(0, max(steps["count"], default=1) + 1),
        ylim=(np.log10(100 * _SMALLEST_GAP) - 0.5, max([2, *steps["gap"]]) + 0.5),
        xlabel="Iterations (count)",
        ylabel="Gap between the bounds (%)",
    )
    left.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    left.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    left.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"{10.0**power:g}"))

    windows = results.windows
    for status, colour in (("optimal", SKY), ("relaxed", AMBER), ("approximate", GREY)):
        if (these := windows["status"] == status).any():
            seconds = windows["solve_seconds"].where(these, 0.0)
            time.band(right, 0.0, seconds, colour, label=status.title())
    right.set_ylim(bottom=0)
    scale(right.yaxis, "Time to certified prices (s)")
    time.label(right, 8)
    style.legend(right)
    caption = (
        "Left: each line is a window, from its first feasible dispatch. Gaps below "
        f"{100 * _SMALLEST_GAP:g}% are drawn there. Right: wall time for each window."
    )
    yield Chart("convergence", "Convergence", caption, figure)

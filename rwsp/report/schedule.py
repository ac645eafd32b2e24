"""A run's figures of its commitment, and of what that costs beyond the prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, INK, RULE_COLOURS, SKY, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results
from rwsp.runner.display import counted, dollars
from rwsp.study.display import money

_ROWS = 80
_PAID = 12
_HALF_CENT = 0.005
_OFF = "#f3f4f6"
_LOADING = LinearSegmentedColormap.from_list("loading", [SKY, BLUE, "#173a56"]).with_extremes(
    bad=_OFF
)


def schedule(results: Results, time: Timeline) -> Iterator[Chart]:
    if "commitment" not in results.summary["inputs"]:
        return
    least, most, energy = (
        time.wide(results.dispatch, "generator", column)
        for column in ("p_min_mw", "p_max_mw", "energy_mw")
    )
    on = (least != 0) | (most != 0)
    switches = on.astype(int).diff(axis=1).fillna(0)
    used = on.index[on.any(axis=1)]
    kept = switches.loc[used].abs().sum(axis=1).nlargest(_ROWS).index
    rows = on.loc[used[used.isin(kept)]].sum(axis=1).sort_values(ascending=False, kind="stable")
    if rows.empty:
        yield Chart("schedule", "Commitment", "Every generator is off throughout.", None)
        return

    height = max(1.2, min(0.3 * len(rows), 1.6 + 0.105 * len(rows)))
    figure, (total, grid) = canvas(2.4 + height, 2, sharex=True, height_ratios=[1.5, height])
    time.band(total, least.sum(), most.sum(), "#dbe8f2", label="Range of the units that are on")
    time.line(total, energy.sum(), BLUE, label="Their output")
    total.set_ylim(bottom=min(0, least.sum().min()))
    scale(total.yaxis, "Power (MW)", 4)
    style.legend(total)

    size = np.maximum(most.abs(), least.abs()).max(axis=1)
    loading = (100 * energy.abs().div(size, axis=0)).where(on).loc[rows.index]
    colours = time.heat(grid, loading, cmap=_LOADING, vmin=0, vmax=100)
    grid.hlines(np.arange(1, len(rows)) - 0.5, *time.edges[[0, -1]], "white", linewidth=0.8)
    row, interval = np.nonzero(switches.loc[rows.index].to_numpy() > 0)
    marks = grid.plot(interval - 0.5, row, ">", color=AMBER, mec=INK, mew=0.4, label="Start")
    style.named_rows(grid, rows.index, "Generator")
    grid.tick_params(axis="y", labelsize=9.5 if len(rows) <= 20 else 7)
    keys = [Patch(color=_OFF, label="Off"), *marks]
    grid.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderpad=0)
    style.colour_bar(figure, colours, grid, "Output (% of capacity)")
    time.label(grid)

    starts, stops = (int((switches == way).sum(axis=None)) for way in (1, -1))
    caption = (
        f"{len(used):,} of {counted(len(on), 'generator')} run at some time, with "
        f"{counted(starts, 'start')} and {counted(stops, 'stop')} after the first interval. "
        + f"These {len(rows)} switch most often. " * (len(rows) < len(used))
        + "A unit that is known to be out, or has no capacity, shows as off."
    )
    yield Chart("schedule", "Commitment", caption, figure)


def make_whole(results: Results, time: Timeline) -> Iterator[Chart]:
    paid = results.audit.pivot(index="generator", columns="pricing", values="make_whole")
    paid = paid[[rule for rule in RULE_COLOURS if rule in paid]]
    largest = paid.max(axis=1)
    count = int((largest > _HALF_CENT).sum())
    if not count:
        return
    shown = paid.loc[largest.nlargest(min(count, _PAID)).index]
    figure, panels = canvas(1.1 + 0.24 * len(shown), 1, len(paid.columns), sharex=True, sharey=True)
    for axes, rule in zip(panels, paid, strict=True):
        style.stacked_bars(axes, {rule: shown[rule]}, [RULE_COLOURS[rule]])
        axes.bar_label(axes.containers[0], map(money, shown[rule]), padding=4, color=style.MUTED)
        axes.set_title(f"{rule.capitalize()} prices: {dollars(paid[rule].sum())} in all")
        axes.set_xlim(0, 1.2 * largest.max())
        style.named_rows(axes, shown.index, "Generator" if axes is panels[0] else "")
        scale(axes.xaxis, "Make-whole payment ($)")
    caption = (
        "What a generator's prices leave unpaid of its offered costs, day by day. Loads pay it "
        f"at {paid.columns[0]} prices. It goes to {counted(count, 'generator')} under some rule"
        + (f", and these {len(shown)} get the most." if count > len(shown) else ".")
    )
    yield Chart("make_whole", "Make-whole payments", caption, figure)

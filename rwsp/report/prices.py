"""A run's figures of prices and of the network."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, GREEN, GREY, INK, RED, SKY, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results
from rwsp.runner.display import counted

_NAMED_BUSES, _LINES, _LINKS = 24, 12, 4
_TINY = 1e-6  # $/MWh or MW


def bus_prices(results: Results, time: Timeline) -> Iterator[Chart]:
    lmp = time.wide(results.bus_prices, "bus", "lmp")
    lmp = lmp.loc[lmp.mean(axis=1).round(6).sort_values(ascending=False, kind="stable").index]
    height = 0.3 + 0.22 * min(max(len(lmp), 5), 14 if len(lmp) > _NAMED_BUSES else _NAMED_BUSES)
    figure, (top, bottom) = canvas(2.8 + height, 2, sharex=True, height_ratios=[2, height])
    time.band(top, lmp.min(), lmp.max(), "#dbe9f3", label="All buses")
    if len(lmp) > _NAMED_BUSES:
        time.band(top, lmp.quantile(0.1), lmp.quantile(0.9), SKY, label="The middle 80%")
    time.line(top, lmp.median(), BLUE, label="Median")
    _keep_readable(top)
    scale(top.yaxis, "LMP ($/MWh)")
    style.legend(top)

    low, high = np.quantile(lmp, [0.02, 0.98], method="nearest")  # a spike would wash out the rest
    high = max(high, low + 1)
    image = time.heat(bottom, lmp, cmap=style.COOL, vmin=low, vmax=high)
    beyond = (lmp.min(axis=None) < low - _TINY) + 2 * (lmp.max(axis=None) > high + _TINY)
    extend = ("neither", "min", "max", "both")[beyond]
    style.colour_bar(figure, image, bottom, "LMP ($/MWh)", extend=extend)
    style.named_rows(bottom, lmp.index[:_NAMED_BUSES], "Bus")
    caption = "Buses are in order of their mean price."
    if len(lmp) > _NAMED_BUSES:
        rows = np.linspace(0, len(lmp) - 1, 9).round().astype(int)
        bottom.set_yticks(rows, [style.short(name) for name in lmp.index[rows]])
        bottom.set(ylim=(len(lmp) - 0.5, -0.5), ylabel=f"Bus (9 of {len(lmp):,} named)")
        caption += f" The dearest is bus {lmp.index[0]}, and the cheapest bus {lmp.index[-1]}."
    time.label(bottom)
    yield Chart("prices", "Prices by bus and time", caption, figure)


def duration(results: Results, time: Timeline) -> Iterator[Chart]:
    if len(time.index) == 1:
        return
    buses, loads = results.bus_prices, results.load_prices
    by_interval = buses.groupby("interval")["lmp"]
    weighted = loads.assign(weight=loads["demand_mw"].clip(lower=0)).merge(
        buses, on=["interval", "bus"]
    )
    weighted["paid"] = weighted["weight"] * weighted["lmp"]
    mean = time.total(weighted, "paid") / time.total(weighted, "weight")
    curves = [
        ("Dearest bus", by_interval.max(), AMBER, 1.0),
        ("Cheapest bus", by_interval.min(), SKY, 1.0),
        ("Mean by demand", mean.fillna(by_interval.mean()), BLUE, 2.0),
    ]
    figure, (axes,) = canvas(3.2)
    hours = time.hours * np.arange(len(time.index) + 1)
    for label, prices, colour, width in curves:
        axes.stairs(np.sort(prices)[::-1], hours, baseline=None, ec=colour, lw=width, label=label)
    axes.set_xlim(0, hours[-1])
    _keep_readable(axes)
    scale(axes.xaxis, "Time at or above the price (h)", 8)
    scale(axes.yaxis, "LMP ($/MWh)")
    style.legend(axes)
    caption = "Each curve has the intervals in the order of its own price, from the dearest down."
    yield Chart("duration", "Price duration", caption, figure)


def _keep_readable(axes: Axes) -> None:
    """Do not magnify round-off where a price is flat."""
    low, high = axes.get_ylim()
    if high - low < 1:
        axes.set_ylim((low + high) / 2 - 0.5, (low + high) / 2 + 0.5)


def components(results: Results, time: Timeline) -> Iterator[Chart]:
    figure, panels = canvas(5.6, 2, 2)
    units, buses = results.dispatch, results.bus_prices.groupby("interval")
    nominal, scenario = (buses[f"lmp_{part}"].mean() for part in ("nominal", "scenario"))
    _parts(panels[0], time, {"Nominal": nominal, "Scenarios": scenario}, [GREY, SKY])
    time.line(panels[0], nominal + scenario, INK, linewidth=1, label="Their sum")
    scale(panels[0].yaxis, "Mean LMP ($/MWh)")

    panels[1].axhline(0, color=GREY, linewidth=0.6)
    for part, colour in (("outage", GREEN), ("limit", RED), ("ramp", AMBER)):
        terms = units[units[f"energy_price_{part}"].abs() > _TINY]
        if len(terms) or part == "ramp":
            panels[1].scatter(
                time.index.get_indexer(terms["interval"]),
                terms[f"energy_price_{part}"],
                s=16,
                c=colour,
                alpha=0.75,
                linewidths=0,
                rasterized=len(terms) > 1000,
                label=f"A generator's {part} term" if len(terms) else "No ramp terms",
            )
    scale(panels[1].yaxis, "Energy price less LMP ($/MWh)")

    for axes, way in zip(panels[2:], ("up", "down"), strict=True):
        product = f"reserve_{way}"
        bought = time.total(units, f"{product}_mw")
        parts = {}
        for part in ("capacity", "ramp", "limit")[: 2 + bool(len(results.limit_prices))]:
            paid = units.assign(paid=units[f"{product}_mw"] * units[f"{product}_price_{part}"])
            parts[part.title()] = (time.total(paid, "paid") / bought).where(bought > _TINY, 0.0)
        _parts(axes, time, parts, [SKY, AMBER, RED][: len(parts)])
        scale(axes.yaxis, f"{way.title()} reserve ($/MWh)")
    for axes in panels:
        _keep_readable(axes)
        time.label(axes, 8)
        style.legend(axes)
    caption = (
        "The LMP is a nominal part plus one from the scenarios. A generator's energy price adds "
        "its own terms to that. Reserve prices are means, weighted by the reserve bought."
    )
    yield Chart("components", "What prices are made of", caption, figure)


def _parts(axes: Axes, time: Timeline, parts: dict, colours: list[str]) -> None:
    for (label, start, values), colour in zip(style.stacked(parts), colours, strict=True):
        time.band(axes, start, start + values, colour, label=label)


def congestion(results: Results, time: Timeline) -> Iterator[Chart]:
    flows = results.flows
    flows = flows[flows["line"].isin(flows["line"][np.isfinite(flows["limit_mw"])])]
    if flows.empty:
        yield Chart("congestion", "Congestion", "This case has no line with a limit.", None)
        return
    used = (100 * flows["flow_mw"].abs() / flows["limit_mw"]).fillna(100.0)
    flows = flows.assign(
        loading=used.where(flows["in_service"] > 0),
        nominal=flows["shadow_price_nominal"].abs(),
        scenario=flows["shadow_price_scenario"].abs(),
    )
    mean = flows.groupby("line")[["nominal", "scenario", "loading"]].mean()
    mean["price"] = (mean["nominal"] + mean["scenario"]).round(6)
    shown = mean.sort_values(["price", "loading"], ascending=False).head(_LINES)
    loading = time.wide(flows[flows["line"].isin(shown.index)], "line", "loading").loc[shown.index]

    figure, (left, right) = canvas(1.6 + 0.2 * len(shown), 1, 2, sharey=True, width_ratios=[2.4, 1])
    colours = style.COOL.with_extremes(bad=AMBER)
    image = time.heat(left, loading, cmap=colours, vmin=0, vmax=100)
    style.colour_bar(figure, image, left, "Flow (% of limit)")
    parts = {"Nominal": shown["nominal"], "Scenarios": shown["scenario"]}
    style.stacked_bars(right, parts, [GREY, SKY])
    for axes in (right, left):
        style.named_rows(axes, shown.index, "Line" if axes is left else "")
    right.set_xlim(0, max(right.get_xlim()[1], 1))
    scale(right.xaxis, "Mean shadow price ($/MWh)", 4)
    style.legend(right)
    time.label(left, 8)
    caption = (
        style.leading(len(shown), len(mean), "lines", "that are most congested")
        + f". In all, {counted(int((mean['price'] > 0).sum()), 'line')} had a shadow price, shown "
        "here without its sign. It may come from the scenarios alone."
        + " Amber marks a line that is out."
        * bool(loading.isna().any(axis=None))
    )
    yield Chart("congestion", "Congestion", caption, figure)


def links(results: Results, time: Timeline) -> Iterator[Chart]:
    flows = results.link_flows
    if flows.empty:
        return
    rent = (flows["flow_mw"] * flows["shadow_price"]).groupby(flows["link"]).sum()
    names = rent.nlargest(_LINKS).index
    figure, panels = canvas(0.6 + 1.8 * len(names), len(names), 2)
    for left, right, name in zip(panels[::2], panels[1::2], names, strict=True):
        link = flows[flows["link"] == name]
        time.band(left, -link["reverse_limit_mw"], link["limit_mw"], SKY, alpha=0.25)
        time.line(left, link["flow_mw"], BLUE)
        ends = (style.short(link[end].iloc[0]) for end in ("from_bus", "to_bus"))
        left.set_title(f"{style.short(name)}: {' to '.join(ends)}")
        time.line(right, link["shadow_price"], AMBER)
        _keep_readable(right)
        for axes, label in ((left, "Transfer (MW)"), (right, "Price gap ($/MWh)")):
            scale(axes.yaxis, label, 4)
            time.label(axes, 8)
    who = style.leading(len(names), len(rent), "links", "that earn the most")
    caption = (
        f"{who}: the transfer within its limits, and the LMP at the far end less the near one."
    )
    yield Chart("links", "HVDC links", caption, figure)

"""A run's figures of power: dispatch, reserve, offers and renewables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, GREEN, GREY, INK, RED, SKY, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results

_LAYERS = 48  # more than this in the stack would be thinner than their own outlines
_TINY_MW = 1e-6


def dispatch(results: Results, time: Timeline) -> Iterator[Chart]:
    figure, (top, bottom) = canvas(5.8, 2, sharex=True, height_ratios=[2.3, 1])
    units, loads, plants = results.dispatch, results.load_prices, results.renewable_prices
    load, wind = time.total(loads, "demand_mw"), time.total(plants, "energy_mw")
    stores = results.storage_dispatch
    up, down = (
        time.total(units, column) + time.total(stores, column)
        for column in ("reserve_up_mw", "reserve_down_mw")
    )
    if len(plants):
        time.band(top, 0.0, wind, "#a9cdb8", label="Renewables")
    _stack(figure, top, results, time, wind.to_numpy())
    generated = wind + time.total(units, "energy_mw")
    supply = generated + time.total(stores, "discharge_mw") - time.total(stores, "charge_mw")
    if len(stores):
        time.band(top, generated, supply, "#b9a3d3", alpha=0.8, label="Storage, net")
    time.band(top, supply - down, supply + up, INK, alpha=0.25, label="Reserve band")
    time.line(top, load, INK, label="Load forecast", linewidth=1.2)
    scale(top.yaxis, "Power (MW)")
    style.legend(top)

    time.band(bottom, -down, up, "#d9dee3", label="Reserve, up and down")
    bottom.axhline(0, color=INK, linewidth=0.6)
    need = time.total(loads, "actual_mw") - load - (time.total(plants, "output_mw") - wind)
    if need.notna().any():
        unmet = results.windows[["realised_shed_mw", "realised_imbalance_mw"]].sum(axis=1)
        missed = unmet.to_numpy() > _TINY_MW
        time.dots(bottom, need.mask(missed), BLUE, label="Actual net load")
        if missed.any():
            time.dots(bottom, need.where(missed), RED, label="With shedding or imbalance")
    scale(bottom.yaxis, "From the\nschedule (MW)", 4)
    style.legend(bottom)
    time.label(bottom)
    caption = (
        "Generators are stacked from the cheapest up. The lower panel magnifies the reserve band"
        + (", and shows how far the actual load moved against it." if need.notna().any() else ".")
    )
    yield Chart("dispatch", "Dispatch and reserve", caption, figure)


def _stack(figure: Figure, axes: Axes, results: Results, time: Timeline, base: np.ndarray) -> None:
    """One layer for each generator that runs, or for each run of neighbours in the merit order."""
    energy = time.wide(results.dispatch, "generator", "energy_mw")
    energy = energy[energy.abs().max(axis=1) > _TINY_MW]
    if energy.empty:
        return
    spent = time.wide(results.dispatch, "generator", "bid_cost").loc[energy.index].sum(axis=1)
    volume = energy.abs().sum(axis=1)
    cost = (spent / (time.hours * volume)).sort_values(kind="stable")
    share = volume[cost.index].cumsum() / volume.sum()
    layer = np.ceil(share * _LAYERS) if len(cost) > _LAYERS else share.rank(method="first")
    # The last of the energy is often far dearer than the rest, and would take up all the colours.
    dearest = cost[share >= 0.98].iloc[0]
    colours = ScalarMappable(Normalize(cost.iloc[0], max(dearest, cost.iloc[0] + 1)), style.COSTLY)
    named = len(cost) <= 3
    above, below = base, np.zeros_like(base)
    for _, members in energy.loc[cost.index].groupby(layer):
        colour = colours.to_rgba(np.average(cost[members.index], weights=volume[members.index]))
        rise, fall = members.clip(lower=0).sum().to_numpy(), members.clip(upper=0).sum().to_numpy()
        label = f" {style.short(members.index[0])}" if named else None  # a leading _ would hide it
        time.band(axes, above, above + rise, colour, ec="white", linewidth=0.3, label=label)
        if fall.min() < -_TINY_MW:
            time.band(axes, below + fall, below, colour, ec="white", linewidth=0.3)
        above, below = above + rise, below + fall
    axes.collections[-1].sticky_edges.y.append(0.0)
    extend = "max" if cost.iloc[-1] > dearest else "neither"
    style.colour_bar(figure, colours, axes, "Bid cost per unit of energy ($/MWh)", extend=extend)


def reserve(results: Results, time: Timeline) -> Iterator[Chart]:
    units = results.dispatch
    held = (units["reserve_up_mw"] + units["reserve_down_mw"]).groupby(units["generator"]).sum()
    names = held[held > _TINY_MW].nlargest(6).index
    if names.empty:
        return
    columns = len(names) if len(names) < 4 else 2 if len(names) == 4 else 3
    rows = -(-len(names) // columns)
    figure, panels = canvas(0.7 + 2.0 * rows, rows, columns)
    for spare in panels[len(names) :]:
        spare.remove()
    for axes, name in zip(panels, names, strict=False):
        unit = units[units["generator"] == name]
        energy = unit["energy_mw"]
        low, high = energy - unit["reserve_down_mw"], energy + unit["reserve_up_mw"]
        time.band(axes, low, high, SKY, label="Reserve band")
        time.line(axes, unit["p_max_mw"], GREY, linewidth=1, linestyle=":", label="Capacity")
        time.line(axes, energy, BLUE, linewidth=1.2, label="Energy")
        axes.set_title(style.short(name))
        scale(axes.yaxis, "Power (MW)", 4)
        time.label(axes, 6)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=3)
    count = int((held > _TINY_MW).sum())
    who = style.leading(len(names), count, "generators with reserve", "that hold the most")
    caption = f"{who}. A ramp limit binds from one edge of a band to the far edge of the next."
    yield Chart("reserve", "Who holds the reserve", caption, figure)


def offers(results: Results, time: Timeline) -> Iterator[Chart]:
    blocks = results.block_dispatch
    if blocks.empty:
        return
    peak = time.total(results.dispatch, "energy_mw").idxmax()
    blocks = blocks[(blocks["interval"] == peak) & (blocks["max_mw"] > _TINY_MW)]
    blocks = blocks.sort_values("energy_cost")
    figure, (axes,) = canvas(3.4)
    energy, up = blocks["energy_mw"].clip(lower=0), blocks["reserve_up_mw"]
    left, cost = blocks["max_mw"].cumsum() - blocks["max_mw"], blocks["energy_cost"]
    spare = (blocks["max_mw"] - energy - up).clip(lower=0)
    for label, width, colour in (
        ("Energy", energy, BLUE),
        ("Up reserve", up, AMBER),
        ("Not taken", spare, "#d9dee3"),
    ):
        # One outline that drops to zero between blocks, as thousands of bars would be slow.
        x = np.column_stack([left, left + width]).ravel()
        y = np.column_stack([cost, np.zeros(len(cost))]).ravel()
        axes.fill_between(x, y, step="post", fc=colour, linewidth=0, label=label)
        left = left + width
    lmp = results.bus_prices.loc[results.bus_prices["interval"] == peak, "lmp"].median()
    axes.axhline(lmp, color=INK, linewidth=1, linestyle="--", label="Median LMP")
    axes.margins(x=0)
    scale(axes.xaxis, "Offered capacity (MW)", 8)
    scale(axes.yaxis, "Offer ($/MWh)")
    style.legend(axes)
    caption = (
        f"The {len(blocks):,} blocks of stepwise offers in interval {peak}, when generation peaks. "
        "A dear block runs before a cheap one for minimum output, ramps, reserve or the network."
    )
    yield Chart("offers", "Offer blocks", caption, figure)


def renewables(results: Results, time: Timeline) -> Iterator[Chart]:
    plants = results.renewable_prices
    if plants.empty:
        return
    figure, (left, right) = canvas(3.6, 1, 2, width_ratios=[1.7, 1])
    forecast, scheduled = time.total(plants, "forecast_mw"), time.total(plants, "energy_mw")
    time.band(left, 0.0, scheduled, "#a9cdb8", label="Scheduled")
    time.band(left, scheduled, forecast, AMBER, label="Curtailed")
    if plants["actual_mw"].notna().any():
        time.line(left, time.total(plants, "actual_mw"), INK, linewidth=1, label="Available")
        time.dots(left, time.total(plants, "output_mw"), GREEN, label="Produced")
    scale(left.yaxis, "Power (MW)")
    time.label(left, 8)
    style.legend(left)

    charges = plants.groupby("renewable")["deviation_charge"].sum()
    shown = charges[charges.abs().nlargest(10).index]
    style.stacked_bars(right, {"": shown}, [GREEN])
    style.named_rows(right, shown.index, "Plant")
    scale(right.xaxis, "Deviation charge ($)", 3)
    who = style.leading(len(shown), len(charges), "plants", "with the largest charges")
    caption = (
        f"Left: all wind and solar. Right: {who.lower()}, and what their uncertainty costs them."
    )
    yield Chart("renewables", "Renewables", caption, figure)

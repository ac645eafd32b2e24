"""A run's figures of fuels and emissions, where its case names them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from rwsp.report import style
from rwsp.report.style import INK, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results

_FUELS = 11  # the rest share a colour
_USUAL = {  # the first pattern that fits gives a fuel's colour, if no other fuel has it yet
    "nuc": ["#9a86bd"],
    "lignite|brown": ["#8a6a52"],
    "coal": ["#56616b", "#7d8790"],
    "oil|diesel|fo$": ["#bf4f45"],
    "gas|^ng|gt$": ["#dd9a3c", "#e8bd80"],
    "wind": ["#5a9a78", "#9cc7b0"],
    "sol|pv": ["#ecd364", "#f4e6a6"],
    "hydro|river|ror|water": ["#2b6a99", "#6aa3c8"],
}
_OTHERS = ("#9cc3de", "#c98fa6", "#a5b35c", "#4fa3a5", "#c9b79c", "#aab3bc", "#3f4f86")
_TINY = 1e-6


def fuel(results: Results, time: Timeline) -> Iterator[Chart]:
    units, plants = results.dispatch, results.renewable_prices
    if not (units["fuel"].any() or plants["fuel"].any()):
        return
    supply = pd.concat(filter(len, [_named(units, "Unnamed"), _named(plants, "Renewables")]))
    power = _by_fuel(supply, "energy_mw", time)
    figure, (left, right) = canvas(4.0, 1, 2, width_ratios=[2.4, 1])
    _draw(left, right, power, power.sum(axis=1) * time.hours / 1e3, time, supply)
    time.line(left, time.total(results.load_prices, "demand_mw"), INK, linewidth=1.2)
    scale(left.yaxis, "Power (MW)")
    scale(right.xaxis, "Energy (GWh)", 4)
    caption = "Scheduled energy, with the steadiest fuel at the bottom. The line is the load."
    yield Chart("fuel", "Dispatch by fuel", caption, figure)


def emissions(results: Results, time: Timeline) -> Iterator[Chart]:
    units = _named(results.dispatch, "Unnamed")
    if not (units["co2_t"].abs() > _TINY).any():
        return
    tonnes = _by_fuel(units, "co2_t", time)
    figure, (left, right) = canvas(3.4, 1, 2, width_ratios=[2.4, 1])
    _draw(left, right, tonnes / time.hours, tonnes.sum(axis=1), time, units)
    scale(left.yaxis, "Emissions (t/h)")
    scale(right.xaxis, "Emissions (t)", 4)
    total, load = units["co2_t"].sum(), time.hours * results.load_prices["demand_mw"].sum()
    caption = f"The scheduled energy emits {total:,.0f} t of CO₂"
    caption += f", or {total / load:.3g} t for each MWh of load." if load > 0 else "."
    unknown = units.loc[units["co2_t"].isna() & (units["energy_mw"] > _TINY), "generator"].nunique()
    caption += f" This leaves out the units that have no rate, of which {unknown:,} ran." * bool(
        unknown
    )
    yield Chart("emissions", "Emissions", caption, figure)


def _named(table: pd.DataFrame, unnamed: str) -> pd.DataFrame:
    return table.assign(fuel=table["fuel"].replace("", unnamed))


def _by_fuel(table: pd.DataFrame, column: str, time: Timeline) -> pd.DataFrame:
    """Fuels by intervals, from the steadiest up."""
    wide = (
        table.pivot_table(column, "fuel", "interval", "sum").reindex(columns=time.index).fillna(0)
    )
    size = wide.abs().sum(axis=1).sort_values(ascending=False, kind="stable")
    size = size[size > _TINY]
    kept = wide.loc[size.index[:_FUELS]]
    unsteadiness = kept.std(axis=1, ddof=0) / size[kept.index]
    kept = kept.loc[unsteadiness.sort_values(kind="stable").index]
    if len(size) > _FUELS:
        kept.loc["All others"] = wide.loc[size.index[_FUELS:]].sum()
    return kept


def _draw(
    stack: Axes,
    bars: Axes,
    rates: pd.DataFrame,
    totals: pd.Series,
    time: Timeline,
    table: pd.DataFrame,
) -> None:
    """The bars name the layers, in the same order."""
    colours = _colours([*table["fuel"].unique(), "All others"])
    for name, start, values in style.stacked(dict(rates.iterrows())) if len(rates) else ():
        time.band(stack, start, start + values, colours[name])
    time.label(stack, 8)
    names = rates.index[::-1]
    bars.barh(range(len(names)), totals[names], 0.68, color=[colours[name] for name in names])
    style.named_rows(bars, names, "Fuel")
    bars.grid(True, axis="x")


def _colours(fuels: Iterable[str]) -> dict[str, str]:
    free, others, colours = {key: list(own) for key, own in _USUAL.items()}, cycle(_OTHERS), {}
    for name in fuels:
        usual = next((own for key, own in free.items() if re.search(key, name.lower())), [])
        colours[name] = usual.pop(0) if usual else next(others)
    return colours

"""A run's charts, in the report's order, and one of them on its own."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.figure import Figure

from rwsp.errors import InputError
from rwsp.report import (
    drivers,
    fuels,
    limits,
    money,
    network,
    prices,
    quantities,
    schedule,
    storage,
)
from rwsp.report.style import Chart, styled
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results
from rwsp.tables.problems import suggestion

_CHARTS = {  # by the name of their files
    "dispatch": quantities.dispatch,
    "fuel": fuels.fuel,
    "emissions": fuels.emissions,
    "schedule": schedule.schedule,
    "reserve": quantities.reserve,
    "offers": quantities.offers,
    "renewables": quantities.renewables,
    "storage": storage.storage,
    "prices": prices.bus_prices,
    "duration": prices.duration,
    "map": network.network_map,
    "components": prices.components,
    "drivers": drivers.drivers,
    "congestion": prices.congestion,
    "links": prices.links,
    "limits": limits.limits,
    "profit": money.profit,
    "lost_opportunity": money.lost_opportunity,
    "make_whole": schedule.make_whole,
    "settlement": money.settlement,
    "convergence": money.convergence,
}


def run_charts(results: Results) -> Iterator[Chart]:
    time = Timeline(results)
    for draw in _CHARTS.values():
        yield from draw(results, time)


def plot(results: Results, name: str) -> Figure:
    if name not in _CHARTS:
        hint = suggestion(str(name), _CHARTS)
        raise InputError(f"There is no figure {name!r}.{hint} Use one of {', '.join(_CHARTS)}.")
    with styled():
        chart = next(_CHARTS[name](results, Timeline(results)), None)
    if chart is None or chart.figure is None:
        why = "" if chart is None else f" {chart.caption}"
        raise InputError(f"These results have nothing for the figure {name!r}.{why}")
    return chart.figure

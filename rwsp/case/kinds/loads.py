"""Loads: they take their forecast, and a scenario may shed them."""

from __future__ import annotations

from typing import Any

from rwsp.case.columns import BUS, equipment, names_of
from rwsp.case.components import Loads
from rwsp.case.kinds.kind import Forecast, Served
from rwsp.tables.schema import Column
from rwsp.tables.table import Table


def _build(loads: Table) -> Loads:
    return Loads(names_of(loads), loads.positions("bus"), loads.numbers("shed_cost"))


def _prices(served: Served) -> dict[str, Any]:
    return {
        "load": served.names,
        "demand_mw": served.forecast,
        "price": served.price,
        "deviation_charge": served.deviation_charge,
        "bus": served.bus,
        "actual_mw": served.actual,
        "shed_mw": served.moved,
    }


LOADS = Forecast(
    name="load",
    schema=equipment("loads", BUS, Column("shed_cost", low=0)),
    build=_build,
    forecast="demand",
    sign=-1.0,
    firm=True,
    move="shed",
    move_cost=lambda loads: loads.shed_cost,
    move_item="shedding",
    results={"load_prices": _prices},
)

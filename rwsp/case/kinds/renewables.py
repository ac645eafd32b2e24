"""Wind and solar: free output up to what is available, chosen afresh in every case."""

from __future__ import annotations

from typing import Any

import numpy as np

from rwsp.case.checker import ROUNDING, Checker
from rwsp.case.columns import BUS, equipment, limit, names_of, tag
from rwsp.case.components import Renewables
from rwsp.case.kinds.kind import Forecast, Served
from rwsp.tables.table import Table


def _check(case: Checker) -> None:
    plants, forecast = case.written["renewables"], case.tables["availability"]
    if len(plants) and "availability" not in {*case.given, *case.faulty}:
        fix = "Add that table, with interval and one column per renewable."
        case.problems.add(plants.place, f"renewables need a forecast in availability. {fix}")
    if "renewables" in case.faulty:
        return
    capacity = plants.numbers("p_max_mw", np.inf)[forecast.members]
    above = forecast.matrix > capacity + ROUNDING
    for j in np.flatnonzero(above.any(axis=0)):
        message = f"is above the renewable's p_max_mw, {capacity[j]:g}. Correct one of the two."
        name = forecast.labels["members"][forecast.members[j]]
        case.report(forecast, name, above[:, j], lambda i: message)  # noqa: B023


def _build(plants: Table) -> Renewables:
    return Renewables(names_of(plants), plants.positions("bus"), plants.numbers("p_max_mw", np.inf))


def _prices(served: Served) -> dict[str, Any]:
    return {
        "renewable": served.names,
        "forecast_mw": served.forecast,
        "energy_mw": served.scheduled,
        "price": served.price,
        "deviation_charge": served.deviation_charge,
        "bus": served.bus,
        "actual_mw": served.actual,
        "output_mw": served.moved,
    }


RENEWABLES = Forecast(
    name="renewable",
    schema=equipment("renewables", BUS, limit("p_max_mw"), tag("fuel")),
    check=_check,
    build=_build,
    forecast="availability",
    sign=1.0,
    firm=False,
    move="renewable",
    results={"renewable_prices": _prices},
)

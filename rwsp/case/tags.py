"""What a case says of its equipment that decides nothing: fuels, emissions, areas and places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.types import Floats
from rwsp.case.columns import Tables
from rwsp.tables.table import Table


@dataclass(frozen=True, eq=False)
class Tags:
    """What is not given is blank, or NaN."""

    generator_fuel: tuple[str, ...]
    renewable_fuel: tuple[str, ...]
    co2: Floats  # (G,) t/MWh
    area: tuple[str, ...]  # by bus
    place: Floats  # (2, N) x and y

    @staticmethod
    def of(tables: Tables) -> Tags:
        generators, buses = tables["generators"], tables["buses"]
        return Tags(
            generator_fuel=_texts(generators, "fuel"),
            renewable_fuel=_texts(tables["renewables"], "fuel"),
            co2=generators.numbers("co2_t_per_mwh"),
            area=_texts(buses, "area"),
            place=np.array([buses.numbers("x"), buses.numbers("y")]),
        )


def _texts(table: Table, column: str) -> tuple[str, ...]:
    if column not in table.columns:
        return ("",) * len(table)
    return tuple(table.labels[column][table.columns[column]])

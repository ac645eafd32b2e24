"""Generators: blocks of output, bound only by the ramp limits and caps that any unit has."""

from __future__ import annotations

import numpy as np

from rwsp.case.columns import BUS, RATES, Tables, equipment, optional, series, tag
from rwsp.case.components import Generators
from rwsp.case.kinds.fleet import Fleet
from rwsp.case.kinds.generators import results
from rwsp.case.kinds.generators.build import build_generators
from rwsp.case.kinds.generators.rules import OFFER_COLUMNS, check_generators
from rwsp.case.kinds.generators.switching import SWITCHING_COLUMNS
from rwsp.case.kinds.kind import Scheduled


def _build(tables: Tables, length: int, hours: float) -> tuple[Generators, Fleet]:
    units = build_generators(tables, length, hours)
    nothing = np.full(len(units.names), np.nan)
    fleet = Fleet(kind="generator", names=units.names, block_count=len(units.owner), held=nothing)
    return units, fleet


GENERATORS = Scheduled(
    name="generator",
    schema=equipment(
        "generators",
        BUS,
        *OFFER_COLUMNS,
        optional("initial_mw"),
        *RATES,
        *SWITCHING_COLUMNS,
        tag("fuel"),
        optional("co2_t_per_mwh"),
        required=True,
    ),
    series=series("generators", *OFFER_COLUMNS),
    check=check_generators,
    build=_build,
    results={"dispatch": results.dispatch, "block_dispatch": results.block_dispatch},
)

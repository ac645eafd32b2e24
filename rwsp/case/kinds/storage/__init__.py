"""Storage: a block that charges and one that discharges, tied by the energy between them."""

from __future__ import annotations

from typing import Any

import numpy as np

from rwsp.case.columns import BUS, equipment, series
from rwsp.case.kinds.kind import Awarded, Scheduled
from rwsp.case.kinds.storage.fleet import Storage
from rwsp.case.kinds.storage.table import CHANGING_COLUMNS, build_storage, check_storage
from rwsp.tables.schema import Column

_CHARGE, _DISCHARGE = slice(0, None, 2), slice(1, None, 2)


def _dispatch(awarded: Awarded) -> dict[str, Any]:
    """A store pays `charge_price` for what it takes, and is paid `discharge_price`."""
    units, quantity, stores = awarded.units, awarded.quantity, awarded.fleet
    weight = units.price_weights(quantity, units.block_min[0], units.block_max[0])
    price, own = (units.total(weight * x) for x in (awarded.price, awarded.own_price))
    actual = quantity[0] + (np.nan if awarded.redispatch is None else awarded.redispatch)
    return {
        "storage": units.names,
        "charge_mw": -quantity[0, _CHARGE],
        "discharge_mw": quantity[0, _DISCHARGE],
        "reserve_up_mw": units.total(quantity[1]),
        "reserve_down_mw": units.total(quantity[2]),
        "level_mwh": awarded.held,
        "charge_price": awarded.price[0, _CHARGE],
        "discharge_price": awarded.price[0, _DISCHARGE],
        "reserve_up_price": price[1],
        "reserve_down_price": price[2],
        "lmp": awarded.lmp,
        "energy_price_limit": awarded.limit_price[0, _DISCHARGE],
        "charge_price_storage": awarded.own_price[0, _CHARGE],
        "discharge_price_storage": awarded.own_price[0, _DISCHARGE],
        "reserve_up_price_storage": own[1],
        "reserve_down_price_storage": own[2],
        "energy_value": -awarded.own_price[0, _DISCHARGE] / stores.drain[0, _DISCHARGE],
        "bus": awarded.bus,
        "energy_min_mwh": stores.energy_min[0],
        "energy_max_mwh": stores.energy_max[0],
        "scheduled_level_mwh": stores.held_after(quantity[0]),
        "bid_cost": awarded.bid_cost,
        "actual_charge_mw": -actual[_CHARGE],
        "actual_discharge_mw": actual[_DISCHARGE],
    }


STORAGE = Scheduled(
    name="storage",
    schema=equipment(
        "storage", BUS, *CHANGING_COLUMNS[:3], Column("initial_mwh"), *CHANGING_COLUMNS[3:]
    ),
    series=series("storage", *CHANGING_COLUMNS),
    check=check_storage,
    build=build_storage,
    fleet=Storage,
    results={"storage_dispatch": _dispatch},
)

"""The generators' rows of dispatch.csv and block_dispatch.csv."""

from __future__ import annotations

from typing import Any

import numpy as np

from rwsp.case.kinds.kind import PRODUCTS, Awarded, product_columns


def dispatch(awarded: Awarded) -> dict[str, Any]:
    units, quantity = awarded.units, awarded.quantity
    weight = units.price_weights(quantity, units.block_min[0], units.block_max[0])
    parts = awarded.market_price, awarded.limit_price, awarded.own_price
    market, limit, ramp = (units.total(weight * part) for part in parts)
    redispatch = awarded.redispatch
    return {
        "generator": units.names,
        **product_columns(units.total(quantity), market + limit + ramp),
        "energy_price_lmp": awarded.lmp,
        "energy_price_outage": units.total(weight[0] * awarded.outage_price),
        "energy_price_ramp": ramp[0],
        "reserve_up_price_capacity": market[1],
        "reserve_up_price_ramp": ramp[1],
        "reserve_down_price_capacity": market[2],
        "reserve_down_price_ramp": ramp[2],
        "bus": awarded.bus,
        "p_min_mw": units.total(units.block_min[0]),
        "p_max_mw": units.total(units.block_max[0]),
        "bid_cost": awarded.bid_cost,
        "redispatch_mw": np.nan if redispatch is None else units.total(redispatch),
        **{f"{product}_price_limit": limit[i] for i, product in enumerate(PRODUCTS)},
    }


def block_dispatch(awarded: Awarded) -> dict[str, Any]:
    """Only the generators that have stepwise offers."""
    units, owner = awarded.units, awarded.units.owner
    blocks = np.flatnonzero(np.bincount(owner)[owner] > 1)
    return {
        "generator": tuple(units.names[i] for i in owner[blocks]),
        "block": blocks - units.first_block[owner[blocks]] + 1,
        **product_columns(awarded.quantity[:, blocks], awarded.price[:, blocks]),
        "energy_cost": units.energy_cost[0, blocks],
        "min_mw": units.block_min[0, blocks],
        "max_mw": units.block_max[0, blocks],
    }

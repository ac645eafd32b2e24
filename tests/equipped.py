"""Stores and limits for the random windows of `tests.markets` and the days of `tests.days`."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from rwsp.case.components import Generators
from rwsp.case.kinds.storage.fleet import Storage
from rwsp.case.user_limits.arrays import Interfaces, UnitLimits
from tests.days import random_day
from tests.markets import names


def with_stores(window, rng, size=1.0):
    """Empty, full and half-full stores, with losses, inflow and targets. `size` scales energy."""
    count, length = int(rng.integers(1, 4)), window.length

    def by_time(values):
        return np.tile(values, (length, 1))

    def sometimes(share, values, otherwise=0.0):
        return np.where(rng.random(count) < share, values, otherwise)

    def by_block(charging, discharging):
        return by_time(np.column_stack([charging, discharging]).ravel())

    into, out = (sometimes(0.7, rng.uniform(0.7, 1, count), 1.0) for _ in range(2))
    cost, none = sometimes(0.7, rng.uniform(0, 30, count)), np.zeros(count)
    bids = by_block(sometimes(0.5, cost * into * out * rng.random(count)), cost)
    unlimited = by_time(np.full(count, np.inf))
    given = {
        "names": names("S", count),
        "bus": rng.integers(len(window.network.buses), size=count),
        "owner": np.arange(count).repeat(2),
        "block_min": by_block(-sometimes(0.9, rng.uniform(5, 40, count)), none),
        "block_max": by_block(none, rng.uniform(5, 40, count)),
        **dict.fromkeys(("energy_cost", "redispatch_up_cost", "redispatch_down_cost"), bids),
        "no_load_cost": by_time(none),
        "reserve_up_cost": by_time(sometimes(0.8, rng.uniform(0, 4, count))),
        "reserve_down_cost": by_time(sometimes(0.8, rng.uniform(0, 4, count))),
        "initial": np.full(count, np.nan),
        "outage_rate": none,
        "repair_rate": none,
    }
    units = Generators(**{f.name: given.get(f.name, unlimited) for f in fields(Generators)})
    most = size * window.hours * rng.uniform(5, 60, count)
    least = sometimes(0.3, 0.1 * most)
    stores = Storage(
        kind="storage",
        names=units.names,
        block_count=2 * count,
        first_unit=len(window.generators.names),
        first_block=len(window.generators.owner),
        held=least + (most - least) * rng.choice([0.0, 0.4, 1.0], count),
        hours=window.hours,
        energy_min=by_time(least),
        energy_max=by_time(most),
        drain=by_block(into, 1 / out),
        keep=by_time(1 - sometimes(0.4, rng.uniform(0, 0.05, count)) / max(size, 1)),
        inflow=sometimes(0.3, rng.uniform(0, 40, (length, count))),
        target=by_time(sometimes(0.5, most * rng.uniform(0.2, 1, count), np.nan)),
        target_cost=by_time(rng.uniform(10, 120, count)),
    )
    return replace(
        window,
        generators=Generators.joined([window.generators, units]),
        previous_low=np.r_[window.previous_low, units.initial],
        previous_high=np.r_[window.previous_high, units.initial],
        fleets={"storage": stores},
    )


def with_limits(window, rng):
    """A cap, a zone's reserve, a two-sided limit with both signs, and two interfaces."""
    units, length, load = window.generators, window.length, window.demand.sum(axis=1)
    count, everywhere = len(units.names), np.ones(length)

    def bounds(first, lower, upper):
        size = len(lower)
        soft = rng.random(size) < 0.5
        return {
            "names": names("M", first + size)[first:],
            "position": first + np.arange(size),
            "lower": np.transpose([end * everywhere for end in lower]),
            "upper": np.transpose([end * everywhere for end in upper]),
            "penalty": np.tile(np.where(soft, rng.uniform(2, 60, size), np.inf), (length, 1)),
            "scale": np.ones(size),
        }

    weights = np.zeros((3, 3, count))  # by limit, product and unit
    weights[0, 0] = rng.uniform(0, 1, count)
    weights[1, rng.integers(1, 3), rng.choice(count, 2, replace=False)] = 1.0
    weights[2, 0, rng.choice(count, 2, replace=False)] = 1.0, -0.5
    weights[2, 1, rng.integers(count)] = -0.3
    limit, product, block = np.nonzero(by_block := weights[..., units.owner])
    limits = UnitLimits(
        **bounds(0, [-np.inf, rng.uniform(1, 8), -5.0], [0.55 * abs(load), np.inf, 30.0]),
        limit=limit,
        block=block,
        product=product,
        coefficient=by_block[limit, product, block],
    )
    lines = len(window.network.lines)
    if not lines:
        return replace(window, limits=limits)
    on_lines = rng.choice([0.0, 1.0, -1.0, 0.5], (2, lines)) * (rng.random((2, lines)) < 4 / lines)
    interfaces = Interfaces(
        **bounds(3, [-rng.uniform(5, 40), -np.inf], rng.uniform(5, 40, 2)),
        on_lines=on_lines,
        on_links=rng.choice([0.0, 1.0, -1.0], (2, len(window.links.names))),
    )
    return replace(window, limits=limits, interfaces=interfaces)


def equipped(window, seed, size=1.0):
    """With stores, limits or both."""
    rng = np.random.default_rng([seed, 15])
    window = with_stores(window, rng, size) if seed % 4 != 0 else window
    return with_limits(window, rng) if seed % 4 != 1 else window


def equipped_day(seed, **options):
    """A day of `random_day` with two stores, an emission cap, a reserve zone and an interface."""
    rng, case = np.random.default_rng([seed, 16]), random_day(seed, **options)
    storage = {
        "storage": ["battery", "lake"],
        "bus": ["B", "C"],
        "charge_max_mw": [25.0, 10.0],
        "discharge_max_mw": [25.0, 20.0],
        "energy_max_mwh": [15.0, 30.0],
        "initial_mwh": [rng.uniform(2, 15), rng.uniform(20, 30)],
        "energy_min_mwh": [2.0, np.nan],
        "charge_efficiency": [0.9, 0.8],
        "discharge_efficiency": [0.95, 0.9],
        "standing_loss_per_h": [0.02, np.nan],
        "inflow_mw": [np.nan, rng.uniform(5, 30)],
        "discharge_cost": [3.0, 25.0],
        "charge_value": [1.0, np.nan],
        "reserve_up_cost": rng.uniform(0.1, 1, 2),
        "reserve_down_cost": rng.uniform(0.1, 1, 2),
        "target_mwh": [10.0, np.nan],
        "target_cost": [rng.uniform(15, 50), np.nan],
    }
    limits = {
        "limit": ["co2", "east", "zone", "co2"],
        "interval": pd.array([None, None, None, 2], "Int64"),
        "min": [np.nan, -25.0, 6.0, np.nan],
        "max": [90.0, 25.0, np.nan, 60.0],
        "penalty": [rng.uniform(5, 40), rng.uniform(5, 40), np.nan, np.nan],
    }
    terms = [
        *(("co2", f"G{i + 1}", "output", rate) for i, rate in enumerate([1.0, 0.8, 0.4, 0.3])),
        *(("east", item, "flow", c) for item, c in [("BC", 1.0), ("CA", -1.0), ("cable", 1.0)]),
        *(("zone", item, "reserve_up", 1.0) for item in ("G4", "lake")),
    ]
    return case.replace(
        storage=pd.DataFrame(storage),
        storage_series=pd.DataFrame({"interval": [2], "storage": "lake", "inflow_mw": 60.0}),
        limits=pd.DataFrame(limits),
        limit_terms=pd.DataFrame(terms, columns=["limit", "item", "quantity", "coefficient"]),
    )

"""The money of one binding interval. An amount is in $, and positive for who receives it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decomposition.types import Floats
from rwsp.market.award import PRODUCTS, Award
from rwsp.market.clearing import Cleared
from rwsp.market.realtime import RealTime


class Entry(NamedTuple):
    kind: str
    item: str
    parties: tuple[str, ...]
    amounts: Floats


@dataclass(frozen=True, eq=False)
class Settlement:
    ledger: list[Entry]  # sums to zero
    deviation_charge: Floats  # (D + R,) $ charged to loads, then to renewables
    totals: dict[str, float]  # $; the realised ones are NaN without actuals


def settle(
    cleared: Cleared,
    award: Award,
    real_time: RealTime | None = None,
    realised_charges: Floats | None = None,
) -> Settlement:
    """`realised_charges`, in $/h, are made in place of the expected deviation charges."""
    window, prices, hours = cleared.window, cleared.prices, cleared.window.hours
    units, loads, plants = window.generators, window.loads.names, window.renewables.names
    expected_charge = hours * np.r_[prices.load_deviation[0], prices.renewable_deviation[0]]
    charge = expected_charge if realised_charges is None else hours * realised_charges
    deviation = "deviation" if realised_charges is None else "realised_deviation"

    to_generators = hours * units.total(award.price * award.quantity)
    from_loads = hours * prices.load[0] * window.demand[0]
    to_renewables = hours * prices.renewable[0] * window.availability[0]
    ledger = [
        *(
            Entry("generator", item, units.names, to_generators[i])
            for i, item in enumerate(PRODUCTS)
        ),
        Entry("load", "energy", loads, -from_loads),
        Entry("load", deviation, loads, -charge[: len(loads)]),
        Entry("renewable", "energy", plants, to_renewables),
        Entry("renewable", deviation, plants, -charge[len(loads) :]),
    ]
    rent = from_loads.sum() + expected_charge.sum() - to_generators.sum() - to_renewables.sum()
    expected = cleared.certificate.recourse_cost[0] + cleared.certificate.imbalance_cost[0]
    operator = {"expected_surplus": rent - expected, "expected_readjustment": expected}
    if realised_charges is not None:
        operator["deviation_difference"] = charge.sum() - expected_charge.sum()
    realised = np.nan
    if real_time is not None:
        realised = real_time.cost
        operator["realised_readjustment"] = -realised
        short = np.flatnonzero(real_time.imbalance_cost)
        buses = tuple(window.network.buses[bus] for bus in short)
        ledger += [
            Entry("generator", "redispatch", units.names, units.total(real_time.redispatch_cost)),
            Entry("load", "shedding", loads, real_time.shed_cost),
            Entry("bus", "imbalance", buses, real_time.imbalance_cost[short]),
        ]
    ledger += [Entry("operator", k, ("operator",), np.array([v])) for k, v in operator.items()]

    bid_cost = hours * np.vdot(award.cost, award.quantity)
    totals = {
        "bid_cost": bid_cost,
        "fixed_cost": hours * units.no_load_cost[0].sum(),
        "expected_readjustment": expected,
        "realised_readjustment": realised,
        "realised_cost": bid_cost + realised,
        "load_payments": from_loads.sum() + charge[: len(loads)].sum(),
        "generator_payments": to_generators.sum(),
        "renewable_payments": to_renewables.sum() - charge[len(loads) :].sum(),
        "expected_surplus": operator["expected_surplus"],
        "realised_surplus": np.nan if real_time is None else sum(operator.values()),
    }
    return Settlement(ledger, charge, {name: float(value) for name, value in totals.items()})

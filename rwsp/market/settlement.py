"""The money of one binding interval. An amount is in $, and positive for who receives it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decomposition.types import Floats
from rwsp.case.kinds import FORECAST
from rwsp.case.kinds.kind import PRODUCTS
from rwsp.market.award import Award
from rwsp.market.clearing import Cleared
from rwsp.market.limits import LimitPrices, limit_prices
from rwsp.market.realtime import RealTime
from rwsp.window.data import Window


class Entry(NamedTuple):
    kind: str
    item: str
    parties: tuple[str, ...]
    amounts: Floats


@dataclass(frozen=True, eq=False)
class Settlement:
    ledger: list[Entry]  # sums to zero
    deviation_charge: dict[str, Floats]  # (n,) $ charged, by forecast kind
    limits: LimitPrices
    totals: dict[str, float]  # $; the realised ones are NaN without actuals


def settle(
    cleared: Cleared,
    award: Award,
    real_time: RealTime | None = None,
    realised_charges: Floats | None = None,
) -> Settlement:
    """`realised_charges`, in $/h, are made in place of the expected deviation charges."""
    window, prices, hours = cleared.window, cleared.prices, cleared.window.hours
    units, fleets = window.generators, window.fleets.values()
    ledger, totals = [], {}

    to_units = hours * units.total(award.price * award.quantity)
    for fleet in fleets:
        paid = to_units[:, fleet.units]
        ledger += [Entry(fleet.kind, item, fleet.names, paid[i]) for i, item in enumerate(PRODUCTS)]
        totals[f"{fleet.kind}_payments"] = paid.sum()
    rent = -to_units.sum()

    expected_charge = {k.name: hours * getattr(prices, f"{k.name}_deviation")[0] for k in FORECAST}
    charge = expected_charge if realised_charges is None else window.split(hours * realised_charges)
    deviation = "deviation" if realised_charges is None else "realised_deviation"
    for kind in FORECAST:
        name, parties = kind.name, window.equipment(kind).names
        paid = kind.sign * hours * getattr(prices, name)[0] * window.forecast(kind)[0]
        ledger.append(Entry(name, "energy", parties, paid))
        ledger.append(Entry(name, deviation, parties, -charge[name]))
        totals[f"{name}_payments"] = kind.sign * (paid.sum() - charge[name].sum())
        rent += expected_charge[name].sum() - paid.sum()

    limits = limit_prices(window, cleared.solution, prices, cleared.certificate)
    ledger.append(Entry("limit", "rent", limits.limit, limits.rent))
    rent -= limits.rent.sum()

    expected = cleared.certificate.recourse_cost[0] + cleared.certificate.imbalance_cost[0]
    operator = {"expected_surplus": rent - expected, "expected_readjustment": expected}
    if realised_charges is not None:
        differences = (charge[name].sum() - expected_charge[name].sum() for name in charge)
        operator["deviation_difference"] = sum(differences)
    realised = np.nan
    if real_time is not None:
        realised = real_time.cost
        operator["realised_readjustment"] = -realised
        ledger += _real_time_entries(window, real_time)
    ledger += [Entry("operator", k, ("operator",), np.array([v])) for k, v in operator.items()]

    bid_cost = hours * np.vdot(award.cost, award.quantity)
    totals = {
        "bid_cost": bid_cost,
        "fixed_cost": units.fixed_cost(hours)[0].sum(),
        "expected_readjustment": expected,
        "realised_readjustment": realised,
        "realised_cost": bid_cost + realised,
        "load_payments": totals.pop("load_payments"),
        **totals,
        "limit_rent": limits.rent.sum(),
        "limit_penalty": limits.penalty_cost.sum(),
        "expected_surplus": operator["expected_surplus"],
        "realised_surplus": np.nan if real_time is None else sum(operator.values()),
    }
    return Settlement(
        ledger, charge, limits, {name: float(value) for name, value in totals.items()}
    )


def _real_time_entries(window: Window, real_time: RealTime) -> Iterator[Entry]:
    """Whatever real time calls on is paid as bid."""
    to_units = window.generators.total(real_time.redispatch_cost)
    for fleet in window.fleets.values():
        yield Entry(fleet.kind, "redispatch", fleet.names, to_units[fleet.units])
    for kind in FORECAST:
        if kind.move_item:
            parties = window.equipment(kind).names
            yield Entry(kind.name, kind.move_item, parties, real_time.move_costs[kind.move])
    short = np.flatnonzero(real_time.imbalance_cost)
    buses = tuple(window.network.buses[bus] for bus in short)
    yield Entry("bus", "imbalance", buses, real_time.imbalance_cost[short])

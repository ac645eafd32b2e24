"""One binding interval as rows of the result tables. An interval is still its position here."""

from __future__ import annotations

import numpy as np

from decomposition.types import Ints
from rwsp.case import Case
from rwsp.case.components import Network
from rwsp.case.kinds import FORECAST, KINDS, SCHEDULED
from rwsp.case.kinds.kind import Awarded, Forecast, Scheduled, Served, product_columns
from rwsp.grid.topology import topology
from rwsp.market.explanation import Explanation
from rwsp.market.rolling import Step
from rwsp.results.columns import Table, column, stack, table


def rows_of(step: Step, explanation: Explanation, case: Case) -> dict[str, Table]:
    """Each of the `INTERVAL_TABLES`."""
    columns: dict[str, dict] = {}
    for scheduled in SCHEDULED:
        awarded = _awarded(step, scheduled)
        columns |= {name: build(awarded) for name, build in scheduled.results.items()}
    for forecast in FORECAST:
        served = _served(step, forecast)
        columns |= {name: build(served) for name, build in forecast.results.items()}
    start = step.cleared.window.start
    by_kind = {name: table(interval=start, **own) for name, own in columns.items()}
    tables = by_kind | _explained(start, explanation) | {"coordinates": _coordinates(start, case)}
    tables |= {name: build(step) for name, build in _BUILDERS.items()}

    tags, energy = case.tags, tables["dispatch"]["energy_mw"]
    tables["dispatch"] |= table(fuel=tags.generator_fuel, co2_t=case.hours * energy * tags.co2)
    tables["renewable_prices"]["fuel"] = column(tags.renewable_fuel)
    tables["bus_prices"]["area"] = column(tags.area)
    warnings = "; ".join([*step.warnings, *explanation.rare_draws])
    tables["windows"] |= table(rare_draws=len(explanation.rare_draws), warning=warnings)
    return tables


def _explained(start: int, explanation: Explanation) -> dict[str, Table]:
    drivers = explanation.drivers
    products = ("lmp", "reserve_up", "reserve_down")
    return {
        "drivers": table(
            interval=start,
            scenario=drivers.names,
            probability=drivers.probability,
            net_error_mw=drivers.net_error,
            outages=drivers.outages,
            **{f"{product}_part": drivers.price[:, i] for i, product in enumerate(products)},
            scenarios=drivers.count,
            driver=np.arange(len(drivers.names)),
        ),
        "price_parts": stack([table(interval=start, **own._asdict()) for own in explanation.parts]),
    }


def _coordinates(start: int, case: Case) -> Table:
    """They never change, so only the first interval has rows."""
    (x, y), is_first = case.tags.place, start == 0
    placed = np.flatnonzero(np.isfinite(x + y) & is_first)
    return table(bus=_bus_names(case.network, placed), x=x[placed], y=y[placed])


def _windows(step: Step) -> Table:
    cleared, real_time = step.cleared, step.real_time
    certificate = cleared.certificate
    return table(
        interval=cleared.window.start,
        status=cleared.status,
        expected_cost=certificate.cost,
        lower_bound=cleared.lower_bound,
        gap=cleared.gap,
        iterations=len(cleared.iterations),
        solve_seconds=cleared.seconds,
        scenarios=cleared.window.scenarios.count,
        imbalance_mw=certificate.imbalance.sum(axis=1).max(),
        imbalance_probability=certificate.imbalance_probability[0],
        expected_imbalance_mw=certificate.expected_imbalance[0],
        **{f"{kind}_recoveries": count for kind, count in cleared.recoveries.items()},
        method_gap=cleared.iterations[-1].gap if cleared.iterations else np.nan,
        primal_residual=certificate.primal_residual,
        dual_residual=certificate.dual_residual,
        **step.settlement.totals,
        realised_shed_mw=real_time.shed.sum() if real_time else np.nan,
        realised_imbalance_mw=np.abs(real_time.imbalance).sum() if real_time else np.nan,
    )


def _awarded(step: Step, kind: Scheduled) -> Awarded:
    window, award, prices = step.cleared.window, step.award, step.cleared.prices
    fleet = window.fleets[kind.name]
    units, blocks = window.generators.part(fleet.units, fleet.blocks), fleet.blocks
    bid_cost = window.hours * window.generators.total((award.cost * award.quantity).sum(axis=0))
    return Awarded(
        fleet=fleet,
        units=units,
        bus=_bus_names(window.network, units.bus),
        quantity=award.quantity[:, blocks],
        price=award.price[:, blocks],
        market_price=prices.market[:, 0, blocks],
        limit_price=prices.limit[:, 0, blocks],
        own_price=award.ramp_price[:, blocks],
        outage_price=prices.energy_outage[0, blocks],
        lmp=prices.lmp[0, units.bus],
        bid_cost=bid_cost[fleet.units],
        redispatch=step.real_time.redispatch[blocks] if step.real_time else None,
        held=award.held[fleet.units],
    )


def _served(step: Step, kind: Forecast) -> Served:
    cleared, real_time = step.cleared, step.real_time
    equipment, forecast = cleared.window.equipment(kind), cleared.window.forecast(kind)[0]
    return Served(
        names=equipment.names,
        bus=_bus_names(cleared.window.network, equipment.bus),
        forecast=forecast,
        scheduled=forecast if kind.firm else getattr(cleared.certificate, kind.move)[0],
        price=getattr(cleared.prices, kind.name)[0],
        deviation_charge=step.settlement.deviation_charge[kind.name],
        actual=getattr(real_time.actual, kind.forecast) if real_time else np.nan,
        moved=real_time.moves[kind.move] if real_time else np.nan,
    )


def _advisory(step: Step) -> Table:
    window, solution, prices = step.cleared.window, step.cleared.solution, step.cleared.prices
    units, ahead = window.generators, np.arange(1, window.length)
    quantity = np.array([solution.energy, solution.reserve_up, solution.reserve_down])
    price = prices.products if window.reserve_requirement is None else prices.no_ramp
    price = price * units.price_weights(quantity, units.block_min, units.block_max)
    return table(
        window=window.start,
        interval=(window.start + ahead).repeat(len(units.names)),
        generator=units.names * len(ahead),
        **product_columns(*(units.total(x)[:, 1:].reshape(3, -1) for x in (quantity, price))),
        lmp=prices.lmp[1:, units.bus].ravel(),
    )


def _bus_prices(step: Step) -> Table:
    window, prices = step.cleared.window, step.cleared.prices
    lmp, island = prices.lmp[0], topology(window.network, window.lines_out).island
    first_of_island = np.unique(island, return_index=True)[1][island]
    return table(
        interval=window.start,
        bus=window.network.buses,
        lmp=lmp,
        lmp_nominal=prices.nominal[0],
        lmp_scenario=prices.scenario[0],
        lmp_congestion=lmp - lmp[first_of_island],
    )


def _flows(step: Step) -> Table:
    window, prices = step.cleared.window, step.cleared.prices
    network = window.network
    in_service = np.ones(len(network.lines), dtype=np.int64)
    in_service[list(window.lines_out)] = 0
    return table(
        interval=window.start,
        line=network.lines,
        flow_mw=step.cleared.certificate.flow[0],
        limit_mw=window.ratings.limit[0],
        shadow_price=prices.line_nominal[0] + prices.line_scenario[0],
        shadow_price_nominal=prices.line_nominal[0],
        shadow_price_scenario=prices.line_scenario[0],
        from_bus=_bus_names(network, network.from_bus),
        to_bus=_bus_names(network, network.to_bus),
        in_service=in_service,
    )


def _link_flows(step: Step) -> Table:
    window, lmp = step.cleared.window, step.cleared.prices.lmp[0]
    links, prices = window.links, step.cleared.prices
    worth = lmp[links.to_bus] - lmp[links.from_bus]
    if window.interfaces:  # they take their part of the difference
        worth -= (prices.interface_max[0] - prices.interface_min[0]) @ window.interfaces.on_links
    return table(
        interval=window.start,
        link=links.names,
        flow_mw=step.cleared.certificate.transfer[0],
        limit_mw=window.ratings.max_transfer[0],
        reverse_limit_mw=-window.ratings.min_transfer[0],
        shadow_price=worth,
        from_bus=_bus_names(window.network, links.from_bus),
        to_bus=_bus_names(window.network, links.to_bus),
    )


def _limit_prices(step: Step) -> Table:
    return table(interval=step.cleared.window.start, **vars(step.settlement.limits))


def _iterations(step: Step) -> Table:
    iterations = step.cleared.iterations
    columns = table(
        interval=step.cleared.window.start,
        iteration=np.array([each.number for each in iterations], dtype=np.int64),
        lower_bound=[each.lower_bound for each in iterations],
        upper_bound=[each.upper_bound for each in iterations],
        seconds=[each.seconds for each in iterations],
    )
    for name in dict.fromkeys(name for each in iterations for name in each.extra):
        values = [each.extra.get(name, np.nan) for each in iterations]
        is_text = any(isinstance(value, str) for value in values)
        columns.setdefault(name, column(tuple(values) if is_text else values))
    return columns


def _settlement(step: Step) -> Table:
    ledger = step.settlement.ledger
    counts = [len(entry.parties) for entry in ledger]
    return table(
        interval=step.cleared.window.start,
        party=tuple(party for entry in ledger for party in entry.parties),
        kind=column(tuple(entry.kind for entry in ledger)).repeat(counts),
        item=column(tuple(entry.item for entry in ledger)).repeat(counts),
        amount=np.concatenate([entry.amounts for entry in ledger]),
    )


def _bus_names(network: Network, buses: Ints) -> tuple[str, ...]:
    return tuple(map(network.buses.__getitem__, buses.tolist()))


# windows.csv is written last, so that an interval listed there has all its other rows.
_BUILDERS = {
    "bus_prices": _bus_prices,
    "flows": _flows,
    "link_flows": _link_flows,
    "limit_prices": _limit_prices,
    "advisory": _advisory,
    "iterations": _iterations,
    "settlement": _settlement,
    "windows": _windows,
}
INTERVAL_TABLES = (
    *(name for kind in KINDS for name in kind.results),
    "drivers",
    "price_parts",
    "coordinates",
    *_BUILDERS,
)

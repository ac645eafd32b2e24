"""One binding interval as rows of the result tables. An interval is still its position here."""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats, Ints
from rwsp.case.components import Generators, Network
from rwsp.grid.topology import topology
from rwsp.market.award import PRODUCTS
from rwsp.market.rolling import Step
from rwsp.results.columns import Table, column, table

_TINY_MW = 1e-7


def rows_of(step: Step) -> dict[str, Table]:
    return {name: build(step) for name, build in BUILDERS.items()}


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
        **{f"{kind}_recoveries": count for kind, count in cleared.recoveries.items()},
        method_gap=cleared.iterations[-1].gap if cleared.iterations else np.nan,
        primal_residual=certificate.primal_residual,
        dual_residual=certificate.dual_residual,
        **step.settlement.totals,
        realised_shed_mw=real_time.shed.sum() if real_time else np.nan,
        realised_imbalance_mw=np.abs(real_time.imbalance).sum() if real_time else np.nan,
        warning="; ".join(step.warnings),
    )


def _dispatch(step: Step) -> Table:
    window, award, prices = step.cleared.window, step.award, step.cleared.prices
    units = window.generators
    weight = _weights(units, award.quantity, *award.bounds)
    no_ramp, ramp = (units.total(weight * x) for x in (award.no_ramp_price, award.ramp_price))
    p_min, p_max = units.total(award.bounds)
    return table(
        interval=window.start,
        generator=units.names,
        **_products(units.total(award.quantity), no_ramp + ramp),
        energy_price_lmp=prices.lmp[0, units.bus],
        energy_price_outage=units.total(weight[0] * prices.energy_outage[0]),
        energy_price_ramp=ramp[0],
        reserve_up_price_capacity=no_ramp[1],
        reserve_up_price_ramp=ramp[1],
        reserve_down_price_capacity=no_ramp[2],
        reserve_down_price_ramp=ramp[2],
        bus=_bus_names(window.network, units.bus),
        p_min_mw=p_min,
        p_max_mw=p_max,
        bid_cost=window.hours * units.total((award.cost * award.quantity).sum(axis=0)),
        redispatch_mw=units.total(step.real_time.redispatch) if step.real_time else np.nan,
    )


def _block_dispatch(step: Step) -> Table:
    window, award = step.cleared.window, step.award
    owner = window.generators.owner
    blocks = np.flatnonzero(np.bincount(owner)[owner] > 1)
    return table(
        interval=window.start,
        generator=tuple(window.generators.names[i] for i in owner[blocks]),
        block=blocks - window.generators.first_block[owner[blocks]] + 1,
        **_products(award.quantity[:, blocks], award.price[:, blocks]),
        energy_cost=award.cost[0, blocks],
        min_mw=award.bounds[0, blocks],
        max_mw=award.bounds[1, blocks],
    )


def _advisory(step: Step) -> Table:
    window, solution, prices = step.cleared.window, step.cleared.solution, step.cleared.prices
    units, ahead = window.generators, np.arange(1, window.length)
    quantity = np.array([solution.energy, solution.reserve_up, solution.reserve_down])
    price = prices.products if window.reserve_requirement is None else prices.market
    price = price * _weights(units, quantity, units.block_min, units.block_max)
    return table(
        window=window.start,
        interval=(window.start + ahead).repeat(len(units.names)),
        generator=units.names * len(ahead),
        **_products(*(units.total(x)[:, 1:].reshape(3, -1) for x in (quantity, price))),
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


def _load_prices(step: Step) -> Table:
    window, real_time = step.cleared.window, step.real_time
    return table(
        interval=window.start,
        load=window.loads.names,
        demand_mw=window.demand[0],
        price=step.cleared.prices.load[0],
        deviation_charge=step.settlement.deviation_charge[: len(window.loads.names)],
        bus=_bus_names(window.network, window.loads.bus),
        actual_mw=real_time.actual.demand if real_time else np.nan,
        shed_mw=real_time.shed if real_time else np.nan,
    )


def _renewable_prices(step: Step) -> Table:
    window, real_time = step.cleared.window, step.real_time
    return table(
        interval=window.start,
        renewable=window.renewables.names,
        forecast_mw=window.availability[0],
        energy_mw=step.cleared.certificate.renewable[0],
        price=step.cleared.prices.renewable[0],
        deviation_charge=step.settlement.deviation_charge[len(window.loads.names) :],
        bus=_bus_names(window.network, window.renewables.bus),
        actual_mw=real_time.actual.availability if real_time else np.nan,
        output_mw=real_time.renewable if real_time else np.nan,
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
    links = window.links
    return table(
        interval=window.start,
        link=links.names,
        flow_mw=step.cleared.certificate.transfer[0],
        limit_mw=window.ratings.max_transfer[0],
        reverse_limit_mw=-window.ratings.min_transfer[0],
        shadow_price=lmp[links.to_bus] - lmp[links.from_bus],
        from_bus=_bus_names(window.network, links.from_bus),
        to_bus=_bus_names(window.network, links.to_bus),
    )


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


def _products(quantity: Floats, price: Floats) -> dict[str, Floats]:
    return {
        **{f"{product}_mw": quantity[i] for i, product in enumerate(PRODUCTS)},
        **{f"{product}_price": price[i] for i, product in enumerate(PRODUCTS)},
    }


def _weights(units: Generators, quantity: Floats, least: Floats, most: Floats) -> Floats:
    """(3, ..., K) each block's part in its generator's prices: its share of the quantity.

    With no quantity, the marginal block stands alone: the next to rise, or for down reserve the
    next to fall.
    """
    if len(units.owner) == len(units.names):
        return np.ones_like(quantity)
    block, first = np.arange(len(units.owner)), units.first_block
    last = np.r_[first[1:], len(block)] - 1
    can_rise, can_fall = quantity[0] < most - _TINY_MW, quantity[0] > least + _TINY_MW
    rising = np.minimum.reduceat(np.where(can_rise, block, last[units.owner]), first, axis=-1)
    falling = np.maximum.reduceat(np.where(can_fall, block, first[units.owner]), first, axis=-1)
    marginal = np.array([rising, rising, falling])[..., units.owner] == block
    total = units.total(quantity)[..., units.owner]
    return np.divide(quantity, total, out=marginal.astype(float), where=np.abs(total) > _TINY_MW)


def _bus_names(network: Network, buses: Ints) -> tuple[str, ...]:
    return tuple(map(network.buses.__getitem__, buses.tolist()))


# windows.csv is written last, so that an interval listed there has all its other rows.
BUILDERS = {
    "dispatch": _dispatch,
    "block_dispatch": _block_dispatch,
    "bus_prices": _bus_prices,
    "load_prices": _load_prices,
    "renewable_prices": _renewable_prices,
    "flows": _flows,
    "link_flows": _link_flows,
    "advisory": _advisory,
    "iterations": _iterations,
    "settlement": _settlement,
    "windows": _windows,
}

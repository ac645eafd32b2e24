"""The columns of a generator's offer, and the rules that span them."""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats
from rwsp.case.checker import ROUNDING, Checker
from rwsp.case.columns import by_time, limit, optional
from rwsp.case.kinds.generators.build import offer_curves
from rwsp.case.kinds.generators.switching import check_switching
from rwsp.tables.schema import Column
from rwsp.tables.table import BLANK, Table

OFFER_COLUMNS = (  # those of a generator that may change with time
    Column("p_min_mw"),
    Column("p_max_mw"),
    Column("energy_cost", blank=True),
    optional("reserve_up_cost", low=0),
    optional("reserve_down_cost", low=0),
    limit("reserve_up_max_mw"),
    limit("reserve_down_max_mw"),
    limit("ramp_up_mw_per_h"),
    limit("ramp_down_mw_per_h"),
    optional("redispatch_up_cost"),
    optional("redispatch_down_cost"),
    optional("no_load_cost"),
)


def check_generators(case: Checker) -> None:
    units, series = case.written["generators"], case.tables["generator_series"]
    _ordered(case, units, {c.name: units.numbers(c.name) for c in OFFER_COLUMNS})
    check_switching(case)
    name = units.positions("generator")
    if not (len(units) and case.labels and np.array_equal(name, np.arange(len(units)))):
        return
    unit = series.columns["generator"]
    merged = {c.name: series.numbers(c.name, units.numbers(c.name)[unit]) for c in OFFER_COLUMNS}
    _ordered(case, series, merged)
    tables = case.tables | {"generators": units}
    offered = _offers(case, by_time(tables, "p_max_mw", len(case.labels)))
    if case.whole("offers", "generator_series"):
        unpriced = np.isnan(by_time(tables, "energy_cost", len(case.labels))) & ~offered
        message = "is blank or NaN. Write a cost, or give the generator offers for every interval."
        case.report(units, "energy_cost", unpriced.any(axis=0), lambda i: message)
    message = "cannot be given for a generator with offers, whose blocks set it. Clear the cell."
    for column in ("redispatch_up_cost", "redispatch_down_cost"):
        for table, stepped in (
            (units, offered.any(axis=0)),
            (series, offered[:, unit].any(axis=0)),
        ):
            case.report(
                table, column, stepped & ~np.isnan(table.numbers(column)), lambda i: message
            )
    overruled = offered[series.columns["interval"], unit] & ~np.isnan(series.numbers("energy_cost"))
    case.report(series, "energy_cost", overruled, lambda i: message)


def _ordered(case: Checker, table: Table, values: dict[str, Floats]) -> None:
    """p_min is at most p_max, and the refund at most the upward cost, in rows that set them."""

    def written(*columns: str) -> np.ndarray:
        return np.isfinite([table.numbers(column) for column in columns]).sum(axis=0) > 0

    low, high = values["p_min_mw"], values["p_max_mw"]
    up, down = (
        np.where(np.isnan(values[column]), values["energy_cost"], values[column])
        for column in ("redispatch_up_cost", "redispatch_down_cost")
    )

    def crossed(i: int) -> str:
        return f"p_min_mw {low[i]:g} is above p_max_mw {high[i]:g}. Correct one of the two."

    def refund(i: int) -> str:
        return (
            f"the refund redispatch_down_cost {down[i]:g} is above redispatch_up_cost "
            f"{up[i]:g} (each defaults to energy_cost). Lower the refund or raise the cost."
        )

    for bad, say, columns in (
        (low > high, crossed, ("p_min_mw", "p_max_mw")),
        (down > up, refund, ("redispatch_down_cost", "redispatch_up_cost", "energy_cost")),
    ):
        for column in columns:  # blame the first that the row gives
            case.report(table, column, bad & written(column), say)
            bad = bad & ~written(column)


def _offers(case: Checker, high: Floats) -> np.ndarray:
    """Check each curve. Returns (T, G) whether a curve holds."""
    offers = case.tables["offers"]
    up_to, cost = offers.numbers("up_to_mw", np.inf), offers.numbers("cost")
    before, last = np.arange(len(offers)), np.full(high.shape, -1)
    for generator, interval, rows in offer_curves(offers):
        before[rows[1:]] = rows[:-1]
        last[slice(None) if interval == BLANK else interval, generator] = rows[-1]
    case.report(
        offers,
        "cost",
        cost < cost[before],
        lambda i: (
            f"the offer falls from {cost[before[i]]:g} (row {offers.rows[before[i]]}) to "
            f"{cost[i]:g} as output rises. Make each block cost at least the one below it."
        ),
    )
    needed = np.full(len(offers), -np.inf)
    np.fmax.at(needed, last[last >= 0], high[last >= 0])
    case.report(
        offers,
        "up_to_mw",
        (up_to < needed - ROUNDING) & case.whole("offers"),
        lambda i: (
            f"the offers end at {up_to[i]:g} MW, below p_max_mw {needed[i]:g}. "
            "Extend the last block or leave its end blank, or lower p_max_mw."
        ),
    )
    return last >= 0

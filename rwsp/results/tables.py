"""The results of a run, as pandas tables."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from decomposition.keywords import suggests_keywords
from rwsp.case.display import html_card
from rwsp.paths import output_path
from rwsp.results.explain import explain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Each table is the file of the same name, and `summary` is summary.json.

    Power is in MW, prices are in $/MWh and money is in $. Most tables have a row for each binding
    `interval` and piece of equipment. A column marked † is NaN without actuals. A run that stopped
    early has an empty `audit`, and `summary["complete"]` is false.

    windows: one row for each window
        status                  optimal, relaxed (infeasible as written) or approximate
        expected_cost, lower_bound, gap     of the whole window, so not to be added up
        iterations, solve_seconds, method_gap, scenarios    the solve and its size
        primal_residual, dual_residual      the certificate's worst violations
        scenario_recoveries, master_recoveries, restart_recoveries      from numerical trouble
        imbalance_mw            the largest in any scenario or interval of the window
        imbalance_probability, expected_imbalance_mw    over the binding interval's scenarios
        bid_cost, fixed_cost    energy and reserve as offered; no load, starts and stops
        expected_readjustment, realised_readjustment†   re-dispatch, shedding and imbalance
        realised_cost†          bid_cost + realised_readjustment
        load_payments, generator_payments, storage_payments, renewable_payments
        limit_rent, limit_penalty           sums over limit_prices
        expected_surplus, realised_surplus† what the operator keeps
        realised_shed_mw†, realised_imbalance_mw†       in real time
        rare_draws, warning     how many of the two reserves one rare draw decides; all warnings

    dispatch: by generator, with its bus, fuel, p_min_mw and p_max_mw
        energy_mw, reserve_up_mw, reserve_down_mw       the award
        energy_price            energy_price_lmp + energy_price_outage + energy_price_ramp
                                + energy_price_limit
        reserve_up_price        reserve_up_price_capacity + reserve_up_price_ramp
                                + reserve_up_price_limit
        reserve_down_price      reserve_down_price_capacity + reserve_down_price_ramp
                                + reserve_down_price_limit
        bid_cost, co2_t         of the award
        redispatch_mw†          real-time output less energy_mw

    block_dispatch: the award and its prices for each block of a stepwise offer
        energy_cost, min_mw, max_mw         the offer

    storage_dispatch: by storage
        charge_mw, discharge_mw, reserve_up_mw, reserve_down_mw     the award
        level_mwh, scheduled_level_mwh      at the interval's end, with and without real time
        energy_min_mwh, energy_max_mwh      its limits
        charge_price, discharge_price       lmp + energy_price_limit + charge_price_storage or
                                            discharge_price_storage
        reserve_up_price_storage, reserve_down_price_storage    the stored energy's parts
        energy_value            of a MWh in store
        actual_charge_mw†, actual_discharge_mw†

    bus_prices: by bus, with its area
        lmp                     lmp_nominal + lmp_scenario
        lmp_congestion          lmp less that of its island's first bus

    load_prices, renewable_prices: by load and by renewable
        demand_mw, forecast_mw, price       the forecast, and what is paid on it
        energy_mw               a renewable's output after curtailment
        deviation_charge        what its uncertainty costs it
        actual_mw†, shed_mw†, output_mw†    real time

    flows, link_flows: by line and by link, from from_bus to to_bus
        flow_mw, limit_mw, reverse_limit_mw, in_service     in the nominal case
        shadow_price            for a line, shadow_price_nominal + shadow_price_scenario

    limit_prices: by limit of your own
        value, scheduled_value, min, max    at the reserve bands' worst edges, and at energy_mw
        shadow_price            positive at max and negative at min
        penalty_cost, rent      what passing it costs, and what it keeps back from the prices

    drivers: the nominal case, the scenarios that matter most, and classes of the rest
        driver, scenario, scenarios         its number, its name, and how many it holds
        probability, net_error_mw, outages  what happens in it
        lmp_part, reserve_up_part, reserve_down_part    what it adds to the mean prices

    price_parts: the largest parts of each bus's and unit's prices; `explain` reads them
        kind, name, product     whose price, and which
        cause, item, driver, amount

    advisory: the award and prices that each window foresaw for its later intervals
    iterations: each iteration's lower_bound, upper_bound and seconds
    settlement: each party's amount by kind and item, positive if received; an interval's sum to 0
    audit: each unit's profit, lost_opportunity_cost, fixed_cost and make_whole under each pricing
    coordinates: x and y of each bus that has them
    """

    windows: pd.DataFrame
    dispatch: pd.DataFrame
    block_dispatch: pd.DataFrame
    bus_prices: pd.DataFrame
    load_prices: pd.DataFrame
    renewable_prices: pd.DataFrame
    flows: pd.DataFrame
    link_flows: pd.DataFrame
    advisory: pd.DataFrame
    iterations: pd.DataFrame
    settlement: pd.DataFrame
    audit: pd.DataFrame
    summary: dict[str, Any]
    storage_dispatch: pd.DataFrame = field(default_factory=pd.DataFrame)
    limit_prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    drivers: pd.DataFrame = field(default_factory=pd.DataFrame)
    price_parts: pd.DataFrame = field(default_factory=pd.DataFrame)
    coordinates: pd.DataFrame = field(default_factory=pd.DataFrame)

    @suggests_keywords
    def explain(
        self, interval: Any, bus: str | None = None, generator: str | None = None
    ) -> pd.DataFrame:
        """The parts of an interval's mean prices, of a bus's LMP, or of a unit's prices.

        `interval` is a time, or a number from 1. For each `product`, the `amount` in $/MWh adds
        up to its price. `cause` and `name` say what a part is, and the other columns describe the
        scenario that makes it, or most of it. An interval also lists each `shadow_price`.
        """
        return explain(self, interval, bus, generator)

    @suggests_keywords
    def plot(self, name: str = "dispatch") -> Figure:
        """One of the report's figures, such as "prices", "fuel", "map", "profit" or "drivers"."""
        from rwsp.report.charts import plot

        return plot(self, name)

    @suggests_keywords
    def save(self, folder: str | Path) -> None:
        """Write the files that `load_results` reads. A folder that holds results is refused."""
        from rwsp.results.save import save_results

        save_results(self, output_path(folder))

    def __repr__(self) -> str:
        filled = ", ".join(name for name in TABLES if len(getattr(self, name)))
        return f"<Results of {self.summary['case']}, {len(self.windows)} intervals: {filled}>"

    def _repr_html_(self) -> str:
        summary, totals = self.summary, self.summary["totals"]
        statuses = ", ".join(f"{count:,} {status}" for status, count in summary["status"].items())
        facts = {"Windows": statuses + ", so far" * (not summary["complete"])}
        for name in ("expected_cost", "realised_cost", "load_payments", "expected_surplus"):
            if totals[name] is not None:
                facts[name.replace("_", " ").capitalize()] = f"{totals[name]:,.2f} $"
        facts["LMP"] = "{:,.2f} to {:,.2f} $/MWh".format(
            *self.bus_prices["lmp"].agg(["min", "max"])
        )
        if warned := int((self.windows["warning"] != "").sum()):
            facts["Warnings"] = f"in {warned:,} windows; see windows.warning"
        rows = {name: len(getattr(self, name)) for name in TABLES}
        return html_card(f"Results of {summary['case']}", facts, rows)


TABLES = [each.name for each in fields(Results) if each.name != "summary"]

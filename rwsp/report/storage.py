"""A run's figure of its stores."""

from __future__ import annotations

from collections.abc import Iterator

from rwsp.report import style
from rwsp.report.style import AMBER, BLUE, INK, RULE_COLOURS, SKY, Chart, canvas, scale
from rwsp.report.timeline import Timeline
from rwsp.results.tables import Results
from rwsp.runner.display import dollars

_STORES = 10


def storage(results: Results, time: Timeline) -> Iterator[Chart]:
    stores = results.storage_dispatch
    if stores.empty:
        return
    figure, (power, level, value, money) = canvas(6.0, 2, 2, width_ratios=[1.3, 1])
    charge, discharge = time.total(stores, "charge_mw"), time.total(stores, "discharge_mw")
    up, down = time.total(stores, "reserve_up_mw"), time.total(stores, "reserve_down_mw")
    net = discharge - charge
    time.band(power, 0.0, discharge, BLUE, label="Discharge")
    time.band(power, -charge, 0.0, AMBER, label="Charge")
    time.band(power, net - down, net + up, INK, alpha=0.2, label="Reserve band")
    actual = time.total(stores, "actual_discharge_mw") - time.total(stores, "actual_charge_mw")
    if actual.notna().any():
        time.dots(power, actual, INK, label="Actual")
    scale(power.yaxis, "Power (MW)")

    least, most = time.total(stores, "energy_min_mwh"), time.total(stores, "energy_max_mwh")
    time.band(level, least, most, "#e6eef4", label="Limits")
    time.line(level, time.total(stores, "level_mwh"), BLUE, label="Level at the interval's end")
    scale(level.yaxis, "Energy (MWh)")

    mean = stores.groupby("interval")[["lmp", "energy_value"]].mean()
    time.line(value, mean["lmp"], INK, label="LMP")
    time.line(value, mean["energy_value"], SKY, label="Value of stored energy")
    scale(value.yaxis, "Mean over stores ($/MWh)")
    for axes in (power, level, value):
        time.label(axes, 8)
        style.legend(axes)

    caption = "All stores together."
    audit = results.audit[results.audit["generator"].isin(stores["storage"])]
    if audit.empty:
        money.set_visible(False)
    else:
        profit = audit.pivot(index="generator", columns="pricing", values="profit")
        shown = profit.loc[profit.abs().max(axis=1).nlargest(_STORES).index]
        rules = [rule for rule in RULE_COLOURS if rule in profit]
        height = 0.7 / len(rules)
        for i, rule in enumerate(rules):
            rows = [row - 0.35 + (i + 0.5) * height for row in range(len(shown))]
            money.barh(rows, shown[rule], height, color=RULE_COLOURS[rule], label=rule.capitalize())
        style.named_rows(money, shown.index, "Store")
        scale(money.xaxis, "Profit ($)", 4)
        style.legend(money)
        totals = " and ".join(f"{dollars(profit[rule].sum())} at {rule} prices" for rule in rules)
        caption += f" Their profit is {totals}."
        if "ramp-aware" in rules:
            caption += " Ramp-aware prices take the value of its stored energy from a store."
    yield Chart("storage", "Storage", caption, figure)

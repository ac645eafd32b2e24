"""Add what a market needs and a source lacks: ramps, reserve offers, outages and sampling."""

from __future__ import annotations

from itertools import islice

import numpy as np
import pandas as pd

from rwsp.case.settings import Sampling
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.importers.options import Options
from rwsp.importers.repair import islands

WINDOW = 4
SHED_COST = 1000.0  # $/MWh


def add_defaults(draft: Draft, options: Options) -> None:
    _offers(draft, options)
    _outages(draft, options)
    settings = draft.settings
    settings["window"] = options.window or min(WINDOW, len(draft.tables["demand"]))
    sampling = options.model_dump(include=set(Sampling.model_fields), exclude_none=True)
    if sampling or options.line_outage_rate or options.unit_outage_rate:
        settings["sampling"] = settings.get("sampling", {}) | sampling


def _fill(table: pd.DataFrame, column: str, values: pd.Series | float) -> None:
    """Only where the source says nothing."""
    table[column] = table.get(column, pd.Series(np.nan, table.index)).fillna(values)


def _offers(draft: Draft, options: Options) -> None:
    tables = draft.tables | draft.series()
    units = tables["generators"]
    capacity = units[["p_min_mw", "p_max_mw"]].abs().max(axis=1)
    costs = [units.energy_cost]  # indexed by generator
    for name, column in (("offers", "cost"), ("generator_series", "energy_cost")):
        if column in tables.get(name, ()):
            costs.append(tables[name].set_index("generator")[column])
    cost = pd.concat(costs).astype(float)
    typical = cost.groupby(level=0).mean().abs()
    share = draft.reserve_cost if options.reserve_cost is None else options.reserve_cost
    for direction in ("up", "down"):
        _fill(units, f"reserve_{direction}_cost", (share * typical).round(10))
        if "storage" in tables:
            own = share * tables["storage"].discharge_cost.abs()
            _fill(tables["storage"], f"reserve_{direction}_cost", own.round(10))
        if options.ramp is not None:
            _fill(units, f"ramp_{direction}_mw_per_h", (options.ramp * capacity).round(10))
        if options.reserve_max is not None:
            _fill(units, f"reserve_{direction}_max_mw", (options.reserve_max * capacity).round(10))
    # Neither shedding nor imbalance may undercut an offer.
    shed = max(SHED_COST, np.ceil(2 * cost.max()))
    shed = shed if options.shed_cost is None else options.shed_cost
    tables["loads"]["shed_cost"] = shed
    draft.settings["imbalance_cost"] = 5 * max(SHED_COST, shed, cost.max())
    draft.say(
        f"Not from the source: reserve costs {share:g} times each unit's energy "
        f"cost (--reserve-cost), and shedding costs {shed:,.0f} $/MWh (--shed-cost)."
    )


def _outages(draft: Draft, options: Options) -> None:
    lines, units = draft.tables["lines"], draft.tables["generators"]
    if options.emergency_factor is not None:
        lines["emergency_limit_mw"] = (options.emergency_factor * lines.limit_mw).round(10)
        if (limits := draft.changes.get(("lines", "limit_mw"))) is not None:
            draft.changes["lines", "emergency_limit_mw"] = options.emergency_factor * limits
    if options.line_outage_rate is not None:
        lines["outage_rate_per_h"] = options.line_outage_rate
    if options.unit_outage_rate is not None:
        _fill(units, "outage_rate_per_h", 1.0)  # a zero marks what cannot fail
        can_fail = (units.outage_rate_per_h > 0) & (units.p_max_mw > 0)
        units["outage_rate_per_h"] = options.unit_outage_rate * can_fail
    if "outage_rate_per_h" not in lines:
        options.refuse("outage_lines", "no line can fail without --line-outage-rate")
    elif options.outage_lines is not None:
        chosen = _meshed_lines(draft.tables["buses"].index, lines, options.outage_lines)
        lines["outage_rate_per_h"] *= lines.index.isin(chosen)
        draft.notice("Only these lines can fail", chosen)
    if options.line_outage_rate is None and options.unit_outage_rate is None:
        options.refuse("repair_rate", "it goes with --line-outage-rate or --unit-outage-rate")
    for table, rate in ((lines, options.line_outage_rate), (units, options.unit_outage_rate)):
        if rate is not None and options.repair_rate is not None:
            table["repair_rate_per_h"] = options.repair_rate


def _meshed_lines(buses: pd.Index, lines: pd.DataFrame, count: int) -> pd.Index:
    """A fixed random choice of lines whose loss alone splits nothing off."""
    whole = islands(buses, lines).max()
    order = np.random.default_rng(0).permutation(len(lines))
    meshed = (i for i in order if islands(buses, lines.drop(lines.index[i])).max() == whole)
    chosen = sorted(islice(meshed, count))
    if len(chosen) < count:
        raise InputError(
            f"--outage-lines is {count}, but only {len(chosen)} lines can fail without splitting "
            "the network. Lower it, or leave it out to let every line fail."
        )
    return lines.index[chosen]

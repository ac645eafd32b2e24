"""Restate the equipment that the case format cannot hold as it stands."""

from __future__ import annotations

import numpy as np
import pandas as pd

from decomposition.types import Ints
from rwsp.case.islands import find_islands
from rwsp.importers.draft import Draft

UNLIMITED = 10  # times `most_power`: what stands in for an infinite limit
_PLACEHOLDER = 1e6  # MW; a limit this large says that there is none
_ENDS = ["from_bus", "to_bus"]
_LINK_LIMITS = ["limit_mw", "reverse_limit_mw"]


def islands(buses: pd.Index, lines: pd.DataFrame) -> Ints:
    """(N,) a number for each bus, shared by those that the lines connect."""
    start, end = (buses.get_indexer(lines[column]) for column in _ENDS)
    return find_islands(len(buses), start, end)[0]


def most_power(draft: Draft) -> float:
    """The most MW that the case can use: its peak demand, and all that its units can take."""

    def total(limits: pd.Series | pd.DataFrame) -> float:
        values = limits.to_numpy(float)
        return float(values[(values > 0) & (values < _PLACEHOLDER)].sum())

    tables = draft.tables
    units, links = tables["generators"], tables["links"][_LINK_LIMITS]
    power = tables["demand"].abs().sum(axis=1).max() + total(-units.p_min_mw) + total(-links)
    power += total(tables["storage"].charge_max_mw) if "storage" in tables else 0
    if (units.p_min_mw <= -_PLACEHOLDER).any():  # it can take all that is made, or brought to it
        power += total(units.p_max_mw)
        power += total(tables["renewables"].p_max_mw) if "renewables" in tables else 0
        if (units.p_max_mw >= _PLACEHOLDER).any():
            power += total(links) + total(tables["lines"].limit_mw)
    return max(float(power), 1.0)


def repair(draft: Draft) -> None:
    _drop_loops(draft)
    _bound_the_unlimited(draft)
    _split_forced_transfers(draft)


def _drop_loops(draft: Draft) -> None:
    for name in ("lines", "links"):
        table = draft.tables[name]
        loop = table.from_bus == table.to_bus
        draft.notice(f"Left out {name} with both ends on one bus", table.index[loop])
        draft.tables[name] = table[~loop].copy()


def _bound_the_unlimited(draft: Draft) -> None:
    bound = np.ceil(UNLIMITED * most_power(draft))
    _bound(draft, "generators", ["p_min_mw", "p_max_mw"], bound, "MW")
    _bound(draft, "links", _LINK_LIMITS, bound, "MW")
    if "storage" in draft.tables:
        hours = len(draft.tables["demand"]) * draft.settings["interval_minutes"] / 60
        energy = np.ceil(bound * hours + draft.tables["storage"].initial_mwh.max())
        _bound(draft, "storage", ["charge_max_mw", "discharge_max_mw"], bound, "MW")
        _bound(draft, "storage", ["energy_max_mwh"], energy, "MWh")


def _bound(draft: Draft, name: str, columns: list[str], bound: float, unit: str) -> None:
    limits = draft.tables[name][columns].astype(float)
    what = f"Infinite limits of {name} became {bound:,.0f} {unit}, ten times what the case can use"
    draft.notice(what, limits.index[np.isinf(limits).any(axis=1)])
    draft.tables[name][columns] = limits.replace({np.inf: bound, -np.inf: -bound})
    for key in draft.changes.keys() & {(name, column) for column in columns}:
        draft.changes[key] = draft.changes[key].replace({np.inf: bound, -np.inf: -bound})


def _split_forced_transfers(draft: Draft) -> None:
    """A link's range must hold zero. What it must carry becomes two fixed injections."""
    forward, reverse = (draft.by_time("links", column) for column in _LINK_LIMITS)
    forced = forward.clip(upper=0) - reverse.clip(upper=0)
    forced = forced.loc[:, forced.any()]
    if forced.empty:
        return
    links = forced.columns
    draft.set_by_time("links", "limit_mw", forward[links] - forced)
    draft.set_by_time("links", "reverse_limit_mw", reverse[links] + forced)
    for end, output in zip(_ENDS, (0.0 - forced, forced), strict=True):
        names = links + f" {end.removesuffix('_bus')}"
        buses = draft.tables["links"].loc[links, end].to_numpy()
        units = pd.DataFrame({"bus": buses, "energy_cost": 0.0, "outage_rate_per_h": 0.0}, names)
        units["must_run"] = 1.0
        units[["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = np.inf  # --ramp is not for these
        draft.tables["generators"] = pd.concat([draft.tables["generators"], units])
        for column in ("p_min_mw", "p_max_mw"):
            draft.set_by_time("generators", column, output.set_axis(names, axis=1))
    draft.notice(
        "The least transfer of these links became a fixed generator at each end, and their flows "
        "show only the rest",
        links,
    )

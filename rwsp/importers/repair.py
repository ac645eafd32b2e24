"""Restate the equipment that the case format cannot hold as it stands."""

from __future__ import annotations

import numpy as np
import pandas as pd

from decomposition.types import Ints
from rwsp.case.islands import find_islands
from rwsp.errors import InputError
from rwsp.importers.draft import Draft
from rwsp.tables.problems import listing

_ENDS = ["from_bus", "to_bus"]


def islands(buses: pd.Index, lines: pd.DataFrame) -> Ints:
    """(N,) a number for each bus, shared by those that the lines connect."""
    start, end = (buses.get_indexer(lines[column]) for column in _ENDS)
    return find_islands(len(buses), start, end)[0]


def repair(draft: Draft) -> None:
    _merge_ties(draft)
    _bound_the_unlimited(draft)
    _split_forced_transfers(draft)


def _merge_ties(draft: Draft) -> None:
    """Buses joined by a line with no reactance share one angle, so they become one bus."""
    tables = draft.tables
    buses, lines = tables["buses"].index, tables["lines"]
    tie = lines.reactance == 0
    merged = buses.to_series().groupby(islands(buses, lines[tie])).transform("first")
    for table in tables.values():
        for column in table.columns.intersection(["bus", *_ENDS]) if tie.any() else ():
            if table.index.name != "interval":
                table[column] = table[column].map(merged)
    loop = lines.from_bus == lines.to_bus
    if "shift_deg" in lines and (shifting := lines.index[loop & (lines.shift_deg != 0)]).size:
        raise InputError(
            f"{draft.name}: {listing(shifting)} shifts the phase between buses that zero "
            "reactance joins. Give the branches there a small reactance."
        )
    moved = merged[merged != buses]
    draft.notice("Zero reactance, so left out with their limits", lines.index[tie])
    draft.notice("Merged the buses they joined", (f"{a} into {b}" for a, b in moved.items()))
    draft.notice("Left out lines with both ends on one bus", lines.index[loop & ~tie])
    tables["buses"], tables["lines"] = tables["buses"].drop(moved.index), lines[~loop].copy()
    links = tables["links"]
    loop = links.from_bus == links.to_bus
    draft.notice("Left out links with both ends on one bus", links.index[loop])
    tables["links"] = links[~loop].copy()


def _bound_the_unlimited(draft: Draft) -> None:
    tables = draft.tables
    bound = np.ceil(10 * max(tables["demand"].abs().sum(axis=1).max(), 1.0))
    for name, columns in (
        ("generators", ["p_min_mw", "p_max_mw"]),
        ("links", ["reverse_limit_mw", "limit_mw"]),
    ):
        limits = tables[name][columns].astype(float)
        what = f"Infinite limits of {name} became {bound:,.0f} MW, ten times the peak demand"
        draft.notice(what, limits.index[np.isinf(limits).any(axis=1)])
        tables[name][columns] = limits.replace({np.inf: bound, -np.inf: -bound})


def _split_forced_transfers(draft: Draft) -> None:
    """A link's range must hold zero. What it must always carry becomes two fixed injections."""
    links = draft.tables["links"]
    forced = np.clip(0.0, -links.reverse_limit_mw, links.limit_mw)
    links["limit_mw"] -= forced
    links["reverse_limit_mw"] += forced
    forced = forced[forced != 0]
    for end, output in zip(_ENDS, (-forced, forced), strict=True) if len(forced) else ():
        units = pd.DataFrame(
            {"bus": links[end][forced.index], "p_min_mw": output, "p_max_mw": output}
        ).assign(energy_cost=0.0, outage_rate_per_h=0.0)
        units.index = forced.index + f" {end.removesuffix('_bus')}"
        draft.tables["generators"] = pd.concat([draft.tables["generators"], units])
    draft.notice(
        "The least transfer of these links became a fixed generator at each end, and their flows "
        "show only the rest",
        forced.index,
    )

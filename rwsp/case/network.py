"""From checked tables to the arrays of the network."""

from __future__ import annotations

import numpy as np

from decomposition.types import Floats
from rwsp.case.columns import Tables, by_time, names_of
from rwsp.case.components import Links, Network, Ratings
from rwsp.tables.table import Table


def build_network(buses: Table, lines: Table) -> Network:
    limit, reactance = lines.numbers("limit_mw", np.inf), lines.numbers("reactance")
    return Network(
        buses=names_of(buses),
        lines=names_of(lines),
        from_bus=lines.positions("from_bus"),
        to_bus=lines.positions("to_bus"),
        susceptance=np.divide(
            100, reactance, out=np.full(len(lines), np.inf), where=reactance != 0
        ),
        shift=np.radians(lines.numbers("shift_deg", 0.0)),
        limit=limit,
        emergency_limit=lines.numbers("emergency_limit_mw", limit),
        outage_rate=lines.numbers("outage_rate_per_h", 0.0),
        repair_rate=lines.numbers("repair_rate_per_h", 0.0),
    )


def build_links(links: Table) -> Links:
    limit = links.numbers("limit_mw")
    ends = links.positions("from_bus"), links.positions("to_bus")
    return Links(names_of(links), *ends, -links.numbers("reverse_limit_mw", limit), limit)


def build_ratings(tables: Tables, length: int) -> Ratings:
    def limits(item: str, second: str) -> tuple[Floats, Floats]:
        """(T, items) `limit_mw`, and the second limit, which follows it where it is blank."""
        rows = length if len(tables[f"{item}_series"]) else 1  # so a long case takes no memory
        first = by_time(tables, "limit_mw", rows, np.inf, f"{item}s")
        other = by_time(tables, second, rows, np.nan, f"{item}s")
        shape = (length, first.shape[1])
        other = np.where(np.isnan(other), first, other)
        return np.broadcast_to(first, shape), np.broadcast_to(other, shape)

    limit, emergency_limit = limits("line", "emergency_limit_mw")
    forward, reverse = limits("link", "reverse_limit_mw")
    return Ratings(limit, emergency_limit, min_transfer=-reverse, max_transfer=forward)

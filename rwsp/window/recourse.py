"""The window's second stage as arrays: one group for each interval and outage."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from decomposition.problem import Recourse, links
from decomposition.ranks import Ranks
from decomposition.types import Ints
from rwsp.case.components import Outage
from rwsp.grid.topology import Topology, topology
from rwsp.scenarios.share import Scenarios
from rwsp.window.arrays import Layout
from rwsp.window.data import Window
from rwsp.window.injections import matrix_of


@dataclass(frozen=True, eq=False)
class Group:
    interval: int
    outage: Outage
    grid: Topology
    members: Ints  # positions in this rank's share
    recourse: Recourse


def second_stage(window: Window, at: Layout, ranks: Ranks) -> list[Group]:
    """Collective, since every rank must list the outages that any rank has."""
    scenarios, intact = window.scenarios, _intact(window, at)
    mine, nobody = _members(scenarios), np.zeros(0, dtype=np.int64)
    groups = []
    for t, outage in sorted(set().union(*ranks.allgather(list(mine)))):
        members, grid = mine.get((t, outage), nobody), topology(window.network, outage.lines)
        limit = window.ratings.emergency_limit[t]
        row_lower, row_upper = grid.bounds(limit)
        recourse = replace(
            _tripped(window, at, t, outage, intact[t]) if outage.generators else intact[t],
            rows=grid,
            row_lower=row_lower,
            row_upper=row_upper,
            probability=scenarios.probability[members],
            samples=scenarios.errors[t].take(members, axis=0),
            scenarios=members,
        )
        if len(window.network.couplers):  # their outages change which flows are free
            recourse = replace(recourse, upper=at.injections.terms(t, outage.lines, limit)[2])
        groups.append(Group(t, outage, grid, members, recourse))
    return groups


def _members(scenarios: Scenarios) -> dict[tuple[int, Outage], Ints]:
    members = {}
    for t, kinds in enumerate(scenarios.outage):
        order = np.argsort(kinds, kind="stable")
        counts = np.bincount(kinds, minlength=len(scenarios.outages))
        for outage, stop, count in zip(scenarios.outages, counts.cumsum(), counts, strict=True):
            if count:
                members[t, outage] = order[stop - count : stop]
    return members


def _intact(window: Window, at: Layout) -> list[Recourse]:
    """Each interval's recourse with every generator running, as yet with no rows or scenarios."""
    columns, buses = at.injections, len(window.network.buses)
    loads, plants = len(window.loads.names), len(window.renewables.names)
    down, up = at.down[0], at.up[0]  # also their positions within any other interval
    lower_link, upper_link, upper_random = np.full((3, len(columns.item)), -1)
    lower_link[columns.raising] = np.where(columns.split, -1, down)
    lower_link[columns.lowering] = down[columns.split]
    upper_link[columns.raising] = up
    upper_random[np.concatenate([columns.shed, columns.renewable])] = np.arange(loads + plants)
    recourse = matrix_of((buses, len(columns.item)), columns.entries)
    technology = matrix_of((buses, at.interval.shape[1]), (at.buses, at.scheduled[0], 1.0))
    random = matrix_of((buses, loads + plants), (window.loads.bus, np.arange(loads), -1.0))
    nothing = np.zeros(0)
    return [
        Recourse(
            *columns.terms(t, window.lines_out, window.ratings.emergency_limit[t]),
            recourse, technology, random, nothing, nothing, nothing, nothing,
            offset=columns.forecast(t),
            columns=at.interval[t],
            stress=np.repeat([1.0, -1.0], [loads, plants]),
            lower_link=lower_link, upper_link=upper_link, upper_random=upper_random,
        )
        for t in range(window.length)
    ]  # fmt: skip


def _tripped(window: Window, at: Layout, t: int, outage: Outage, intact: Recourse) -> Recourse:
    """A unit that is out cannot be re-dispatched, injects nothing and saves its energy cost."""
    units, columns = window.generators, at.injections
    out = np.isin(units.owner, outage.generators)
    movable = np.ones(len(columns.item), dtype=bool)
    movable[columns.raising], movable[columns.lowering] = ~out, ~out[columns.split]
    floor, down = at.floor[0, out], at.down[0, out]
    saved = np.zeros(at.interval.shape[1])
    saved[floor] = saved[down] = -units.energy_cost[t, out]
    lost = [(units.block_bus[out], energy, -1.0) for energy in (floor, down)]
    return replace(
        intact,
        technology=matrix_of(intact.technology.shape, (at.buses, at.scheduled[0], 1.0), *lost),
        first_stage_cost=saved,
        lower_link=np.where(movable, links(intact.lower_link, len(movable)), -1),
        upper_link=np.where(movable, links(intact.upper_link, len(movable)), -1),
    )

"""The window's second stage as arrays.

In each interval, a common outage has a group of its own. The rare ones share a group, as changes.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from decomposition.problem import Recourse, single
from decomposition.ranks import Ranks
from decomposition.types import Ints
from rwsp.case.components import Outage
from rwsp.case.kinds import FORECAST
from rwsp.grid.topology import Topology, topology
from rwsp.scenarios.share import Scenarios
from rwsp.window.arrays import Layout
from rwsp.window.data import Window
from rwsp.window.injections import matrix_of
from rwsp.window.network import network_bounds, network_rows
from rwsp.window.outages import with_outages

_COMMON = 128  # scenarios over all ranks
_FEW_KINDS = 2  # of outage in an interval, which gain nothing by sharing a group


@dataclass(frozen=True, eq=False)
class Group:
    interval: int
    grid: Topology  # without the lines that are out in all its scenarios
    members: Ints  # positions in this rank's share
    recourse: Recourse


def second_stage(window: Window, at: Layout, ranks: Ranks) -> list[Group]:
    """Collective, since every rank must list the groups that any rank has."""
    mine, everyone = _members(window.scenarios), Counter[tuple[int, Outage]]()
    for counts in ranks.allgather({key: len(members) for key, members in mine.items()}):
        everyone.update(counts)
    # No transfer can stand in for a coupler, and a line known to be out seldom returns.
    fixed = {*window.lines_out, *window.network.couplers.tolist()}
    homes: dict[tuple[int, bool, Outage], list[Outage]] = defaultdict(list)
    kinds_at = Counter(t for t, _ in everyone)
    for (t, outage), count in sorted(everyone.items()):
        base = Outage(tuple(line for line in outage.lines if line in fixed))
        is_rare = count < _COMMON and outage != base and kinds_at[t] > _FEW_KINDS
        further = tuple(line for line in outage.lines if line not in fixed)
        is_rare = is_rare and topology(window.network, base.lines).bypass(further) is not None
        kinds = homes[t, is_rare, base if is_rare else outage]
        kinds += [outage] if (t, outage) in mine else []

    intact, groups = _intact(window, at), []
    for (t, is_rare, base), kinds in sorted(homes.items()):
        parts = [mine[t, outage] for outage in kinds]
        members = np.concatenate([np.zeros(0, np.int64), *parts])
        grid = topology(window.network, base.lines)
        recourse = _on_grid(window, at, t, base.lines, intact[t])
        if base.generators:
            one = replace(recourse, probability=np.ones(1), samples=np.zeros((1, 0)))
            tripped = with_outages(window, at, t, grid, one, [base], np.zeros(1, np.int64))
            recourse = single(tripped, 0)
        recourse = replace(
            recourse,
            probability=window.scenarios.probability[members],
            samples=window.scenarios.errors[t].take(members, axis=0),
            scenarios=members,
        )
        if is_rare:
            kind = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
            recourse = with_outages(window, at, t, grid, recourse, kinds, kind)
        groups.append(Group(t, grid, members, recourse))
    return groups


def _members(scenarios: Scenarios) -> dict[tuple[int, Outage], Ints]:
    members = {}
    for t, kinds in enumerate(scenarios.outage):
        narrow = kinds.astype(np.min_scalar_type(len(scenarios.outages)))  # for a radix sort
        order = np.argsort(narrow, kind="stable")
        counts = np.bincount(kinds, minlength=len(scenarios.outages))
        for outage, stop, count in zip(scenarios.outages, counts.cumsum(), counts, strict=True):
            if count:
                members[t, outage] = order[stop - count : stop]
    return members


def _on_grid(
    window: Window, at: Layout, t: int, lines_out: tuple[int, ...], intact: Recourse
) -> Recourse:
    grid, limit = topology(window.network, lines_out), window.ratings.emergency_limit[t]
    row_lower, row_upper = network_bounds(window, grid, t, limit)
    upper = intact.upper
    if len(window.network.couplers):  # their outages change which flows are free
        upper = at.injections.terms(t, lines_out, limit)[2]
    rows = network_rows(window, grid)
    return replace(intact, rows=rows, row_lower=row_lower, row_upper=row_upper, upper=upper)


def _intact(window: Window, at: Layout) -> list[Recourse]:
    """Each interval's recourse with every generator running, as yet with no rows or scenarios."""
    columns, places = at.injections, at.injections.places
    moves = np.concatenate([columns.moves[kind.move] for kind in FORECAST])
    error = window.split(np.arange(len(moves)))
    down, up = at.down[0], at.up[0]  # also their positions within any other interval
    lower_link, upper_link, upper_random = np.full((3, len(columns.item)), -1)
    lower_link[columns.raising] = np.where(columns.split, -1, down)
    lower_link[columns.lowering] = down[columns.split]
    upper_link[columns.raising] = up
    upper_random[moves] = np.arange(len(moves))
    recourse = matrix_of((places, len(columns.item)), columns.entries)
    technology = matrix_of((places, at.interval.shape[1]), (at.buses, at.scheduled[0], 1.0))
    firm = [(window.equipment(k).bus, error[k.name], k.sign) for k in FORECAST if k.firm]
    random = matrix_of((places, len(moves)), *firm)
    stress = np.concatenate([np.full(len(error[kind.name]), -kind.sign) for kind in FORECAST])
    groups, none = [], np.zeros(0)
    for t, limit in enumerate(window.ratings.emergency_limit):
        cost, lower, upper = columns.terms(t, window.lines_out, limit)
        group = Recourse(
            cost=cost,
            lower=lower,
            upper=upper,
            recourse=recourse,
            technology=technology,
            random=random,
            row_lower=none,
            row_upper=none,
            probability=none,
            samples=none,
            offset=columns.forecast(t),
            columns=at.interval[t],
            stress=stress,
            lower_link=lower_link,
            upper_link=upper_link,
            upper_random=upper_random,
        )
        groups.append(group)
    return groups

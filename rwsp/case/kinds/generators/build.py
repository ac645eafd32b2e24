"""From the tables of generators, their offers and their commitment to blocks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from decomposition.types import Floats, Ints
from rwsp.case.columns import Tables, by_time, names_of
from rwsp.case.components import Generators
from rwsp.case.kinds.generators.switching import Switching
from rwsp.tables.table import BLANK, Table


def build_generators(tables: Tables, length: int, hours: float) -> Generators:
    def column(name: str, default: float = np.nan) -> Floats:
        return by_time(tables, name, length, default)

    units = tables["generators"]
    low, high, initial = column("p_min_mw"), column("p_max_mw"), units.numbers("initial_mw")
    ramp_up = column("ramp_up_mw_per_h", np.inf) * hours
    ramp_down = column("ramp_down_mw_per_h", np.inf) * hours
    scheduled = np.isin(np.arange(len(initial)), tables["commitment"].members)
    switching = Switching.of(units)
    was_on = np.where(scheduled, switching.initial_on, np.nan)
    initial = np.where(was_on == 0, 0.0, initial)
    on = _follow_commitment(tables["commitment"], was_on, low, high, ramp_up, ramp_down)
    owner, edge, cost = _blocks(tables["offers"], column("energy_cost"))
    first = np.diff(owner, prepend=-1) > 0
    below = np.where(first, -np.inf, np.roll(edge, 1, axis=1))

    def by_block(output: Floats) -> Floats:
        """How an output fills the blocks, cheapest first."""
        mine = output[:, owner]
        held = np.minimum(mine, edge) - np.where(first, 0.0, np.minimum(mine, below))
        return np.where(on[:, owner], held, 0.0)

    def redispatch(name: str) -> Floats:
        given = column(name)[:, owner]
        return np.where(np.isnan(given), cost, given)

    return Generators(
        names=names_of(units),
        bus=units.positions("bus"),
        owner=owner,
        block_min=by_block(low),
        block_max=by_block(high),
        energy_cost=cost,
        redispatch_up_cost=redispatch("redispatch_up_cost"),
        redispatch_down_cost=redispatch("redispatch_down_cost"),
        no_load_cost=np.where(on, column("no_load_cost", 0.0), 0.0),
        switching_cost=switching.costs(on),
        reserve_up_cost=column("reserve_up_cost", 0.0),
        reserve_down_cost=column("reserve_down_cost", 0.0),
        reserve_up_max=column("reserve_up_max_mw", np.inf),
        reserve_down_max=column("reserve_down_max_mw", np.inf),
        ramp_up=ramp_up,
        ramp_down=ramp_down,
        initial=initial,
        outage_rate=units.numbers("outage_rate_per_h", 0.0),
        repair_rate=units.numbers("repair_rate_per_h", 0.0),
    )


def offer_curves(offers: Table) -> list[tuple[int, int, Ints]]:
    """Each curve's generator, interval and rows by rising output. Standing curves come first."""
    generator, interval = offers.positions("generator"), offers.positions("interval")
    order = np.lexsort((offers.numbers("up_to_mw", np.inf), generator, interval))
    ends = np.flatnonzero(np.diff(generator[order]) | np.diff(interval[order])) + 1
    curves = np.split(order, ends) if len(order) else []
    return [(generator[rows[0]], interval[rows[0]], rows) for rows in curves]


def _blocks(offers: Table, energy_cost: Floats) -> tuple[Ints, Floats, Floats]:
    """(K,) owners, (T, K) upper edges in MW, and (T, K) costs. A curve's last block has no edge."""
    curves = offer_curves(offers)
    count = np.ones(energy_cost.shape[1], np.int64)
    for generator, _, rows in curves:
        count[generator] = max(count[generator], len(rows))
    owner, first = np.repeat(np.arange(len(count)), count), np.cumsum(count) - count
    cost = energy_cost[:, owner]
    edge = np.full(cost.shape, np.inf)
    up_to, price = offers.numbers("up_to_mw", np.inf), offers.numbers("cost")
    for generator, interval, rows in curves:
        when = slice(None) if interval == BLANK else interval
        blocks = np.arange(count[generator])
        step = rows[np.minimum(blocks, len(rows) - 1)]  # spare blocks repeat the last, with no room
        edge[when, first[generator] + blocks] = np.where(step == rows[-1], np.inf, up_to[step])
        cost[when, first[generator] + blocks] = price[step]
    return owner, edge, cost


def _follow_commitment(
    schedule: Table, before: Floats, low: Floats, high: Floats, ramp_up: Floats, ramp_down: Floats
) -> NDArray[np.bool_]:
    """(T, G) whether each unit is on. Fits the limits and the ramps, in place, to the schedule."""
    on = np.ones(low.shape, bool)
    on[np.ix_(schedule.positions("interval"), schedule.members)] = schedule.matrix > 0
    was_on = np.vstack([np.where(np.isnan(before), on[0], before != 0), on[:-1]])
    starts, stops = on & ~was_on, ~on & was_on
    ramp_up[starts] = np.maximum(ramp_up, low)[starts]
    ramp_down[stops] = np.maximum(ramp_down, np.vstack([low[:1], low[:-1]]))[stops]
    reach = np.full(len(before), np.inf)  # the most from which the next stop can still be made
    depth = -reach  # and the least, for a unit that consumes
    for t in range(len(on) - 1, 0, -1) if stops.any() else ():
        reach = np.where(on[t], reach, 0.0) + ramp_down[t]
        high[t - 1] = np.minimum(high[t - 1], np.maximum(reach, low[t - 1]))
        depth = np.where(on[t], depth, 0.0) - ramp_up[t]
        low[t - 1] = np.maximum(low[t - 1], np.minimum(depth, high[t - 1]))
    return on

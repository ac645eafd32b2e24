"""Seeded random windows, small enough for any method and nasty enough to find faults."""

from dataclasses import replace

import numpy as np

from rwsp.case.components import Generators, Links, Loads, Network, Outage, Ratings, Renewables
from rwsp.case.reactances import shorted_shifts
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window


def names(prefix, count):
    return tuple(f"{prefix}{i + 1}" for i in range(count))


def random_network(rng, buses):
    extra = rng.integers(0, buses + 1) if buses > 1 else 0
    ends = [(rng.integers(i), i) for i in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(extra)]
    ends = np.array(ends, dtype=np.int64).reshape(-1, 2)
    count = len(ends)
    limit = np.where(rng.random(count) < 0.2, np.inf, rng.uniform(30, 140, count))
    return Network(
        names("B", buses),
        names("L", count),
        ends[:, 0],
        ends[:, 1],
        susceptance=100 / rng.uniform(0.05, 0.3, count),
        shift=np.where(rng.random(count) < 0.2, rng.uniform(-0.03, 0.03, count), 0.0),
        limit=limit,
        emergency_limit=limit * rng.choice([1.0, 1.1]),
        outage_rate=np.zeros(count),
        repair_rate=np.zeros(count),
    )


def random_generators(rng, buses, length, steps):
    count = buses + rng.integers(1, 4)
    owner = np.repeat(np.arange(count), rng.integers(1, 4 if steps else 2, count))
    blocks = np.bincount(owner)[owner]
    cost = np.concatenate([np.sort(rng.uniform(5, 80, n)) for n in np.bincount(owner)])
    cost = cost * rng.uniform(0.9, 1.1, (length, 1))
    premium = (rng.random(len(owner)) < 0.3) * (blocks == 1) * rng.uniform(0, 5, len(owner))
    high = rng.uniform(60, 180, len(owner)) / blocks

    def by_time(values):
        return np.tile(values, (length, 1))

    def limit(low, top, share):
        return by_time(np.where(rng.random(count) < share, rng.uniform(low, top, count), np.inf))

    up_cost = rng.uniform(0.5, 8, count)
    down_cost = up_cost if rng.random() < 0.5 else rng.uniform(0.5, 8, count)
    return Generators(
        names("G", count),
        np.r_[np.arange(buses), rng.integers(buses, size=count - buses)],
        owner,
        block_min=by_time((rng.random(len(owner)) < 0.15) * (blocks == 1) * 0.1 * high),
        block_max=by_time(high),
        energy_cost=cost,
        redispatch_up_cost=cost + premium,
        redispatch_down_cost=cost - premium,
        no_load_cost=by_time(np.zeros(count)),
        switching_cost=by_time(np.zeros(count)),
        reserve_up_cost=by_time(up_cost),
        reserve_down_cost=by_time(down_cost),
        reserve_up_max=limit(0, 30, 0.5),
        reserve_down_max=limit(5, 30, 0.4),
        ramp_up=limit(15, 60, 0.8),
        ramp_down=limit(15, 60, 0.8),
        initial=np.full(count, np.nan),
        outage_rate=np.zeros(count),
        repair_rate=np.zeros(count),
    )


def random_scenarios(rng, count, length, forecast, loads, lines, generators):
    """`generators` is how many units may trip; zero for none."""
    outages = {Outage()}
    for _ in range(3):
        out = rng.choice(lines, min(lines, rng.integers(0, 3)), replace=False)
        unit = (int(rng.integers(generators)),) if generators and rng.random() < 0.5 else ()
        outages.add(Outage(tuple(sorted(map(int, out))), unit))
    outage = rng.integers(len(outages), size=(length, count)) * (rng.random((length, count)) < 0.3)
    errors = rng.normal(0, 5, (length, count, forecast.shape[1]))
    errors[..., loads:] = np.maximum(errors[..., loads:], -forecast[:, None, loads:])
    total = rng.choice([1.0, rng.uniform(0.2, 0.9)]) if count else 0.0
    probability = total * rng.dirichlet(np.ones(count)) if count else np.zeros(0)
    return Scenarios(count, total, 0, probability, errors, outage, tuple(sorted(outages)))


def random_window(seed, *, extended=False, scenarios=None, buses=None):
    """Congestion, islanding, phase shifts, negative loads and tight ramps. Some are infeasible.

    `extended` adds stepwise offers, generator outages, renewables and HVDC links.
    """
    rng = np.random.default_rng(seed)
    size, length = int(rng.integers(1, 6)), int(rng.integers(1, 4))
    buses = buses or size
    network = random_network(rng, buses)
    generators = random_generators(rng, buses, length, extended)
    loads, units = int(rng.integers(1, buses + 2)), len(generators.names)
    plants = int(rng.integers(0, 3)) * extended
    links = int(rng.integers(0, 2)) * extended * (buses > 1)
    demand = rng.uniform(20, 90, loads) * rng.uniform(0.7, 1.3, (length, 1))
    demand[:, 1:] *= np.where(rng.random(loads - 1) < 0.25, -0.15, 1.0)
    availability = rng.uniform(0, 50, (length, plants))
    count = int(rng.integers(0, 7)) if scenarios is None else scenarios
    previous = np.full(units, np.nan)
    if rng.random() < 0.5:
        previous = np.full(units, demand[0].sum() / units)
        previous = previous.clip(
            *map(generators.total, (generators.block_min[0], generators.block_max[0]))
        )
    reverse, forward = np.full(links, -15.0), np.full(links, 20.0)
    standing = (network.limit, network.emergency_limit, reverse, forward)
    return Window(
        start=0,
        label="1",
        hours=float(rng.choice([0.25, 1.0])),
        network=network,
        links=Links(
            names("H", links), np.zeros(links, int), np.full(links, buses - 1), reverse, forward
        ),
        ratings=Ratings(*(np.tile(limit, (length, 1)) for limit in standing)),
        generators=generators,
        loads=Loads(
            names("D", loads), rng.integers(buses, size=loads), rng.choice([90.0, 1000.0], loads)
        ),
        renewables=Renewables(
            names("R", plants), rng.integers(buses, size=plants), np.full(plants, np.inf)
        ),
        demand=demand,
        availability=availability,
        lines_out=(),
        previous_low=previous,
        previous_high=previous,
        scenarios=random_scenarios(
            rng,
            count,
            length,
            np.hstack([demand, availability]),
            loads,
            len(network.lines),
            units * extended,
        ),
        imbalance_cost=5000.0,
    )


def coupled_window(seed, **options):
    """Limits that change with time, and many lines of zero reactance: in loops, and tripping."""
    rng = np.random.default_rng([seed, 1])
    window = random_window(seed, extended=True, **{"buses": int(rng.integers(2, 6))} | options)
    network, ratings = window.network, window.ratings
    coupler = rng.random(len(network.lines)) < rng.choice([0.3, 0.6, 1.0])
    ends = network.from_bus, network.to_bus
    shorted = shorted_shifts(len(network.buses), *ends, 1.0 - coupler, network.shift)
    network = replace(
        network,
        susceptance=np.where(coupler, np.inf, network.susceptance),
        shift=np.where(shorted, 0.0, network.shift / 3),
    )
    lines, links = (rng.uniform(0.3, 1.2, a.shape) for a in (ratings.limit, ratings.max_transfer))
    ratings = Ratings(
        ratings.limit * lines,
        ratings.emergency_limit * lines,
        ratings.min_transfer * links[::-1],
        ratings.max_transfer * links,
    )
    known = tuple(np.flatnonzero(coupler)[: int(seed % 4 == 0)].tolist())
    return replace(window, network=network, ratings=ratings, lines_out=known)


def share_of(window, ranks):
    """The window as one of several ranks would hold it."""
    whole, part = window.scenarios, ranks.share(window.scenarios.count)
    cut = slice(part.start, part.stop)
    mine = replace(
        whole,
        first=part.start,
        probability=whole.probability[cut],
        errors=whole.errors[:, cut],
        outage=whole.outage[:, cut],
    )
    return replace(window, scenarios=mine)

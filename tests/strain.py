"""Random markets with hostile numbers. Each must be certified, or fail with a clear message.

    python -m tests.strain 2000 [METHOD]

Each market rolls through three windows, so later ones start on their ramp limits and from a warm
start. Every cost and every verdict of infeasibility is checked against the baseline's LP.
"""

import sys
from collections import Counter
from dataclasses import fields, replace

import numpy as np

from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline
from rwsp.errors import InfeasibleWindowError, RwspError
from rwsp.market.clearing import clear_window
from rwsp.methods.registry import make_method
from tests.equipped import equipped
from tests.markets import names, random_window


def twinned(window):
    """Every generator twice over."""
    units, count = window.generators, len(window.generators.names)
    twice = {
        f.name: np.concatenate([getattr(units, f.name)] * 2, axis=-1)
        for f in fields(units)
        if f.name not in ("names", "owner")
    }
    owner = np.concatenate([units.owner, units.owner + count])
    return replace(
        window,
        generators=replace(units, names=names("G", 2 * count), owner=owner, **twice),
        previous_low=np.tile(window.previous_low / 2, 2),
        previous_high=np.tile(window.previous_high / 2, 2),
    )


def strained(seed):
    """Costs from 0.01 to 10,000 and below zero, probabilities down to 1e-9 and zero, identical
    units, zero ramps and islanding. Half have stores, from a few kWh to a few TWh, or limits."""
    rng = np.random.default_rng([seed, 7])
    count = rng.choice([0, 1, 3, 8, 30, 120], p=[0.05, 0.1, 0.35, 0.35, 0.13, 0.02])
    buses = 12 if rng.random() < 0.1 else None
    window = random_window(seed, extended=seed % 2, scenarios=int(count), buses=buses)
    units, scenarios = window.generators, window.scenarios
    size, cost = len(units.names), units.energy_cost
    if rng.random() < 0.6:
        cost = (cost * 10 ** rng.uniform(-3.3, 2.3, size)[units.owner]).clip(0.01, 10_000)
    if rng.random() < 0.3:
        cost = cost - (rng.random(size) < 0.4)[units.owner] * rng.uniform(0, 100)
    if rng.random() < 0.3:
        cost = np.round(cost / 20) * 20 + 0.01
    premium = units.redispatch_up_cost - units.energy_cost
    changes = {
        "energy_cost": cost,
        "redispatch_up_cost": cost + premium,
        "redispatch_down_cost": cost - premium,
    }
    if rng.random() < 0.4:
        for name in ("reserve_up_cost", "reserve_down_cost"):
            changes[name] = np.tile(rng.choice([0, 0.01, 1, 10_000], size), (window.length, 1))
    if rng.random() < 0.3:
        frozen = rng.random(size) < 0.4
        for name in ("ramp_up", "ramp_down"):
            changes[name] = np.where(frozen, 0.0, getattr(units, name))
    if count and rng.random() < 0.6:
        rare = np.where(rng.random(count) < 0.5, 10 ** rng.uniform(-9, 0, count), 1.0)
        weight = np.maximum(scenarios.probability * rare, 1e-9) * (rng.random(count) > 0.03)
        scenarios = replace(scenarios, probability=weight, total_probability=weight.sum())
    loads = replace(window.loads, shed_cost=window.loads.shed_cost * rng.choice([1, 10]))
    window = replace(window, generators=replace(units, **changes), scenarios=scenarios, loads=loads)
    window = twinned(window) if rng.random() < 0.3 else window
    if rng.random() < 0.5:
        window = equipped(window, seed // 2, size=rng.choice([1e-3, 1, 1, 1e5]))
    return window


def reference_cost(window):
    try:
        return baseline(window, sharp=True)[1]
    except RuntimeError:  # HiGHS cannot always meet the sharp tolerances on these numbers
        return baseline(window)[1]


def outcomes(seed, method="benders"):
    """Each window's status. Raises if one is not certified or disagrees with the baseline."""
    window, solver, rng = strained(seed), make_method(method), np.random.default_rng([seed, 8])
    for _ in range(3):
        try:
            cleared = clear_window(window, solver, Ranks())
        except InfeasibleWindowError as error:
            # A limit that the forecast breaks is refused, though imbalance could mend it.
            form = window if "while the forecast" in str(error) else replace(window, relaxed=True)
            assert baseline(form)[1] == np.inf, "it was feasible"
            yield "refused as infeasible"
            return
        cost, expected = cleared.certificate.cost, reference_cost(cleared.window)
        assert abs(cost - expected) <= 1e-7 * abs(expected) + 1e-5, f"{cost} is not {expected}"
        assert not cleared.window.relaxed or baseline(window)[1] == np.inf, "it was feasible"
        yield cleared.status
        solution, total = cleared.solution, window.generators.total
        window = replace(
            window,
            start=window.start + 1,
            fleets={
                kind: replace(fleet, held=fleet.held_after(solution.energy[0, fleet.blocks]))
                for kind, fleet in window.fleets.items()
            },
            demand=window.demand * rng.uniform(0.85, 1.15),
            previous_low=total(solution.energy[0] - solution.reserve_down[0]),
            previous_high=total(solution.energy[0] + solution.reserve_up[0]),
        )


def main(count, method="benders"):
    tally = Counter()
    for seed in range(int(count)):
        try:
            tally.update(outcomes(seed, method))
        except (RwspError, AssertionError, RuntimeError) as error:
            tally["failed"] += 1
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
    print(f"{count} markets, by window:", dict(tally))
    return int("failed" in tally)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""How much the reserve depends on the seed, under each design and rule for imbalance.

    python examples/benchmarks/seeds.py [--case CASE --scenarios N]

Each cell is the mean over eight seeds, in the first window's binding interval, and its standard
deviation as a share of that.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
from speed import row, table

import rwsp

SEEDS = range(1, 9)
CHOICES = [("random", "fallback"), ("random", "priced"), ("balanced", "priced")]


def morning() -> rwsp.Case:
    """`isone8`'s intervals 8 to 11, as a case of their own."""
    day = rwsp.load_case("isone8")
    demand = day.tables["demand"][7:11].assign(interval=range(1, 5))
    return day.replace(name="ISO-NE", demand=demand, actual_demand=None)


def spread(case: rwsp.Case, count: int, design: str, imbalance: str) -> list[str]:
    found = []
    for seed in SEEDS:
        options = {"scenarios": count, "seed": seed, "design": design, "imbalance": imbalance}
        results = rwsp.run(case, intervals=1, **options)
        units = results.dispatch, results.storage_dispatch
        up, down = (sum(u[f"reserve_{way}_mw"].sum() for u in units) for way in ("up", "down"))
        found.append([up, down, results.windows.expected_cost.item()])
    mean, deviation = np.mean(found, axis=0), np.std(found, axis=0, ddof=1)
    reserves = [f"{m:,.0f} ± {d / m:.1%}" for m, d in zip(mean[:2], deviation[:2], strict=True)]
    return [*reserves, f"± {deviation[2]:,.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case")
    parser.add_argument("--scenarios", type=int, default=1024)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.case:
        samples = [(rwsp.load_case(given.case), given.scenarios)]
    else:
        rts = rwsp.import_case("rts-gmlc", date="2020-07-15", interval_minutes=15, scenarios=2000)
        samples = [(morning(), 1024), (morning(), 16_384), (rts, 2000)]
    table("Case", "Scenarios", "Design", "Imbalance", "Up (MW)", "Down (MW)", "Window's cost ($)")
    for case, count in samples:
        for choice in CHOICES:
            row(case.name, f"{count:,}", *choice, *spread(case, count, *choice))

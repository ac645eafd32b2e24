"""Seeded random cases for the rolling loop, with listed scenarios of unequal probability."""

from pathlib import Path

import numpy as np
import pandas as pd

from rwsp import Case, load_case

CASES = Path(__file__).parent / "cases"


def toy(folder, **changes):
    return load_case(CASES / folder).replace(**changes)


def random_day(seed, *, length=4, window=2, scenarios=4, actuals=True):
    """A ring of three buses with tight ramps, a stepwise offer, wind, a link and outages."""
    rng = np.random.default_rng(seed)
    interval, names = np.arange(1, length + 1), [f"s{i}" for i in range(scenarios)]
    rows = pd.MultiIndex.from_product([names, interval], names=["scenario", "interval"])
    demand = pd.DataFrame(rng.uniform(40, 110, (length, 2)), pd.Index(interval, name="interval"))
    demand.columns = ["town", "mill"]
    wind = pd.DataFrame({"wind": rng.uniform(10, 40, length)}, demand.index)
    tables = {
        "buses": {"bus": list("ABC")},
        "lines": {
            "line": ["AB", "BC", "CA"],
            "from_bus": list("ABC"),
            "to_bus": list("BCA"),
            "reactance": rng.uniform(0.1, 0.3, 3),
            "limit_mw": rng.uniform(40, 90, 3),
        },
        "links": {"link": ["cable"], "from_bus": "A", "to_bus": "C", "limit_mw": 8.0},
        "generators": {
            "generator": ["G1", "G2", "G3", "G4"],
            "bus": list("AABC"),
            "p_min_mw": 0.0,
            "p_max_mw": 120.0,
            "energy_cost": [np.nan, *rng.uniform(15, 60, 3)],
            "reserve_up_cost": rng.uniform(1, 5, 4),
            "reserve_down_cost": rng.uniform(1, 5, 4),
            "reserve_up_max_mw": rng.uniform(15, 60, 4),
            "ramp_up_mw_per_h": rng.uniform(50, 140, 4),
            "ramp_down_mw_per_h": rng.uniform(50, 140, 4),
        },
        "offers": {
            "generator": "G1",
            "up_to_mw": [30, 70, 120],
            "cost": np.sort(rng.uniform(5, 50, 3)),
        },
        "loads": {"load": ["town", "mill"], "bus": list("BC"), "shed_cost": [1000.0, 400.0]},
        "renewables": {"renewable": ["wind"], "bus": "A"},
        "scenarios": {"scenario": names, "probability": 0.8 * rng.dirichlet(np.ones(scenarios))},
        "scenario_outages": {"scenario": names[0], "interval": interval, "line": "BC"},
        "scenario_generator_outages": {
            "scenario": names[-1],
            "interval": interval,
            "generator": "G2",
        },
    }
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    frames["scenario_errors"] = pd.DataFrame(rng.normal(0, 7, (len(rows), 2)), rows, demand.columns)
    frames["scenario_availability"] = pd.DataFrame({"wind": rng.uniform(5, 45, len(rows))}, rows)
    for name in ("scenario_errors", "scenario_availability"):
        frames[name] = frames[name].reset_index()
    if actuals:
        frames["actual_demand"] = demand + rng.normal(0, 9, demand.shape)
        frames["actual_availability"] = wind * rng.uniform(0.6, 1.2, wind.shape)
        frames["actual_outages"] = pd.DataFrame({"interval": [length], "line": "AB"})
        frames["actual_generator_outages"] = pd.DataFrame({"interval": [1], "generator": "G3"})
    return Case.from_tables(
        interval_minutes=30, window=window, demand=demand, availability=wind, **frames
    )


def risky_day(rate=0.002, intervals=4):
    """Three buses in a loop, with uncertain loads and wind, and equipment that fails at `rate`."""
    rising = 10 * (np.arange(intervals) % 4 // 2)
    times = np.arange(1, intervals + 1)
    return Case.from_tables(
        name="risky",
        window=3,
        sampling={
            "scenarios": 40,
            "error_variance": 0.002,
            "correlation": 0.3,
            "renewable_error_variance": 0.001,
        },
        buses=pd.DataFrame({"bus": ["a", "b", "c"]}),
        lines=pd.DataFrame(
            {
                "line": ["ab", "bc", "ac"],
                "from_bus": ["a", "b", "a"],
                "to_bus": ["b", "c", "c"],
                "reactance": 0.1,
                "limit_mw": [110, 150, 150],
                "outage_rate_per_h": [0, 0, rate],
            }
        ),
        generators=pd.DataFrame(
            {
                "generator": ["base", "mid", "peak"],
                "bus": ["a", "b", "c"],
                "p_min_mw": 0,
                "p_max_mw": [400, 120, 300],
                "energy_cost": [10, 30, 60],
                "reserve_up_cost": [2, 4, 6],
                "reserve_down_cost": [3, 5, 7],
                "outage_rate_per_h": [rate, rate, 0],
            }
        ),
        loads=pd.DataFrame({"load": ["town", "mill"], "bus": ["b", "c"], "shed_cost": 1000}),
        renewables=pd.DataFrame({"renewable": ["wind"], "bus": "a"}),
        demand=pd.DataFrame({"interval": times, "town": 200 + rising, "mill": 100}),
        availability=pd.DataFrame({"interval": times, "wind": 50}),
    )

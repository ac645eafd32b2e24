"""Simulated days follow the stated laws, and are the same for every variant."""

import numpy as np
import pandas as pd
import pytest

import rwsp
from rwsp.study.days import simulated_day
from rwsp.study.plan import make_plan

LENGTH, LOADS = 60, [f"load{i}" for i in range(20)]


def flat_case(**more):
    """Many loads and lines, so that one or two days make a large sample."""
    interval = np.arange(1, LENGTH + 1)
    lines = {"line": [f"L{i}" for i in range(100)], "from_bus": "a", "to_bus": "b", "reactance": 1}
    rates = {"outage_rate_per_h": 0.2, "repair_rate_per_h": 0.6}
    tables = {
        "buses": {"bus": ["a", "b"]},
        "lines": {**lines, "limit_mw": 100, **rates},
        "generators": {
            "generator": ["firm", "frail"],
            "bus": "a",
            "p_min_mw": 0,
            "p_max_mw": 4000,
            "energy_cost": 10,
            "outage_rate_per_h": [0, 0.5],
            "repair_rate_per_h": 0,
        },
        "loads": {"load": LOADS, "bus": "b", "shed_cost": 1000},
        "demand": {"interval": interval, **dict.fromkeys(LOADS, 100.0)},
        "renewables": {"renewable": ["wind"], "bus": "a", "p_max_mw": 51},
        "availability": {"interval": interval, "wind": 50.0},
        **more,
    }
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    return rwsp.Case.from_tables(interval_minutes=30, window=3, sampling={}, **frames)


def actual_demand(day):
    return np.array([day.actual(t).demand for t in range(LENGTH)])


def errors(day):
    """(windows, leads, loads) relative errors."""
    actual = actual_demand(day)
    return np.array([1 - day.forecast(t)[0] / actual[t : t + 3] for t in range(LENGTH - 2)])


@pytest.fixture(scope="module")
def days():
    spec = {"case": flat_case(), "days": 6, "error_variance": 0.0004, "correlation": 0.25}
    plan = make_plan(spec | {"renewable_error_variance": 0.01})
    return [simulated_day(plan, "base", day) for day in range(1, 7)]


def test_load_noise_is_four_percent_and_renewables_stay_possible(days):
    demand = np.array([actual_demand(day) for day in days])
    assert demand.mean() == pytest.approx(100, abs=0.2)
    assert demand.std() == pytest.approx(4, rel=0.04)
    for name in ("availability", "actual_availability"):
        wind = days[0].tables[name]["wind"]
        assert 0 <= wind.min() < 49 and wind.max() == 51


def test_each_window_has_a_fresh_random_walk(days):
    sample = np.concatenate([errors(day) for day in days])
    assert sample.var(axis=(0, 2)) == pytest.approx([0.0004, 0.0008, 0.0012], rel=0.1)
    between_loads = np.corrcoef(sample[:, 0].T)[np.triu_indices(len(LOADS), 1)]
    assert between_loads.mean() == pytest.approx(0.25, abs=0.06)
    same_interval = np.corrcoef(sample[:-1, 1].ravel(), sample[1:, 0].ravel())[0, 1]
    assert abs(same_interval) < 0.06


def test_outages_follow_their_markov_chains(days):
    out = np.array(
        [[np.isin(range(100), day.outage(t).lines) for t in range(LENGTH)] for day in days]
    )
    before, after = out[:, :-1], out[:, 1:]
    settled = 1 - np.exp(-0.8 * 0.5)
    assert after[~before].mean() == pytest.approx(0.25 * settled, rel=0.06)
    assert 1 - after[before].mean() == pytest.approx(0.75 * settled, rel=0.06)
    for day in days:  # the frail unit fails once and stays out
        units = [day.outage(t).generators for t in range(LENGTH)]
        assert units == sorted(units) and set(units) <= {(), (1,)} and units[-1] == (1,)


def test_variants_share_days_and_days_differ():
    other = {"window": 2, "scenarios": 7, "generators": {"firm": {"ramp_up_mw_per_h": 50}}}
    plan = make_plan({"case": flat_case(), "days": 2, "variants": {"one": {}, "two": other}})
    one, two, later = (simulated_day(plan, *key) for key in [("one", 1), ("two", 1), ("one", 2)])
    for name in ("actual_demand", "actual_availability", "actual_outages"):
        assert one.digests[name] == two.digests[name] != later.digests[name]
    assert np.array_equal(one.forecast(5)[0][:2], two.forecast(5)[0])
    assert one.sampling.seed == two.sampling.seed != later.sampling.seed
    assert two.generators.ramp_up[0].tolist() == [25, np.inf] and two.sampling.scenarios == 7


def test_a_biased_history_gives_forecasts_that_its_scenarios_correct():
    past = np.arange(1, 9)
    case = flat_case(
        past_forecasts={"interval": past, "load0": 100.0},
        past_actuals={"interval": past, "load0": 107.0},
    )
    day = simulated_day(make_plan({"case": case, "days": 1}), "base", 1)
    assert day.actual(4).demand - day.forecast(4)[0][0] == pytest.approx([7] + [0] * 19)

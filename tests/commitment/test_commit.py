"""`rwsp.commit` against values worked by hand, and against trying every schedule."""

import itertools
import json
import threading

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import rwsp
from decomposition.ranks import Ranks
from rwsp.commitment.ahead import Ahead
from tests.launch import python

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def one_bus(demand, units, errors=(), **more):
    """`errors` has a probability and a path for each scenario."""
    intervals = range(1, len(demand) + 1)
    units = pd.DataFrame(units).assign(bus="B1")
    if "ramp" in units:
        ramp = units.pop("ramp")
        units = units.assign(ramp_up_mw_per_h=ramp, ramp_down_mw_per_h=ramp)
    if errors:
        names = [f"s{s}" for s in range(len(errors))]
        more["scenarios"] = pd.DataFrame({"scenario": names, "probability": [e[0] for e in errors]})
        more["scenario_errors"] = pd.concat(
            pd.DataFrame({"scenario": name, "interval": intervals, "D": path})
            for name, (_, path) in zip(names, errors, strict=True)
        )
    tables = {
        "window": len(demand),
        "buses": pd.DataFrame({"bus": ["B1"]}),
        "loads": pd.DataFrame({"load": ["D"], "bus": "B1", "shed_cost": 1000}),
        "demand": pd.DataFrame({"interval": intervals, "D": demand}),
    }
    return rwsp.Case.from_tables(generators=units, **tables | more)


THREE = {
    "generator": ["A", "B", "C"],
    "p_min_mw": [40, 20, 10],
    "p_max_mw": [100, 90, 50],
    "energy_cost": [20, 30, 60],
    "no_load_cost": [100, 200, 50],
    "start_cost": [1000, 500, 100],
    "ramp": [100, 40, 30],
    "min_up_h": [1, 2, 2],
    "min_down_h": [1, 2, 1],
    "initial_mw": [80, 0, 0],
}
TWO = {
    "generator": ["A", "B"],
    "p_min_mw": [40, 20],
    "p_max_mw": [100, 60],
    "energy_cost": [20, 40],
    "reserve_up_cost": [2, 4],
    "reserve_down_cost": [2, 4],
    "no_load_cost": [100, 100],
    "start_cost": [1000, 300],
    "ramp": [30, 15],
    "initial_mw": [80, 0],
}
ERRORS = [(0.2, [5, 5, 17]), (0.3, [-5, -5, -10])]


def schedule(commitment):
    return commitment.case.tables["commitment"].drop(columns="interval").to_numpy().T.tolist()


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_minimum_time_keeps_a_dear_unit_on(method):
    found = rwsp.commit(one_bus([80, 125, 195, 155], THREE), method)
    assert schedule(found) == [[1, 1, 1, 1], [0, 1, 1, 1], [0, 0, 1, 1]]
    assert [found.cost, found.relaxed_cost] == pytest.approx([15_450, 14_983.333])
    assert list(found.prices.lmp) == pytest.approx([20, 20, 60, 30])
    assert list(found.prices.relaxed_lmp) == pytest.approx([20, 20, 230 / 3, 30])
    uplift = found.uplift[["make_whole", "make_whole_no_ramp", "make_whole_relaxed"]]
    assert np.allclose(uplift.T, [[0, 1100, 500], [0, 0, 500], [0, 0, 250]])


@pytest.mark.parametrize("window", [3, 1])
def test_scenarios_start_a_unit_early(window):
    case = one_bus([75, 90, 110], TWO, ERRORS, window=window)
    found = rwsp.commit(case)
    assert schedule(found) == [[1, 1, 1], [0, 1, 1]]
    assert [found.cost, found.relaxed_cost] == pytest.approx([7254, 6954.5])
    assert list(found.prices.lmp) == pytest.approx([20, 14, 26])
    assert list(found.prices.relaxed_lmp) == pytest.approx([20, 19.5, 60])
    blind = rwsp.commit(case, scenarios=0)
    assert [schedule(blind), blind.cost] == [[[1, 1, 1], [0, 0, 1]], pytest.approx(6600)]
    assert "scenarios" in blind.case.tables


def random_market(seed):
    rng, count, length = np.random.default_rng(seed), 2, 4
    least, is_on = rng.integers(5, 40, count), rng.random(count) < 0.5
    most = least + rng.integers(10, 60, count)
    units = {
        "generator": ["A", "B", "peaker"],
        "p_min_mw": [*least, 0],
        "p_max_mw": [*most, 200],
        "energy_cost": [*rng.integers(10, 40, count), 70],
        "reserve_up_cost": rng.uniform(0.5, 4, 3),
        "reserve_down_cost": rng.uniform(0.5, 4, 3),
        "no_load_cost": [*rng.integers(0, 700, count), 0],
        "start_cost": [*rng.integers(0, 700, count), 0],
        "stop_cost": [*rng.integers(0, 200, count), 0],
        "ramp": [*rng.integers(10, 60, count), 999],
        "min_up_h": [*rng.choice([0, 1, 1.5, 3], count), 0],
        "min_down_h": [*rng.choice([0, 2, 3], count), 0],
        "initial_mw": [*(rng.integers(least, most) * is_on), 50],
        "initial_h": rng.choice([1, 2, 9], 3),
    }
    demand = rng.integers(20, 150, length)
    demand[0] += sum(units["initial_mw"][:count])
    return demand, units, [(p, rng.uniform(-12, 25, length)) for p in (0.3, 0.45)][: seed % 3]


def keeps_its_times(on, unit):
    states = [unit.initial_mw > 0] * int(unit.initial_h) + list(on)
    runs = [(state, len(list(run))) for state, run in itertools.groupby(states)]
    return all(n >= (unit.min_up_h if state else unit.min_down_h) for state, n in runs[:-1])


def cost_of(on, demand, units, errors):
    """The LP of one schedule (G, T), written out in full."""
    shape = (3 + len(errors), *on.shape)
    g, up, down, *moves = np.eye(np.prod(shape) + len(errors) * len(demand))[
        : np.prod(shape)
    ].reshape(*shape, -1)
    shed = np.eye(g.shape[-1])[np.prod(shape) :].reshape(len(errors), len(demand), g.shape[-1])
    cost, fixed = 0.0, 0.0
    at_most, equal = [], list(zip(g.sum(0), demand, strict=True))
    for i, unit in enumerate(units.itertuples()):
        high, low, before = g[i] + up[i], g[i] - down[i], unit.initial_mw
        change = np.diff(on[i], prepend=before > 0)
        cost += (unit.energy_cost * g[i] + unit.reserve_up_cost * up[i]).sum(0)
        cost += unit.reserve_down_cost * down[i].sum(0)
        fixed += unit.no_load_cost * on[i].sum() + unit.start_cost * (change > 0).sum()
        fixed += unit.stop_cost * (change < 0).sum()
        for t in range(len(demand)):
            rise, fall = (max(unit.ramp, unit.p_min_mw * (change[t] == way)) for way in (1, -1))
            at_most += [(high[t], unit.p_max_mw * on[i, t]), (-low[t], -unit.p_min_mw * on[i, t])]
            at_most += [(-up[i, t], 0), (-down[i, t], 0)]
            at_most += [(move[i, t] - up[i, t], 0) for move in moves]
            at_most += [(-move[i, t] - down[i, t], 0) for move in moves]
            at_most += [(high[t] - low[t - 1], rise) if t else (high[0], rise + before)]
            at_most += [(high[t - 1] - low[t], fall) if t else (-low[0], fall - before)]
    for (chance, path), move, short in zip(errors, moves, shed, strict=True):
        cost += chance * (units.energy_cost.to_numpy() @ move.sum(1) + 1000 * short.sum(0))
        equal += zip(move.sum(0) + short, path, strict=True)
        at_most += [(-row, 0) for row in short]
    rows = [*zip(*at_most, strict=True), *zip(*equal, strict=True)]
    found = linprog(cost, *map(np.array, rows), bounds=(None, None))
    return found.fun + fixed if found.success else np.inf


def by_enumeration(demand, units, errors):
    units, every = pd.DataFrame(units), list(itertools.product([0, 1], repeat=len(demand)))
    allowed = [[on for on in every if keeps_its_times(on, u)] for u in units[:2].itertuples()]
    schedules = itertools.product(*allowed, [[1] * len(demand)])
    return min(cost_of(np.array(on), demand, units, errors) for on in schedules)


@pytest.mark.parametrize("seed", range(12))
def test_small_markets_against_enumeration(seed):
    demand, units, errors = random_market(seed)
    expected = by_enumeration(demand, units, errors)
    found = rwsp.commit(one_bus(demand, units, errors), ["benders", "ef"][seed % 4 == 3], gap=0)
    if expected == np.inf:
        assert found.days.status[0] == "relaxed"
        return
    assert [found.cost, found.lower_bound] == pytest.approx([expected] * 2)
    assert found.relaxed_cost <= expected + 1e-6
    on = np.array(schedule(found))
    assert cost_of(on, demand, pd.DataFrame(units), errors) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20, 26))
def test_days_carry_each_units_state(seed):
    demand, units, _ = random_market(seed)
    demand = np.r_[demand, demand[::-1], demand] + 30
    found = rwsp.commit(one_bus(demand, units), gap=0, day_h=2, look_ahead_h=4)
    assert list(found.days.intervals) == [2, 2, 2, 6]
    on, units = np.array(schedule(found)), pd.DataFrame(units)
    assert all(map(keeps_its_times, on, units.itertuples()))
    assert found.cost == pytest.approx(cost_of(on, demand, units, []), rel=0.01)
    assert found.cost >= cost_of(on, demand, units, []) - 1e-6


def test_looking_ahead_keeps_a_unit_that_could_not_come_back():
    units = {
        "generator": ["slow", "dear"],
        "p_min_mw": [10, 0],
        "p_max_mw": [100, 100],
        "energy_cost": [10, 50],
        "no_load_cost": [600, 0],
        "min_down_h": [5, 0],
        "initial_on": [1, 1],
    }
    case = one_bus([100, 10, 100, 100, 100, 100], units)
    assert schedule(rwsp.commit(case, day_h=2, look_ahead_h=0))[0] == [1, 0, 0, 0, 0, 0]
    assert schedule(rwsp.commit(case, day_h=2, look_ahead_h=1))[0] == [1] * 6


def test_half_hours_and_must_run():
    units = THREE | {"must_run": [0, 0, 1], "ramp": [999] * 3, "min_up_h": [0, 1.2, 0]}
    found = rwsp.commit(one_bus([80, 200, 80, 80, 80], units, interval_minutes=30), gap=0)
    assert np.sum(schedule(found), axis=1).tolist() == [5, 3, 5]


def test_the_day_ahead_view_has_the_shared_or_the_earliest_forecast():
    demand = pd.DataFrame(
        {"window": [None, 1, 1, 2, 2, 3], "interval": [1, 1, 2, 2, 3, 3], "D": [1, 2, 3, 4, 5, 6]}
    )
    case = one_bus([0, 0, 0], THREE).replace(demand=demand, window=2)
    window = Ahead(case, 3).window(0, Ranks(), (np.zeros(3), np.zeros(3)), None)
    assert window.demand.ravel().tolist() == [1, 3, 5]


def test_day_ahead_levels_become_the_markets_targets():
    store = {"storage": ["S"], "bus": "B1", "charge_max_mw": 30, "discharge_max_mw": 30}
    store |= {"energy_max_mwh": 60, "initial_mwh": 0, "charge_efficiency": 0.9}
    case = one_bus([60, 60, 127, 127], THREE, window=1, storage=pd.DataFrame(store))
    found = rwsp.commit(case)
    assert schedule(found) == [[1] * 4, [0] * 4, [0] * 4]
    assert list(found.case.tables["storage_series"].target_mwh) == pytest.approx([27, 54, 27, 0])
    levels = rwsp.run(found.case).storage_dispatch.level_mwh
    assert list(levels) == pytest.approx([27, 54, 27, 0])


def test_a_request_to_stop_keeps_a_schedule_and_its_gap():
    stop = threading.Event()
    stop.set()
    case = one_bus([75, 90, 110, 80, 125, 70, 120], TWO).resample(scenarios=20)
    found, best = rwsp.commit(case, gap=0, stop=stop), rwsp.commit(case, gap=0)
    assert found.days.status[0] == "stopped"
    assert found.lower_bound - 1e-6 <= best.cost <= found.cost + 1e-6


def test_rules_that_no_schedule_meets_name_the_unit():
    fall = pd.DataFrame({"interval": [2], "generator": "A", "p_max_mw": [45]})
    units = THREE | {"ramp": [5, 40, 30]}
    with pytest.raises(rwsp.InputError, match="no schedule of generator A"):
        rwsp.commit(one_bus([80, 80], units, generator_series=fall))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_down_h": [1, -2, 1]}, "generator B has the negative time -2"),
        ({"initial_on": [0, 0, 0]}, "generator A is off, but its initial_mw is 80"),
        ({"initial_on": [1, 0, 1]}, "generator C is on, but its initial_mw is 0"),
        ({"must_run": [0, 1, 0], "initial_h": [1, 1, 1]}, "generator B must run"),
    ],
)
def test_contradictions_name_the_unit(change, message):
    with pytest.raises(rwsp.InputError, match=message):
        one_bus([80], THREE | change)


def test_three_ranks_agree_with_one():
    script = """
import json, rwsp
from decomposition.ranks import world
from tests.commitment.test_commit import TWO, one_bus, schedule
case = one_bus([75, 90, 110, 120, 90, 70], TWO).resample(scenarios=40)
found = rwsp.commit(case, gap=0, day_h=2, look_ahead_h=2)
if world().rank == world().size - 1:
    print(json.dumps([found.cost, found.relaxed_cost, *sum(schedule(found), [])]))
"""
    one, three = (json.loads(python("-c", script, ranks=n).stdout) for n in (None, 3))
    assert three == pytest.approx(one)


def with_peaker(least, most, **more):
    units = {"generator": ["A", "peaker"], "p_min_mw": [least, 0], "p_max_mw": [most, 200]}
    return units | {name: [value, 0] for name, value in more.items()}


@pytest.mark.parametrize(("least", "most", "demand"), [(0, 0, 50), (10, 100, 5)])
def test_a_stop_at_midnight_has_yesterdays_allowance(least, most, demand):
    units = with_peaker(50, 100, initial_mw=50, no_load_cost=1)
    units |= {"energy_cost": [10, 50], "ramp": [10, 999]}
    later = {"interval": [3, 4, 5], "generator": "A", "p_min_mw": least, "p_max_mw": most}
    case = one_bus([50, 50, *[demand] * 3], units, generator_series=pd.DataFrame(later))
    found = rwsp.commit(case, day_h=2, look_ahead_h=2)
    assert schedule(found)[0] == [1, 1, 0, 0, 0]
    assert found.cost == pytest.approx(1002 + 150 * demand)


def test_a_pump_winds_down_before_it_stops():
    units = with_peaker(-50, -10, initial_mw=-50) | {"energy_cost": [40, 20], "ramp": [20, 999]}
    spike = pd.DataFrame({"interval": [4, 5, 6], "generator": "peaker", "energy_cost": 500})
    found = rwsp.commit(one_bus([10] * 6, units, window=1, generator_series=spike))
    assert schedule(found)[0] == [1, 1, 1, 0, 0, 0]
    dispatch = rwsp.run(found.case).dispatch
    assert list(dispatch.energy_mw[::2]) == pytest.approx([-50, -40, -20, 0, 0, 0])


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_no_unit_has_a_choice(method):
    units = {"generator": ["A"], "p_min_mw": 0, "p_max_mw": 100, "energy_cost": -20}
    found = rwsp.commit(one_bus([50, 60], units), method)
    assert [found.cost, found.lower_bound] == pytest.approx([-2200] * 2)


@pytest.mark.parametrize("n_minus_1", [False, True])
def test_scenarios_listed_for_each_window(n_minus_1):
    case = one_bus([75, 90, 110], TWO, ERRORS, window=1, n_minus_1=n_minus_1)
    listed = pd.DataFrame(
        {
            "window": [1, 1, 2, 2, 3, 3],
            "scenario": ["s0", "s1", "s1", "s0", "s0", "s1"],
            "probability": [0.2, 0.3, 0.3, 0.2, 0.2, 0.3],
        }
    )
    assert rwsp.commit(case.replace(scenarios=listed)).cost == pytest.approx(rwsp.commit(case).cost)
    listed.loc[5, "probability"] = 0.6
    with pytest.raises(rwsp.InputError, match="List the same ones for all windows"):
        rwsp.commit(case.replace(scenarios=listed))


def test_an_earlier_commitment_is_not_dropped_in_silence():
    off = pd.DataFrame({"interval": [1, 2, 3], "B": 0})
    with pytest.warns(UserWarning, match="has a commitment already"):
        found = rwsp.commit(one_bus([75, 90, 110], TWO, commitment=off))
    assert schedule(found)[1] == [0, 0, 1]

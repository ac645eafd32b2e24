"""Stores in the rolling market, by hand and on random days."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy import nan

import rwsp
from rwsp.methods.benders import Benders
from tests.days import CASES, toy
from tests.equipped import equipped_day
from tests.tables import minimal, table

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def store(**changes):
    own = {"charge_max_mw": 50, "discharge_max_mw": 50, "energy_max_mwh": 40, "initial_mwh": 0}
    return pd.DataFrame([{"storage": "S", "bus": "B"} | own | changes])


def day(demand, **changes):
    """The LMP is 20 up to 100 MW, and 30 above."""
    rows = pd.DataFrame({"interval": np.arange(len(demand)) + 1, "D": demand})
    return minimal(demand=rows, **changes)


@pytest.mark.parametrize("method", ["benders", "ef", "ph", "lshaped"])
def test_the_reference_battery(method):
    expected = json.loads((CASES / "battery" / "expected.json").read_text())
    results = rwsp.run(CASES / "battery", method)
    stores = results.storage_dispatch
    assert list(results.windows.expected_cost) == pytest.approx(expected["window_cost"])
    assert list(results.bus_prices.lmp) == pytest.approx(expected["lmp"])
    for column in ("charge_mw", "discharge_mw", "level_mwh"):
        assert list(stores[column]) == pytest.approx(expected[column], abs=1e-6)
    assert stores.charge_price[0] == pytest.approx(expected["price_when_charging"], abs=1e-6)
    assert stores.discharge_price[1] == pytest.approx(expected["price_when_discharging"])
    profit = results.audit.query("generator == 'S1'").set_index("pricing").profit
    assert profit.to_dict() == pytest.approx(expected["profit"], abs=1e-6)


def test_efficiencies_and_standing_loss_by_hand():
    lossy = store(charge_efficiency=0.9, discharge_efficiency=0.95, standing_loss_per_h=0.19)
    lossy["charge_max_mw"] = 20
    stores = rwsp.run(day([50, 150], storage=lossy, interval_minutes=30)).storage_dispatch
    assert list(stores.level_mwh) == pytest.approx([9, 0])
    assert stores.discharge_mw[1] == pytest.approx(9 * 0.9 * 0.95 * 2)
    assert list(stores.energy_value) == pytest.approx([30 * 0.95 * 0.9, 30 * 0.95])


def test_inflow_is_spilt_only_when_it_does_not_fit():
    lake = store(charge_max_mw=0, discharge_max_mw=10, inflow_mw=25, initial_mwh=5)
    stores = rwsp.run(day([50] * 4, storage=lake)).storage_dispatch
    assert list(stores.discharge_mw) == pytest.approx([10] * 4)
    assert list(stores.level_mwh) == pytest.approx([20, 35, 40, 40])


@pytest.mark.parametrize(("cost", "level"), [(19, 0), (25, 20), (31, 30)])
def test_a_target_is_met_as_far_as_it_is_worth(cost, level):
    results = rwsp.run(day([80], window=1, storage=store(target_mwh=30, target_cost=cost)))
    assert results.storage_dispatch.level_mwh[0] == pytest.approx(level)
    bought = 20 * min(80 + level, 100) + 30 * max(level - 20, 0)
    assert results.windows.expected_cost[0] == pytest.approx(bought + cost * (30 - level))


def test_the_next_window_starts_from_what_real_time_left():
    case = day(
        [100, 150],
        window=1,
        storage=store(initial_mwh=30, discharge_cost=29.9, charge_max_mw=0),
        generators=minimal().tables["generators"].assign(reserve_up_cost=9),
        scenarios=table("scenario probability", ["high", 0.5]),
        scenario_errors=table("scenario interval D", ["high", 1, 12]),
        actual_demand=table("interval D", [1, 108], [2, 150]),
    )
    stores = rwsp.run(case).storage_dispatch
    assert list(stores.scheduled_level_mwh) == pytest.approx([30, 0])
    assert list(stores.level_mwh) == pytest.approx([22, 0])
    assert list(stores.actual_discharge_mw) == pytest.approx([8, 22])


def test_burning_energy_is_reported_and_never_done_for_nothing():
    full = store(initial_mwh=40, charge_efficiency=0.5, discharge_max_mw=10)
    paid = minimal().tables["generators"].assign(energy_cost=[-20, 30])
    results = rwsp.run(day([50], storage=full, generators=paid))
    assert "store S charges 20 MW and discharges 10 MW at once" in results.windows.warning[0]
    free = paid.assign(energy_cost=[0, 30])
    for method in ("benders", "ef"):
        stores = rwsp.run(day([50, 50], storage=full, generators=free), method).storage_dispatch
        assert stores.charge_mw.max() < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_a_random_day_with_wild_actuals(seed):
    case = equipped_day(seed, length=5)
    wild = case.tables["actual_demand"]
    wild[["town", "mill"]] *= np.random.default_rng(seed).uniform(0.2, 1.8, (5, 2))
    results = rwsp.run(case.replace(actual_demand=wild), reserve_requirement=[None, 0.1][seed == 5])

    for name, own in results.storage_dispatch.groupby("storage"):
        given = case.tables["storage"].set_index("storage").fillna(0).loc[name]
        inflow = np.where((own.interval == 2) & (name == "lake"), 60, given.inflow_mw)
        flow = inflow + given.charge_efficiency * own.actual_charge_mw
        flow -= own.actual_discharge_mw / given.discharge_efficiency
        before = np.r_[given.initial_mwh, own.level_mwh[:-1]]
        level = before * (1 - given.standing_loss_per_h) ** 0.5 + 0.5 * flow
        assert (level > given.energy_min_mwh - 1e-6).all()
        assert (level - 0.5 * inflow < given.energy_max_mwh + 1e-6).all()
        assert list(own.level_mwh) == pytest.approx(list(level.clip(0, given.energy_max_mwh)))
    assert results.settlement.groupby("interval").amount.sum().abs().max() < 1e-6
    if seed < 5:
        lost = results.summary["totals"]["lost_opportunity_cost"]
        assert lost["ramp-aware"] < 1e-5 < lost["no-ramp"]


def test_a_stores_own_best_schedule_by_hand():
    """Windows of one interval never charge. At 20 and then 30 it would, and sell 0.8 of that."""
    results = rwsp.run(day([50, 150], window=1, storage=store(charge_efficiency=0.8)))
    lost = results.audit.query("generator == 'S'").set_index("pricing").lost_opportunity_cost
    assert lost.to_dict() == pytest.approx({"ramp-aware": 0, "no-ramp": 40 * 30 - 50 * 20})


def test_a_store_cannot_sell_the_same_energy_as_reserve_twice():
    """Reserve is worth about 30 to it in every interval, but it must end as full as it did."""
    results = rwsp.run(
        day(
            [150] * 3,
            window=1,
            storage=store(initial_mwh=10, charge_max_mw=0, target_mwh=10, target_cost=100),
            scenarios=table("scenario probability", ["high", 1.0]),
            scenario_errors=table("scenario interval D", *(["high", t, 20] for t in (1, 2, 3))),
        )
    )
    assert results.storage_dispatch.reserve_up_mw.max() < 1e-9
    assert results.audit.query("generator == 'S'").lost_opportunity_cost.max() < 1e-6


def test_a_stopped_run_resumes_from_its_levels(tmp_path):
    case = equipped_day(1)
    whole = rwsp.run(case)
    rwsp.run(case, intervals=2, out=tmp_path)
    resumed = rwsp.run(case, out=tmp_path, resume=True)
    for name in ("storage_dispatch", "limit_prices", "audit"):
        pd.testing.assert_frame_equal(getattr(resumed, name), getattr(whole, name), atol=1e-5)


def test_a_file_of_the_users_is_not_taken_for_a_new_table(tmp_path):
    stored = CASES.parent / "compatibility" / "format_1"
    out = shutil.copytree(stored / "stopped", tmp_path / "out")
    (out / "storage_dispatch.csv").write_text("mine")
    with pytest.raises(rwsp.InputError, match=r"storage_dispatch\.csv is in the way"):
        rwsp.run(stored / "case", out=out, resume=True)
    assert (out / "storage_dispatch.csv").read_text() == "mine"


class FromDispatch:
    def solve(self, window, context):
        tools = rwsp.Toolkit(window, context)
        model = tools.model()
        cost = tools.solve(model)
        assert tools.evaluate(tools.dispatch(model))[0] == pytest.approx(cost)
        return tools.from_dispatch(tools.dispatch(model))


class FromModels:
    def solve(self, window, context):
        tools = rwsp.Toolkit(window, context)
        tools.solve(model := tools.model())
        return tools.from_models([model])


class KnowsNoStores:
    def solve(self, window, context):
        return replace(Benders().solve(window, context), other_duals={})


def test_a_users_own_method_works_or_is_told_what_it_lacks():
    case = equipped_day(2, length=2)
    cost = rwsp.run(case, intervals=1).windows.expected_cost[0]
    assert rwsp.assess(case).value["out_of_sample_cost"] == pytest.approx(cost)
    for method in (FromDispatch(), FromModels()):
        windows = rwsp.run(case, method, intervals=1).windows
        assert (windows.status[0], windows.expected_cost[0]) == ("optimal", pytest.approx(cost))
    assert len(rwsp.run("two_bus", KnowsNoStores()).windows) == 2
    with pytest.raises(rwsp.SolverError, match="no duals for the rows 'storage_drawn'"):
        rwsp.run(toy("battery"), KnowsNoStores())


def test_a_level_that_cannot_be_reached_names_the_store():
    rising = table("interval storage energy_min_mwh", [2, "S", 30])
    with pytest.raises(rwsp.InfeasibleWindowError, match="store S must hold between 30 and 40"):
        rwsp.run(day([50, 50], storage=store(charge_max_mw=10), storage_series=rising))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"charge_efficiency": 0}, "column charge_efficiency: is 0. Write a share above 0"),
        ({"discharge_efficiency": 90}, "column discharge_efficiency: is 90. Write a share"),
        ({"initial_mwh": 41}, "column initial_mwh: initial_mwh 41 is outside"),
        ({"energy_min_mwh": 5}, "column initial_mwh: initial_mwh 0 is outside"),
        ({"energy_min_mwh": 50}, "column energy_min_mwh: energy_min_mwh 50 is above"),
        ({"target_mwh": 45, "target_cost": 1}, "column target_mwh: target_mwh 45 is outside"),
        ({"target_mwh": 5}, "column target_mwh: needs a target_cost"),
        ({"charge_value": 1}, "column charge_value: .* trading with itself"),
        ({"discharge_cost": -1}, "column discharge_cost: .* at most -1,"),
        (
            {"charge_value": 9, "discharge_cost": 10, "charge_efficiency": 0.8},
            "column charge_value: .* at most 8,",
        ),
        ({"storage": "G1"}, "column storage: is also a generator's name"),
        ({"bus": "X"}, "column bus: unknown bus"),
        ({"charge_max_mw": nan}, "column charge_max_mw: is blank"),
    ],
)
def test_a_bad_store_is_refused_by_its_cell(changes, message):
    with pytest.raises(rwsp.InputError, match=f"1 problem:\n  table storage, row 1, {message}"):
        minimal(storage=store(**changes))


def test_a_series_is_checked_with_the_standing_values():
    series = table("interval storage charge_value energy_max_mwh", [1, "S", 3, nan], [2, "S", 1, 4])
    with pytest.raises(rwsp.InputError) as error:
        minimal(
            storage=store(discharge_cost=2, energy_min_mwh=5, initial_mwh=5), storage_series=series
        )
    assert "storage_series, row 1, column charge_value" in str(error.value)
    assert "storage_series, row 2, column energy_max_mwh" in str(error.value)

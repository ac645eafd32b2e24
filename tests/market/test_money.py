"""The ledger, real-time operation and the two ways to charge for deviations."""

import numpy as np
import pandas as pd
import pytest

import rwsp
from tests.days import random_day, toy

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
PRODUCTS = ("energy", "reserve_up", "reserve_down")


def frame(**columns):
    return pd.DataFrame(columns)


def amounts(results, interval):
    rows = results.settlement.query("interval == @interval and abs(amount) > 1e-6")
    return dict(zip(rows["party"] + " " + rows["item"], rows["amount"], strict=True))


@pytest.fixture(scope="module", params=range(4))
def day(request):
    return rwsp.run(random_day(request.param))


def test_the_ledger_by_hand():
    """The flexible load is shed whole, so it pays 20 − 26; the firm one pays ω·ξ = 32 × 30."""
    case = toy("shed_load", actual_demand=frame(interval=[1], firm=125, flexible=10))
    results = rwsp.run(case, "ef")
    assert amounts(results, 1) == pytest.approx(
        {
            "G1 energy": 110 * 20,
            "G1 reserve_up": 20 * 30,
            "G1 redispatch": 20 * 20,
            "firm energy": -100 * 20,
            "firm deviation": -32 * 30,
            "flexible energy": 10 * 6,
            "flexible shedding": 5 * 60,
            "operator expected_readjustment": 0.1 * (20 * 20 + 10 * 60),
            "operator realised_readjustment": -700,
        }
    )
    totals = results.summary["totals"]
    assert (totals["realised_cost"], totals["realised_surplus"]) == pytest.approx((3500, -600))


def test_the_ledger_balances_and_matches_the_price_tables(day):
    ledger, hours = day.settlement, 0.5
    assert list(ledger.groupby("interval").amount.sum()) == pytest.approx([0] * 4, abs=1e-6)

    def paid(kind, item):
        return ledger.query("kind == @kind and item == @item").amount.to_numpy()

    for product in PRODUCTS:
        value = day.dispatch[f"{product}_mw"] * day.dispatch[f"{product}_price"]
        assert paid("generator", product) == pytest.approx(hours * value, abs=1e-4)
        parts = day.dispatch.filter(like=f"{product}_price_").sum(axis=1)
        assert parts.to_numpy() == pytest.approx(day.dispatch[f"{product}_price"])
    loads, plants = day.load_prices, day.renewable_prices
    assert paid("load", "energy") == pytest.approx(-hours * loads.demand_mw * loads.price)
    assert paid("renewable", "energy") == pytest.approx(hours * plants.forecast_mw * plants.price)
    assert paid("renewable", "deviation") == pytest.approx(-plants.deviation_charge)
    operator = ledger.query("kind == 'operator'").groupby("interval").amount.sum()
    assert list(operator) == pytest.approx(list(day.windows.realised_surplus))


def test_real_time_supply_meets_demand_within_the_reserve(day):
    def total(table, *columns):
        return table.groupby("interval")[list(columns)].sum().sum(axis=1).to_numpy()

    supply = total(day.dispatch, "energy_mw", "redispatch_mw") + total(
        day.renewable_prices, "output_mw"
    )
    served = total(day.load_prices, "actual_mw") - total(day.load_prices, "shed_mw")
    assert (abs(supply - served) <= day.windows.realised_imbalance_mw + 1e-6).all()
    running = day.dispatch.query("not (generator == 'G3' and interval == 1)")
    assert (running.redispatch_mw <= running.reserve_up_mw + 1e-6).all()
    assert (-running.redispatch_mw <= running.reserve_down_mw + 1e-6).all()


def test_units_with_no_minimum_recover_their_costs_and_lose_no_opportunity(day):
    audit = day.audit.query("pricing == 'ramp-aware'").set_index("generator")
    assert (audit.profit > -1e-4).all()
    assert (audit.lost_opportunity_cost < 1e-3).all()
    paid = day.settlement[day.settlement["item"].isin(PRODUCTS)].groupby("party").amount.sum()
    profit = paid[audit.index] - day.dispatch.groupby("generator").bid_cost.sum()
    assert list(profit) == pytest.approx(list(audit.profit), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_one_shot_window_leaves_the_operator_the_congestion_rent(seed):
    case = random_day(seed, length=1, actuals=False)
    results = rwsp.run(case)
    surplus = results.windows.expected_surplus[0]
    assert surplus > -1e-5

    roomy = case.replace(lines=case.tables["lines"].assign(limit_mw=1e4), links=None)
    assert rwsp.run(roomy).windows.expected_surplus[0] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_over_all_outcomes_realised_money_averages_to_the_expected(seed):
    case = random_day(seed, length=1, actuals=False)
    tables, expected = case.tables, rwsp.run(case)
    cost, charges = 0.0, np.zeros(3)
    for name, probability in tables["scenarios"].values:

        def rows(table, name=name):
            return tables[table][tables[table].scenario == name].drop(columns="scenario")

        demand = tables["demand"].set_index("interval")
        happened = case.replace(
            actual_demand=demand + rows("scenario_errors").set_index("interval"),
            actual_availability=rows("scenario_availability"),
            actual_outages=rows("scenario_outages"),
            actual_generator_outages=rows("scenario_generator_outages"),
        )
        results = rwsp.run(happened, deviation_charge="realised")
        assert results.settlement.amount.sum() == pytest.approx(0, abs=1e-6)
        assert results.windows.expected_surplus[0] == pytest.approx(
            expected.windows.expected_surplus[0]
        )
        cost += probability * results.windows.realised_readjustment[0]
        charged = results.settlement.query("item == 'realised_deviation'").amount
        charges -= probability * charged.to_numpy()
    assert cost == pytest.approx(expected.windows.expected_readjustment[0], abs=1e-4)
    assert -charges == pytest.approx(expected.settlement.query("item == 'deviation'").amount)


def test_an_outcome_that_is_no_scenario_is_charged_as_expected_with_a_warning():
    case = toy("one_bus", actual_demand=frame(interval=[1, 2], D1=[540, 661]))
    with pytest.warns(RuntimeWarning, match="interval 2 turned out like none"):
        results = rwsp.run(case, "ef", deviation_charge="realised")
    # In scenario s1, one more MW costs 0.1 × $20 of re-dispatch and $2 of reserve.
    assert amounts(results, 1)["D1 realised_deviation"] == pytest.approx(-4 / 0.1 * 20 / 4)
    assert "D1 deviation" in amounts(results, 2)


@pytest.mark.parametrize(
    ("happened", "moved", "shed", "imbalance", "cost"),
    [
        ({"actual_demand": frame(interval=[1, 2], D1=[90, 80])}, [-10, 0], 0, 0, -200),
        ({"actual_demand": frame(interval=[1, 2], D1=[90, 125])}, [0, 20], 15, 0, 15_500),
        ({"actual_demand": frame(interval=[1, 2], D1=[90, 60])}, [-20, 0], 0, 10, 49_600),
        ({"actual_outages": frame(interval=[2], line="L1")}, [-20, 20], 0, 0, 100),
        ({"actual_outages": frame(interval=2, line=["L1", "L2"])}, [-20, 20], 50, 50, 300_100),
        (
            {"actual_generator_outages": frame(interval=[2], generator="G1")},
            [-70, 20],
            50,
            0,
            49_100,
        ),
    ],
)
def test_reserve_comes_first_then_shedding_then_imbalance(happened, moved, shed, imbalance, cost):
    """In interval 2, G1 has 70 MW and 20 down; G2, beside the load, has 20 MW and 20 up."""
    results = rwsp.run(toy("two_bus", **happened), "ef")
    last = results.windows.iloc[-1]
    assert list(results.dispatch.redispatch_mw[2:]) == pytest.approx(moved, abs=1e-6)
    assert (last.realised_shed_mw, last.realised_imbalance_mw) == pytest.approx(
        (shed, imbalance), abs=1e-6
    )
    assert last.realised_cost == pytest.approx(485 + cost / 4)


def test_a_generators_price_weights_its_blocks_or_is_the_marginal_ones():
    case = toy(
        "shed_load", offers=frame(generator="G1", up_to_mw=[50, 120, 200], cost=[10, 20, 25])
    )
    results = rwsp.run(case, "ef")
    blocks, unit = results.block_dispatch, results.dispatch.iloc[0]
    assert list(blocks.energy_mw) == pytest.approx([50, 60, 0])
    assert list(blocks.reserve_up_mw) == pytest.approx([0, 10, 10])
    assert list(blocks.reserve_up_price[1:]) == pytest.approx([30.5, 30])
    assert unit.reserve_up_price == pytest.approx(30.25)
    assert unit.reserve_down_price == blocks.reserve_down_price[1]

"""Fixed costs change no price, and a daily payment covers what the prices leave unpaid."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rwsp
from rwsp.report.charts import run_charts
from rwsp.runner.display import closing_summary
from rwsp.study.days import simulated_day
from rwsp.study.plan import make_plan
from tests.tables import minimal, table


def test_a_unit_pays_its_no_load_cost_while_it_is_on():
    """G2 is off in interval 2, and known to be out in 4. G1's cost is negative in 3."""
    free = minimal(
        intervals=4,
        interval_minutes=30,
        commitment=table("interval G2", [1, 1], [2, 0], [3, 1], [4, 1]),
        actual_generator_outages=table("interval generator", [3, "G2"]),
    )
    case = free.replace(
        generators=free.tables["generators"].assign(no_load_cost=[100, 40]),
        generator_series=table("interval generator no_load_cost", [3, "G1", -10]),
    )
    results, without = rwsp.run(case), rwsp.run(free)
    assert results.windows.fixed_cost.tolist() == [70, 50, 15, 50]
    totals = results.summary["totals"]
    assert (totals["fixed_cost"], totals["expected_cost"]) == (185, pytest.approx(4000))
    assert_frame_equal(results.settlement.query("item != 'make_whole'"), without.settlement)
    assert "$185.00" in closing_summary(results.summary)
    assert "$4,185.00" in closing_summary(results.summary)
    assert "no-load" not in closing_summary(without.summary)


def made_whole(results):
    """By interval and party. Each interval's ledger must still sum to zero."""
    ledger = results.settlement
    assert ledger.groupby("interval").amount.sum().abs().max() < 1e-6
    paid = ledger.query("item == 'make_whole' and amount != 0")
    return paid.set_index(["interval", "party"]).amount.to_dict()


def test_starts_and_stops_are_charged_once_whatever_the_interval():
    """G2 starts in 1, stops in 2, starts in 3, stops in 4, and is known to be out in 5."""
    units = minimal().tables["generators"].assign(start_cost=[1000, 70], stop_cost=[1000, 5])
    case = minimal(
        intervals=5,
        interval_minutes=15,
        generators=units.assign(initial_on=[None, 0]),
        commitment=table("interval G2", *enumerate([1, 0, 1, 0, 1], 1)),
        actual_generator_outages=table("interval generator", [4, "G2"]),
    )
    results = rwsp.run(case)
    assert results.windows.fixed_cost.tolist() == [70, 5, 70, 5, 0]
    assert results.audit.fixed_cost.tolist() == [0, 150] * 2
    assert made_whole(results) == pytest.approx({(5, "G2"): 150, (5, "D"): -150})
    unknown = rwsp.run(case.replace(generators=units))
    assert unknown.windows.fixed_cost.tolist() == [0, 5, 70, 5, 0]


def test_each_pricing_rule_has_its_own_payment():
    """Worked by hand. B is held by its ramp, at an LMP of 60 and a ramp-aware price of 30.

    So B earns a rent of 30 × 80 only at the LMP, against a no-load cost of 200. A's rent of 4,000
    pays its no-load cost. C is marginal, and recovers none of its fixed costs of 150.
    """
    case = minimal(
        generators=table(
            "generator bus p_min_mw p_max_mw energy_cost no_load_cost start_cost "
            "ramp_up_mw_per_h initial_mw",
            ["A", "B", 40, 100, 20, 100, 1000, 100, 80],
            ["B", "B", 20, 90, 30, 200, 500, 40, 40],
            ["C", "B", 10, 50, 60, 50, 100, 30, 0],
        ),
        demand=table("interval D", [1, 195]),
        commitment=table("interval A B C", [1, 1, 1, 1]),
    )
    results = rwsp.run(case)
    assert results.dispatch.energy_mw.tolist() == pytest.approx([100, 80, 15])
    assert results.audit.make_whole.tolist() == pytest.approx([0, 200, 150, 0, 0, 150])
    totals = results.summary["totals"]
    assert totals["make_whole"] == pytest.approx(350)
    assert totals["make_whole_by_pricing"] == pytest.approx({"ramp-aware": 350, "no-ramp": 150})
    assert made_whole(results) == pytest.approx({(1, "B"): 200, (1, "C"): 150, (1, "D"): -350})
    assert "Make-whole paid, ramp-aware prices" in closing_summary(results.summary)
    captions = {chart.name: chart.caption for chart in run_charts(results)}
    assert "3 of 3 generators" in captions["schedule"] and "2 generators" in captions["make_whole"]
    fixed = rwsp.run(case, reserve_requirement=0.0).summary["totals"]
    assert fixed["make_whole_by_pricing"] == pytest.approx({"deterministic": 150})


def days(intervals=(1, 2, 3, 4, 5), header="interval"):
    """G1 loses $1,200 in each half day, but earns $12,000 in the third, when G2 sets the price."""
    demand = {header: intervals, "D": [30, 30, 90, 30, 30], "E": [10, 10, 30, 10, 30]}
    return minimal(
        interval_minutes=720,
        generators=minimal().tables["generators"].assign(no_load_cost=[100, 0]),
        loads=table("load bus shed_cost", ["D", "B", 1000], ["E", "B", 1000]),
        demand=pd.DataFrame(demand),
    )


def test_losses_are_netted_within_a_day_but_not_across_days():
    paid = {(2, "G1"): 2400, (2, "D"): -1800, (2, "E"): -600}
    paid |= {(5, "G1"): 1200, (5, "D"): -600, (5, "E"): -600}
    assert made_whole(rwsp.run(days())) == pytest.approx(paid)


def test_a_day_is_the_date_on_which_an_interval_starts(tmp_path):
    times = pd.date_range("2024-01-01 12:00", periods=5, freq="12h")
    days(times, "interval end").save(tmp_path)
    for case, expected in (
        (days(times), {times[0]: 1200, times[4]: 2400}),
        (days(times, "interval end"), {times[1]: 2400, times[4]: 1200}),
        (tmp_path, {times[1]: 2400, times[4]: 1200}),
    ):
        paid = made_whole(rwsp.run(case))
        assert {t: paid[t, who] for t, who in paid if who == "G1"} == pytest.approx(expected)


def test_a_part_day_is_settled_again_when_the_run_goes_on(tmp_path):
    part = rwsp.run(days(), out=tmp_path, intervals=1)
    assert made_whole(part)[1, "G1"] == pytest.approx(1200)
    for _ in range(2):  # the second time, nothing is left to do
        whole = rwsp.run(days(), out=tmp_path, resume=True)
        assert_frame_equal(whole.settlement, rwsp.run(days()).settlement)
        assert whole.summary["totals"]["make_whole"] == pytest.approx(3600)


def test_without_a_commitment_or_fixed_costs_a_loss_stays_with_the_unit():
    case = minimal(generators=minimal().tables["generators"].assign(p_min_mw=[0, 10]))
    results = rwsp.run(case)
    assert results.audit.profit.min() == pytest.approx(-300)
    assert "make_whole" not in set(results.settlement.item)
    assert results.summary["totals"]["make_whole"] == 0
    committed = case.replace(commitment=table("interval G2", [1, 1], [2, 1], [3, 1]))
    assert made_whole(rwsp.run(committed)) == pytest.approx({(3, "G2"): 300, (3, "D"): -300})


def test_the_operator_pays_where_no_load_takes_energy():
    units = minimal().tables["generators"].assign(no_load_cost=[10, 0])
    case = minimal(generators=units, loads=None, demand=table("interval", [1], [2]))
    assert made_whole(rwsp.run(case)) == pytest.approx({(2, "G1"): 20, (2, "operator"): -20})


def test_a_study_gives_each_day_its_payments(tmp_path):
    days().save(tmp_path / "case")
    spec = tmp_path / "study.toml"
    spec.write_text('case = "case"\ndays = 1\nscenarios = 2\nreserve_requirements = []\n')
    study = rwsp.run_study(spec)
    alone = rwsp.run(simulated_day(make_plan(spec), study.days.variant.item(), 1))
    assert study.days.fixed_cost.item() == 6000
    assert study.days.make_whole.item() == pytest.approx(alone.summary["totals"]["make_whole"])
    assert study.profits.make_whole.tolist() == pytest.approx(alone.audit.make_whole.tolist())
    assert study.days.make_whole.item() > 0

"""Limits that change with time, lines of zero reactance, and markets with no loads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rwsp
from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline
from rwsp import Case, InputError
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.methods.ef import ExtensiveForm
from rwsp.pricing.certificate import certify
from rwsp.window.build import window_at
from rwsp.workbench.evaluation import dispatch_of, evaluate
from tests.days import random_day
from tests.markets import coupled_window
from tests.tables import table

METHODS = ["benders", "ef", "ph", "lshaped"]
LINE = "line from_bus to_bus reactance limit_mw"
UNIT = "generator bus p_min_mw p_max_mw energy_cost"


def market(*lines, intervals=1, **tables):
    """Power at 10 $/MWh at bus a and at 50 at bus b, which takes 100 MW. Reserve costs 1."""
    units = table(UNIT, ["cheap", "a", 0, 200, 10], ["dear", "b", 0, 200, 50])
    standing = {
        "buses": table("bus", ["a"], ["b"], ["c"]),
        "lines": table(LINE, *lines) if lines else None,
        "generators": units.assign(reserve_up_cost=1, reserve_down_cost=1),
        "loads": table("load bus shed_cost", ["town", "b", 1000]),
        "demand": pd.DataFrame({"interval": range(1, intervals + 1), "town": 100}),
    }
    return Case.from_tables(window=2, **standing | tables)


def calm(*outages):
    """One certain scenario, with these (interval, line) outages."""
    rows = [["s", *outage] for outage in outages]
    return {
        "scenarios": table("scenario probability", ["s", 1.0]),
        "scenario_outages": table("scenario interval line", *rows) if rows else None,
    }


def lmp(results, bus):
    return results.bus_prices.query("bus == @bus")["lmp"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reactance", [0.1, 0])
def test_a_line_is_derated_in_one_interval(method, reactance):
    series = table("interval line limit_mw", [2, "ab", 24], [3, "ab", "inf"])
    case = market(["ab", "a", "b", reactance, 120], intervals=3, line_series=series, **calm())
    results = rwsp.run(case, method)
    assert_allclose(results.windows["bid_cost"], [1000, 24 * 10 + 76 * 50, 1000], rtol=1e-4)
    assert_allclose(lmp(results, "b"), [10, 50, 10], atol=0.01)
    assert_allclose(results.flows["limit_mw"], [120, 24, np.inf])
    assert_allclose(results.flows["shadow_price"], [0, 40, 0], atol=0.01)
    assert_allclose(results.windows["expected_surplus"], [0, 24 * 40, 0], atol=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_link_is_derated_each_way(method):
    case = market(
        intervals=3,
        links=table("link from_bus to_bus limit_mw", ["back", "b", "a", 70]),
        link_series=table(
            "interval link limit_mw reverse_limit_mw", [2, "back", 30, None], [3, "back", None, 5]
        ),
        **calm(),
    )
    flows = rwsp.run(case, method).link_flows
    assert_allclose(flows["flow_mw"], [-70, -30, -5], atol=0.01)
    assert_allclose(flows[["limit_mw", "reverse_limit_mw"]], [[70, 70], [30, 30], [70, 5]])


@pytest.mark.filterwarnings("ignore:Line ab has emergency")
def test_real_time_has_the_intervals_emergency_limit():
    case = market(
        ["ab", "a", "b", 0.1, 120],
        intervals=2,
        line_series=table("interval line emergency_limit_mw", [2, "ab", 70]),
        actual_demand=table("interval town", [1, 100], [2, 100]),
    )
    # With no scenarios no reserve is bought, so 30 MW are stranded at each end.
    windows = rwsp.run(case).windows
    assert_allclose(
        windows[["realised_shed_mw", "realised_imbalance_mw"]], [[0, 0], [30, 30]], 1e-6
    )


def test_a_given_emergency_limit_outlasts_a_derating_with_a_warning(tmp_path):
    lines = table(LINE, ["ab", "a", "b", 0.1, 120]).assign(emergency_limit_mw=150)
    series = table("interval line limit_mw", [2, "ab", 24])
    market(intervals=2).replace(lines=lines, line_series=series).save(tmp_path / "case")
    case = rwsp.load_case(tmp_path / "case")
    assert_allclose(case.ratings.limit[:, 0], [120, 24])
    assert_allclose(case.ratings.emergency_limit[:, 0], [150, 150])
    assert any("line ab but not its emergency_limit_mw" in each for each in case.warnings())


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[1, "ba", 5]], "row 1, column line: unknown line 'ba'"),
        ([[1, "ab", -5]], "row 1, column limit_mw: is -5, below 0"),
        ([[9, "ab", 5]], "row 1, column interval"),
        ([[1, "ab", 5], [1, "ab", 6]], "row 2"),
    ],
)
def test_a_bad_series_is_named(rows, words):
    with pytest.raises(InputError, match=f"line_series, {words}"):
        market(["ab", "a", "b", 0.1, 120], line_series=table("interval line limit_mw", *rows))


TIE, VIA_C = ["tie", "a", "b", 0, 40], (["ac", "a", "c", 0.1, 25], ["cb", "c", "b", 0.3, None])
COUPLED = {  # the lines, their flows, what a sends, and the price at c
    "radial": ([TIE, ["cb", "c", "b", 0.1, None]], [40, 0], 40, 50),
    "in a mesh": ([TIE, *VIA_C], [40, 0, 0], 40, 20),
    "beside a line": ([["ab", "a", "b", 0.1, 90], TIE, ["ca", "c", "a", 0, 5]], [0, 40, 0], 40, 10),
    "beside its like": (
        [TIE, ["twin", "b", "a", 0, 15], ["ca", "c", "a", 0, None]],
        [40, -15, 0],
        55,
        10,
    ),
    "in a loop": ([TIE, ["ac", "a", "c", 0, 25], ["cb", "c", "b", 0, None]], [40, 25, 25], 65, 50),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("layout", COUPLED)
def test_a_coupler_keeps_its_limit_and_both_prices(layout, method):
    lines, flows, sent, at_c = COUPLED[layout]
    results = rwsp.run(market(*lines, **calm()), method)
    assert results.dispatch["energy_mw"][0] == pytest.approx(sent, abs=0.01)
    assert_allclose(results.flows["flow_mw"], flows, atol=0.01)
    assert_allclose(results.bus_prices["lmp"], [10, 50, at_c], atol=0.01)
    rent = results.flows["shadow_price"] @ results.flows["flow_mw"]
    assert rent == pytest.approx(40 * sent, rel=1e-3)
    assert results.windows["expected_surplus"][0] == pytest.approx(rent, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reactance", [0.1, 0])
def test_a_coupler_trips_and_the_way_round_takes_over(method, reactance):
    round_ = [["ac", "a", "c", reactance, 25], ["cb", "c", "b", 0, None]]
    happened = table("interval line", [1, "tie"])
    case = market(TIE, *round_, **calm([1, "tie"]), actual_outages=happened)
    windows = rwsp.run(case, method).windows
    assert windows["expected_cost"][0] == pytest.approx(25 * 10 + 75 * 50, rel=1e-4)
    assert windows["realised_cost"][0] == pytest.approx(25 * 10 + 75 * 50, rel=1e-4)


def test_real_time_uses_both_of_two_parallel_couplers():
    twins = [["one", "a", "b", 0, 60], ["two", "b", "a", 0, 60]]
    errors = table("scenario interval town", ["s", 1, 20])
    actual = table("interval town", [1, 115])
    results = rwsp.run(market(*twins, **calm(), scenario_errors=errors, actual_demand=actual))
    assert_allclose(results.dispatch["redispatch_mw"], [15, 0], atol=1e-6)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_coupler_may_shift_the_phase(method):
    # 0.02 radians across 0.1 per unit push 20 MW along the line beside it.
    lines = table(LINE, TIE, ["ab", "a", "b", 0.1, 90]).assign(shift_deg=[np.degrees(0.02), 0])
    results = rwsp.run(market().replace(lines=lines), method)
    assert_allclose(results.flows["flow_mw"], [40, 20], atol=1e-6)
    with pytest.raises(InputError, match="row 1, column shift_deg: is in a loop with no reactance"):
        market().replace(lines=lines.assign(reactance=0))


def test_a_reactance_that_cancels_a_loop_through_a_coupler_is_named():
    with pytest.raises(InputError, match="row 3, column reactance: cancels"):
        market(TIE, ["ac", "a", "c", 0.1, 25], ["cb", "c", "b", -0.1, None])
    assert_allclose(
        rwsp.run(market(TIE, ["ab", "a", "b", -0.1, 9])).flows["flow_mw"], [40, 0], 0, 1e-9
    )


@pytest.mark.parametrize(
    ("seed", "buses"), [*((seed, None) for seed in range(24)), (1, 40), (2, 170), (5, 170)]
)
def test_every_form_agrees_on_random_couplers(seed, buses):
    window = coupled_window(seed, **({"buses": buses, "scenarios": 2} if buses else {}))
    tuned = clear_window(window, Benders(), Ranks())
    cost = tuned.certificate.cost
    assert cost == pytest.approx(baseline(tuned.window)[1], rel=1e-8)
    assert (tuned.status == "relaxed") == (baseline(window)[1] == np.inf)
    outcome = evaluate(tuned.window, dispatch_of(tuned.solution))
    assert outcome.first_stage_cost + outcome.cost @ window.scenarios.probability == pytest.approx(
        cost
    )
    if not buses:
        assert clear_window(window, ExtensiveForm(), Ranks()).certificate.cost == pytest.approx(
            cost
        )


@pytest.mark.filterwarnings("ignore:interval 2 is infeasible")
@pytest.mark.parametrize("seed", range(4))
def test_a_coupler_is_the_limit_of_a_small_reactance(seed):
    case = random_day(seed)
    lines = case.tables["lines"]
    exact, near = (
        rwsp.run(
            case.replace(
                lines=lines.assign(reactance=lines.reactance.mask(lines.index == seed % 3, x))
            )
        )
        for x in (0, 1e-7)
    )
    for column in ("expected_cost", "realised_cost"):
        assert_allclose(exact.windows[column], near.windows[column], rtol=1e-5)
    assert_allclose(exact.bus_prices["lmp"], near.bus_prices["lmp"], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("line", [0, 1, 2])
def test_the_certificate_holds_each_coupler_of_a_loop_to_its_limit(line):
    case = market(*COUPLED["in a loop"][0])
    cleared = clear_window(window_at(case, 0, Ranks()), Benders(), Ranks())

    def fault(change):
        limit = np.array([[40.0, 25.0, 25.0]])
        limit[0, line] += change
        window = replace(cleared.window, ratings=replace(case.ratings, limit=limit))
        return certify(window, cleared.solution, Ranks()).fault()

    assert "breaks a line's limit by 1 MW" in fault(-1)
    assert fault(1) is None if line == 2 else "the duals prove" in fault(1)


def bids_only(**tables):
    units = table(UNIT, ["cheap", "a", 0, 200, 10], ["buyer", "b", -150, 0, 80])
    time = table("interval", [1], [2])
    return market(["ab", "a", "b", 0.1, 120], generators=units, loads=None, demand=time, **tables)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scenarios", [{}, {"sampling": {"scenarios": 3}}, calm()])
def test_a_market_with_no_loads_clears(method, scenarios):
    results = rwsp.run(bids_only(**scenarios), method)
    assert_allclose(results.windows["expected_cost"], [2 * 120 * -70, 120 * -70], rtol=1e-4)
    assert_allclose(lmp(results, "b"), 80, atol=0.01)
    assert results.load_prices.empty


def test_a_market_with_no_loads_goes_through_every_tool(tmp_path):
    bids_only(n_minus_1=True, actual_outages=table("interval line", [2, "ab"])).save(tmp_path / "c")
    case = rwsp.load_case(tmp_path / "c")
    assert case.warnings() == []
    assert case.replace(loads=table("load bus shed_cost")).loads.names == ()
    results = rwsp.run(case, out=tmp_path / "run")
    assert_allclose(results.windows["realised_cost"], [120 * -70, 0], atol=1e-6)
    assert rwsp.load_results(tmp_path / "run").load_prices.empty
    assert "buyer" in rwsp.write_report(tmp_path / "run").read_text()
    assert len(rwsp.export(case, tmp_path / "export"))
    assert len(rwsp.assess(bids_only(sampling={"scenarios": 3})))
    assert len(rwsp.audit_bids(case))


def test_demand_without_its_loads_is_refused():
    with pytest.raises(InputError, match="table loads: is missing, though table demand has"):
        market(loads=None)

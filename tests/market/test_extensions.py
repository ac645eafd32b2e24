"""Offers, generator outages, renewables, links and commitment: by hand, then on random days."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rwsp
from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline
from rwsp.market.rolling import roll
from rwsp.market.rules import Rules
from rwsp.methods.registry import make_method
from tests.days import random_day
from tests.tables import minimal, table

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
UNIT = "generator bus p_min_mw p_max_mw energy_cost reserve_up_cost reserve_down_cost"


@pytest.fixture(params=["benders", "ef", "ph", "lshaped"])
def run(request):
    def run(case):
        results = rwsp.run(case, request.param)
        assert (results.windows.status == "optimal").all()
        assert results.summary["totals"]["lost_opportunity_cost"]["ramp-aware"] < 1e-5
        return results

    return run


def expect(frame, **columns):
    for name, values in columns.items():
        assert list(frame[name]) == pytest.approx(values, abs=1e-5), name


def test_the_marginal_step_of_an_offer_sets_the_price(run):
    """G1 offers 40 MW at $10, 30 more at $25 and the rest at $35. G2 has 50 MW at $30."""
    case = minimal(
        generators=table(UNIT, ["G1", "B", 0, 100, None, 1, 1], ["G2", "B", 0, 50, 30, 1, 1]),
        offers=table("generator up_to_mw cost", ["G1", 40, 10], ["G1", 70, 25], ["G1", 100, 35]),
        demand=table("interval D", [1, 60], [2, 100], [3, 130]),
    )
    results = run(case)
    expect(results.bus_prices, lmp=[25, 30, 35])
    expect(
        results.dispatch, energy_mw=[60, 0, 70, 30, 80, 50], energy_price=np.repeat([25, 30, 35], 2)
    )
    profit = results.audit.query("pricing == 'ramp-aware'").profit
    assert list(profit) == pytest.approx([40 * (15 + 20 + 25) + 30 * (5 + 10), 50 * 5])


def test_a_unit_that_may_trip_pays_for_the_reserve_that_covers_it(run):
    """G1 trips one time in ten. Each of its MW needs $2 of G2's reserve, used at $30.

    So ω = 2 + 0.1·30 = 5 in that scenario, where G1 earns only the 0.1·20 that it saves. The load
    pays 20 + 5 − 2.
    """
    case = minimal(
        intervals=1,
        generators=table(UNIT, ["G1", "B", 0, 200, 20, 1, 1], ["G2", "B", 0, 200, 30, 2, 2]),
        scenarios=table("scenario probability", ["trip", 0.1]),
        scenario_generator_outages=table("scenario interval generator", ["trip", 1, "G1"]),
    )
    results = run(case)
    expect(results.windows, expected_cost=[100 * 23], expected_surplus=[0])
    expect(results.bus_prices, lmp=[23], lmp_scenario=[5])
    expect(results.dispatch, energy_mw=[100, 0], reserve_up_mw=[0, 100])
    expect(results.dispatch, energy_price=[20, 23], energy_price_outage=[-3, 0])
    expect(results.dispatch, reserve_up_price=[0, 2])


def test_wind_pays_for_its_shortfall_and_earns_nothing_while_curtailed(run):
    """One time in four the wind is 10 MW short, which takes $2 reserve used at $20: ω = 7.

    In the second hour the wind exceeds the load even then.
    """
    case = minimal(
        intervals=2,
        generators=table(UNIT, ["G1", "B", 0, 200, 20, 2, 2]),
        renewables=table("renewable bus", ["wind", "B"]),
        availability=table("interval wind", [1, 40], [2, 130]),
        scenarios=table("scenario probability", ["lull", 0.25]),
        scenario_availability=table("scenario interval wind", ["lull", 1, 30], ["lull", 2, 120]),
    )
    results = run(case)
    expect(results.bus_prices, lmp=[20, 0], lmp_scenario=[7, 0])
    expect(results.dispatch, energy_mw=[60, 0], reserve_up_mw=[10, 0], reserve_up_price=[2, 0])
    expect(results.renewable_prices, price=[20, 0], deviation_charge=[7 * 10, 0])
    expect(results.windows, expected_surplus=[0, 0])


def test_a_full_link_parts_the_prices_at_its_ends(run):
    """The link carries 30 MW to B, or 10 MW back when G1 is the dearer. It is not full at first."""
    case = minimal(
        buses=table("bus", ["A"], ["B"]),
        links=table("link from_bus to_bus limit_mw reverse_limit_mw", ["cable", "A", "B", 30, 10]),
        generators=table(UNIT, ["G1", "A", 0, 200, 20, 1, 1], ["G2", "B", 0, 200, 30, 1, 1]),
        generator_series=table("interval generator energy_cost", [3, "G1", 45]),
        loads=table("load bus shed_cost", ["near", "A", 1000], ["far", "B", 1000]),
        demand=table("interval near far", [1, 50, 20], [2, 50, 100], [3, 50, 100]),
    )
    results = run(case)
    expect(results.bus_prices, lmp=[20, 20, 20, 30, 45, 30])
    expect(results.dispatch, energy_mw=[70, 0, 80, 70, 40, 110])
    expect(results.windows, expected_surplus=[0, 30 * 10, 10 * 15])


def test_a_unit_that_starts_up_is_paid_for_the_ramp_that_holds_it_back(run):
    """G1 is off, starts at its 40 MW minimum, and then gains 25 MW an hour. G2 sets the LMP.

    One more MW of ramp saves $10 in each hour that it reaches. So μ = 10 where a window sees one
    such hour, and μ = 20 for the start-up where it sees both. G1's price is 30 + next μ − this μ.
    """
    units = table(UNIT, ["G1", "B", 40, 200, 20, 1, 1], ["G2", "B", 0, 200, 30, 1, 1])
    case = minimal(
        window=1,
        generators=units.assign(ramp_up_mw_per_h=[25, None]),
        commitment=table("interval G1", [1, 0], [2, 1], [3, 1]),
    )
    results = run(case)
    expect(results.bus_prices, lmp=[30, 30, 30])
    expect(
        results.dispatch.query("generator == 'G1'"),
        energy_mw=[0, 40, 65],
        energy_price=[30, 20, 20],
    )
    ahead = run(case.replace(window=3)).dispatch.query("generator == 'G1'")
    expect(ahead, energy_mw=[0, 40, 65], energy_price=[30 + 20, 30 + 10 - 20, 30 - 10])


def committed_day(seed):
    """`random_day` has the other four features. Here two units also start and stop at random."""
    rng, case = np.random.default_rng(seed), random_day(seed, length=5, actuals=False)
    units = case.tables["generators"].assign(p_min_mw=[12, 0, 0, 35], ramp_up_mw_per_h=60)
    on = {name: rng.permutation([0, 0, 1, 1, 1]) for name in ("G1", "G4")}
    return case.replace(generators=units, commitment=pd.DataFrame({"interval": range(1, 6), **on}))


@pytest.mark.parametrize("seed", range(6))
def test_on_a_committed_day_methods_agree_and_no_opportunity_is_lost(seed):
    case = committed_day(seed)
    tuned, pyomo = rwsp.run(case), rwsp.run(case, "ef")
    assert list(tuned.windows.expected_cost) == pytest.approx(list(pyomo.windows.expected_cost))
    on = case.tables["commitment"].set_index("interval")
    for results in (tuned, pyomo):
        assert results.summary["totals"]["lost_opportunity_cost"]["ramp-aware"] < 1e-3
        held = results.dispatch.set_index(["generator", "interval"])
        low, high = held.energy_mw - held.reserve_down_mw, held.energy_mw + held.reserve_up_mw
        for name, p_min in (("G1", 12), ("G4", 35)):
            assert (low[name] >= p_min * on[name] - 1e-6).all()
            assert (high[name] <= 120 * on[name] + 1e-6).all()


@pytest.mark.parametrize("seed", range(3))
def test_on_a_committed_day_load_prices_lie_between_the_finite_differences(seed):
    for step in roll(committed_day(seed), make_method("benders"), Ranks(), Rules()):
        window, nudge = step.cleared.window, np.zeros_like(step.cleared.window.demand)
        nudge[0, 0] = 1e-3
        below, here, above = (
            baseline(replace(window, demand=window.demand + way * nudge), sharp=True)[1]
            for way in (-1, 0, 1)
        )
        left, right = np.diff([below, here, above]) / (1e-3 * window.hours)
        assert np.isfinite(here)
        assert left - 1e-3 <= step.cleared.prices.load[0, 0] <= right + 1e-3

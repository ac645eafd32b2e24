"""Random windows with stores and limits: every form agrees, and every price is a slope."""

from dataclasses import replace

import numpy as np
import pytest

from decomposition.ranks import Ranks
from examples.benchmarks.baseline import baseline
from rwsp.errors import InfeasibleWindowError
from rwsp.market.clearing import clear_window
from rwsp.market.limits import limit_prices
from rwsp.methods.registry import make_method
from rwsp.pricing.certificate import certify
from rwsp.results.failure import load_window, save_window
from tests.equipped import equipped
from tests.markets import coupled_window, random_window
from tests.solver import test_prices as prices
from tests.solver.test_agreement import band


def window_of(seed, **options):
    if seed % 3 == 2:
        return equipped(coupled_window(seed, **options), seed)
    return equipped(random_window(seed, extended=True, **options), seed)


def clear(window, method="benders"):
    """A limit that cannot be met gets a penalty, so that every seed tests something."""
    try:
        return clear_window(window, make_method(method), Ranks())
    except InfeasibleWindowError:
        assert baseline(window)[1] == np.inf
    soft = {name: getattr(window, name) for name in ("limits", "interfaces")}
    soft = {name: each.softened(500.0) for name, each in soft.items() if each}
    return clear_window(replace(window, **soft), make_method(method), Ranks())


@pytest.mark.parametrize("seed", range(20))
def test_both_forms_and_the_baseline_agree(seed):
    tuned, pyomo = clear(window_of(seed)), clear(window_of(seed), "ef")
    assert tuned.status == pyomo.status
    assert tuned.certificate.cost == pytest.approx(pyomo.certificate.cost, rel=1e-8)
    assert tuned.certificate.cost == pytest.approx(baseline(tuned.window)[1], rel=1e-8)
    np.testing.assert_allclose(band(tuned.solution), band(pyomo.solution), atol=1e-4)


@pytest.mark.parametrize(("seed", "buses", "scenarios"), [(3, 30, 30), (4, 160, 3), (2, 40, 12)])
def test_interfaces_on_large_networks_with_rare_outages(seed, buses, scenarios):
    window = window_of(seed, buses=buses, scenarios=scenarios)
    limits, rng = window.interfaces, np.random.default_rng(seed)
    on_lines = rng.choice([-1.0, 0.0, 1.0], limits.on_lines.shape)  # so some of them go out
    one = np.ones_like(limits.upper)
    limits = replace(limits, on_lines=on_lines, lower=-one, upper=one, penalty=one * [3, 40])
    cleared = clear(replace(window, interfaces=limits))
    assert (cleared.prices.interface_max + cleared.prices.interface_min).any()
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)


@pytest.mark.parametrize("method", ["ph", "lshaped"])
def test_mpisppys_own_bounds_close_on_the_optimum(method):
    cleared = clear(window_of(7, scenarios=3, buses=2), method)
    last = cleared.iterations[-1]
    assert cleared.certificate.cost == pytest.approx(baseline(cleared.window)[1], rel=1e-8)
    assert [last.lower_bound, last.upper_bound] == pytest.approx([cleared.lower_bound] * 2, 2e-3)


@pytest.fixture(params=range(12), scope="module")
def cleared(request):
    return clear(window_of(request.param), "ef" if request.param > 9 else "benders")


def test_loads_and_units_get_the_slopes_of_the_cost(cleared):
    prices.test_a_load_pays_the_slope_in_its_forecast(cleared)
    prices.test_a_generator_earns_what_its_products_save_the_rest_of_the_market(cleared)


def test_a_limits_price_is_the_slope_in_its_bounds(cleared):
    window = cleared.window
    found = limit_prices(window, cleared.solution, cleared.prices, cleared.certificate)
    assert len(found.limit) == sum(map(len, window.all_limits))
    for field in ("limits", "interfaces"):
        for m in range(len(limits) if (limits := getattr(window, field)) else 0):

            def cost_at(step, limits=limits, m=m, field=field):
                ends = (prices.nudged(end, (0, m), step) for end in (limits.lower, limits.upper))
                moved = replace(limits, **dict(zip(("lower", "upper"), ends, strict=True)))
                return prices.hourly_cost(window, **{field: moved})

            prices.assert_between(-found.shadow_price[limits.position[m]], cost_at)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 7, 9, 13])
def test_stored_energy_is_worth_the_slope_in_the_level(seed):
    cleared = clear(window_of(seed))
    window, stores = cleared.window, cleared.window.fleets["storage"]
    value = -cleared.prices.parts["storage"][0, 0, stores.blocks] / stores.drain[0]
    for i, worth in enumerate(value[1::2] * stores.keep[0] / window.hours):

        def cost_at(step, i=i):
            fuller = replace(stores, held=prices.nudged(stores.held, i, step))
            return prices.hourly_cost(window, fleets={"storage": fuller})

        prices.assert_between(-worth, cost_at)


def test_the_certificate_sees_each_new_row_broken():
    cleared = clear(window_of(7))
    window, solution, stores = cleared.window, cleared.solution, cleared.window.fleets["storage"]

    def fault(**changes):
        return certify(replace(window, **changes), solution, Ranks()).fault()

    smaller = replace(stores, energy_max=stores.energy_min - 1.0)
    assert "a store's energy limits" in fault(fleets={"storage": smaller})
    for field in ("limits", "interfaces"):
        limits = getattr(window, field)
        one = np.ones_like(limits.upper)
        tight = replace(limits, upper=-500 * one, penalty=np.inf * one)
        assert "the limit M" in fault(**{field: tight})
    used = [name for name, dual in solution.other_duals.items() if dual.any()]
    assert {"storage_drawn", "limit_max"} <= set(used)
    for name in used:
        wrong = {**solution.other_duals, name: solution.other_duals[name] * 1.5}
        assert certify(window, replace(solution, other_duals=wrong), Ranks()).fault(), name


def test_a_failed_window_is_saved_with_its_stores_and_limits(tmp_path):
    cleared = clear(window_of(7))
    again = load_window(save_window(cleared.window, tmp_path, 0))
    assert clear(again).certificate.cost == pytest.approx(cleared.certificate.cost)

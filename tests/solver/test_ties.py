"""The tie rules, on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import rwsp

METHODS = ["benders", "ef"]


def one_bus(generators, demand, **tables):
    return rwsp.Case.from_tables(
        buses=pd.DataFrame({"bus": ["B"]}),
        generators=pd.DataFrame({"bus": "B", "p_min_mw": 0.0, **generators}),
        loads=pd.DataFrame({"load": ["D"], "bus": "B", "shed_cost": 1000.0}),
        demand=pd.DataFrame({"interval": np.arange(len(demand)) + 1, "D": demand}),
        **tables,
    )


@pytest.mark.parametrize("method", METHODS)
def test_inside_the_band_the_cheapest_nominal_dispatch_wins(method):
    # Demand is 80 or 130, so A covers 80 to 100 and B covers 0 to 30. Any split of the forecast
    # of 105 inside those bands costs the same in expectation.
    case = one_bus(
        {
            "generator": ["B", "A"],
            "p_max_mw": 100.0,
            "energy_cost": [20.02, 20.0],
            "reserve_up_cost": 1.0,
            "reserve_down_cost": 1.0,
        },
        [105.0],
        scenarios=pd.DataFrame({"scenario": ["low", "high"], "probability": 0.5}),
        scenario_errors=pd.DataFrame({"scenario": ["low", "high"], "interval": 1, "D": [-25, 25]}),
    )
    dispatch = rwsp.run(case, method).dispatch
    np.testing.assert_allclose(dispatch.energy_mw, [5.0, 100.0], atol=1e-6)
    np.testing.assert_allclose(dispatch.reserve_down_mw, [5.0, 20.0], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_exactly_on_its_ramp_limit_gets_no_ramp_multiplier(method):
    # A can just reach the demand. Any price from 20 to 50 is a dual, and 20 needs no multiplier.
    case = one_bus(
        {
            "generator": ["A", "B"],
            "p_max_mw": 200.0,
            "energy_cost": [20.0, 50.0],
            "ramp_up_mw_per_h": 40.0,
            "initial_mw": [60.0, 0.0],
        },
        [100.0],
    )
    results = rwsp.run(case, method)
    assert results.bus_prices.lmp.item() == pytest.approx(20.0)
    np.testing.assert_allclose(results.dispatch.energy_mw, [100.0, 0.0], atol=1e-7)

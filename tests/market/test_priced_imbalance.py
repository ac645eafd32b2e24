"""With `imbalance = "priced"`, a scenario may be out of balance, and the nominal case may not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rwsp
from decomposition.ranks import Ranks
from rwsp.market.clearing import clear_window
from rwsp.methods.registry import make_method
from rwsp.runner.display import closing_summary
from tests.markets import random_window


def drop(probability, demand=100, **unit):
    """One scenario loses 30 MW of load. Down reserve costs 4, and a surplus 1,000."""
    offer = {"generator": ["g"], "bus": "b", "p_min_mw": 0, "p_max_mw": 200, "energy_cost": 20}
    return rwsp.Case.from_tables(
        imbalance_cost=1000,
        buses=pd.DataFrame({"bus": ["b"]}),
        generators=pd.DataFrame(offer | {"reserve_up_cost": 4, "reserve_down_cost": 4} | unit),
        loads=pd.DataFrame({"load": ["d"], "bus": "b", "shed_cost": 500}),
        demand=pd.DataFrame({"interval": [1], "d": [demand]}),
        scenarios=pd.DataFrame({"scenario": ["low"], "probability": [probability]}),
        scenario_errors=pd.DataFrame({"scenario": ["low"], "interval": 1, "d": [-30]}),
    )


@pytest.mark.parametrize("method", ["benders", "ef", "ph", "lshaped"])
def test_a_rare_surplus_is_paid_for_and_reported(method):
    results = rwsp.run(drop(0.001), method, imbalance="priced", strict=True)
    window = results.windows.iloc[0]
    assert (window.status, window.warning) == ("optimal", "")
    assert window.expected_cost == pytest.approx(20 * 100 + 0.001 * 1000 * 30)
    assert results.dispatch.reserve_down_mw.item() == pytest.approx(0, abs=1e-6)
    figures = [window.imbalance_probability, window.expected_imbalance_mw, window.imbalance_mw]
    assert figures == pytest.approx([0.001, 0.03, 30])
    assert "probability of 0.001 an interval" in closing_summary(results.summary)
    assert results.summary["scenario_imbalance"]["mean_size_mw"] == pytest.approx(30)


def test_reserve_covers_it_by_default_and_where_that_is_cheaper():
    for results in (rwsp.run(drop(0.001)), rwsp.run(drop(0.01), imbalance="priced")):
        assert results.dispatch.reserve_down_mw.item() == pytest.approx(30)
        assert results.summary["scenario_imbalance"] == {}


def test_only_the_nominal_case_makes_a_priced_window_infeasible():
    results = rwsp.run(drop(0.5, p_min_mw=90), imbalance="priced", strict=True)
    assert results.windows.imbalance_mw.item() == pytest.approx(20)
    with pytest.raises(rwsp.InfeasibleWindowError, match="out of balance by up to 10 MW"):
        rwsp.run(drop(0.5, demand=210), imbalance="priced", strict=True)


def test_the_setting_is_saved_and_exported(tmp_path):
    drop(0.001).replace(imbalance="priced").save(tmp_path / "case")
    table = rwsp.export(tmp_path / "case", tmp_path / "out")
    from decomposition import read_smps, solve

    assert solve(read_smps(tmp_path / "out")).cost == pytest.approx(2030) == table.optimum[0]


@pytest.mark.parametrize("seed", range(25))
def test_the_arrays_and_the_pyomo_model_agree(seed):
    window = replace(random_window(seed, extended=True), priced=True, imbalance_cost=150.0)
    try:
        ours = clear_window(window, make_method("benders"), Ranks())
    except rwsp.InfeasibleWindowError:
        with pytest.raises(rwsp.InfeasibleWindowError):
            clear_window(window, make_method("ef"), Ranks())
        return
    theirs = clear_window(window, make_method("ef"), Ranks())
    assert ours.certificate.cost == pytest.approx(theirs.certificate.cost, rel=1e-7)
    assert ours.window.relaxed == theirs.window.relaxed
    assert ours.window.relaxed == np.any(ours.certificate.nominal_imbalance)

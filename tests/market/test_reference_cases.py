"""The four reference cases, through the whole rolling loop."""

import json

import numpy as np
import pytest

import rwsp
from tests.days import CASES, toy


@pytest.mark.parametrize("method", ["ef", "benders"])
@pytest.mark.parametrize("name", ["one_bus", "two_bus", "temporal_lmp", "shed_load"])
def test_every_expected_value(name, method):
    expected = json.loads((CASES / name / "expected.json").read_text())
    results = rwsp.run(CASES / name, method)

    assert set(results.windows.status) == {"optimal"}
    assert list(results.windows.expected_cost) == pytest.approx(expected.pop("window_cost"), 1e-7)
    assert list(results.load_prices.price) == pytest.approx(np.ravel(expected.pop("load_price")))
    for rule, lost in expected.pop("lost_opportunity_cost").items():
        audit = results.audit[results.audit.pricing == rule]
        assert list(audit.lost_opportunity_cost) == pytest.approx(lost, abs=1e-4)
    for column, values in expected.items():
        assert list(results.dispatch[column]) == pytest.approx(np.ravel(values), abs=1e-5), column


def test_the_first_window_of_the_temporal_example_looks_ahead_to_published_lmps():
    advisory = rwsp.run(toy("temporal_lmp"), "ef", intervals=1).advisory
    assert advisory[["window", "interval", "generator"]].values.tolist() == [
        [1, 2, "G1"],
        [1, 2, "G2"],
        [1, 3, "G1"],
        [1, 3, "G2"],
    ]
    assert list(advisory.lmp) == pytest.approx([35, 35, 30, 30])
    assert list(advisory.energy_price[1::2]) == pytest.approx([30, 30])


def test_the_benchmark_buys_its_share_of_load_at_prices_without_ramp_terms():
    results = rwsp.run(toy("one_bus"), "ef", reserve_requirement=0.05)
    dispatch = results.dispatch
    bought = dispatch.groupby("interval")[["reserve_up_mw", "reserve_down_mw"]].sum()
    assert bought.to_numpy() == pytest.approx(np.array([[26, 26], [33, 33]]))
    # G2 needs 60 MW and 33 MW of reserve next, and ramps 60 MW: it runs now, at a $5 loss.
    assert list(dispatch.energy_mw) == pytest.approx([487, 33, 600, 60])
    assert list(dispatch.energy_price[:2]) == pytest.approx([20, 20])
    assert list(dispatch.reserve_up_price[:2]) == pytest.approx([2, 2])
    assert list(results.audit.pricing) == ["deterministic"] * 2
    assert list(results.audit.lost_opportunity_cost) == pytest.approx([0, 33 * 5 / 4])
    assert list(results.windows.scenarios) == [0, 0]


def test_the_callback_sees_every_iteration():
    seen = []
    results = rwsp.run("two_bus", callback=lambda t, step: seen.append([t, step.number]))
    assert seen == results.iterations[["interval", "iteration"]].values.tolist()
    assert {t for t, _ in seen} == {1, 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bender"}, "Did you mean 'benders'"),
        ({"method": object()}, "not a method"),
        ({"method": "ef", "finish": "none"}, "'finish' does not apply to the method 'ef'"),
        ({"intervals": 3}, "only 2"),
        ({"intervals": 0}, "at least 1"),
        ({"gap": float("nan")}, "--gap"),
        ({"time_limit": -1}, "--time-limit"),
        ({"reserve_requirement": 5}, "such as 0.05"),
        ({"deviation_charge": "realised"}, "actual_demand"),
        ({"resume": True, "force": True}, "Choose one"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(options, message, tmp_path):
    with pytest.raises(rwsp.InputError, match=message):
        rwsp.run("one_bus", **{"method": "ef", **options}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()

"""The error bars of `assess`, and the keywords that the workbench shares with its commands."""

import inspect

import numpy as np
import pytest
import typer

import rwsp
from rwsp.cli import app
from tests.days import risky_day


def test_the_bars_match_the_spread_of_other_seeds():
    case = risky_day(rate=0.0).replace(imbalance="priced")
    table = rwsp.assess(case, samples=50, replications=30, precision=0.05)
    runs = [rwsp.run(case, seed=seed, intervals=1) for seed in range(1, 31)]
    reserve = np.array([results.dispatch.reserve_up_mw.sum() for results in runs])
    value, low, high, _ = table.loc["reserve_up"]
    assert value == pytest.approx(reserve[0]) and value - low == pytest.approx(high - value)
    assert high - value == pytest.approx(2.045 * reserve.std(ddof=1), rel=0.4)
    paid = runs[0].dispatch.eval("reserve_up_mw * reserve_up_price").sum()
    assert table.value["reserve_up_price"] == pytest.approx(paid / value)
    assert table.value["scenarios_for_reserves"] > 0.7 * 40 * ((high / value - 1) / 0.05) ** 2


def test_listed_scenarios_have_no_bars(tmp_path):
    table = rwsp.assess("two_bus", out=tmp_path)
    assert "reserve_up" not in table.index and (tmp_path / "assessment.csv").exists()


@pytest.mark.parametrize("name", ["assess", "compare", "export"])
def test_a_function_takes_its_commands_keywords(name):
    options = {p.name for p in typer.main.get_command(app).commands[name].params}
    assert options <= set(inspect.signature(getattr(rwsp, name)).parameters)


def test_they_act_as_in_a_run(tmp_path):
    options = {"scenarios": 9, "seed": 4, "window": 2, "design": "balanced", "n_minus_1": True}
    cost = rwsp.run(risky_day(), intervals=1, **options).windows.expected_cost.item()
    assert rwsp.export(risky_day(), tmp_path, "mps", **options).optimum[0] == pytest.approx(cost)
    assert rwsp.compare(risky_day(), method="ef", **options)[0].cost[0] == pytest.approx(cost)

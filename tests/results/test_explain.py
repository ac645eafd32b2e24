"""Drivers, the parts of prices, every scenario's results, and the warning about rare draws."""

import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rwsp
from rwsp.cli import app
from rwsp.results.tables import TABLES
from tests.days import risky_day
from tests.launch import python

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def equipped():
    """With a store, a cap on two units, and an interface."""
    store = {"storage": ["cell"], "bus": "c", "charge_max_mw": 9, "discharge_max_mw": 9}
    return risky_day(rate=0.05).replace(
        storage=pd.DataFrame(store | {"energy_max_mwh": 12, "initial_mwh": 6}),
        limits=pd.DataFrame({"limit": ["co2", "north"], "max": [270, 200], "penalty": [9, 11]}),
        limit_terms=pd.DataFrame(
            {
                "limit": ["co2", "co2", "north", "north"],
                "item": ["base", "mid", "ab", "ac"],
                "quantity": ["output", "output", "flow", "flow"],
                "coefficient": [1, 0.5, 1, 1],
            }
        ),
    )


def totals(parts):
    return parts.groupby("product").amount.sum().to_dict()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, rwsp.run(equipped(), out=folder, scenarios=300, scenario_results=True)


def test_the_parts_add_up_with_no_remainder_of_lines_or_limits(stored):
    results, causes = stored[1], set()
    rows = [
        ("bus", results.bus_prices),
        ("generator", results.dispatch),
        ("storage", results.storage_dispatch),
    ]
    for kind, table in rows:
        for row in table.to_dict("records"):
            keyword = {"bus" if kind == "bus" else "generator": row[kind]}
            parts = results.explain(row["interval"], **keyword)
            for product, total in totals(parts).items():
                price = row["lmp" if product == "lmp" else f"{product}_price"]
                assert total == pytest.approx(price, abs=1e-5)
            rest = parts[(parts.name == "others") & (parts.cause != "scenario")]
            assert kind != "bus" or rest.amount.abs().sum() < 0.02 * abs(row["lmp"])
            causes |= set(parts.cause)
    assert causes >= {"scenario", "line", "outage", "limit", "storage"}


def test_the_network_explains_all_of_a_price_difference():
    """No part is left out here, so the remainder tests the shift factors against the duals."""
    results = rwsp.run(risky_day(rate=0.1), scenarios=200)
    for interval, bus in results.bus_prices[["interval", "bus"]].itertuples(index=False):
        assert "others" not in set(results.explain(interval, bus).name)
    assert {"line", "outage"} <= set(results.price_parts.cause)


def test_a_worked_example():
    """The scenario has probability 0.1, and reserve costs 4: it is worth 0.1 · 20 + 4."""
    from tests.market.test_priced_imbalance import drop

    case = drop(0.1)
    case = case.replace(scenario_errors=case.tables["scenario_errors"].assign(d=30))
    parts = rwsp.run(case).explain(1, generator="g").set_index(["product", "cause", "name"]).amount
    assert parts.to_dict() == pytest.approx(
        {
            ("energy", "nominal", ""): 14,
            ("energy", "scenario", "low"): 6,
            ("reserve_up", "scenario", "low"): 4,
        }
    )


def test_the_drivers_sum_up_the_scenarios_files(stored):
    folder, results = stored
    outcomes, prices, moves = (
        pd.read_parquet(folder / f"scenario_{name}")
        for name in ("outcomes", "prices", "redispatch")
    )
    by_bus = prices.groupby(["interval", "bus"]).lmp_part.sum()
    np.testing.assert_allclose(by_bus, results.bus_prices.lmp_scenario, atol=1e-9)
    drivers = results.drivers.groupby("interval")
    np.testing.assert_allclose(drivers.probability.sum(), 1)
    assert (drivers.scenarios.sum() == 300).all() and drivers.size().max() <= 18
    singles = results.drivers.merge(outcomes, on=["interval", "scenario"])
    assert len(singles) and (singles.outages_x == singles.outages_y).all()
    np.testing.assert_allclose(singles.net_error_mw_x, singles.net_error_mw_y)
    demand = results.load_prices[["interval", "bus", "demand_mw"]]
    paid = prices.merge(demand).assign(paid=lambda x: x.lmp_part * x.demand_mw)
    paid = paid.groupby(["interval", "scenario"])[["paid", "demand_mw"]].sum()
    mean = (paid.paid / paid.demand_mw)[list(zip(singles.interval, singles.scenario, strict=True))]
    np.testing.assert_allclose(mean, singles.lmp_part, atol=1e-9)

    # Wind is curtailed at times, so the rest of the system may have to give more than the error.
    moved = moves.groupby(["interval", "scenario"]).redispatch_mw.sum()
    met = outcomes.set_index(["interval", "scenario"]).assign(moved=moved).fillna({"moved": 0})
    assert (abs(met.moved + met.shed_mw - met.net_error_mw) < 1e-5).mean() > 0.8


def test_two_ranks_give_the_same_drivers_and_files(tmp_path):
    risky_day(rate=0.05).replace(imbalance="priced").save(tmp_path / "case")
    one = rwsp.run(
        tmp_path / "case", out=tmp_path / "one", design="balanced", scenario_results=True
    )
    options = ["--design", "balanced", "--scenario-results", "--out", tmp_path / "two"]
    python("-m", "rwsp", "run", tmp_path / "case", *options, ranks=2)
    two = rwsp.load_results(tmp_path / "two")
    parts = ["probability", "lmp_part", "reserve_up_part", "reserve_down_part", "scenarios"]
    sums = [results.drivers.groupby("interval")[parts].sum() for results in (one, two)]
    pd.testing.assert_frame_equal(*sums, atol=1e-4)
    outcomes = [pd.read_parquet(tmp_path / name / "scenario_outcomes") for name in ("one", "two")]
    pd.testing.assert_frame_equal(*outcomes, atol=1e-4)


def test_the_scenarios_files_survive_a_resume_and_go_with_force(tmp_path):
    rwsp.run(risky_day(), out=tmp_path, intervals=2, scenario_results=True)
    rwsp.run(risky_day(), out=tmp_path, resume=True, scenario_results=True)
    assert (
        pd.read_parquet(tmp_path / "scenario_outcomes").interval.value_counts().tolist() == [40] * 4
    )
    rwsp.run(risky_day(), out=tmp_path, force=True)
    assert not list(tmp_path.glob("scenario_*"))
    with pytest.raises(rwsp.InputError, match="needs a folder"):
        rwsp.run(risky_day(), scenario_results=True)


def test_single_outages_and_reduced_scenarios_keep_their_names():
    named = rwsp.run(risky_day(), scenarios=0, n_minus_1=True, intervals=1).drivers[1:]
    assert list(named.scenario) == [f"n-1 {out}" for out in named.outages] and len(named) == 6
    few = rwsp.run(risky_day(0.0), scenarios=8, reduce=3, intervals=1).drivers[1:]
    every = rwsp.run(risky_day(0.0), scenarios=8, intervals=1).drivers.set_index("scenario")
    np.testing.assert_allclose(few.net_error_mw, every.net_error_mw[few.scenario])


def test_a_rare_outage_that_decides_the_reserve_is_warned_of():
    case = risky_day(rate=0.001).replace(imbalance="priced")
    found = [rwsp.run(case, scenarios=50, seed=seed).windows for seed in range(8)]
    warned = pd.concat(found).query("rare_draws > 0")
    assert len(warned) and warned.warning.str.contains("at 20 times the true probability").all()
    seed = next(seed for seed, windows in enumerate(found) if windows.rare_draws.any())
    with pytest.warns(RuntimeWarning, match="one rare draw decides .* --design balanced"):
        rwsp.run(case, scenarios=50, seed=seed)
    assert rwsp.run(case, scenarios=50, seed=seed, design="balanced").summary["rare_draws"] == 0


def test_so_is_a_reserve_that_covers_the_worst_of_many_draws():
    options = {"scenarios": 20_000, "intervals": 1}
    assert "Use --imbalance priced" in rwsp.run("isone8", **options).windows.warning.item()
    assert rwsp.run("isone8", imbalance="priced", **options).windows.warning.item() == ""


def test_the_command(stored):
    def explain(*options):
        return CliRunner().invoke(app, ["explain", str(stored[0]), "--interval", *options])

    lmp = stored[1].bus_prices.set_index(["interval", "bus"]).lmp[2, "b"]
    assert f"LMP: {lmp:,.3f} $/MWh" in explain("2", "--bus", "b").output
    assert "Discharge price" in explain("2", "--generator", "cell").output
    assert "MW of up reserve" in explain("2").output
    for options, cause in [(["9"], "1 to 4"), (["1", "--generator", "bse"], "'base'")]:
        failed = explain(*options)
        assert failed.exit_code == 2 and cause in failed.output


def test_results_save_plot_show_and_explain_their_columns(stored, tmp_path):
    results = stored[1]
    results.save(tmp_path / "copy")
    again = rwsp.load_results(tmp_path / "copy")
    assert again.summary == results.summary
    words = set(re.findall(r"\w+", rwsp.Results.__doc__))
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(results, name))
        assert name == "iterations" or {name, *getattr(results, name)} <= words, name
    with pytest.raises(rwsp.InputError, match="already holds"):
        results.save(tmp_path / "copy")
    assert results.plot("map")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(rwsp.InputError, match="Did you mean 'prices'"):
        results.plot("price")
    assert "4 optimal" in results._repr_html_()
    assert "&lt;b&gt;" in risky_day().replace(name="<b>")._repr_html_()

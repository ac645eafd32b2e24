"""`rwsp.Market`, and scenarios of the user's own."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rwsp
from rwsp.cli import app
from rwsp.results.tables import TABLES
from rwsp.runner.arrivals import read_update
from tests.days import risky_day
from tests.launch import python

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def assert_same(ours, theirs, skip=()):
    for name in set(TABLES) - {"iterations", *skip}:
        first, second = (
            getattr(r, name).drop(columns=[*skip, "solve_seconds"], errors="ignore")
            for r in (ours, theirs)
        )
        pd.testing.assert_frame_equal(first, second, atol=1e-5, obj=name)


def timed_day():
    """With timestamps in a zone, a store, and all four kinds of actuals."""
    case = risky_day(rate=0.02)
    times = pd.date_range("2025-03-30 00:00", periods=4, freq="h", tz="Europe/Berlin")
    demand, wind = (case.tables[name].assign(interval=times) for name in ("demand", "availability"))
    store = {"storage": ["cell"], "bus": "c", "charge_max_mw": 9, "discharge_max_mw": 9}
    return case.replace(
        timezone="Europe/Berlin",
        storage=pd.DataFrame(store | {"energy_max_mwh": 30, "initial_mwh": 15}),
        demand=demand,
        availability=wind,
        actual_demand=demand.assign(town=demand.town + np.array([5, -7, 9, 0])),
        actual_availability=wind.assign(wind=[48, 53, 50, 44]),
        actual_outages=pd.DataFrame({"interval": times[1:2], "line": "ac"}),
        actual_generator_outages=pd.DataFrame({"interval": times[2:3], "generator": "mid"}),
    )


def stripped(case):
    """Its forecasts are stale, and nothing has happened yet."""
    stale = {name: case.tables[name] for name in ("demand", "availability")}
    actuals = dict.fromkeys(name for name in case.tables if name.startswith("actual_"))
    return case.replace(
        demand=stale["demand"].assign(town=1.0),
        availability=stale["availability"].assign(wind=1.0),
        **actuals,
    )


def happened(case, interval):
    tables = case.tables
    return {
        "actual_demand": tables["actual_demand"],
        "actual_availability": tables["actual_availability"].set_index("interval").loc[interval],
        "actual_outages": tables["actual_outages"].query("interval == @interval").line,
        "actual_generator_outages": list(
            tables["actual_generator_outages"].query("interval == @interval").generator
        ),
    }


def test_stepping_through_a_day_gives_the_runs_results():
    market, whole = rwsp.Market("isone8", intervals=8), rwsp.run("isone8", intervals=8)
    so_far = [market.step() for _ in range(8)]
    assert [len(results.windows) for results in so_far] == list(range(1, 9))
    assert so_far[0].audit.empty and not so_far[6].summary["complete"]
    assert_same(so_far[-1], whole)
    assert market.interval is None
    with pytest.raises(rwsp.InputError, match="All 8 intervals"):
        market.step()


@pytest.mark.parametrize("way", ["at once", "observed", "saved after", "saved between"])
def test_what_arrives_acts_as_the_cases_tables_would(way, tmp_path):
    case, file = timed_day(), tmp_path / "market.zip"
    market = rwsp.Market(stripped(case), warm_start=False)
    for t, interval in enumerate(case.intervals):
        forecasts = {"demand": case.tables["demand"], "availability": case.forecast(t)[1]}
        actuals = happened(case, interval)
        results = market.step(**forecasts, **(actuals if way == "at once" else {}))
        if way == "saved between":
            market.save(file)
            market = rwsp.Market.load(file)
        if way != "at once":
            assert results.windows.realised_cost.isna().tolist() == [False] * t + [True]
            market.observe(**actuals)
        if way == "saved after":
            market.save(file)
            market = rwsp.Market.load(file)
    assert_same(market.results, rwsp.run(case, warm_start=False))
    assert market.results.explain("03:00").equals(market.results.explain(3))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"demand": {"twon": [1, 2, 3]}}, "Did you mean 'town'"),
        ({"demand": np.ones((2, 2))}, "needs 3 by 2"),
        ({"demand": pd.DataFrame({"interval": [9], "town": 1})}, "from 1 to 3"),
        ({"actual_demand": [1, np.nan]}, r"is nan at \[1\]"),
        ({"availability": {"wind": [1, -2, 3]}}, "-2 MW for wind in interval 2"),
        ({"actual_outages": {"ac": False}}, "must list the names"),
        ({"actual_outages": ["base"]}, "no line 'base'"),
        ({"scenarios": np.zeros((5, 3, 4))}, r"must be \(scenarios, 3, 3\)"),
        ({"scenarios": (np.zeros((2, 3, 3)), [0.7, 0.7])}, "sum to at most 1"),
        ({"scenarios": lambda *_: np.zeros((7, 3, 3))}, r"sampler's result .* \(40, 3, 3\)"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(given, cause):
    market = rwsp.Market(risky_day())
    with pytest.raises(rwsp.InputError, match=cause):
        market.step(**{"actual_generator_outages": ["mid"]} | given)
    assert market.interval == 1 and market.step().windows.realised_cost.isna().all()


def test_an_array_is_like_the_same_scenarios_listed():
    case = risky_day(rate=0.0).replace(window=4, sampling=None)
    errors, chance = np.random.default_rng(1).normal(0, 9, (3, 4, 2)), [0.2, 0.3, 0.4]
    rows = pd.MultiIndex.from_product([[1, 2, 3], [1, 2, 3, 4]], names=["scenario", "interval"])
    listed = case.replace(
        scenarios=pd.DataFrame({"scenario": [1, 2, 3], "probability": chance}),
        scenario_errors=pd.DataFrame(errors.reshape(12, 2), rows, ["town", "mill"]).reset_index(),
    )
    expected = rwsp.run(listed, intervals=1)
    assert_same(rwsp.run(case, scenarios=(errors, chance), intervals=1), expected)
    assert_same(rwsp.Market(case, intervals=1).step(scenarios=(errors, chance)), expected)


def test_a_stopped_run_resumes_only_with_the_same_array(tmp_path):
    errors = np.random.default_rng(1).normal(0, 9, (4, 6, 3, 3))
    rwsp.run(risky_day(), out=tmp_path, scenarios=errors, intervals=2)
    with pytest.raises(rwsp.InputError, match="own scenarios has changed"):
        rwsp.run(risky_day(), out=tmp_path, scenarios=errors + 1, resume=True)
    drivers = rwsp.run(risky_day(), out=tmp_path, scenarios=errors, resume=True).drivers
    last = drivers.query("interval == 4 and driver > 0").sort_values("scenario")
    np.testing.assert_allclose(last.net_error_mw, errors[3, :, 0] @ [1, 1, -1])


SAMPLER = """
import rwsp
from tests.days import risky_day
def heavy(forecast, count, rng):
    return 0.02 * forecast.to_numpy() * rng.standard_t(5, (count, *forecast.shape))
market = rwsp.Market(risky_day(), scenarios=heavy, imbalance="priced")
cost = market.step().windows.expected_cost.item()
"""


def test_a_sampler_draws_alike_on_two_ranks_and_must_be_given_again(tmp_path):
    names = {}
    exec(SAMPLER, names)
    costs = python("-c", SAMPLER + "print(f'{cost} ', end='')", ranks=2).stdout.split()
    assert list(map(float, costs)) == pytest.approx([names["cost"]] * 2)
    names["market"].save(tmp_path / "market")
    with pytest.raises(rwsp.InputError, match="your own `scenarios`"):
        rwsp.Market.load(tmp_path / "market")
    again = rwsp.Market.load(tmp_path / "market", scenarios=names["heavy"])
    costs = [market.step().windows.expected_cost for market in (again, names["market"])]
    np.testing.assert_allclose(*costs)


def test_a_save_replaces_only_a_saved_market(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(rwsp.InputError, match="not a saved market"):
        rwsp.Market("two_bus").save(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
    with pytest.raises(rwsp.InputError, match="not a saved market"):
        rwsp.Market.load(tmp_path / "notes")


@pytest.mark.parametrize(
    ("labels", "settings", "given"),
    [
        (
            [
                "2024-03-31 00:00+01:00",
                "2024-03-31 01:00+01:00",
                "2024-03-31 03:00+02:00",
                "2024-03-31 04:00+02:00",
            ],
            {},
            ["2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"],
        ),
        (
            [f"2023-11-05 0{hour}:00" for hour in (0, 1, 1, 2)],
            {"timezone": "America/Chicago"},
            None,
        ),
        ([f"02/01/2024 {hour}:00" for hour in (21, 22, 23, 24)], {"date_order": "day-first"}, None),
    ],
)
def test_times_are_read_on_the_cases_own_clock(labels, settings, given, tmp_path):
    tables = risky_day().tables
    timed = {name: tables[name].assign(interval=labels) for name in ("demand", "availability")}
    case = risky_day().replace(**timed, **settings)
    for times in (given or labels[:3], case.labels[:3], case.intervals[:3]):
        town = pd.Series([201.0, 222.0, 190.0], pd.Index(times, name="interval", dtype=object))
        update = read_update(case, 0, demand={"town": town})
        assert update.power["demand"][:, 0].tolist() == [201, 222, 190]
    results = rwsp.run(case, out=tmp_path, scenarios=3)
    shown = CliRunner().invoke(
        app, ["explain", str(tmp_path), "--interval", (given or case.labels)[1]]
    )
    assert f"Interval {results.windows.interval[1]} holds" in shown.output


def test_a_series_is_read_by_its_labels():
    town = pd.Series([211.0, 222, 233], pd.Index([3, 2, 1], name="interval"), name="town")
    outages = pd.DataFrame({"interval": [1, 2], "line": ["ac", "ab"]})
    for demand in (town, {"town": town}):
        update = read_update(risky_day(), 0, demand=demand, actual_outages=outages)
        assert update.power["demand"][:, 0].tolist() == [233, 222, 211]
        assert update.outages == {"actual_outages": (2,)}


def test_editing_what_was_given_or_returned_does_not_change_a_save(tmp_path):
    errors = np.random.default_rng(1).normal(0, 9, (5, 3, 3))
    market = rwsp.Market(risky_day(), scenarios=errors)
    results = market.step()
    energy, errors[:] = results.dispatch.energy_mw.tolist(), 0
    results.dispatch["energy_mw"] = 0
    market.save(tmp_path / "market")
    assert rwsp.Market.load(tmp_path / "market").results.dispatch.energy_mw.tolist() == energy

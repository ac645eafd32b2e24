"""Small systems in RTS-GMLC's format, with costs worked by hand."""

import numpy as np
import pandas as pd
import pytest

import rwsp
from rwsp.importers.convert import convert
from tests.tables import table

SIMULATIONS = {"DAY_AHEAD": 24, "REAL_TIME": 288}


def series(periods, days=2, **columns):
    dates = pd.date_range("2020-01-01", periods=days).repeat(periods)
    period = np.tile(np.arange(periods) + 1, days)
    when = {"Year": dates.year, "Month": dates.month, "Day": dates.day, "Period": period}
    return pd.DataFrame(when | {"1": 100, "wind": 10, "gas": 150} | columns)


def pointers(*extra, simulations=SIMULATIONS):
    rows = [("Area", "1", "MW Load"), ("Generator", "wind", "PMax MW"), *extra]
    columns = ["Simulation", "Category", "Object", "Parameter", "Data File"]
    return pd.DataFrame([(s, *row, f"{s}.csv") for s in simulations for row in rows], None, columns)


def gen(**changes):
    columns = {
        "GEN UID": ["gas", "oil", "wind"],
        "Bus ID": [1, 2, 1],
        "Unit Type": ["CC", "CT", "WIND"],
        "PMax MW": [200, 200, 20],
        "PMin MW": [50, 0, 0],
        "Ramp Rate MW/Min": [10, None, None],
        "Fuel Price $/MMBTU": [3, 8, None],
        "Output_pct_0": [0.25, 0, None],
        "Output_pct_1": [1, 1, None],
        "HR_avg_0": [12000, 0, None],
        "HR_incr_1": [10000, 10000, None],
    }
    return pd.DataFrame(columns | changes)


def branch(**changes):
    row = {"UID": "A", "From Bus": 1, "To Bus": 2, "X": 0.1, "Tr Ratio": None, "Cont Rating": 500}
    return pd.DataFrame([row | changes])


@pytest.fixture
def imported(tmp_path):
    """100 MW of load, 10 of wind, gas at 30 $/MWh and oil at 80, with only the required parts."""

    def read(options=None, saving=None, **changes):
        files = {
            "bus": pd.DataFrame({"Bus ID": [1, 2], "MW Load": [0, 100], "Area": 1}),
            "branch": branch(),
            "gen": gen(),
            "timeseries_pointers": pointers(),
            **{name: series(periods) for name, periods in SIMULATIONS.items()},
        }
        for name, frame in (files | changes).items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False, **(saving or {}))
        case, draft = convert(
            tmp_path, **({"date": "2020-01-01", "scenarios": 0} | (options or {}))
        )
        return case, draft.report()

    return read


DERATED = pointers(("Generator", "gas", "PMax MW"))


@pytest.mark.parametrize("pointed", [pointers(), DERATED])
def test_the_required_parts_clear_and_a_derated_unit_keeps_its_cost(imported, pointed):
    case, report = imported(timeseries_pointers=pointed)
    results = rwsp.run(case)
    assert results.summary["totals"]["expected_cost"] == pytest.approx(90 * 30 * 24)
    assert results.summary["totals"]["fixed_cost"] == pytest.approx(50 * 2 * 3 * 24)
    assert results.bus_prices.lmp.to_numpy() == pytest.approx(30)
    assert "gen.csv does not have: VOM, MTTF Hr, MTTR Hr" in report
    assert case.warnings() == []


def test_a_derating_binds_and_an_outage_may_pass_the_minimum(imported):
    limit = np.tile(np.repeat([60, 0, 250] + [150] * 21, 12), 2)
    on = pd.DataFrame({"gas": [1, 0] + [1] * 22})
    changes = {"timeseries_pointers": DERATED, "REAL_TIME": series(288, gas=limit)}
    case, report = imported({"commitment": on}, **changes)
    units = case.generators
    assert units.total(units.block_max)[:4, 0].tolist() == [60, 0, 250, 150]
    assert units.total(units.block_min)[:4, 0].tolist() == [50, 0, 50, 50]
    assert rwsp.run(case, intervals=3).bus_prices.lmp[::2].tolist() == pytest.approx([80, 80, 30])
    assert "above PMax MW" in report


def test_series_align_by_their_labels_in_any_saved_form(imported):
    rng = np.random.default_rng(0)
    hourly = series(24, 3, **{"1": rng.uniform(50, 150, 72).round(2)})
    fine = series(288, **{"1": rng.uniform(50, 150, 576).round(2)})
    options = {"scenarios": 3}
    clean, _ = imported(options, DAY_AHEAD=hourly[:48], REAL_TIME=fine)
    assert clean.actual(1).demand == pytest.approx(fine["1"][12:24].mean(), abs=0.006)
    by_day = fine.pivot(index=["Year", "Month", "Day"], columns="Period", values="1").reset_index()
    other, report = imported(
        options,
        {"sep": ";", "decimal": ",", "encoding": "utf-16", "na_rep": "NA"},
        DAY_AHEAD=hourly.sample(frac=1, random_state=0).iloc[:, ::-1],
        REAL_TIME=fine[::-1],
        load=by_day[::-1],
        timeseries_pointers=pointers().assign(
            **{"Data File": ["day_ahead.csv"] * 2 + ["load.csv", "REAL_TIME.csv"]}
        ),
        gen=gen(**{"Bus ID": ["1.0", "2.0", "1.0"]}).rename(columns=str.lower),
    )
    assert other.digests == clean.digests
    assert "Left out the rest of: DAY_AHEAD.csv" in report


def test_other_resolutions_and_what_stands_in_for_a_missing_series(imported):
    stated = table("Simulation_Parameters DAY_AHEAD REAL_TIME", ["Period_Resolution", 3600, 900])
    fine = series(96, 1, **{"1": np.arange(96.0)})
    case, report = imported(
        {"interval_minutes": 30, "scenarios": None},
        simulation_objects=stated,
        REAL_TIME=fine,
        timeseries_pointers=pointers()[::2],
    )
    assert [case.actual(t).demand[0] for t in range(3)] == [0.5, 2.5, 4.5]
    assert (case.forecast(0)[0][0, 0], case.forecast(0)[1][0, 0]) == (100, 20)
    assert "keep their fixed value: PMax MW of wind" in report
    with pytest.raises(rwsp.InputError, match="Period_Resolution gives 96"):
        imported()
    case, report = imported(timeseries_pointers=pointers(simulations=["DAY_AHEAD"]))
    assert case.actual(5).availability == [10]
    assert "With no real-time series" in report


def test_a_rating_of_zero_is_none_and_one_point_is_one_block(imported):
    one = {"Output_pct_0": [1, 0, None], "Output_pct_1": [None, 1, None]}
    case, _ = imported(
        {"scenarios": None},
        branch=branch(**{"Cont Rating": 0}),
        gen=gen(**one, HR_incr_1=[None, 10000, None]),
    )
    assert rwsp.run(case, intervals=1).bus_prices.lmp.tolist() == pytest.approx([36, 36])
    assert not case.generators.no_load_cost.any()


HOURLY = series(24)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"branch": branch().drop(columns="X"), "gen": gen().drop(columns="Unit Type")},
            "(?s)branch.csv, row 1, column X: is missing.*gen.csv, row 1, column Unit Type",
        ),
        ({"branch": branch(**{"To Bus": 3})}, "row 2, column To Bus: unknown bus '3'"),
        ({"branch": pd.concat([branch(), branch(UID="Total")])}, "row 3, column UID: .*totals"),
        ({"DAY_AHEAD": HOURLY.drop(4)}, "row 6, column Period: .* period 5 of 2020-01-01"),
        ({"DAY_AHEAD": HOURLY.iloc[[0, *range(48)]]}, "row 3, column Period: .*duplicate of row 2"),
        ({"DAY_AHEAD": HOURLY.assign(wind=[1, None] + [1] * 46)}, "row 3, column wind: is blank"),
        ({"DAY_AHEAD": HOURLY.drop(columns="wind")}, "column wind: is missing"),
        ({"DAY_AHEAD": HOURLY.assign(Month=2, Day=HOURLY.Day + 28)}, "2020-02 has no day 30"),
        ({"DAY_AHEAD": HOURLY.assign(Year=2021)}, "no whole day"),
        ({"gen": gen(HR_incr_1=[None, 1, None])}, "row 2, column HR_incr_1: is blank"),
        ({"gen": gen(Output_pct_1=[0.2, 1, None])}, "row 2, column Output_pct_1: is below"),
        (
            {"gen": gen(Output_pct_1=0.5, Output_pct_2=1, HR_incr_2=[10000, 9000, 0])},
            "row 3, column HR_incr_2: .*convex",
        ),
        ({"timeseries_pointers": pointers().replace("wind", "wnd")}, "Did you mean 'wind'"),
        ({"timeseries_pointers": pointers().iloc[[0, 0, 1, 2, 3]]}, "row 3, .*duplicate of row 2"),
        ({"timeseries_pointers": pointers().replace("REAL_TIME.csv", "x.csv")}, "does not exist"),
    ],
)
def test_gaps_and_contradictions_name_their_cell(imported, changes, words):
    with pytest.raises(rwsp.InputError, match=words):
        imported(**changes)


def test_a_committable_system_has_its_initial_state_and_the_cost_of_its_first_start(imported):
    starts = {"Start Time Hot Hr": 1, "Start Heat Hot MBTU": 10, "Non Fuel Start Cost $": 5}
    starts |= {"Start Time Cold Hr": 6, "Start Heat Cold MBTU": 40, "Min Down Time Hr": 2}
    state = pd.DataFrame({"oil": [-8, 0], "wind": [1, 5], "gas": [3, 90]})
    case, report = imported({"committable": True}, gen=gen(**starts), initial_status=state)
    columns = ["p_min_mw", "initial_on", "initial_h", "initial_mw", "start_cost"]
    expected = [[50, 1, 3, 90, 10 * 3 + 5], [0, 0, 8, 0, 40 * 8 + 5]]
    assert case.tables["generators"][columns].to_numpy().tolist() == expected
    assert "earliest possible one does, for: gas, oil." in report
    with pytest.raises(rwsp.InputError, match="row 2, column oil: is 0"):
        imported({"committable": True}, initial_status=state.assign(oil=0))
    with pytest.raises(rwsp.InputError, match="gaz"):
        imported({"committable": True}, initial_status=state.rename(columns={"gas": "gaz"}))


def test_commitment_columns_are_read_only_for_a_committable_case(imported):
    units = gen(**{"Min Up Time Hr": [-1, 1, 1]})
    assert "min_up_h" not in imported(gen=units)[0].tables["generators"]
    with pytest.raises(rwsp.InputError, match="row 2, column Min Up Time Hr"):
        imported({"committable": True}, gen=units)

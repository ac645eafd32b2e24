"""RTS-GMLC against its own files, read here independently."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rwsp
from decomposition.ranks import Ranks
from rwsp.importers.convert import convert
from rwsp.importers.rts_forecast import LookAhead
from rwsp.importers.rts_gmlc import find_rts_gmlc
from rwsp.window.build import window_at

ROOT = find_rts_gmlc(Path("rts-gmlc")).parent
DAYS = 31


@pytest.fixture(scope="module")
def january(tmp_path_factory):
    """A month of the data, laid out as upstream's, where letter case differs from the pointers."""
    root = tmp_path_factory.mktemp("rts")
    shutil.copytree(ROOT / "SourceData", root / "RTS_Data/SourceData")
    for file in ROOT.glob("timeseries_data_files/*/*.csv"):
        copy = (
            root / "RTS_Data/timeseries_data_files" / file.parent.name.upper() / file.name.lower()
        )
        copy.parent.mkdir(parents=True, exist_ok=True)
        rows = 1 + DAYS * (24 if file.name.startswith("DAY") else 288)
        copy.write_text("".join(file.read_text().splitlines(keepends=True)[:rows]))
    return root


@pytest.fixture(scope="module")
def imported(january):
    return convert(january, date="2020-01-15", interval_minutes=15, scenarios=6)


def source(name):
    table = pd.read_csv(ROOT / "timeseries_data_files" / name)
    return table[(table.Month == 1) & (table.Day == 15)]


def test_equipment(imported):
    case, draft = imported
    network, units = case.network, case.generators
    assert [len(n) for n in (network.buses, network.lines, units.names)] == [73, 120, 73]
    assert len(case.renewables.names) == 80
    assert (case.links.min_transfer.tolist(), case.links.max_transfer.tolist()) == ([-100], [100])
    first = units.owner == units.names.index("101_CT_1")
    assert units.energy_cost[0, first] == pytest.approx([97.864, 98.071, 107.137], abs=5e-4)
    assert units.block_max[0, first].tolist() == [12, 4, 4]
    assert (units.ramp_up[0, 0], units.outage_rate[0], units.repair_rate[0]) == (45, 1 / 450, 0.02)
    assert not units.block_min.any()
    assert network.outage_rate[0] == 0.24 / 8760
    assert network.susceptance[network.lines.index("A7")] == pytest.approx(100 / 0.084 / 1.015)
    store = case.tables["storage"].iloc[0].to_dict()
    assert list(store.values()) == ["313_STORAGE_1", "313", 50, 50, 150, 75, 0.85]
    for words in (
        "212_CSP_1",
        "114_SYNC_COND_1",
        "minimum output is zero",
        "DOE/NREL/ALLIANCE",
    ):
        assert words in draft.report()


def test_actuals_are_the_real_time_series(imported):
    case, _ = imported
    assert (len(case.intervals), case.intervals[5]) == (96, pd.Timestamp("2020-01-15 01:15"))
    actual = case.actual(5)
    load = source("Load/REAL_TIME_regional_Load.csv")["1"][15:18].mean() * 108 / 2850
    assert actual.demand[case.loads.names.index("D101")] == pytest.approx(load, abs=0.005)
    wind = source("WIND/REAL_TIME_wind.csv")["317_WIND_1"][15:18].mean()
    at = case.renewables.names.index("317_WIND_1")
    assert actual.availability[at] == pytest.approx(wind, abs=0.005)


def test_scenarios_are_unbiased_and_as_wide_as_the_days_own_errors(imported):
    case = imported[0].resample(40)
    drawn, met = [], []  # errors of total demand, in MW
    for t in range(92):
        window = window_at(case, t, Ranks())
        drawn.append(window.scenarios.errors[..., :51].sum(axis=2))
        met.append([case.actual(t + k).demand.sum() - window.demand[k].sum() for k in range(4)])
    drawn, met = np.hstack(drawn), np.transpose(met)  # leads by samples
    assert (np.abs(drawn.mean(axis=1)) < 0.1 * drawn.std(axis=1)).all()
    assert drawn.std(axis=1) == pytest.approx(np.sqrt((met**2).mean(axis=1)), rel=0.5)


def test_wind_errors_grow_with_the_lead_and_beat_the_last_value_seen(imported):
    tables = imported[0].tables
    forecasts, actuals = tables["past_forecasts"], tables["past_actuals"].set_index("interval")
    wind = actuals.filter(like="WIND")
    error = wind.loc[forecasts.interval].to_numpy() - forecasts[wind.columns]
    lead = pd.to_datetime(forecasts.interval) - pd.to_datetime(forecasts.window)
    spread = (error**2).sum(axis=1).groupby(lead).mean()
    assert spread.is_monotonic_increasing
    assert spread.iloc[3] < (wind.diff(4) ** 2).sum(axis=1).mean()


def test_the_forecast_recovers_a_known_process_and_never_looks_ahead():
    rng = np.random.default_rng(0)
    error = np.zeros(200 * 24)
    for t in range(1, len(error)):
        error[t] = 0.8 * error[t - 1] + rng.normal()
    hourly, history = np.full((len(error), 1), 100.0), np.arange(199 * 24)

    def last_day(actual):
        model = LookAhead(hourly, actual[:, None], np.array([np.inf]), history, 3)
        return model.over(np.arange(199 * 24, 200 * 24))

    start, at, forecast = last_day(90 + error)
    best = 90 + 0.8 ** (at - start + 1) * error[start - 1]
    assert forecast[:, 0] == pytest.approx(best, abs=0.4)
    later = np.arange(len(error)) >= 199 * 24 + 12
    changed = last_day(90 + error + 50 * later)[2]
    assert np.array_equal((changed != forecast)[:, 0], start > 199 * 24 + 12)


def test_a_window_costs_what_its_extensive_form_does(imported):
    windows = [rwsp.run(imported[0], m, intervals=1).windows for m in ("benders", "ef")]
    assert [w.status[0] for w in windows] == ["optimal"] * 2
    assert windows[0].expected_cost[0] == pytest.approx(windows[1].expected_cost[0], rel=1e-7)


def test_an_hourly_commitment_holds_in_each_interval(january, tmp_path):
    hours = pd.date_range("2020-01-14", periods=72, freq="h", name="time")
    schedule = pd.DataFrame({"107_CC_1": 1 * (hours.hour >= 6), "309_WIND_1": 1}, hours)
    schedule.to_csv(tmp_path / "on.csv")
    case, draft = convert(
        january, date="2020-01-15", interval_minutes=5, scenarios=0, commitment=tmp_path / "on.csv"
    )
    units = case.generators
    least = units.total(units.block_min)
    assert least[:, units.names.index("107_CC_1")].tolist() == [0] * 72 + [170] * 216
    assert least[-1].sum() == 170
    assert "not thermal: 309_WIND_1" in draft.report()


def test_no_load_costs_complete_the_fuel_curves(imported):
    gen = pd.read_csv(ROOT / "SourceData/gen.csv", index_col=0)
    units = imported[0].generators
    gen = gen.loc[list(units.names)]
    least = gen["Output_pct_0"] * gen["PMax MW"]
    burnt = least * gen["HR_avg_0"] / 1000 * gen["Fuel Price $/MMBTU"]
    found = units.no_load_cost[0] + units.energy_cost[0, units.first_block] * least
    assert found.tolist() == pytest.approx(burnt.tolist())
    assert found["101_CT_1"] == pytest.approx(1085.776, abs=1e-3)  # as in case_RTS_GMLC.m


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "2021-01-01"}, "run from 2020-01-01 to 2020-01-31"),
        ({"date": "15.1.2020"}, "must be a date"),
        ({"interval_minutes": 7}, "Choose 5"),
        ({"error_variance": 0.1}, "own history"),
    ],
)
def test_bad_options(january, options, message):
    with pytest.raises(rwsp.InputError, match=message):
        convert(january, **options)

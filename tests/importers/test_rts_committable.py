"""RTS-GMLC's commitment data and day-ahead forecasts, against its own files."""

import numpy as np
import pandas as pd
import pytest

import rwsp
from decomposition.ranks import Ranks
from rwsp.importers.convert import convert
from rwsp.window.build import window_at
from tests.importers.test_rts_gmlc import january, source  # noqa: F401

DAYS = {"date": "2020-01-14", "days": 2, "interval_minutes": 30, "scenarios": 5}


@pytest.fixture(scope="module")
def imported(january):  # noqa: F811
    return convert(january, committable=True, **DAYS)


def test_units_have_the_sources_rules(imported):
    case, draft = imported
    units = case.tables["generators"].set_index("generator")
    rules = units[["p_min_mw", "min_up_h", "min_down_h"]]
    assert rules.loc["107_CC_1"].tolist() == [170, 8, 4.5]
    assert units.start_cost["107_CC_1"] == pytest.approx(7215.1 * 3.88722)  # always cold
    assert units.start_cost["101_STEAM_3"] == pytest.approx(3379.4 * 2.11399)  # hot after 4 hours
    assert units.start_cost["123_STEAM_3"] == pytest.approx(10114.4 * 2.11399)  # warm after 48
    assert units.start_cost["121_NUCLEAR_1"] == pytest.approx(78978 * 0.81035)
    (notice,) = (line for line in draft.report().splitlines() if "the time off" in line)
    assert ("101_STEAM_3" in notice, "107_CC_1" in notice) == (True, False)


def test_rows_without_a_window_are_the_day_ahead_series(imported):
    tables = imported[0].tables
    wind = tables["availability"][tables["availability"].window.isna()]["317_WIND_1"]
    expected = source("WIND/DAY_AHEAD_wind.csv")["317_WIND_1"].repeat(2)
    assert wind[48:].tolist() == pytest.approx(expected.tolist())
    past = tables["past_forecasts"]
    days = pd.to_datetime(past.interval[past.window.isna()]).dt.day
    assert days.value_counts().to_dict() == dict.fromkeys({*range(1, 32)} - {14, 15}, 48)


def test_windows_see_what_they_do_without_the_option(january, imported):  # noqa: F811
    plain = convert(january, **DAYS)[0]
    for t in (0, 46, 95):
        ours, theirs = (window_at(case, t, Ranks()) for case in (imported[0], plain))
        assert np.array_equal(ours.demand, theirs.demand)
        assert np.array_equal(ours.scenarios.errors, theirs.scenarios.errors)


def test_a_schedule_covers_all_the_days(january):  # noqa: F811
    schedule = pd.DataFrame({"hour": range(1, 49), "107_CC_1": [0] * 30 + [1] * 18})
    options = DAYS | {"scenarios": 0}
    case = convert(january, commitment=schedule, **options)[0]
    assert case.tables["commitment"]["107_CC_1"].tolist() == [0] * 60 + [1] * 36
    with pytest.raises(rwsp.InputError, match=r"has 24 numbered rows.*each of the 48 hours"):
        convert(january, commitment=schedule[:24], **options)
    with pytest.raises(rwsp.InputError, match="--days is 3, but the series have only 2 from"):
        convert(january, date="2020-01-30", days=3)

"""Time as operators publish it. The true intervals come from pandas' own zone arithmetic."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rwsp.case import load_case
from rwsp.errors import InputError
from tests.tables import minimal, table

CHICAGO, BERLIN = "America/Chicago", "Europe/Berlin"
CHANGES = [
    (CHICAGO, "2023-03-12"),
    (CHICAGO, "2023-11-05"),
    (BERLIN, "2023-03-26"),
    (BERLIN, "2023-10-29"),
]


def values(case, name="demand"):
    found = case.tables[name].sort_values("interval")
    return found.D.tolist()


@pytest.fixture
def saved(tmp_path):
    """A case with these files in place of its own."""

    def load(settings="", minutes=60, **files):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        minimal().save(folder)
        (folder / "case.toml").write_text(f"interval_minutes = {minutes}\nwindow = 2\n{settings}")
        for name, text in files.items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return load_case(folder)

    return load


def spell(starts, style):
    step = starts[1] - starts[0]
    wall, form = starts.tz_localize(None), "%d.%m.%Y %H:%M"
    ends = (wall + step).strftime(form)
    return {
        "start": wall.strftime(form),
        "end": ends,
        "marked end": ends + np.where(wall.duplicated(), " DST", ""),
        "end on its own clock": (starts + step).strftime(form),
        "range": wall.strftime(form) + " - " + ends,
        "short range": wall.strftime(form) + "-" + (wall + step).strftime("%H:%M"),
        "range with zones": starts.strftime(f"{form} (%Z) - ")
        + (starts + step).strftime(f"{form} (%Z)"),
    }[style]


STYLES = {
    "start": "interval",
    "end": "Interval Ending",
    "marked end": "HourEnding",
    "end on its own clock": "period_end",
    "range": "MTU",
    "short range": "interval",
    "range with zones": "Time",
}


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("minutes", "direction"), [(60, -1), (30, 1), (15, -1)])
def test_every_style_through_both_clock_changes(zone, day, style, minutes, direction):
    starts = pd.date_range(day, periods=5 * 60 // minutes, freq=f"{minutes}min", tz=zone)
    truth = list(range(len(starts)))
    published = pd.DataFrame({STYLES[style]: spell(starts, style), "D": truth})[::direction]
    in_utc = pd.DataFrame({"interval start": starts.tz_convert("UTC"), "D": truth})
    for demand, actual in ((published, in_utc), (in_utc, published)):
        case = minimal(demand=demand, actual_demand=actual, timezone=zone, interval_minutes=minutes)
        assert values(case) == values(case, "actual_demand") == truth
        by_end = demand is published and "end" in style
        assert case.intervals == tuple(starts + pd.Timedelta(minutes=by_end * minutes))


@pytest.mark.parametrize(
    "labels",
    [
        ["2023-11-05 01:00", "2023-11-05 02:00", "2023-11-05 02:00 DST", "2023-11-05 03:00"],
        ["11/05/2023 01:00", "11/05/2023 02:00", "11/05/2023 02:00", "11/05/2023 03:00"],
        ["2023-03-12 01:00", "2023-03-12 02:00", "2023-03-12 04:00"],
    ],
)
def test_a_clock_change_shows_that_labels_are_hour_ending(labels, tmp_path):
    demand = pd.DataFrame({"interval": labels, "D": range(len(labels))})
    case = minimal(demand=demand, actual_demand=demand[::-1], timezone=CHICAGO)
    assert set(np.diff(case.intervals)) == {pd.Timedelta(hours=1)}
    assert values(case) == values(case, "actual_demand") == list(range(len(labels)))
    assert "hour-ending" in case.warnings()[0]
    case.save(tmp_path)
    assert load_case(tmp_path).digests == case.digests


def test_a_mark_tells_the_repeated_hour_in_any_order_and_in_other_tables():
    hours = ["02:00 DST", "01:00", "03:00", "02:00", "04:00"]
    demand = pd.DataFrame({"interval": [f"2023-11-05 {h}" for h in hours], "D": [2, 0, 3, 1, 4]})
    out = table("interval generator", ["2023-11-05 02:00 DST", "G1"], ["2023-11-05 02:00", "G2"])
    case = minimal(demand=demand, actual_generator_outages=out, timezone=CHICAGO)
    assert values(case) == [0, 1, 2, 3, 4]
    assert [case.outage(t).generators for t in range(4)] == [(), (1,), (0,), ()]


def test_newest_first_within_each_scenario_and_a_warning_for_no_order():
    labels = [f"2023-10-29 0{hour}:00" for hour in (3, 2, 2, 1)]
    demand = pd.DataFrame({"interval": labels, "D": [140, 130, 120, 110]})
    case = minimal(
        demand=demand,
        timezone=BERLIN,
        scenarios=table("scenario probability", ["a", 0.1], ["b", 0.1]),
        scenario_errors=demand.merge(pd.DataFrame({"scenario": ["a", "b"]}), how="cross"),
    )
    assert values(case) == [110, 120, 130, 140]
    assert values(case, "scenario_errors") == [110, 110, 120, 120, 130, 130, 140, 140]
    assert not any("twice" in warning for warning in case.warnings())
    shuffled = minimal(demand=demand.iloc[[2, 0, 3, 1]], timezone=BERLIN)
    assert values(shuffled) == [110, 120, 130, 140]
    assert "happens twice" in shuffled.warnings()[0]


def test_an_hour_ending_history_lines_up_with_its_forecasts():
    starts = pd.date_range("2023-11-04 22:00", periods=8, freq="h", tz=CHICAGO)
    past = pd.DataFrame({"interval": spell(starts, "end"), "D": range(8)})
    demand = table("interval D", ["2023-12-01 01:00", 1])
    case = minimal(demand=demand, past_actuals=past, past_forecasts=past[::-1], timezone=CHICAGO)
    assert values(case, "past_actuals") == values(case, "past_forecasts") == list(range(8))


@pytest.mark.parametrize(
    ("label", "zone", "utc"),
    [
        ("2023-07-01 01:00 CDT", CHICAGO, "06:00"),
        ("2023-07-01 01:00 CST", CHICAGO, "07:00"),
        ("2023-07-01 09:00 CST", "Asia/Shanghai", "01:00"),
        ("2023-07-01 09:00 BST", "Europe/London", "08:00"),
        ("2023-07-01 01:00 EPT", None, "05:00"),
        ("2023-07-01 01:00 America/Phoenix", None, "08:00"),
        ("2023-07-01 04:00-05:00", None, "09:00"),
    ],
)
def test_zones(label, zone, utc):
    case = minimal(demand=table("interval D", [label, 1]), timezone=zone)
    assert case.intervals == (pd.Timestamp(f"2023-07-01 {utc}", tz="UTC"),)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_offsets_that_change_are_no_ranges(count):
    times = pd.date_range("2023-11-05", periods=count, freq="h", tz=CHICAGO)
    labels = [time.isoformat(timespec="minutes") for time in times]
    assert minimal(demand=pd.DataFrame({"interval": labels, "D": 1})).intervals == tuple(times)


@pytest.mark.parametrize(
    "text",
    [
        ",D\n2025-06-15 23:00:00,110\n2025-06-16 00:00:00,120\n",
        "Datetime,D\n2025-06-15 23:00,110\n2025-06-16 00:00,120\n",
        "Date,15.06.2025\n\nD;Zeit\n110,0;15.06.2025 23:00\n120,0;16.06.2025 00:00\n",
        ",valid,D\n0,2025-06-15 23:00,110\n1,2025-06-16 00:00,120\n",
        "Date,Hr_End,D\n06/15/2025,23,110\n06/15/2025,24,120\n",
        "OperDay,HourEnding,D,DSTFlag\n06/15/2025,23:00,110,N\n06/15/2025,24:00,120,N\n",
        "Date,Hours,D\n15-06-2025,23 - 00,110\n16-06-2025,00 - 01,120\n",
        "Start date;End date;D\nJun 15, 2025 11:00 PM;Jun 16, 2025 12:00 AM;110\n"
        "Jun 16, 2025 12:00 AM;Jun 16, 2025 1:00 AM;120\n",
        "interval,D\n15/06/2025 23:00 - 16/06/2025 00:00,110\n"
        "16/06/2025 00:00 - 16/06/2025 01:00,120\n",
        "interval,D\n2025-06-15 23:00-24:00,110\n2025-06-16 00:00-01:00,120\n",
        "interval,D\n2025-06-15 23:00 – 23:59,110\n2025-06-16 00:00 – 00:59,120\n",
        "interval,D\n2025-06-15T23:00/2025-06-16T00:00,110\n2025-06-16T00:00/2025-06-16T01:00,120\n",
    ],
)
def test_time_columns_and_ranges(saved, text):
    case = saved(demand=text)
    assert case.intervals == (pd.Timestamp("2025-06-15 23:00"), pd.Timestamp("2025-06-16"))
    assert values(case) == [110, 120]


@pytest.mark.parametrize("name", ["", "Hour", "period", "t"])
def test_numbered_intervals_under_another_name(saved, name):
    assert values(saved(demand=f"{name},D\n2,120\n1,110\n")) == [110, 120]


def test_a_flag_column_and_a_zone_in_the_header(saved):
    rows = ["01:00,N,0", "02:00,N,1", "02:00,Y,2", "03:00,N,3"]
    case = saved(
        f'timezone = "{CHICAGO}"',
        demand="OperDay,HourEnding,DSTFlag,D\n" + "".join(f"2023-11-05,{r}\n" for r in rows),
        actual_demand="datetime_beginning_utc,D\n"
        + "".join(f"2023-11-05 0{5 + i}:00,{i}\n" for i in range(4)),
    )
    assert values(case) == values(case, "actual_demand") == [0, 1, 2, 3]


def test_an_unnamed_time_column_in_a_large_file_and_in_a_workbook(saved, tmp_path):
    demand = pd.DataFrame({"D": np.arange(3000.0)}, pd.date_range("2025", periods=3000, freq="h"))
    assert values(saved(demand=demand.to_csv())) == demand.D.tolist()
    book = openpyxl.Workbook()
    for row in ([None, "D"], *demand[:3].itertuples()):
        book.active.append(list(row))
    book.save(tmp_path / "0/demand.xlsx")
    (tmp_path / "0/demand.csv").unlink()
    assert load_case(tmp_path / "0").intervals == tuple(demand.index[:3])


TWO_HOURS = "interval,D\n2025-06-15 00:00,1\n2025-06-15 01:00,2\n"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"demand": "interval,D\n2025-06-15 00:00-00:30,1\n2025-06-15 00:30-01:00,2\n"},
            "row 2, column interval: .* lasts 30 minutes",
        ),
        (
            {"generator_series": "interval,generator,p_max_mw\n2025-06-15 00:00 - 02:00,G1,5\n"},
            "lasts 120 minutes",
        ),
        ({"generator_series": ",generator,p_max_mw\n1,G1,5\n"}, "column interval: is missing"),
        ({"demand": "hour,D\n1,1\n2,2\n", "minutes": 15}, "counts hours"),
        ({"actual_demand": TWO_HOURS.replace("interval", "hour ending")}, "'interval end'"),
        ({"actual_demand": TWO_HOURS.replace("interval", "Time (UTC)")}, "set `timezone`"),
        ({"demand": "interval,D\n2023-11-05 02:00,1\n2023-11-05 02:00 DST,2\n"}, "`timezone`"),
    ],
)
def test_labels_that_do_not_fit(saved, files, words):
    with pytest.raises(InputError, match=words):
        saved(**({"demand": TWO_HOURS} | files))


def test_a_lone_range_follows_demand_or_is_warned_of(saved):
    files = {"actual_generator_outages": "interval,generator\n2025-01-15 00:00-01:00,G1\n"}
    ranges = "".join(f"2025-01-15 0{h}:00-0{h + 1}:00,1\n" for h in range(3))
    case = saved(f'timezone = "{BERLIN}"', demand=f"interval,D\n{ranges}", **files)
    assert case.outage(0).generators == (0,)
    starts = "".join(f"2025-01-15 0{h}:00,1\n" for h in range(3))
    case = saved(f'timezone = "{BERLIN}"', demand=f"interval,D\n{starts}", **files)
    assert "spaces around the dash" in case.warnings()[0]

"""Intervals as dates and times."""

import pandas as pd
import pytest

from rwsp.case import load_case
from rwsp.errors import InputError
from tests.tables import minimal, table


def timed(labels, **changes):
    return minimal(demand=pd.DataFrame({"interval": labels, "D": range(len(labels))}), **changes)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H%M",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I:%M %p",
    ],
)
def test_spellings(form):
    times = pd.date_range("2024-02-01 22:00", periods=4, freq="h")  # midnight settles the order
    labels = list(times.strftime(form))
    case = timed(labels, actual_outages=table("interval line"))
    assert case.intervals == tuple(times)
    assert case.labels == case.replace(loads=case.tables["loads"]).labels == tuple(labels)


@pytest.mark.parametrize(
    "label",
    [
        "2024-07-01T10:00Z",
        "2024-07-01 12:00+02:00",
        "2024-07-01 12:00 +0200",
        "2024-07-01 12:00 UTC+2",
        "01.07.2024 12:00 CEST",
        "2024-07-01 06:00 America/New_York",
        "2024-06-30 24:00-10:00",
    ],
)
def test_zones(label):
    assert timed([label]).intervals == (pd.Timestamp("2024-07-01 10:00", tz="UTC"),)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("form", ["zone", "offsets", "clock"])
def test_daylight_saving_days(day, hours, form, tmp_path):
    times = pd.date_range(day, periods=hours, freq="h", tz="Europe/Berlin")
    labels = {"zone": times, "offsets": times.map(str), "clock": times.strftime("%d.%m.%Y %H:%M")}
    case = timed(
        labels[form],
        timezone="Europe/Berlin" if form == "clock" else None,
        actual_demand=pd.DataFrame({"interval": times.tz_convert("UTC"), "D": range(hours)})[::-1],
    )
    case.save(tmp_path)
    for copy in (case, load_case(tmp_path), case.replace(loads=case.tables["loads"])):
        assert [t.isoformat() for t in copy.intervals] == [t.isoformat() for t in times]
        assert len(set(copy.labels)) == hours
        assert [copy.forecast(t)[0][0, 0] for t in range(hours)] == list(range(hours))
        assert [copy.actual(t).demand[0] for t in range(hours)] == list(range(hours))
        assert copy.digests == case.digests


def clock(day, *hours):
    return [f"{day} {hour:02}:00" for hour in hours]


BERLIN = {"timezone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("labels", "changes", "words"),
    [
        (clock("2024-01-01", 0, 1, 4), {}, "row 3, column interval: .*gap"),
        (clock("2024-01-01", 0, 1, 1), {}, "row 3, column interval: .*duplicate of row 2"),
        (clock("2024-01-01", 0, 1), {"interval_minutes": 15}, "interval_minutes is 15"),
        (clock("2024-03-31", 0, 1, 3), {}, "clocks went forward"),
        (clock("2024-03-31", 1, 2, 3), BERLIN, "does not exist"),
        (clock("2024-03-31", 2), BERLIN, "does not exist"),
        (clock("2024-10-27", 1, 2, 3), BERLIN, "gap"),
        (
            clock("2024-10-27", 2, 2),
            BERLIN | {"actual_demand": table("interval D", ["2024-10-27 02:00", 1])},
            "happens twice",
        ),
        (clock("01/02/2024", 0, 1), {}, "ambiguous: the day or the month"),
        (["2024-01-01 00:00", "2024-01-01 01:00Z"], {}, "with a zone"),
        (["2024-01-01 00:00", "2"], {}, "is a number"),
        (["2024-13-01 00:00"], {}, "not an interval"),
        (["13/01/2024 00:00", "01/14/2024 00:00"], {}, "no month 13"),
        (["2024-02-30 00:00"], {}, "not an interval"),
        (["2024-01-01 00:00 CST"], {}, "UTC offset"),
        (["00:00", "01:00"], {}, "no full date"),
        (["9999-12-31 24:00"], {}, "outside the years"),
        ([45365.25], {}, "day count"),
        ([1.5], {}, "1, 2, 3"),
        ([None], {}, "blank"),
    ],
)
def test_faulty_labels(labels, changes, words):
    with pytest.raises(InputError, match=words):
        timed(labels, **changes)


def test_the_date_order_can_be_set_and_other_tables_follow_demand():
    actual = table("interval D", ["01/02/2024 00:00", 7])
    for order, day in (("day-first", "2024-02-01"), ("month-first", "2024-01-02")):
        assert timed(["01/02/2024 00:00"], date_order=order).intervals == (pd.Timestamp(day),)
        assert timed([day], actual_demand=actual).actual(0).demand == [7]

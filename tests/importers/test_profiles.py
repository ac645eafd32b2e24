"""Profiles and commitment schedules, as people save them."""

import datetime

import openpyxl
import pandas as pd
import pytest

from rwsp.errors import InputError
from rwsp.importers.convert import convert
from rwsp.importers.rts_commitment import read_commitment
from rwsp.tables.problems import Problems

GRID = """function mpc = plain
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 500 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""


@pytest.fixture
def stretched(tmp_path):
    """The MW in each interval, and the interval's minutes."""
    (tmp_path / "grid.m").write_text(GRID)

    def read(profile, **options):
        if isinstance(profile, str):
            (tmp_path / "profile.csv").write_bytes(profile.encode())
            profile = str(tmp_path / "profile.csv")
        case, _ = convert(tmp_path / "grid.m", profile=profile, **options)
        return case.tables["demand"].D2.tolist(), case.settings.interval_minutes

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.85\n0.9\n1.0\n",
        "```csv\n０．８５\n0.9\n1.0\n```\n",
        "0,85\n0,9\n1,0\n",
        'Lastgang\n"0,850"\n"0,900"\n"1,000"\n\n\n',
        "factor\r\r\n85%\r\r\n90%\r\r\n100%\r\r\n",
        "factor,hour\n0.85,1\n0.9,2\n1.0,3\n",
        "0.85,1\n0.9,2\n1,3\n",
        "load,n\n0.85,0\n0.9,1\n1,2\n",
        "h;f\n3;1\n1;0,85\n\n2;0,9\n",
        "Winter day, 2024\n\nhour\tFactor\tnotes\nHE01\t0.85\tlow\nHE03\t1\t\nHE02\t.9\t\n",
        ",0\n0,0.85\n1,0.9\n2,1.0\n",
        ",time,factor\n0,02:00,1\n1,01:00,0.9\n2,00:00,0.85\n",
        "hour,factor\n23,0.85\n24,0.9\n1,1\n",
        "11:00 PM,0.85\n12:00 AM,0.9\n1:00 AM,1\n",
        "when,factor\nnight,0.85\nmorning,0.9\nnoon,1\n",
        "time,factor\n02/01/2024 00:00,1\n01/01/2024 23:00,0.9\n01/01/2024 22:00,0.85\n",
        "Date,Hour Ending,factor\n2023-03-12,1,0.85\n2023-03-12,2,0.9\n2023-03-12,4,1\n",
        "time,factor\n2023-10-29 03:00,1\n2023-10-29 02:00,0.9\n2023-10-29 02:00,0.85\n",
    ],
)
def test_profile_files(stretched, text):
    assert stretched(text) == ([85, 90, 100], 60)


def test_whole_factors_beside_their_labels(stretched):
    assert stretched("1,1\n2,3\n3,2\n") == stretched("t,f\n1,1\n2,3\n3,2") == ([100, 300, 200], 60)


def test_times_set_the_length_of_an_interval(stretched, tmp_path):
    profile = pd.Series([0.8, 0.9, 1], pd.date_range("2024", periods=3, freq="15min"))
    profile.to_frame("factor").to_parquet(tmp_path / "p.parquet")
    book = openpyxl.Workbook()
    for moment, factor in profile.items():
        book.active.append([moment.time(), factor])
    book.save(tmp_path / "p.xlsx")
    ranges = "00:00-00:15,0.8\n00:15-00:30,0.9\n00:30-00:45,1\n"
    for form in (profile.to_csv(), profile[::-1], ranges, *tmp_path.glob("p.*")):
        assert stretched(form) == ([80, 90, 100], 15)
    with pytest.raises(InputError, match="interval_minutes is 60"):
        stretched(profile.to_csv(), interval_minutes=60)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('factor\n""\n0.925\n1.0\n', "row 2: is blank"),
        ('0.8\n0.9\n""\n', "row 3, column 1: .*NaN"),
        ("0.8 pu\n0.9\n", "row 1, column 1: .*not a number"),
        ("t,factor\n45293,1\n45293.25,1\n", "day count"),
        ("0.8\n\n0.9\n1.0\n", "row 2: is blank"),
        ("hour,factor\n1,0.8\n2,\n3,1\n", "row 3, column factor: is blank"),
        ("hour,factor\n1,0.8\n2,0.9\n4,1\n", "row 4, column hour: there is a gap between 2 and 4"),
        ("hour,factor\n1,0.8\n2,0.9\n2,1\n", "row 4, column hour: '2' is a duplicate of row 3"),
        (
            "time,factor\n2024-01-01 00:00,0.8\n2024-01-01 00:15,0.9\n2024-01-01 00:30,1.0\n"
            "2024-01-01 02:00,1.0\n",
            "row 5, column time: .* 90 minutes after '2024-01-01 00:30'.* gap",
        ),
        ("0,9\n1,1\n", "one number or two"),
        ("hour,factor\n1,0,85\n2,0,9\n", "under no header"),
        ("hour,a,b\n1,0.8,0.9\n2,0.8,0.9\n", "Keep one of factors"),
        ("factor\n850\n", "above 100"),
        ("factor\n", "no rows"),
    ],
)
def test_faulty_profiles(stretched, text, words):
    with pytest.raises(InputError, match=words):
        stretched(text)


DAY = pd.date_range("2020-01-02", periods=48, freq="30min")
HOURS = pd.date_range("2020-01-01", periods=72, freq="h")
ON = [0] * 24 + [1] * 7 + [0] * 41  # on for the first seven hours of 2 January
UNITS = pd.Index(["unit_1", "unit_2"])


@pytest.fixture
def scheduled(tmp_path):
    def read(table, **saving):
        if saving:
            table.to_csv(tmp_path / "on.csv", **saving)
        found = read_commitment(tmp_path / "on.csv" if saving else table, DAY, UNITS, Problems())
        return found.unit_1.tolist()

    return read


def schedule(labels, rows=slice(None), name="time"):
    return pd.DataFrame({"unit_1": ON[rows]}, pd.Index(labels, name=name))


TODAY = slice(24, 48)


@pytest.mark.parametrize(
    "table",
    [
        schedule(HOURS, name=None),
        schedule(HOURS.strftime("%d/%m/%Y %H:%M")),
        schedule(HOURS.strftime("%d.%m.%Y %H:%M"))[::-1],
        schedule(HOURS.strftime("%m/%d/%Y %I:%M %p")).sample(frac=1, random_state=0),
        schedule(HOURS[TODAY].strftime("%d/%m/%Y %H:%M"), TODAY),
        schedule(HOURS + datetime.timedelta(hours=1), name="Hour Ending"),
        schedule([f"{t:%Y-%m-%d} {t.hour + 1}:00" for t in HOURS]),
        schedule([f"{t:%Y-%m-%d %H:%M}-{t.hour + 1:02}:00" for t in HOURS]),
        schedule(HOURS.tz_localize("Etc/GMT+7")),
        schedule(HOURS[TODAY].strftime("%H:%M"), TODAY),
        schedule(range(24), TODAY, None),
        schedule(range(1, 25), TODAY, "Stunde")[::-1].astype(bool),
        pd.DataFrame({"unit_1": [1] * 14 + [0] * 34}, DAY),
    ],
)
def test_commitment_files(scheduled, table):
    for saving in ({}, {"sep": ","}, {"sep": ";", "encoding": "utf-16"}):
        assert scheduled(table, **saving) == [1] * 14 + [0] * 34


QUARTERS = pd.DataFrame({"unit_1": 1}, pd.date_range("2020-01-02", periods=96, freq="15min"))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (schedule(range(1, 25), TODAY).drop(5), "23 numbered rows, with a gap after 4"),
        (schedule([1, *range(1, 24)], TODAY), "row 3, column interval: '1' is a duplicate"),
        (schedule(HOURS).rename(columns={"unit_1": "unit1"}), "Did you mean 'unit_1'"),
        (schedule(HOURS)[:44], "no row for 2020-01-02 20:00"),
        (QUARTERS.drop(QUARTERS.index[2]), "no row for 2020-01-02 00:30"),
        (QUARTERS.assign(unit_1=[1, 0] * 48), "row 3, column unit_1: changes within"),
        (schedule(HOURS).replace(1, 2), "row 26, column unit_1: is '2'"),
    ],
)
def test_faulty_commitments(scheduled, table, words):
    with pytest.raises(InputError, match=words):
        scheduled(table, sep=",")

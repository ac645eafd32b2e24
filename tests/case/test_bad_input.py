"""Each fault is refused, with its file, row and column."""

import shutil

import pytest

from rwsp.case import Case, load_case
from rwsp.errors import InputError
from tests.tables import every_table, minimal, table


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    Case.from_tables(window=2, **every_table()).save(folder)
    return folder


@pytest.fixture
def folder(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "case")


def edit(folder, file, old, new):
    content = (folder / file).read_text()
    assert old in content
    (folder / file).write_text(content.replace(old, new, 1))


def problems(folder):
    with pytest.raises(InputError) as caught:
        load_case(folder)
    return [line.strip() for line in str(caught.value).splitlines()[1:] if "(note)" not in line]


FAULTS = [
    (
        "generators.csv",
        "Mühle,Zürich",
        "Mühle,Zurich",
        "row 3, column bus",
        "Did you mean 'Zürich'",
    ),
    ("generators.csv", ",10.5,", ",1260,", "row 3, column p_min_mw", "above p_max_mw"),
    ("generators.csv", "0,2500", "0,NaN", "row 2, column p_max_mw", "not a number"),
    ("generators.csv", "0,2500", "0,inf", "row 2, column p_max_mw", "at most"),
    ("generators.csv", "0,2500", "0,", "row 2, column p_max_mw", "blank"),
    ("generators.csv", "20.5", "", "row 2, column energy_cost", "offers"),
    ("generators.csv", "20.5", "cheap", "row 2, column energy_cost", "not a number"),
    ("generators.csv", ",1200", ",nan", "row 2, column ramp_up_mw_per_h", "leave the cell blank"),
    ("generators.csv", ",1200", ",-1", "row 2, column ramp_up_mw_per_h", "at least 0"),
    (
        "generators.csv",
        "ramp_up_mw_per_h",
        "ramp_up",
        "row 1, column ramp_up",
        "'ramp_up_mw_per_h'",
    ),
    ("generators.csv", "ramp_up_mw_per_h", "P max MW", "row 1, column P max MW", "twice"),
    ("buses.csv", "NA\n", "NA\n\nNA\n", "row 5, column bus", "duplicate of row 3"),
    ("lines.csv", "0.125", "1e-12", "row 2, column reactance", "Write 0"),
    ("lines.csv", "1.10,007,NA", "1.10,NA,NA", "row 2, column to_bus", "equals from_bus"),
    ("lines.csv", "1200.5,,-1.5", "1200,5,,-1.5", "row 2, column 8", "in quotes"),
    ("lines.csv", "1.10", '"1.10', "row 2", "quote"),
    (
        "loads.csv",
        ",shed_cost\nNA,NA,1000\nZürich,Zürich,2500.5",
        "\nNA,NA\nZürich,NA",
        "row 1, column shed_cost",
        "missing",
    ),
    ("demand.csv", "1234", "10³", "row 3, column NA", "not a number"),
    ("demand.csv", "1234", "", "row 3, column NA", "blank"),
    ("demand.csv", "1234", '"12,5"', "row 3, column NA", "decimal comma"),
    (
        "demand.csv",
        "3,1100,1.125\n",
        "3,1100,1\n5,1,1\n",
        "row 5, column interval",
        "gap between 3 and 5",
    ),
    ("demand.csv", "3,1100,1.125\n", "3,1100,1\n3,1,1\n", "row 5, column interval", "duplicate"),
    ("availability.csv", "2,0", "2,-1", "row 3, column 007", "at least 0"),
    ("availability.csv", "2,0", "2,1200", "row 3, column 007", "above the renewable's p_max_mw"),
    ("availability.csv", "2,0\n", "", "column interval", "no row for interval 2"),
    ("generator_series.csv", "2000.5", "-1", "row 2, column p_max_mw", "above p_max_mw"),
    ("generator_series.csv", "3,01", "3,Mühle", "row 3, column energy_cost", "with offers"),
    ("offers.csv", "45.5", "29", "row 3, column cost", "falls from 30"),
    ("offers.csv", "1300", "1200", "row 3, column up_to_mw", "below p_max_mw"),
    ("commitment.csv", "2,0", "2,0.5", "row 3, column Mühle", "1 for on"),
    ("commitment.csv", "3,1\n", "", "column interval", "no row for interval 3"),
    ("scenarios.csv", "0.125", "1.5", "row 2, column probability", "at most 1"),
    ("scenarios.csv", "0.125", "-0.1", "row 2, column probability", "at least 0"),
    ("scenarios.csv", "0.125", "0.6", "row 3, column probability", "sum to 1.1"),
    ("scenario_errors.csv", "2,é,3", "2,é,1", "row 3, column interval", "before window 2"),
    ("scenario_errors.csv", "2,é,3", "2,é,4", "row 3, column interval", "from 1 to 3"),
    ("scenario_errors.csv", "2,é", "2,s9", "row 3, column scenario", "unknown scenario"),
    ("scenario_errors.csv", "Zürich", "Zürch", "row 1, column Zürch", "Did you mean 'Zürich'"),
    ("scenario_availability.csv", "1050.5", "-2", "row 2, column 007", "at least 0"),
    ("scenario_outages.csv", "1.10", "1.1", "row 3, column line", "unknown line"),
    ("actual_demand.csv", "2,1230", "3,1230", "column interval", "no row for interval 2"),
    ("case.toml", "window = 2", "window = 0", "setting window", "greater than or equal to 1"),
    ("case.toml", "window = 2", "window = true", "setting window", "number"),
    ("case.toml", "window = 2", "", "setting window", "missing"),
    ("case.toml", "format = 1", "format = 2", "setting format", "upgrade"),
    ("case.toml", "imbalance_cost", "imbalence_cost", "setting imbalence_cost", "'imbalance_cost'"),
    ("case.toml", "imbalance_cost", "seed", "setting seed", "under [sampling]"),
    (
        "case.toml",
        "imbalance_cost",
        "[sampling]\nsenarios",
        "setting sampling.senarios",
        "'scenarios'",
    ),
    (
        "case.toml",
        "imbalance_cost = 5000",
        'timezone = "Europe/Berln"',
        "setting timezone",
        "Berlin",
    ),
]


@pytest.mark.parametrize(("file", "old", "new", "place", "words"), FAULTS)
def test_one_fault_gives_one_message(folder, file, old, new, place, words):
    edit(folder, file, old, new)
    (message,) = problems(folder)
    assert message.startswith(f"{file}, {place}: ")
    assert words in message


def test_every_problem_is_listed_at_once(folder):
    chosen = [FAULTS[i] for i in (0, 1, 11, 12, 17, 22, 27, 33, 45)]
    for file, old, new, _, _ in chosen:
        edit(folder, file, old, new)
    places = {message.split(": ")[0] for message in problems(folder)}
    assert places == {f"{file}, {place}" for file, _, _, place, _ in chosen}


@pytest.mark.parametrize("content", [b"", b"\n\n", b"\x00\xff\xfe\x80" * 50, b"a,b\n1,2\n"])
def test_a_file_that_is_no_table_is_named_alone(folder, content):
    for name in every_table():
        file = folder / f"{name}.csv"
        saved = file.read_bytes()
        file.write_bytes(content)
        assert all(message.startswith(file.name) for message in problems(folder)), name
        file.write_bytes(saved)


def test_missing_misnamed_and_doubled_files(folder):
    (folder / "scenario_errors.csv").rename(folder / "scenario_error.csv")
    (folder / "loads.csv").unlink()
    shutil.copy(folder / "links.csv", folder / "links.tsv")
    found = "\n".join(problems(folder))
    assert "Did you mean 'scenario_errors'?" in found
    assert "loads.csv: is missing" in found
    assert "links.tsv: is a second links table" in found


def test_a_missing_case_suggests_an_example():
    with pytest.raises(InputError, match="Did you mean 'isone8'"):
        load_case("isone")


def test_a_fault_in_many_rows_is_counted():
    demand = table("interval D", *([t + 1, "x"] for t in range(500)))
    with pytest.raises(InputError, match="490 more rows") as caught:
        minimal(demand=demand)
    assert len(str(caught.value).splitlines()) == 12


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generator": table("a")}, "Did you mean 'generators'"),
        (
            {"generator_series": table("interval generator redispatch_up_cost", [1, "G1", 19])},
            "refund",
        ),
        ({"lines": [1]}, "Pass a DataFrame"),
        ({"demand": table("interval D", [0, 1], [1, 1])}, "from 1"),
        ({"demand": table("interval D")}, "has no rows"),
        ({"demand": table("window interval D", [1, 1, 5], [1, 2, 5])}, "interval 2 of window 2"),
        ({"renewables": table("renewable bus", ["W", "B"])}, "need a forecast"),
        ({"past_actuals": table("interval D", [1, 5])}, "needs a past_forecasts"),
        ({"loads": table("load bus shed_cost", ["Window", "B", 1])}, "key column"),
        ({"sampling": {"scenarios": 10**9}}, r"about 160\.0 GB"),
        (
            {
                "scenarios": table("window scenario probability", [1, "a", 1], [2, "b", 1]),
                "scenario_errors": table("window scenario interval D", [1, "b", 1, 5]),
            },
            "window 1 has no scenario 'b'",
        ),
    ],
)
def test_faults_in_dataframes(changes, words):
    with pytest.raises(InputError, match=words):
        minimal(**changes)


def triangle(last):
    ends = [["a", "A", "B", 0.1], ["b", "B", "C", 0.2], ["c", "C", "A", last], ["d", "C", "D", -1]]
    lines = table("line from_bus to_bus reactance", *ends).assign(limit_mw=50)
    return minimal(buses=table("bus", *"ABCDE"), lines=lines)


@pytest.mark.parametrize("last", [-0.3, -(0.1 + 0.2)])
def test_a_reactance_that_cancels_its_loop_is_named(last):
    with pytest.raises(InputError, match=r"1 problem:\n.*row 3, column reactance: cancels"):
        triangle(last)


@pytest.mark.parametrize("last", [-0.1, -0.2999, -0.5])
def test_other_negative_reactances_are_accepted(last):
    assert triangle(last).network.susceptance[2] == 100 / last


@pytest.mark.parametrize(
    ("file", "source", "kind"),
    [
        ("grid.m", "grid.m", "MATPOWER"),
        ("grid.nc", "grid.nc", "PyPSA"),
        ("network.csv", "", "PyPSA"),
        ("RTS_Data/README.md", "", "RTS-GMLC"),
    ],
)
def test_data_in_another_format_is_sent_to_the_importer(file, source, kind, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    with pytest.raises(InputError, match=f"is {kind} data.*rwsp import.*import_case"):
        load_case(tmp_path / source)


def test_an_object_that_is_no_path_is_refused():
    with pytest.raises(InputError, match=r"DataFrame is not a case.*from_tables.*import_case"):
        load_case(table("bus", ["B"]))

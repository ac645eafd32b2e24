"""Every kind of table, in every form that people save, reads as the clean one does."""

import csv
import io

import openpyxl
import pandas as pd
import pytest

from rwsp.case import Case, load_case
from rwsp.case.schema import SCHEMAS
from rwsp.errors import InputError
from rwsp.tables.names import escape, unescape
from tests.tables import assert_same_tables, every_table, minimal, table

SETTINGS = 'format = 1\nname = "all"\ninterval_minutes = 60\nwindow = 2\n'


def grid(frame, number=lambda value: f"{value:.10g}"):
    def cell(value):
        return value if isinstance(value, str) else "" if pd.isna(value) else number(float(value))

    return [list(frame.columns), *([cell(v) for v in row] for row in frame.to_numpy(object))]


def written(rows, delimiter=",", encoding="utf-8", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **options).writerows(rows)
    return out.getvalue().encode(encoding)


def marks(group, decimal):
    return lambda value: f"{value:,.10g}".translate({ord(","): group, ord("."): decimal})


def header(change):
    return lambda frame: written(grid(frame.rename(columns=change)))


FORMS = {
    "clean": lambda f: written(grid(f)),
    "byte-order mark": lambda f: written(grid(f), encoding="utf-8-sig"),
    "utf-16 with tabs": lambda f: written(grid(f), "\t", "utf-16"),
    "utf-16 unmarked": lambda f: written(grid(f), encoding="utf-16-be"),
    "code page": lambda f: written(grid(f), encoding="cp1252"),
    "decimal commas": lambda f: written(grid(f, marks("", ",")), ";"),
    "quoted decimal commas": lambda f: written(grid(f, marks("", ","))),
    "semicolons and points": lambda f: written(grid(f), ";"),
    "tabs": lambda f: written(grid(f), "\t"),
    "thousands commas": lambda f: written(grid(f, marks(",", "."))),
    "thousands points": lambda f: written(grid(f, marks(".", ",")), ";"),
    "thousands spaces": lambda f: written(grid(f, marks("\u202f", ",")), ";"),
    "thousands apostrophes": lambda f: written(grid(f, marks("'", ".")), ";"),
    "trailing minus": lambda f: written(grid(f, lambda v: f"{abs(v):.10g}" + "-" * (v < 0))),
    "title": lambda f: written([["Data; exported, 2024"], [], *grid(f)]),
    "separator line": lambda f: b"sep=;\r\n" + written(grid(f), ";"),
    "empty rows": lambda f: written([r for row in grid(f) for r in ([], row, [""] * len(row))]),
    "empty columns": lambda f: written([["", *row, "", ""] for row in grid(f)]),
    "stray spaces": lambda f: written([[f" {cell}\xa0 " for cell in row] for row in grid(f)]),
    "upper case": header(str.upper),
    "spaced header": header(lambda name: name.replace("_", " ").title()),
    "column order": lambda f: written([row[::-1] for row in grid(f)]),
    "all quoted": lambda f: written(grid(f), quoting=csv.QUOTE_ALL),
    "carriage returns": lambda f: written(grid(f), lineterminator="\r"),
    "pandas index": lambda f: f.to_csv().encode(),
    "remarks": lambda f: written(grid(f.assign(**{"# source": "a,\nb", "Notes": "12 MW"}))),
}


def folder_of(path, frames, form=FORMS["clean"], settings=SETTINGS):
    (path / "case.toml").write_text(settings)
    for name, frame in frames.items():
        (path / f"{name}.csv").write_bytes(form(frame))
    return path


@pytest.fixture(scope="module")
def digests():
    assert set(every_table()) == set(SCHEMAS)
    return Case.from_tables(name="all", window=2, **every_table()).digests


@pytest.mark.parametrize("form", FORMS)
def test_text_form(form, tmp_path, digests):
    case = load_case(folder_of(tmp_path, every_table(), FORMS[form]))
    assert_same_tables(case, every_table())
    assert case.digests == digests


def test_parquet_and_file_names_in_any_case(tmp_path, digests):
    (tmp_path / "CASE.toml").write_bytes(SETTINGS.encode("utf-16"))
    for name, frame in every_table().items():
        frame.to_parquet(tmp_path / f"{name.title().replace('_', ' ')}.PARQUET")
    assert load_case(tmp_path).digests == digests


def book_of(path, frames, settings, title=()):
    book = openpyxl.Workbook()
    for name, rows in {"Case": settings, **{k: grid(f, float) for k, f in frames.items()}}.items():
        sheet = book.create_sheet(name.upper())
        for row in [*title, *rows] if rows else ():
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "settings",
    [
        [["setting", "value"], ["name", "all"], ["Interval minutes", 60], ["window", "2"]],
        [["name", "interval_minutes", "window"], ["all", 60, 2]],
        [["value", "setting"], ["all", "name"], [60, "interval_minutes"], [2, "window"]],
        [[line] for line in SETTINGS.splitlines()],
        [],
    ],
)
def test_workbook(settings, tmp_path, digests):
    if not settings:
        (tmp_path / "case.toml").write_text(SETTINGS)
    case = load_case(book_of(tmp_path / "a.xlsx", every_table(), settings, [["My market"], []]))
    assert_same_tables(case, every_table())
    assert case.digests == digests


@pytest.mark.parametrize("cell", ["#N/A", "=1/0"])
def test_a_spreadsheet_error_is_not_taken_for_no_limit(cell, tmp_path):
    frames = every_table()
    frames["lines"]["limit_mw"] = [100.0, cell]
    settings = [["interval_minutes", 60], ["window", 2], ["sampling.seed", 3], ["scenarios", 4]]
    with pytest.raises(InputError, match=r"1 problem:\s+a.xlsx, sheet LINES, row 3, column limit"):
        load_case(book_of(tmp_path / "a.xlsx", frames, settings))


@pytest.mark.parametrize(
    ("cell", "delimiter", "point", "comma"),
    [("1.234", ";", 1.234, 1234), ("1,234", "\t", 1234, 1.234)],
)
def test_an_ambiguous_number_is_refused_until_the_mark_is_set(
    cell, delimiter, point, comma, tmp_path
):
    minimal(1).save(tmp_path)
    (tmp_path / "demand.csv").write_text(f"interval{delimiter}D\n1{delimiter}{cell}\n")
    with pytest.raises(InputError, match=f"demand.csv, row 2, column D: '{cell}' is ambiguous"):
        load_case(tmp_path)
    for mark, value in ((".", point), (",", comma)):
        (tmp_path / "case.toml").write_text(f'{SETTINGS}decimal = "{mark}"')
        assert load_case(tmp_path).forecast(0)[0] == [[value]]


@pytest.mark.parametrize(("name", "page"), [("Новосибирск", "cp1251"), ("Łódź", "cp1250")])
def test_another_code_page_is_named_and_can_be_set(name, page, tmp_path):
    minimal(1).save(tmp_path)
    (tmp_path / "buses.csv").write_bytes(f"bus\nB\n{name}\n".encode(page))
    assert "set `encoding`" in load_case(tmp_path).warnings()[0]
    (tmp_path / "case.toml").write_text(f'{SETTINGS}encoding = "{page}"')
    case = load_case(tmp_path)
    assert (case.network.buses, case.warnings()) == (("B", name), [])


def test_one_stray_byte_does_not_garble_the_other_names(tmp_path):
    minimal(1).save(tmp_path)
    (tmp_path / "buses.csv").write_bytes("bus\nB\nZürich\n".encode() + "Genève".encode("cp1252"))
    with pytest.raises(InputError, match=r"buses.csv: is not all utf-8 text: see .*Gen.ve"):
        load_case(tmp_path)


def test_saving_keeps_every_value_and_refuses_to_overwrite(tmp_path):
    frames = every_table()
    frames["demand"]["NA"] = [1 / 3, 1e-17, 1234.5678901234567]
    case = Case.from_tables(name='a "b" ü', window=2, sampling={"seed": 7}, **frames)
    case.save(tmp_path)
    assert_same_tables(load_case(tmp_path), frames)
    assert load_case(tmp_path).settings == case.settings
    with pytest.raises(InputError, match="already holds"):
        minimal().save(tmp_path)


def test_names_never_become_formulas_and_read_back_unchanged(tmp_path):
    names = ["=1+1", "+a", "-5", "@b", "'=c", "'d", 'a,"b";c', "a=b"]
    assert [unescape(escape(name)) for name in names] == names
    loads = table("load bus shed_cost", *([name, "B", 1000] for name in names))
    demand = pd.DataFrame({"interval": [1], **dict.fromkeys(names, -1.0)})
    minimal(loads=loads, demand=demand).save(tmp_path)
    in_header = (tmp_path / "demand.csv").read_text().splitlines()[0]
    cells = [*next(csv.reader([in_header])), *pd.read_csv(tmp_path / "loads.csv")["load"]]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert load_case(tmp_path).loads.names == tuple(names)


def test_dataframes_may_hold_keys_in_the_index_and_names_as_numbers():
    case = minimal(
        buses=table("bus", [7]),
        generators=table(
            "generator bus p_min_mw p_max_mw energy_cost", [1, 7.0, 0, 9, 1]
        ).set_index("generator"),
        loads=table("load bus shed_cost", [3, "7", 1000]),
        demand=pd.DataFrame({3: [5, 6]}, pd.date_range("2024-01-01", periods=2, freq="h")),
    )
    assert (case.generators.names, case.loads.names) == (("1",), ("3",))
    assert case.intervals[1] == pd.Timestamp("2024-01-01 01:00")

"""Slips of the keyboard, and what a summary must not hide."""

import inspect
import re

import pytest
from typer.testing import CliRunner

import decomposition
import rwsp
from rwsp.cli import app
from rwsp.report.page import _run_facts
from rwsp.runner.display import closing_summary
from tests.tables import minimal, table

RECORDS = {"Case", "Results", "Result", "Iteration"}  # users get these, and do not make them


def public_callables():
    for package in (rwsp, decomposition):
        for name in package.__all__:
            if name not in RECORDS and not name.endswith("Error"):
                yield getattr(package, name)
    yield from (rwsp.Case.resample, rwsp.Case.save)
    yield from (f for name, f in vars(rwsp.Toolkit).items() if callable(f) and name[0] != "_")


@pytest.mark.parametrize("function", list(public_callables()), ids=lambda f: f.__qualname__)
def test_every_public_function_suggests_its_own_keywords(function):
    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.kind != p.VAR_KEYWORD and p.name != "self"]
    if function is rwsp.import_case:
        names = ["scenarios", "profile"]
    if function in (decomposition.from_mpisppy, decomposition.Stabilisation):
        names = []  # the first's other keywords are the model's, and only the loop makes the second
    for name in names:
        with pytest.raises((TypeError, rwsp.InputError), match=f"Did you mean '{name}'"):
            function("one_bus", **{name + name[-1]: 1})


def test_settings_tables_and_a_methods_options_are_suggested_too():
    with pytest.raises(rwsp.InputError, match="Did you mean 'window'"):
        rwsp.load_case("one_bus").replace(windw=1)
    with pytest.raises(rwsp.InputError, match="Did you mean 'line_series'"):
        rwsp.Case.from_tables(lines_series=None)
    with pytest.raises(rwsp.InputError, match=r"method 'benders'\. Did you mean 'warm_start'"):
        rwsp.run("one_bus", warmstart=False)


def test_another_type_error_is_left_as_it_is():
    with pytest.raises(TypeError, match="missing 1 required positional argument"):
        rwsp.load_case()


@pytest.mark.parametrize(
    "command", ["run", "import", "compare", "assess", "export", "bids", "study", "init", "report"]
)
def test_an_empty_destination_is_refused(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = [] if command in ("init", "report") else ["one_bus", "--out"]
    ended = CliRunner().invoke(app, [command, *before, ""])
    assert ended.exit_code == 2 and "is empty" in ended.output
    assert not list(tmp_path.iterdir())


def test_an_empty_destination_is_refused_in_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for write in (
        lambda: rwsp.run("one_bus", out=""),
        lambda: rwsp.export("one_bus", ""),
        lambda: rwsp.compare("one_bus", out=" "),
        lambda: rwsp.load_case("one_bus").save(""),
    ):
        with pytest.raises(rwsp.InputError, match="is empty"):
            write()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("rows", "total"), [(3, pytest.approx(12.5)), (2, None)])
def test_shedding_in_real_time_is_in_the_summary_and_the_headline(rows, total):
    """With no reserve, 20 MW and 30 MW are shed for a quarter of an hour each."""
    actual = table("interval D", [1, 120], [2, 130], [3, 100])[:rows]
    results = rwsp.run(minimal(intervals=3, interval_minutes=15, actual_demand=actual))
    assert results.summary["totals"]["realised_shed_mwh"] == total
    assert re.search(
        r"shed in 2 intervals: 12\.5 MWh .* 30\.0 MW", closing_summary(results.summary)
    )
    assert _run_facts(results)["headline"]["Load shed in real time"] == "12.5 MWh"


def test_a_run_that_sheds_nothing_says_nothing_of_it():
    results = rwsp.run(minimal(intervals=1, actual_demand=table("interval D", [1, 100])))
    assert results.summary["totals"]["realised_shed_mwh"] == 0
    assert "shed" not in closing_summary(results.summary)

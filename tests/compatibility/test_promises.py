"""What a release promised stays true. Never regenerate these samples: add new ones beside them."""

import csv
import inspect
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import decomposition
import rwsp
from rwsp.cli import app
from rwsp.results.added import ADDED, ADDED_TABLES
from rwsp.results.tables import TABLES

HERE = Path(__file__).parent
CASE, RESULTS = HERE / "format_1" / "case", HERE / "format_1" / "results"


def test_a_format_1_case_opens_whole():
    tables = rwsp.load_case(CASE).tables
    for path in CASE.glob("*.csv"):
        stored = pd.read_csv(path)
        assert len(tables[path.stem]) == len(stored), path.name
        for column in stored.select_dtypes("number"):
            np.testing.assert_allclose(tables[path.stem][column].astype(float), stored[column])


def test_format_1_results_open_whole():
    results = rwsp.load_results(RESULTS)
    assert results.summary == json.loads((RESULTS / "summary.json").read_text())
    for path in RESULTS.glob("*.csv"):
        table = getattr(results, path.stem)
        stored = pd.read_csv(path).dropna(axis=1, how="all").fillna({"warning": ""})
        pd.testing.assert_frame_equal(table[stored.columns], stored, check_dtype=False)


@pytest.mark.filterwarnings("ignore:interval 2 is infeasible")
def test_the_stored_case_still_clears_to_the_stored_results():
    now, then = rwsp.run(CASE), rwsp.load_results(RESULTS)
    np.testing.assert_allclose(now.windows.expected_cost, then.windows.expected_cost, rtol=1e-7)
    np.testing.assert_allclose(now.windows.realised_cost, then.windows.realised_cost, rtol=1e-7)
    np.testing.assert_allclose(now.bus_prices.lmp, then.bus_prices.lmp, atol=1e-4)


@pytest.fixture
def stopped(tmp_path):
    """Release 1 was killed in the third window of the stored case."""
    return shutil.copytree(HERE / "format_1" / "stopped", tmp_path / "out")


def assert_whole(results, folder):
    """As if this release had made the whole run, in the files as well as in the tables."""
    fresh = rwsp.run(CASE)
    assert results.summary.keys() == fresh.summary.keys() and results.summary["complete"]
    for name, total in fresh.summary["totals"].items():
        if name != "solve_seconds":
            assert results.summary["totals"][name] == pytest.approx(total, rel=1e-6, abs=1e-3), name
    for name in set(TABLES) - {"iterations", "drivers", "price_parts"}:  # the old rows have none
        ours, theirs = getattr(results, name), getattr(fresh, name)
        assert list(ours) == list(theirs) and len(ours) == len(theirs), name
        header, *rows = csv.reader((folder / f"{name}.csv").read_text().splitlines())
        assert header == list(theirs) and {len(row) for row in rows} <= {len(header)}, name
    assert (results.windows.fixed_cost == 0).all()
    np.testing.assert_allclose(results.windows.expected_cost, fresh.windows.expected_cost, 1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_run_that_release_1_stopped_resumes(stopped):
    before = rwsp.load_results(stopped)
    assert len(before.windows) == 2 and before.summary["totals"]["fixed_cost"] == 0
    results = rwsp.run(CASE, out=stopped, resume=True)
    assert_whole(results, stopped)
    pd.testing.assert_frame_equal(results.windows[:2], before.windows, check_like=True)
    assert results.explain(3, bus=results.bus_prices.bus[0]).amount.any()
    with pytest.raises(rwsp.InputError, match="kept no drivers"):
        results.explain(2)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("moving", ["draft", "rewritten"])
def test_a_kill_while_old_rows_gain_columns_loses_nothing(stopped, moving, monkeypatch):
    def replace(source, target, move=os.replace):
        if source.name == moving and (stopped / ".rwsp" / "rewritten").exists():
            raise KeyboardInterrupt
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace)
        rwsp.run(CASE, out=stopped, resume=True)
    assert len(rwsp.load_results(stopped).windows) == 2
    assert_whole(rwsp.run(CASE, out=stopped, resume=True), stopped)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_new_column_says_what_it_holds_in_older_results():
    now = rwsp.run(CASE, intervals=1)
    for name, header in ADDED_TABLES.items():
        assert list(getattr(now, name)) == [*header.split(","), *ADDED.get(name, ())]
    for name in set(TABLES) - {"iterations", *ADDED_TABLES}:
        new = set(getattr(now, name)) - set(pd.read_csv(RESULTS / f"{name}.csv"))
        assert new == set(ADDED.get(name, ())), "list it in rwsp/results/added.py"


def test_a_stored_sample_is_drawn_again():
    """A seed is part of a case, so the same seed must keep giving the same scenarios."""
    cost = rwsp.run("isone8", intervals=1).windows.expected_cost.item()
    assert cost == pytest.approx(json.loads((HERE / "release_1.json").read_text())["isone8"], 1e-7)


def test_the_bundled_example_keeps_its_hash_so_that_its_stopped_runs_resume():
    promised = json.loads((HERE / "isone8_inputs.json").read_text())
    assert rwsp.load_case("isone8").digests == promised


def test_a_balanced_sample_is_drawn_again():
    results = rwsp.run("isone8", intervals=1, scenarios=100, design="balanced", imbalance="priced")
    assert results.windows.expected_cost.item() == pytest.approx(558230.8095, 1e-7)


def test_a_format_1_market_goes_on():
    market = rwsp.Market.load(HERE / "format_1" / "market.zip")
    assert market.results.load_prices.actual_mw.notna().all()
    assert market.step().summary["complete"]


def parameters():
    """Each public callable's parameter names, in order, and each command's options."""
    found = {}
    for package in (rwsp, decomposition):
        for name in package.__all__:
            item = getattr(package, name)
            is_error = inspect.isclass(item) and issubclass(item, Exception)
            signature = [] if is_error else list(inspect.signature(item).parameters)
            found[f"{package.__name__}.{name}"] = signature
    for name, command in typer.main.get_command(app).commands.items():
        words = [word for p in command.params for word in (*p.opts, *p.secondary_opts)]
        found[f"rwsp {name}"] = [word for word in words if word.startswith("-")]
    return found


@pytest.mark.parametrize("release", ["release_1.json", "release_2.json"])
def test_no_public_name_or_option_has_gone(release):
    now = parameters()
    for name, promised in json.loads((HERE / release).read_text())["names"].items():
        assert [word for word in now[name] if word in promised] == promised, name

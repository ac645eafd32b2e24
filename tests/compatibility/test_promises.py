"""What a release promised stays true. Never regenerate these samples: add new ones beside them."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import decomposition
import rwsp
from rwsp.cli import app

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


def test_a_stored_sample_is_drawn_again():
    """A seed is part of a case, so the same seed must keep giving the same scenarios."""
    cost = rwsp.run("isone8", intervals=1).windows.expected_cost.item()
    assert cost == pytest.approx(json.loads((HERE / "release_1.json").read_text())["isone8"], 1e-7)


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


def test_no_public_name_or_option_has_gone():
    now = parameters()
    for name, promised in json.loads((HERE / "release_1.json").read_text())["names"].items():
        assert [word for word in now[name] if word in promised] == promised, name

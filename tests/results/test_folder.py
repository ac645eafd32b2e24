"""A results folder reads back exactly, survives failures, and never harms other files."""

import errno
import itertools
import os
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rwsp
from decomposition.errors import SolveError
from decomposition.ranks import Ranks
from rwsp.market.clearing import clear_window
from rwsp.methods.registry import make_method
from rwsp.results import journal
from rwsp.results.failure import load_window, save_window
from rwsp.results.tables import TABLES
from tests.days import random_day, toy
from tests.markets import random_window, share_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Remembering:
    """A user's method. It solves each window once, and can be told to fail."""

    def __init__(self):
        self.solutions, self.fail_at = {}, None

    def solve(self, window, context):
        if window.start == self.fail_at:
            raise SolveError("the basis is singular")
        context.progress.record(0.0, 1.0, **({"phase": "late"} if window.start else {"rho": 2.0}))
        key = window.start, window.relaxed
        if key not in self.solutions:
            self.solutions[key] = make_method("ef").solve(window, context)
            context.progress.iterations.pop()
        return self.solutions[key]


def assert_same(one, other):
    for name in TABLES:
        tables = (getattr(x, name) for x in (one, other))
        assert_frame_equal(
            *(t.loc[:, ~t.columns.str.endswith("seconds")] for t in tables), check_exact=True
        )


def test_files_read_back_as_the_tables_in_memory(tmp_path):
    case, method = random_day(1), Remembering()
    assert_same(rwsp.run(case, method), rwsp.run(case, method, tmp_path))
    assert list(rwsp.load_results(tmp_path).iterations.columns[-2:]) == ["rho", "phase"]


def test_names_stay_text_in_a_spreadsheet_and_read_back_unchanged(tmp_path):
    case = toy("two_bus")
    names = {"G1": "=1+1", "G2": "007", "B1": "NA", "B2": "-x", "L1": 'Zürich, "N"', "L2": "'@a"}
    case = case.replace(**{name: table.replace(names) for name, table in case.tables.items()})
    results = rwsp.run(case, "ef", tmp_path)
    assert list(results.dispatch.generator[:2]) == ["=1+1", "007"]
    assert list(results.bus_prices.bus[:2]) == ["NA", "-x"]
    assert list(results.flows.line[:2]) == ['Zürich, "N"', "'@a"]
    for path in tmp_path.glob("*.csv"):
        assert ",=1+1" not in path.read_text("utf-8") and ",-x" not in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("labels", "timezone", "written"),
    [
        (["31/01/2024 23:00", "01/02/2024 00:00", "01/02/2024 01:00"], None, None),
        (
            ["2024-06-01T10:00+02:00", "2024-06-01T11:00+02:00", "2024-06-01T12:00+02:00"],
            None,
            None,
        ),
        (
            ["2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00", "2024-10-27T03:00+01:00"],
            None,
            None,
        ),
        (
            ["2024-11-03 00:00", "2024-11-03 01:00", "2024-11-03 01:00"],
            "America/New_York",
            ["2024-11-03 00:00:00-04:00", "2024-11-03 01:00:00-04:00", "2024-11-03 01:00:00-05:00"],
        ),
    ],
)
def test_timestamps_carry_through(labels, timezone, written, tmp_path):
    case = toy("temporal_lmp")
    case = case.replace(demand=case.tables["demand"].assign(interval=labels), timezone=timezone)
    method = Remembering()
    rwsp.run(case, method, tmp_path, intervals=1)
    results = rwsp.run(case, method, tmp_path, resume=True)
    assert list(pd.read_csv(tmp_path / "windows.csv").interval) == (written or labels)
    assert tuple(results.windows.interval) == case.intervals
    assert_same(results, rwsp.run(case, method))


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_run_cut_short_in_any_write_resumes_to_the_same_results(failure, tmp_path, monkeypatch):
    """Each write in turn gets halfway. An interrupt stands for a kill: nothing cleans up."""
    case, method, write = toy("two_bus"), Remembering(), journal._write
    whole = rwsp.run(case, method)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for doomed in itertools.count(0, 1 if isinstance(failure, KeyboardInterrupt) else 9):
        out, calls = tmp_path / str(doomed), itertools.count()

        def torn(path, offset, data, calls=calls, doomed=doomed):
            if next(calls) == doomed:
                write(path, offset, data[: len(data) // 2])
                raise failure
            write(path, offset, data)

        monkeypatch.setattr(journal, "_write", torn)
        try:
            rwsp.run(case, method, out)
            break
        except rwsp.RwspError as error:
            assert "No space left" in str(error)
        except KeyboardInterrupt:
            pass
        assert_same(rwsp.run(case, method, out, resume=True), whole)
    assert doomed > 25


def test_resume_says_what_changed(tmp_path):
    case = toy("temporal_lmp").resample(2, seed=1)
    rwsp.run(case, "ef", tmp_path, intervals=2)
    other = case.replace(loads=case.tables["loads"].assign(shed_cost=900))
    with pytest.raises(rwsp.InputError) as refusal:
        rwsp.run(other, "ef", tmp_path, resume=True, seed=7, gap=0.01, intervals=1)
    for change in ("seed was 1 and is now 7", "gap was not set", "loads has changed", "is now 1"):
        assert change in str(refusal.value)

    text = (tmp_path / "dispatch.csv").read_text()
    (tmp_path / "dispatch.csv").write_text(text.replace("G2", "G3"))
    with pytest.raises(rwsp.InputError, match=r"dispatch\.csv was changed"):
        rwsp.run(case, "ef", tmp_path, resume=True)


def test_force_removes_only_what_rwsp_wrote(tmp_path):
    out, method = tmp_path / "out", Remembering()
    rwsp.run("one_bus", method, out)
    journal.claim(out, "report.html")
    for name in ("report.html", "notes.txt", "mine.csv"):
        (out / name).write_text("text")
    with pytest.raises(rwsp.InputError, match=r"--resume .* --force"):
        rwsp.run("one_bus", method, out)
    assert len(rwsp.run("one_bus", method, out, force=True, intervals=1).windows) == 1
    assert (out / "notes.txt").exists() and (out / "mine.csv").exists()
    assert not (out / "report.html").exists()

    shutil.rmtree(out / ".rwsp")  # as in a copy made with `cp out/*`
    with pytest.raises(rwsp.InputError, match="cannot be resumed"):
        rwsp.run("one_bus", method, out, resume=True)
    assert len(rwsp.run("one_bus", method, out, force=True).windows) == 2

    (tmp_path / "flows.csv").write_text("a user's own")
    with pytest.raises(rwsp.InputError, match="rwsp did not write it"):
        rwsp.run("one_bus", method, tmp_path, force=True)
    assert (tmp_path / "flows.csv").read_text() == "a user's own"


def test_two_runs_cannot_write_one_folder(tmp_path):
    def intrude(*_):
        with pytest.raises(rwsp.InputError, match="Another run is writing"):
            rwsp.run("two_bus", "ef", tmp_path, force=True)

    assert (
        rwsp.run("one_bus", "ef", tmp_path, intervals=1, callback=intrude).summary["case"]
        == "one_bus"
    )


def test_a_solver_failure_keeps_earlier_intervals_and_saves_its_window(tmp_path):
    method = Remembering()
    method.fail_at = 1
    with pytest.raises(rwsp.SolverError, match="interval 2: the basis") as failure:
        rwsp.run("two_bus", method, tmp_path)
    saved, advice = failure.value.__notes__
    assert str(tmp_path / "failed-window") in saved and "1 of 2 intervals" in advice
    stopped = rwsp.load_results(tmp_path)
    assert list(stopped.windows.expected_cost) == [950] and not stopped.summary["complete"]

    again = clear_window(load_window(tmp_path / "failed-window"), make_method("ef"), Ranks())
    assert again.certificate.cost == pytest.approx(487.5)
    method.fail_at = None
    assert rwsp.run("two_bus", method, tmp_path, resume=True).summary["complete"]
    assert not (tmp_path / "failed-window").exists()


def test_a_saved_window_joins_the_shares_of_its_ranks(tmp_path):
    window, ranks = random_window(4, extended=True, scenarios=2), Ranks()
    ranks.size = 3
    for ranks.rank in range(3):
        place = save_window(share_of(window, ranks), tmp_path, ranks.rank)
    costs = [
        clear_window(w, make_method("ef"), Ranks()).certificate.cost
        for w in (window, load_window(place))
    ]
    assert costs[0] == costs[1]


def test_a_folder_without_results_is_named(tmp_path):
    with pytest.raises(rwsp.InputError, match="holds no results"):
        rwsp.load_results(tmp_path / "missing")

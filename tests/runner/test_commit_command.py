"""`rwsp commit`, with real ranks and real signals."""

import json
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import rwsp
from rwsp.cli import app
from tests.launch import command, environment
from tests.tables import minimal, table

# The command, held inside a C call at its first iteration, so that it cannot wind down.
HELD = """
import ctypes
from rwsp.cli import main
from rwsp.commitment.display import Log

show = Log.__call__
def held(*arguments):
    show(*arguments)
    while True:
        ctypes.CDLL(None).sleep(600)
Log.__call__ = held
main()
"""


@pytest.fixture
def source(tmp_path):
    """Every schedule was enumerated. The best costs $15,450, and the relaxation $14,983.33."""
    units = table(
        "generator p_min_mw p_max_mw energy_cost no_load_cost start_cost ramp_up_mw_per_h "
        "min_up_h min_down_h initial_mw",
        ["A", 40, 100, 20, 100, 1000, 100, 1, 1, 80],
        ["B", 20, 90, 30, 200, 500, 40, 2, 2, 0],
        ["C", 10, 50, 60, 50, 100, 30, 2, 1, 0],
    )
    minimal(
        window=4,
        generators=units.assign(bus="B", ramp_down_mw_per_h=units.ramp_up_mw_per_h),
        demand=table("interval D", *enumerate([80, 125, 195, 155], 1)),
    ).save(tmp_path / "case")
    (tmp_path / "case" / "NOTICE.md").write_text("The data's terms.")
    return tmp_path / "case"


def commit(*arguments):
    return CliRunner().invoke(app, ["commit", *map(str, arguments)])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_new_folder_is_a_case_with_its_summary_and_prices(source, tmp_path):
    new = tmp_path / "deep" / "new"
    done = commit(source, "--out", new, "--gap", 0)
    assert done.exit_code == 0 and "warning" not in done.output
    for text in ("$15,450.00", "$14,983.33", "2 starts", "$1,600.00", "$500.00", "$250.00"):
        assert text in done.output
    case = rwsp.load_case(new)
    assert case.warnings() == []
    assert case.tables["commitment"][["B", "C"]].T.values.tolist() == [[0, 1, 1, 1], [0, 0, 1, 1]]
    summary = json.loads((new / "commitment.json").read_text())
    figures = [summary[name] for name in ("cost", "lower_bound", "relaxed_cost", "fixed_cost")]
    assert figures == pytest.approx([15450, 15450, 14983 + 1 / 3, 1700])
    prices = pd.read_csv(new / "day_ahead" / "prices.csv")
    assert prices.lmp.tolist() == pytest.approx([20, 20, 60, 30])
    assert prices.relaxed_lmp.tolist() == pytest.approx([20, 20, 230 / 3, 30])
    assert (new / "NOTICE.md").read_text() == "The data's terms."
    totals = rwsp.run(new).summary["totals"]
    assert totals["expected_cost"] + totals["fixed_cost"] == pytest.approx(15450)
    assert totals["make_whole"] == pytest.approx(1600)


def test_force_replaces_only_an_earlier_commitment(source, tmp_path):
    new = tmp_path / "new"
    (source / "actual_demand.csv").write_text("interval,D\n1,80\n")
    assert commit(source, "--out", new).exit_code == 0
    (new / "mine.md").write_text("kept")
    before = contents(new)
    refused = commit(source, "--out", new)
    assert refused.exit_code == 2 and "--force" in refused.output and contents(new) == before
    (source / "actual_demand.csv").unlink()
    assert commit(source, "--out", new, "--force").exit_code == 0
    assert contents(new).keys() == before.keys() - {new / "actual_demand.csv"}
    (new / "offers.csv").write_text("mine")
    assert "offers.csv is in the way" in commit(source, "--out", new, "--force").output


@pytest.mark.parametrize("out", ["case", "case/loads.csv", "case/loads.csv/new", "other"])
def test_a_bad_destination_is_refused_before_the_solve(out, source, tmp_path):
    minimal().save(tmp_path / "other")
    before = contents(tmp_path)
    refused = commit(source, "--out", tmp_path / out, "--force")
    assert refused.exit_code == 2 and "committing" not in refused.output
    assert contents(tmp_path) == before


@pytest.fixture
def hard(tmp_path):
    """Its optimum takes a search to prove."""
    random = np.random.default_rng(1)
    size = random.uniform(20, 100, 20)
    units = pd.DataFrame({"generator": range(20), "p_min_mw": 0.7 * size, "p_max_mw": size})
    costs = {"energy_cost": 30, "no_load_cost": 800, "start_cost": 900}
    costs = {name: random.uniform(most / 2, most, 20) for name, most in costs.items()}
    minimal(
        generators=units.assign(bus="B", min_up_h=3, min_down_h=3, **costs),
        demand=table("interval D", *enumerate(random.uniform(550, 750, 12), 1)),
    ).save(tmp_path / "case")
    return tmp_path / "case"


@contextmanager
def solving(program, source, out, ranks):
    """Gives the job and its ranks' processes, once it has shown an iteration."""
    arguments = [*program, "commit", source, "--out", out, "--gap", 0, "--time-limit", 30]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command(arguments, ranks), env=environment(), text=True, **pipes) as job:
        family = [psutil.Process(job.pid)]
        try:
            assert "From interval 1:\n" in iter(job.stdout.readline, ""), job.stderr.read()
            family += family[0].children(recursive=True)
            yield job, [each for each in family if not each.children()]
        finally:
            for member in reversed(family):
                with suppress(psutil.NoSuchProcess):
                    member.kill()


@pytest.mark.parametrize(
    ("sent", "ranks", "code"), [(signal.SIGINT, None, 130), (signal.SIGUSR1, 2, 0)]
)
def test_a_signal_keeps_the_best_schedule(sent, ranks, code, hard, tmp_path):
    with solving(["-m", "rwsp"], hard, tmp_path / "new", ranks) as (job, processes):
        for process in processes:
            process.send_signal(sent)
        _, err = job.communicate(timeout=120)
    assert job.returncode == code
    summary = json.loads((tmp_path / "new" / "commitment.json").read_text())
    assert summary["status"] == {"stopped": 1} and summary["solve_seconds"] < 30
    assert summary["relaxed_cost"] <= summary["lower_bound"] + 1e-6 < summary["cost"]
    assert err.count(f"its gap is {100 * summary['gap']:.3f}%") == 1
    assert rwsp.load_case(tmp_path / "new").warnings() == []


def test_a_second_interrupt_abandons_it(source, tmp_path):
    with solving(["-c", HELD], source, tmp_path / "new", None) as (job, _):
        job.send_signal(signal.SIGINT)
        assert any("Interrupt again" in line for line in iter(job.stderr.readline, ""))
        time.sleep(0.4)
        job.send_signal(signal.SIGINT)
        _, err = job.communicate(timeout=60)
    assert job.returncode == 130 and "No schedule was kept" in err
    assert not (tmp_path / "new").exists()


def test_a_stop_reaches_inside_the_search(hard):
    """It comes when HiGHS first raises the bound, and must not wait for the proof."""
    stop, bounds = threading.Event(), []

    def watch(_, iteration):
        if iteration.gap < 1:
            bounds.append(iteration.lower_bound)
            if bounds[-1] > bounds[0] + 1:
                stop.set()

    result = rwsp.commit(hard, gap=0, time_limit=60, stop=stop, callback=watch)
    assert stop.is_set() and result.lower_bound == pytest.approx(bounds[-1], rel=1e-4)
    assert sum(bound > bounds[0] + 1 for bound in bounds) <= 3 and result.gap > 1e-3

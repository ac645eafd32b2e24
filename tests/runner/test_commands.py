"""The command line as a user sees it."""

import os
import pty
import subprocess

import pandas as pd
import pytest
from typer.testing import CliRunner

from rwsp import load_results, run
from rwsp.cli import app
from tests.days import toy
from tests.launch import command, environment, python
from tests.tables import minimal, table


def rwsp(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_log_gets_a_line_for_each_window_and_a_summary(tmp_path):
    lines = [
        " ".join(line.split())
        for line in rwsp("run", "one_bus", "--out", tmp_path).stdout.split("\n")
    ]
    assert lines[1].startswith("[1/2] interval 1: optimal, window cost $6,061.25")
    assert "Lost opportunity cost, ramp-aware prices $0.00" in lines
    assert "Lost opportunity cost, no-ramp prices $37.50" in lines

    again = rwsp("run", "one_bus", "--out", tmp_path, "--quiet", "--force")
    assert (again.exit_code, again.output) == (0, "")
    assert rwsp("run", "one_bus", "--out", tmp_path).exit_code == 2


def test_the_gap_of_progressive_hedging_outlives_its_exact_finish(tmp_path):
    shown = rwsp("run", "one_bus", "--method", "ph", "--gap", 0.05, "--out", tmp_path).stdout
    windows = pd.read_csv(tmp_path / "windows.csv")
    assert windows.gap.max() < 1e-7 < windows.method_gap.max() <= 0.05
    assert f"ph itself stopped at a gap of at most {windows.method_gap.max():.1e}" in shown


def test_a_terminal_gets_a_bar():
    screen, terminal = pty.openpty()
    subprocess.run(
        command(["-m", "rwsp", "run", "one_bus"]),
        stdout=terminal,
        env=environment(TERM="xterm"),
        check=True,
        timeout=300,
    )
    os.write(terminal, b"END")
    shown = b""
    while not shown.endswith(b"END"):
        shown += os.read(screen, 1 << 16)
    os.close(screen), os.close(terminal)
    assert b"2/2" in shown and b"\x1b[" in shown and b"interval 1: optimal" not in shown


def test_an_infeasible_window_is_relaxed_with_a_warning_or_stops_a_strict_run(tmp_path):
    case, out = tmp_path / "case", tmp_path / "out"
    toy("temporal_lmp", window=1).save(case)  # G2 sees the rise too late, and is 39.999 MW short
    strict = rwsp("run", case, "--out", out, "--strict")
    assert strict.exit_code == 3
    assert "interval 2" in strict.stderr and "bus B1" in strict.stderr

    relaxed = rwsp("run", case, "--out", out, "--resume", "--quiet")
    assert relaxed.exit_code == 0 and "warning: interval 2" in relaxed.stderr
    windows = pd.read_csv(out / "windows.csv")
    assert list(windows.status) == ["optimal", "relaxed", "optimal"]
    assert list(windows.imbalance_mw) == pytest.approx([0, 39.999, 0])


@pytest.mark.parametrize(("initial", "held"), [(0, "at or below 10 MW"), (90, "at or above 80 MW")])
def test_a_unit_that_cannot_ramp_into_its_limits_exits_3(initial, held, tmp_path):
    columns = "generator bus p_min_mw p_max_mw energy_cost ramp_up_mw_per_h ramp_down_mw_per_h"
    units = table(columns, ["G", "B", 40, 50, 20, 10, 10]).assign(initial_mw=initial)
    minimal(generators=units).save(tmp_path)
    ended = rwsp("run", tmp_path)
    assert ended.exit_code == 3 and "generator G" in ended.stderr and held in ended.stderr


def test_a_tilde_means_home_and_never_a_folder_of_that_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    minimal().save("~/saved")
    assert rwsp("init", "~/made", "--example", "one_bus").exit_code == 0
    assert rwsp("run", "~/made", "--out=~/first").exit_code == 0
    run("~/saved", out="~/second")
    assert len(load_results("~/second").windows) == 3
    assert os.listdir(tmp_path) == ["home"]
    assert sorted(os.listdir(tmp_path / "home")) == ["first", "made", "saved", "second"]


def test_a_time_limit_exits_4_and_is_no_bug_to_report(tmp_path):
    ended = rwsp("run", "isone8", "--out", tmp_path, "--time-limit", 1e-6)
    assert ended.exit_code == 4 and "time limit" in ended.stderr
    assert not (tmp_path / "failed-window").exists()


def test_bids_writes_its_table_and_overwrites_nothing(tmp_path):
    arguments = (
        "bids",
        "one_bus",
        "--generator",
        "G2",
        "--strategy",
        "ramp",
        "--out",
        tmp_path / "b.csv",
    )
    assert "-$15.00" in rwsp(*arguments).stdout
    assert list(pd.read_csv(tmp_path / "b.csv").pricing) == [
        "ramp-aware",
        "no-ramp",
        "deterministic",
    ]
    assert rwsp(*arguments).exit_code == 2


def test_importing_and_help_load_nothing_heavy():
    script = """
import sys, decomposition, rwsp
from rwsp.cli import main
sys.argv[1:] = ["run", "--help"]
try:
    main()
finally:
    print({"pandas", "numba", "pyomo", "matplotlib", "mpi4py.MPI"} & set(sys.modules))
"""
    shown = python("-c", script).stdout
    assert shown.startswith("Usage: rwsp run") and shown.endswith("set()\n")

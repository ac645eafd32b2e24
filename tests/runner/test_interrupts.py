"""Kill real runs, and resume them."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

import rwsp
from rwsp.results.folder import finished_intervals
from rwsp.results.tables import TABLES
from tests.days import random_day
from tests.launch import command, environment, python

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# The command, held inside a C call in the window given first, so that it cannot finish early.
HELD = """
import ctypes, sys
from rwsp.cli import main
from rwsp.methods.benders import Benders

stop, solve = int(sys.argv.pop(1)), Benders.solve
def held(self, window, context):
    while window.start == stop:
        ctypes.CDLL(None).sleep(600)
    return solve(self, window, context)
Benders.solve = held
main()
"""


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day") / "case"
    random_day(5, length=8, scenarios=2).save(folder)
    return folder, rwsp.run(folder)


@contextmanager
def running(case, out, ranks, until, held_at=7):
    """A resumed run, once it has `until` intervals. Whatever is left of it is killed after."""
    arguments = ["-c", HELD, held_at, "run", case, "--out", out, "--resume"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command(arguments, ranks), env=environment(), text=True, **pipes
    ) as process:
        family = [psutil.Process(process.pid)]
        try:
            deadline = time.monotonic() + 240
            while not (out / ".rwsp").exists() or finished_intervals(out) < until:
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.003)
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                family += family[0].children(recursive=True)
            for member in reversed(family):
                with suppress(psutil.NoSuchProcess):
                    member.kill()


def assert_finishes_alike(case, out, whole):
    resumed = rwsp.run(case, out=out, resume=True)
    for name in set(TABLES) - {"iterations"}:
        assert len(getattr(resumed, name)) == len(getattr(whole, name)), name
    assert list(resumed.windows.interval) == list(range(1, 9))
    for column in ("expected_cost", "realised_cost"):
        assert list(resumed.windows[column]) == pytest.approx(list(whole.windows[column]), 1e-7)
    assert resumed.summary["totals"]["lost_opportunity_cost"]["ramp-aware"] < 1e-2


def test_two_ranks_killed_at_several_moments_resume_on_one(day, tmp_path):
    case, whole = day
    for until in (0, 2, 5):
        with running(case, tmp_path, ranks=2, until=until):
            pass
    assert 5 <= finished_intervals(tmp_path) < 8
    assert_finishes_alike(case, tmp_path, whole)


@pytest.mark.parametrize(("stop", "ranks"), [(signal.SIGTERM, 2), (signal.SIGINT, None)])
def test_a_signal_stops_a_run_inside_a_solver_and_says_how_to_resume(stop, ranks, day, tmp_path):
    case, whole = day
    with running(case, tmp_path, ranks, until=2, held_at=2) as process:
        os.kill(process.pid, stop)
        message = process.communicate(timeout=120)[1]
    assert process.returncode != 0
    assert message.count("holds 2 of 8 intervals. To go on, repeat the command with --resume") == 1
    assert_finishes_alike(case, tmp_path, whole)


def test_a_write_that_the_system_refuses_leaves_the_folder_resumable(day, tmp_path):
    case, whole = day
    limited = """
import resource
from rwsp.cli import main
from rwsp.results.folder import FolderStore

add = FolderStore.add
def add_within_quota(store, *rows):
    resource.setrlimit(resource.RLIMIT_FSIZE, (6000, resource.RLIM_INFINITY))
    try:
        add(store, *rows)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
FolderStore.add = add_within_quota
main()
"""
    ended = python("-c", limited, "run", case, "--out", tmp_path, check=False)
    assert ended.returncode == 1
    assert "Cannot write results" in ended.stderr and "--resume" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert 0 < finished_intervals(tmp_path) < 8
    assert_finishes_alike(case, tmp_path, whole)

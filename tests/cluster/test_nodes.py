"""What ranks share on a node and between nodes: memory, cores, caches and file locks."""

import errno
import fcntl
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

import rwsp
from decomposition.highs import Highs, own_pool
from decomposition.machine import group_limits, ranks_on_this_node
from rwsp.case import limits
from rwsp.results import lock
from tests.launch import python


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({}, 1),
        ({"SLURM_STEP_TASKS_PER_NODE": "32(x2),16", "SLURM_NODEID": "1"}, 32),
        ({"SLURM_STEP_TASKS_PER_NODE": "32(x2),16", "SLURM_NODEID": "2"}, 16),
        ({"SLURM_STEP_TASKS_PER_NODE": "2,5", "SLURM_TASKS_PER_NODE": "64"}, 5),
        ({"SLURM_STEP_TASKS_PER_NODE": "1(x4)", "MPI_LOCALNRANKS": "8"}, 8),
    ],
)
def test_the_ranks_on_a_node_are_counted(variables, ranks, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    assert ranks_on_this_node() == ranks


def test_the_memory_guard_adds_up_a_nodes_ranks(monkeypatch):
    monkeypatch.setattr(limits, "machine_bytes", lambda: 10**9)
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "1(x64)")
    limits.require_memory(10**8, intervals=1, columns=1, ranks=64)
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "32(x2)")
    with pytest.raises(rwsp.InputError, match=r"about 4\.0 GB"):  # 80 bytes each, on two nodes
        limits.require_memory(10**8, intervals=1, columns=1, ranks=64)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/slurm/job/step/task", {"slurm/job/step/task": "max", "slurm/job": 700, "slurm": 900}),
        ("0::/not/mounted/here", {"": 700}),
        ("5:cpu:/other\n4:memory:/job/step", {"memory/job": 700, "memory/job/step": 2**63}),
    ],
)
def test_the_tightest_enclosing_group_sets_the_memory(membership, files, tmp_path):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(membership + "\n")
    name = "memory.max" if membership.startswith("0") else "memory.limit_in_bytes"
    for group, limit in (files | {"other": 1, "memory/other": 1}).items():
        (tmp_path / "sys/fs/cgroup" / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / "sys/fs/cgroup" / group / name).write_text(f"{limit}\n")
    assert min(group_limits(tmp_path)) == 700


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "_LEASE", 0.3)
    monkeypatch.setattr(lock, "_WAIT", 0.3)


@pytest.mark.usefixtures("no_flock")
def test_without_flock_a_killed_run_resumes_on_another_node(tmp_path):
    def kill(interval, _):
        if interval == 2:  # the folder as a kill would leave it, held by a process that never dies
            shutil.copytree(tmp_path / "first", tmp_path / "killed", dirs_exist_ok=True)

    whole = rwsp.run("one_bus", out=tmp_path / "first", callback=kill)
    assert (tmp_path / "killed/.rwsp/lease").exists()
    assert len(rwsp.load_results(tmp_path / "killed").windows) == 1
    resumed = rwsp.run("one_bus", out=tmp_path / "killed", resume=True)
    assert list(resumed.windows.expected_cost) == pytest.approx(list(whole.windows.expected_cost))


@pytest.mark.usefixtures("no_flock")
def test_without_flock_a_living_run_keeps_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_LEASE", 1.0)
    monkeypatch.setattr(lock, "_WAIT", 0.1)
    with lock.locked(tmp_path), ThreadPoolExecutor() as other:
        refusal = other.submit(rwsp.run, "one_bus", out=tmp_path).exception()
    assert "Another run is writing" in str(refusal)


@pytest.mark.usefixtures("no_flock")
def test_a_run_that_lost_its_lease_writes_no_more(tmp_path):
    def lose(interval, _):
        if interval == 2:
            (tmp_path / ".rwsp/lease").unlink(missing_ok=True)

    with pytest.raises(rwsp.RwspError, match="Another run took over"):
        rwsp.run("one_bus", out=tmp_path, callback=lose)
    assert (tmp_path / "windows.csv").read_text().count("optimal") == 1


def own_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("options", [{}, {"method": "ef"}, {"method": "ef", "solver": "highs"}])
def test_highs_has_one_thread_and_gets_on_with_the_callers_own(options):
    highspy.Highs.resetGlobalScheduler(True)
    fits = []
    rwsp.run("two_bus", callback=lambda *_: fits.append((own_solve(3), own_solve(1))), **options)
    assert set(fits) == {(False, True)}
    assert own_solve(3)
    try:
        assert rwsp.run("two_bus", **options).windows.expected_cost[0] == pytest.approx(950)
        assert not own_solve(1)  # the caller's pool is still there
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    with own_pool():
        assert Highs().getOptions().threads == 1


def test_cached_kernels_are_kept_apart_by_cpu_and_follow_edits_to_a_callee(tmp_path):
    header = "from decomposition.compiled import compiled, inner\n"
    (tmp_path / "caller.py").write_text(
        f"{header}import callee\n@compiled\ndef outer():\n    return callee.value()\n"
    )
    script = """
import caller
from decomposition.compiled import compile_kernels
compile_kernels()
print(caller.outer())
"""

    def result(value, **variables):
        (tmp_path / "callee.py").write_text(f"{header}@inner\ndef value():\n    return {value}\n")
        shown = python("-B", "-c", script, cwd=tmp_path, env=variables).stdout
        return int(shown), len(list(tmp_path.glob("__pycache__/*.nbi")))

    assert result(1) == (1, 1)
    assert result(2) == (2, 2)
    assert result(2, NUMBA_CPU_NAME="generic") == (2, 3)

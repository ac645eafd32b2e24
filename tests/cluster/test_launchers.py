"""Shells, scripts and ranks that a scheduler or mpiexec has left its variables in."""

import os
import sys

import pytest

from decomposition import launcher
from decomposition.installed import installed_as
from decomposition.launcher import launch
from rwsp.cli import main
from tests.launch import python

SRUN = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
SHELL = {**SRUN, "SLURM_PTY_PORT": "40001", "SLURM_TASK_PID": str(os.getppid())}
PMI = {"PMI_RANK": "0", "PMI_SIZE": "4"}


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        (SRUN, 4),
        (SHELL, 1),
        (SHELL | PMI, 1),
        (SHELL | PMI | {"SLURM_TASK_PID": str(os.getpid())}, 4),  # srun, from that shell
        (SHELL | PMI | {"PMI_SIZE": "3", "MPI_LOCALNRANKS": "3"}, 3),  # MPICH's mpiexec
        (SHELL | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"}, 2),
    ],
)
def test_an_interactive_shell_is_one_process_until_it_launches_more(variables, size, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launch().size == size


def test_a_run_in_an_interactive_shell_leaves_mpi_alone():
    script = """
import sys, rwsp
print(rwsp.run("two_bus", "lshaped").windows.expected_cost[0], "mpi4py.MPI" in sys.modules)
"""
    cost, started = python("-c", script, env=SHELL | PMI).stdout.split()
    assert (float(cost), started) == (pytest.approx(950), "False")


def test_serial_commands_work_on_any_slurm_task(tmp_path, monkeypatch, capsys):
    for name, value in (SRUN | {"SLURM_PROCID": "3"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("rwsp.cli.mismatch", lambda: pytest.fail("MPI was started"))

    def exit_code(*arguments):
        monkeypatch.setattr(sys, "argv", ["rwsp", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code

    assert exit_code("init", tmp_path, "--example", "one_bus") == exit_code("check", tmp_path) == 0
    assert "is valid" in capsys.readouterr().out
    (tmp_path / "buses.csv").unlink()
    assert exit_code("check", tmp_path) == 2
    assert "buses.csv: is missing" in capsys.readouterr().err


def test_mpiexec_itself_gets_a_serial_command_done_once(tmp_path):
    assert python("-m", "rwsp", "init", tmp_path, ranks=3).stdout.count("Wrote isone8") == 1


def test_a_child_of_a_rank_works_alone():
    """The first child has lost the launcher's connection, and the second shares its parent's."""
    script = """
import subprocess, sys
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    for command, closed in (("check", True), ("run", False)):
        words = [sys.executable, "-m", "rwsp", command, "two_bus"]
        subprocess.run(words, close_fds=closed, check=True)
"""
    shown = python("-c", script, ranks=2, timeout=120).stdout
    assert "two_bus is valid" in shown and "by benders on 1 rank" in shown


def test_a_script_between_mpiexec_and_rwsp_keeps_the_ranks_together():
    script = """
import subprocess, sys
inner = "from decomposition.ranks import world; print(world().size)"
subprocess.run([sys.executable, "-c", inner], close_fds=False, check=True)
"""
    assert python("-c", script, ranks=2, timeout=120).stdout.count("2") == 2


def test_a_closed_connection_to_the_launcher_is_not_used(monkeypatch):
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    monkeypatch.setenv("PMI_FD", "987")
    assert launcher._is_child_of_rank.__wrapped__("PMI_RANK")


def test_doctor_says_that_there_is_no_mpi_library():
    shown = python("-m", "rwsp", "doctor", env={"MPI4PY_LIBMPI": "no-such-library.so"}).stdout
    assert "none, so one process only" in shown and "HiGHS 1." in shown


def test_a_solver_from_pip_is_found_by_its_plain_name(monkeypatch):
    monkeypatch.setattr("decomposition.installed.is_available", {"cplex_direct"}.__contains__)
    assert (installed_as("cplex"), installed_as("gurobi")) == ("cplex_direct", None)

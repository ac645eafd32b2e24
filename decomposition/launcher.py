"""How this job was started, and how it ends when only some of its ranks fail."""

from __future__ import annotations

import os
import stat
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from decomposition.ranks import Ranks

_OPEN_MPI = "Open MPI's mpirun"
# An MPI launcher comes before Slurm, whose variables its ranks may inherit. SLURM_NTASKS is no
# guide: it is also set for the one process that runs a batch script.
_LAUNCHERS = (
    (_OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH, Intel MPI or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's launcher", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("Slurm's srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
# How the names of the processes that start MPI ranks begin.
_MPI_DAEMONS = ("mpiexec", "mpirun", "mpispawn", "hydra_", "pmi_proxy", "orte", "prte", "palsd")
PATIENCE = 3.0  # seconds that a failed rank waits for the others to fail too


@dataclass(frozen=True)
class Launch:
    """What the launcher told this process, which the MPI library may not have understood."""

    launcher: str | None = None
    rank: int = 0
    size: int = 1
    # Where this process got a launcher's variables, if they were not meant for it. MPI would
    # believe them, and crash or wait for ever, so it must not start.
    inherited_from: str | None = None


def launch() -> Launch:
    """Read the environment. This does not start MPI."""
    for launcher, *variables in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in variables)
        if rank.isdecimal() and size.isdecimal():
            if _in_slurm_shell(variables[0]):
                return Launch(inherited_from="an interactive Slurm shell")
            if _is_child_of_rank(variables[0]):
                return Launch(inherited_from="a rank of another program")
            return Launch(launcher, int(rank), int(size))
    return Launch()


def is_spare_copy() -> bool:
    """Whether mpiexec itself started this very command on several ranks, and this is not rank 0."""
    if launch().rank == 0:
        return False
    import psutil

    with suppress(psutil.Error):
        return psutil.Process(os.getppid()).name().startswith(_MPI_DAEMONS)
    return False


def _in_slurm_shell(variable: str) -> bool:
    """Whether `variable` is that of `srun --pty bash`, and not of a launcher run from there."""
    if "SLURM_PTY_PORT" not in os.environ or _is_slurm_task():
        return False
    # srun may set the PMI variables too, but not this one, which MPICH's and Intel's mpiexec do.
    by_hydra = "MPI_LOCALNRANKS" in os.environ
    return variable == "SLURM_PROCID" or (variable == "PMI_RANK" and not by_hydra)


def _is_slurm_task() -> bool:
    """Whether srun started this process, or else a script that runs it with no terminal."""
    import psutil

    with suppress(psutil.Error, KeyError, ValueError):
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        by_slurm = psutil.Process(task.ppid()).name().startswith("slurmstepd")
        return task.pid == os.getpid() or (by_slurm and task.terminal() is None)
    return False


@cache
def _is_child_of_rank(variable: str) -> bool:
    """A script that only passes the launcher's connection on does not count as a rank."""
    if "mpi4py.MPI" in sys.modules:  # the caller has started MPI here, so this is a rank
        return False
    if variable == "PMI_RANK" and os.environ.get("PMI_FD", "").isdecimal():
        try:
            if not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode):
                return True
        except OSError:
            return True
    import psutil

    with suppress(psutil.Error, AttributeError):  # not every system shows a process's libraries
        for parent in psutil.Process().parents():
            if variable not in parent.environ() or parent.name().startswith(_MPI_DAEMONS):
                break
            loaded = (Path(part.path).name for part in parent.memory_maps())
            preloaded = "mpi" in parent.environ().get("LD_PRELOAD", "")  # then even a shell has it
            if not preloaded and any(name.startswith("libmpi") for name in loaded):
                return True
    return False


@cache
def load_mpi(start: bool = True) -> ModuleType | None:
    """mpi4py's `MPI`, or None if there is no library."""
    try:
        import mpi4py

        if not start and "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        # If Pyomo finds mpi4py imported, it loads the library too, and fails without one.
        for name in [name for name in sys.modules if name.partition(".")[0] == "mpi4py"]:
            del sys.modules[name]
        return None
    return MPI


def library() -> str | None:
    """The name and version of the MPI library that mpi4py loads, if it finds one."""
    if (mpi := load_mpi(start=launch().inherited_from is None)) is None:
        return None
    vendor, version = mpi.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


@cache
def mismatch() -> str | None:
    """Start MPI, or say why the processes that the launcher started cannot work together."""
    from decomposition.ranks import world

    started = launch()
    is_foreign = started.launcher == _OPEN_MPI and not _start_under_open_mpi()
    if not is_foreign and (world().size > 1 or started.size == 1):
        return None
    found = library()
    cause = f"mpi4py loaded {found}, which does not match it" if found else "no MPI library loads"
    return (
        f"This job was started by {started.launcher}, but {cause}. Each process would do the "
        "whole job alone. Use the launcher that came with the library (the mpich wheel's mpiexec "
        "is beside Python), or uninstall that wheel and load the site's MPI. Under srun, try "
        "--mpi=pmix or --mpi=pmi2."
    )


def _start_under_open_mpi() -> bool:
    """False if the library is another's. Look before starting it, as MPICH would crash."""
    if "mpi4py.MPI" in sys.modules or (mpi := load_mpi(start=False)) is None:
        return True
    if mpi.get_vendor()[0] != "Open MPI":
        return False
    mpi.Init_thread()
    return True


@contextmanager
def fail_together(
    ranks: Ranks,
    describe: Callable[[BaseException], tuple[str, int]] | None = None,
) -> Iterator[None]:
    """Keep an error on some ranks from leaving the others waiting for ever. Collective.

    An error that every rank raises passes through. Otherwise the lowest rank that failed prints
    its error and aborts the job. `describe` gives an error's message and exit code.
    """
    if ranks.size == 1:
        yield
        return
    comm = ranks.comm.Dup()  # the others may be in the middle of a collective on `ranks.comm`
    try:
        yield
    except BaseException as error:
        if not _happens(comm.Ibarrier().Test, PATIENCE):
            _abort(comm, *(describe or _traceback)(error))
        comm.Free()
        raise
    comm.Free()


@contextmanager
def roll_call(ranks: Ranks) -> Iterator[Callable[[], bool]]:
    """Gives a function that a failed rank calls, to learn if all have failed. Collective.

    Only then may they try again. Otherwise the others are still waiting in the first attempt.
    """
    if ranks.size == 1:
        yield lambda: True
        return
    comm = ranks.comm.Dup()
    yield lambda: _happens(comm.Ibarrier().Test, PATIENCE)
    comm.Free()


def _traceback(error: BaseException) -> tuple[str, int]:
    return "".join(traceback.format_exception(error)), getattr(error, "exit_code", 1)


def _happens(event: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not event():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _abort(comm: Any, message: str, code: int) -> NoReturn:
    from mpi4py import MPI

    rank = comm.Get_rank()
    for higher in range(rank + 1, comm.Get_size()):
        comm.Isend(b"", higher).Free()
    if _happens(comm.iprobe, 0.5):
        time.sleep(PATIENCE)  # a lower rank has failed too, and is about to end the job
    print(f"[rank {rank}] {message.rstrip()}", file=sys.__stderr__, flush=True)
    time.sleep(0.2)  # the launcher drops output that it has not yet forwarded
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the library would add a message of its own
    MPI.COMM_WORLD.Abort(code)

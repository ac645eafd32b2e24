"""Start real processes and real MPI ranks from a test."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def mpiexec():
    """The launcher beside this Python (the mpich wheel's), or else the system's."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    assert found, "these tests need mpiexec: install the mpich extra"
    return found


def command(arguments, ranks=None):
    """`python ARGUMENTS`, under mpiexec if `ranks` is given."""
    launcher = [mpiexec(), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, arguments)]


def environment(**extra):
    return {**os.environ, "PYTHONPATH": str(ROOT), **extra}


def python(*arguments, ranks=None, timeout=300, check=True, cwd=None, env=None):
    """Run to the end. On a timeout the launcher gets SIGTERM, which it passes to its ranks."""
    with subprocess.Popen(
        command(arguments, ranks),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=environment(**(env or {})),
    ) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()
            raise
    assert not check or process.returncode == 0, f"exit {process.returncode}\n{out}\n{err}"
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)

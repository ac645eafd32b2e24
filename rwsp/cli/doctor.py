"""`rwsp doctor`"""

import os
import shutil
import socket
import sys
from collections import Counter
from pathlib import Path

from decomposition.launcher import launch, library, mismatch
from rwsp.errors import InputError

_OTHER_SOLVERS = ("gurobi", "cplex", "xpress", "mosek", "scip", "cbc", "glpk", "ipopt")


def doctor() -> None:
    """Report the MPI library, ranks, hosts, solvers and threads."""
    import psutil
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is listed)
    from threadpoolctl import threadpool_info

    from decomposition.machine import machine_bytes
    from decomposition.ranks import Ranks, world
    from rwsp.results.summary import versions

    problem, started, found = mismatch(), launch(), versions()
    ranks = Ranks() if problem else world()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = machine_bytes() / 2**30
    machine = f"{socket.gethostname()} ({psutil.cpu_count()} cores, {memory:.0f} GiB)"
    hosts = Counter(ranks.allgather(machine))
    pools = {f"{pool['internal_api']} {pool['version']}" for pool in threadpool_info()}
    origin = f"from {started.inherited_from}" if started.inherited_from else "directly"
    report = {
        "rwsp": f"{found.pop('rwsp', 'not installed')}, on Python {found.pop('python')}",
        "MPI library": library() or "none, so one process only. Install the mpich extra for more.",
        "Launcher": started.launcher or f"none: this process was started {origin}",
        "mpiexec": _launchers(),
        "Ranks": f"{ranks.size}, which add up to {ranks.sum([1.0])[0]:.0f} in a test reduction",
        "Hosts": "; ".join(f"{count} on {host}" for host, count in hosts.items()),
        "Threads": f"1 per rank in a run, for HiGHS and for BLAS "
        f"({', '.join(sorted(pools)) or 'no BLAS pool found'}); "
        f"the root may use {cores} cores",
        "Solvers": _solvers(found.pop("highspy", None), found.pop("piqp", None)),
        "Libraries": ", ".join(f"{name} {version}" for name, version in found.items()),
    }
    for label, text in report.items():
        print(f"{label:<12} {text}", flush=True)
    if problem:
        raise InputError(problem)


def _launchers() -> str:
    on_path = shutil.which("mpiexec")
    own = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if own and own != on_path:
        return f"{own} belongs to this Python, but the PATH has {on_path or 'none'}"
    return on_path or "none on the PATH"


def _solvers(highs: str | None, piqp: str | None) -> str:
    from decomposition.installed import installed_as

    others = [name for name in map(installed_as, _OTHER_SOLVERS) if name]
    return (
        f"HiGHS {highs or 'is missing'}, PIQP {piqp or 'is missing'}; "
        f"others for --solver: {', '.join(others) or 'none found'}"
    )

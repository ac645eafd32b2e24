"""mpi-sppy's methods, over Pyomo subproblems.

Importing this package imports mpi-sppy without its banner, and also where mpi4py finds no MPI
library. Import it before anything from `mpisppy`.
"""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from typing import Any
from unittest.mock import patch

from decomposition.ranks import Ranks, world


@contextmanager
def _mpi_only_if_started() -> Iterator[None]:
    """mpi-sppy runs serially after an ImportError, but a missing library raises a RuntimeError."""
    if world().comm is not None or "mpi4py.MPI" in sys.modules:
        yield
        return
    sys.modules["mpi4py"] = sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["mpi4py"], sys.modules["mpi4py.MPI"]


with _mpi_only_if_started(), redirect_stdout(io.StringIO()):
    import mpisppy
if not mpisppy.haveMPI:
    # The L-shaped method's cut generator takes MPI from Pyomo. Lend it mpi-sppy's stand-in.
    with patch.multiple("pyomo.common.dependencies", mpi4py=mpisppy, mpi4py_available=True):
        import_module("pyomo.contrib.benders.benders_cuts")


@contextmanager
def quiet() -> Iterator[None]:
    """Silence mpi-sppy's timer lines, and leave standard output to the user's callback."""
    stream, mpisppy.tt_timer.ostream = mpisppy.tt_timer.ostream, io.StringIO()
    try:
        yield
    finally:
        mpisppy.tt_timer.ostream = stream


@contextmanager
def no_log_files() -> Iterator[None]:
    """Some of mpi-sppy's modules overwrite a log in the working folder as they are imported."""
    log = import_module("mpisppy.log")
    set_up = log.setup_logger

    def to_stderr(name: str, _file: str, **options: Any) -> None:
        set_up(name, sys.stderr, **options)

    with patch.object(log, "setup_logger", to_stderr):
        yield


def communicator(ranks: Ranks) -> Any:
    """`ranks` as mpi-sppy wants them. Given None, it would use every rank of the job."""
    if ranks.comm is not None:
        return ranks.comm
    return mpisppy.MPI.COMM_SELF if mpisppy.haveMPI else mpisppy.MPI.COMM_WORLD

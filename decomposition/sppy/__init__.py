"""mpi-sppy's methods, over Pyomo subproblems.

Importing this package imports mpi-sppy without its banner, and also where mpi4py finds no MPI
library. Import it before anything from `mpisppy`.
"""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from decomposition.ranks import world

if world().comm is None:
    # mpi-sppy runs serially after an ImportError, but a missing library raises a RuntimeError.
    sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
with redirect_stdout(io.StringIO()):
    import mpisppy


@contextmanager
def quiet() -> Iterator[None]:
    """Silence mpi-sppy's timer lines, and leave standard output to the user's callback."""
    stream, mpisppy.tt_timer.ostream = mpisppy.tt_timer.ostream, io.StringIO()
    try:
        yield
    finally:
        mpisppy.tt_timer.ostream = stream

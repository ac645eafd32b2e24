"""The few MPI operations we use, which also work on one process with no MPI library."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from decomposition.errors import SolveError
from decomposition.launcher import launch, load_mpi
from decomposition.types import Floats

T = TypeVar("T")


class Ranks:
    """A group of processes. `Ranks()` is this process alone; `Ranks(comm)` wraps mpi4py's."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.bytes_reduced = 0

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def share(self, count: int) -> range:
        """This rank's contiguous part of `range(count)`. It may be empty."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def sum(self, values: ArrayLike) -> Floats:
        return self._reduce(values, "SUM")

    def max(self, values: ArrayLike) -> Floats:
        return self._reduce(values, "MAX")

    def sum_on_root(self, values: Floats) -> Floats:
        """Sum a contiguous array in place. Only the root's copy holds the result."""
        self.bytes_reduced += values.nbytes
        if self.size > 1:
            from mpi4py import MPI

            buffers = (MPI.IN_PLACE, values) if self.is_root else (values, None)
            self.comm.Reduce(*buffers, op=MPI.SUM, root=0)
        return values

    def sum_before(self, values: ArrayLike) -> Floats:
        """The sum over the ranks below this one."""
        mine = np.array(values, dtype=np.float64, order="C")
        total = mine.copy()
        if self.size > 1:
            self.comm.Scan(mine, total)
        return total - mine

    def any(self, flag: bool) -> bool:
        return bool(self.max([float(flag)])[0]) if self.size > 1 else flag

    def allgather(self, value: T) -> list[T]:
        return [value] if self.size == 1 else self.comm.allgather(value)

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the root, and an empty list elsewhere."""
        return [value] if self.size == 1 else self.comm.gather(value, root=0) or []

    def exchange(self, parcels: list[T]) -> list[T]:
        """From a parcel for each rank to the one from each rank."""
        return parcels if self.size == 1 else self.comm.alltoall(parcels)

    def broadcast(self, value: T) -> T:
        return value if self.size == 1 else self.comm.bcast(value, root=0)

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on the root. Every rank returns its result, or raises its exception."""
        if self.size == 1:
            return work()
        outcome: Any = None
        if self.is_root:
            try:
                outcome = (work(), None)
            except Exception as error:
                outcome = (None, error)
        result, failure = self.broadcast(outcome)
        if failure is not None:
            raise outcome[1] if self.is_root else failure
        return result

    def together(self, work: Callable[[], T]) -> T:
        """Run `work` on each rank. If a solve fails on any, all raise that error."""
        try:
            result, failure = work(), None
        except SolveError as error:
            failure = error
        self.raise_together(failure)
        return result

    def raise_together(self, failure: SolveError | None) -> None:
        """Raise the lowest failed rank's error on every rank."""
        if self.any(failure is not None):
            raise next(error for error in self.allgather(failure) if error is not None)

    def _reduce(self, values: ArrayLike, operation: str) -> Floats:
        result = np.array(values, dtype=np.float64, order="C")
        self.bytes_reduced += result.nbytes
        if self.size > 1:
            from mpi4py import MPI

            self.comm.Allreduce(MPI.IN_PLACE, result, op=getattr(MPI, operation))
        return result


@cache
def world() -> Ranks:
    """All the ranks of this job. The first call starts MPI, if there is a library."""
    if launch().inherited_from:
        return Ranks()
    mpi = load_mpi()
    return Ranks(None if mpi is None else mpi.COMM_WORLD)

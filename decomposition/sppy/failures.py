"""Make one rank's failed solve an error on every rank."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from decomposition.errors import SolveError
from decomposition.ranks import Ranks

T = TypeVar("T")


def together(ranks: Ranks, work: Callable[[], T]) -> T:
    """Run `work` on each rank. If a solve fails on any, all raise that error. Collective."""
    try:
        result, failure = work(), None
    except SolveError as error:
        failure = error
    raise_together(ranks, failure)
    return result


def raise_together(ranks: Ranks, failure: SolveError | None) -> None:
    """Raise the lowest failed rank's error on every rank. Collective."""
    if ranks.any(failure is not None):
        raise next(error for error in ranks.allgather(failure) if error is not None)

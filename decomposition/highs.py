"""HiGHS on one thread, as ranks already fill the cores.

HiGHS keeps one pool of threads for all its models. The first solve sets its size, and a later one
that asks for another size fails. So we join a pool that the caller's own code has started, and
leave none of ours behind.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import highspy

_ANY = 0  # as the option `threads`: whatever pool there is
_threads = 1


class Highs(highspy.Highs):
    """Make every HiGHS object from this class. It prints nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.setOptionValue("output_flag", False)
        self.setOptionValue("threads", _threads)

    def run(self) -> highspy.HighsStatus:
        global _threads
        status = super().run()
        unstarted = highspy.HighsModelStatus.kNotset
        if status == highspy.HighsStatus.kError and self.getModelStatus() == unstarted:
            self.setOptionValue("threads", _ANY)
            status = super().run()
            if status != highspy.HighsStatus.kError:
                _threads = _ANY
        return status


def start_pool() -> None:
    """Before Pyomo calls HiGHS, which would otherwise take half the machine's cores."""
    Highs().run()


@contextmanager
def own_pool() -> Iterator[None]:
    """Afterwards the caller's own solves may use any number of threads."""
    global _threads
    try:
        yield
    finally:
        if _threads != _ANY:
            highspy.Highs.resetGlobalScheduler(True)
        _threads = 1

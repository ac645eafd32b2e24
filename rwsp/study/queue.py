"""Hand runs to whichever rank is free. The root works too, and serves the others as it goes."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable

from decomposition.ranks import Ranks
from rwsp.study.plan import Plan, Run
from rwsp.study.worker import Record, Worker

_NAP = 0.002  # seconds; a blocking receive would spin on a core that another rank could use


def share_runs(
    plan: Plan, runs: Iterable[Run], ranks: Ranks, keep: Callable[[Run, Record], None]
) -> None:
    """Collective. The root alone gives the `runs`, and has `keep` called as each one ends."""
    comm = ranks.comm.Dup() if ranks.size > 1 else None  # apart from the caller's own messages
    waiting, working = deque(runs), ranks.size - 1

    def serve() -> None:
        nonlocal working
        while comm is not None and comm.iprobe():
            rank, finished = comm.recv()
            run = waiting.popleft() if waiting else None
            comm.send(run, rank)
            working -= run is None
            if finished is not None:
                keep(*finished)

    if ranks.is_root:
        work = Worker(plan, serve)
        while waiting:
            run = waiting.popleft()
            keep(run, work(run))
        while working:
            serve()
            time.sleep(_NAP)
    else:
        assert comm is not None
        work, finished = Worker(plan), None
        while True:
            comm.send((ranks.rank, finished), 0)
            while not comm.iprobe(0):
                time.sleep(_NAP)
            if (run := comm.recv(source=0)) is None:
                break
            finished = run, work(run)
    if comm is not None:
        comm.Free()

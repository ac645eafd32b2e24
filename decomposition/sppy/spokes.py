"""Progressive hedging as mpi-sppy's hub and spokes: each bound has ranks of its own.

The hub never waits for a bound. It posts its latest w and x, and reads what the spokes have found.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from decomposition.errors import SolveError
from decomposition.progress import Iteration, Progress
from decomposition.ranks import Ranks
from decomposition.sppy import no_log_files, quiet
from decomposition.sppy.hedging import E, Hedged, Hedging
from decomposition.sppy.settings import Settings

with no_log_files():
    from mpisppy.cylinders.hub import PHHub
    from mpisppy.cylinders.spoke import InnerBoundNonantSpoke, OuterBoundWSpoke
    from mpisppy.spin_the_wheel import WheelSpinner

_PAUSE = 1e-3  # seconds that a spoke sleeps when the hub has nothing new


def hedge_with_spokes(
    make: Callable[[Ranks], E], settings: Settings, ranks: Ranks, progress: Progress
) -> Hedged[E]:
    """As `hedge`, with half of the ranks in the hub. Collective, on three or more ranks."""

    def cylinder(own: Settings, **role: Any) -> dict[str, Any]:
        def hedging(mpicomm: Any, **_: Any) -> Hedging:
            return Hedging(make(Ranks(mpicomm)), own)

        # mpi-sppy only counts these names, for a message.
        return {"opt_class": hedging, "opt_kwargs": {"all_scenario_names": []}, **role}

    options = {"options": {"progress": progress}}
    plain = replace(settings, extension=None)
    wheel = WheelSpinner(
        cylinder(settings, hub_class=_Hub, hub_kwargs=options, rank_ratio=2),
        [cylinder(plain, spoke_class=role) for role in (_LagrangianSpoke, _IncumbentSpoke)],
    )
    known = len(progress.iterations)
    with quiet():
        wheel.spin(ranks.comm)
    role = wheel.spcomm
    engine, has_answer = role.opt.engine, isinstance(role, _LagrangianSpoke)
    try:
        progress.iterations[known:] = ranks.broadcast(progress.iterations[known:])
        ranks.raise_together(role.failure)
        # The ranks with the duals take the incumbent too, so that no second stage need be sent.
        found = ranks.allgather(engine.incumbent() if isinstance(role, _IncumbentSpoke) else None)
        best = next(x for x in found if x is not None)
        ranks.together(lambda: engine.adopt(best) if has_answer else None)
    finally:
        role.cylinder_comm.Free()
    lower = float(ranks.max([role.lower_bound])[0])
    return Hedged(engine, has_answer, lower, role.opt.end())


class _Role:
    """What a rank has to show when the wheel stops."""

    opt: Hedging
    failure: SolveError | None = None
    lower_bound = -math.inf

    def finalize(self) -> None: ...


class _SpokeFailedError(Exception):
    """A spoke sent an impossible bound, to stop the hub. It holds the real error."""


class _Hub(_Role, PHHub):
    def main(self) -> None:
        # The job's own record would wait for the spokes' ranks when it checks the time.
        job: Progress = self.options["progress"]

        def pass_on(iteration: Iteration) -> None:
            job.record(iteration.lower_bound, iteration.upper_bound, **iteration.extra)

        try:
            with suppress(_SpokeFailedError):
                self.opt.run(self._bounds, Progress(self.opt.ranks, job.seconds_left, pass_on))
        except SolveError as error:
            self.failure = error

    def hub_finalize(self) -> None: ...

    def is_converged(self, screen_trace: bool = False) -> bool:
        return False  # `Hedging` stops on the gap

    def _bounds(self) -> tuple[float, float]:
        # Only the first incumbent is waited for: until then the problem may be infeasible.
        while self.BestInnerBound == math.inf and self.BestOuterBound < math.inf:
            time.sleep(_PAUSE)
            self.sync_bounds()
        if self.BestInnerBound == -math.inf or self.BestOuterBound == math.inf:
            raise _SpokeFailedError
        return max(self.BestOuterBound, self.opt.lower_bound()), self.BestInnerBound


class _LagrangianSpoke(_Role, OuterBoundWSpoke):
    def main(self) -> None:
        def find() -> Iterator[float]:
            ph = self.opt
            shape = ph.engine.solve_alone().shape
            for _ in _news(self, self.update_Ws):
                yield ph.lower_bound(self.localWs.reshape(shape))
            self.lower_bound = ph.lower_bound()

        _serve(self, find(), impossible=math.inf)


class _IncumbentSpoke(_Role, InnerBoundNonantSpoke):
    def main(self) -> None:
        def find() -> Iterator[float]:
            ph = self.opt
            for _ in _news(self, self.update_nonants):
                decisions = self.localnonants.reshape(len(ph.weight), -1)
                yield ph.upper_bound(ph.ranks.sum(ph.weight @ decisions))

        _serve(self, find(), impossible=-math.inf)


def _news(spoke: Any, has_news: Callable[[], bool]) -> Iterator[None]:
    """Yield whenever the hub has posted again, until it says to stop."""
    while not spoke.got_kill_signal():
        if has_news():
            yield
        else:
            time.sleep(_PAUSE)


def _serve(spoke: Any, bounds: Iterator[float], impossible: float) -> None:
    try:
        for bound in bounds:
            spoke.send_bound(bound)
    except SolveError as error:
        spoke.failure = error
        spoke.send_bound(impossible)

"""Progressive hedging as mpi-sppy's hub and spokes: each bound has ranks of its own.

The hub never waits for a bound. It posts its latest w and x, and reads what the spokes have found.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from decomposition.errors import SolveError
from decomposition.progress import Iteration, Progress
from decomposition.ranks import Ranks
from decomposition.sppy import no_log_files, quiet
from decomposition.sppy.hedging import Hedged, Hedging, Settings
from decomposition.sppy.incumbent import Incumbent
from decomposition.sppy.subproblems import ScenarioModels, Solved

with no_log_files():
    from mpisppy.cylinders.hub import PHHub
    from mpisppy.cylinders.spoke import InnerBoundNonantSpoke, OuterBoundWSpoke
    from mpisppy.spin_the_wheel import WheelSpinner

_PAUSE = 1e-3  # seconds that a spoke sleeps when the hub has nothing new


def hedge_with_spokes(
    models: ScenarioModels, settings: Settings, ranks: Ranks, progress: Progress
) -> Hedged:
    """As `hedge`, with half of the ranks in the hub. Collective, on three or more ranks."""
    bundles = settings.bundles(models, math.ceil(ranks.size / 2))
    arguments = {
        "all_scenario_names": bundles.names,
        "creator": bundles.create,
        "settings": settings,
    }

    def cylinder(**role: Any) -> dict[str, Any]:
        return {"opt_class": Hedging, "opt_kwargs": dict(arguments), **role}

    hub = cylinder(hub_class=_Hub, hub_kwargs={"options": {"progress": progress}}, rank_ratio=2)
    wheel = WheelSpinner(
        hub, [cylinder(spoke_class=c) for c in (_LagrangianSpoke, _IncumbentSpoke)]
    )
    known = len(progress.iterations)
    with quiet():
        wheel.spin(ranks.comm)
    role = wheel.spcomm
    end = ranks.broadcast(role.opt.end())
    role.cylinder_comm.Free()
    progress.iterations[known:] = ranks.broadcast(progress.iterations[known:])
    ranks.raise_together(role.failure)
    lower, upper = ranks.max([role.lower_bound, -role.upper_bound])
    return Hedged(role.solved(), float(lower), float(-upper), end)


class _Role:
    """What a rank has to show when the wheel stops."""

    opt: Hedging
    failure: SolveError | None = None
    lower_bound, upper_bound = -math.inf, math.inf

    def solved(self) -> Solved:
        return Solved([], {})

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
        return max(self.BestOuterBound, self.opt.lagrangian.bound), self.BestInnerBound


class _LagrangianSpoke(_Role, OuterBoundWSpoke):
    def main(self) -> None:
        def find() -> Iterator[float]:
            lagrangian = self.opt.lagrangian
            lagrangian.solve(self.opt.prices)
            for _ in _news(self, self.update_Ws):
                lagrangian.improve(self.localWs.reshape(self.opt.prices.shape))
                yield lagrangian.bound
            self.lower_bound = lagrangian.bound

        _serve(self, find(), impossible=math.inf)

    def solved(self) -> Solved:
        models = [part.model for part in self.opt.parts]
        return Solved(models, self.opt.lagrangian.duals(), has_values=False)


class _IncumbentSpoke(_Role, InnerBoundNonantSpoke):
    def main(self) -> None:
        def find() -> Iterator[float]:
            ph = self.opt
            incumbent = Incumbent(ph.parts, ph.weight, ph.ranks)
            for _ in _news(self, self.update_nonants):
                decisions = self.localnonants.reshape(ph.prices.shape)
                incumbent.improve(ph.ranks.sum(ph.weight @ decisions))
                incumbent.load()
                self.upper_bound = incumbent.bound
                yield incumbent.bound

        _serve(self, find(), impossible=-math.inf)

    def solved(self) -> Solved:
        return Solved([part.model for part in self.opt.parts], {})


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

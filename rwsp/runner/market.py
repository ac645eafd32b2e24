"""`rwsp.Market`: clear a case one interval at a time, as forecasts and actuals arrive."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from decomposition.keywords import suggests_keywords
from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.case.own_scenarios import OwnScenarios
from rwsp.case.updates import Update
from rwsp.errors import InputError
from rwsp.market.award import Award
from rwsp.market.clearing import Cleared
from rwsp.market.explanation import Explanation
from rwsp.market.rolling import Callback, Step, bind, clear_interval
from rwsp.methods.interface import Method
from rwsp.paths import output_path
from rwsp.results.memory import MemoryStore
from rwsp.results.rows import rows_of
from rwsp.results.summary import changes
from rwsp.results.tables import Results
from rwsp.runner.arrivals import read_update
from rwsp.runner.display import Display
from rwsp.runner.job import Job
from rwsp.runner.run import adjusted, together
from rwsp.runner.snapshot import Snapshot

Power: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, Any] | ArrayLike
_OF_RUN_ALONE = ("out", "resume", "force", "progress", "scenario_results")


class Market:
    """A case that is cleared one interval at a time. The options are those of `rwsp.run`.

    Under MPI, every rank must make the same calls. A call that fails changes nothing.
    """

    def __init__(
        self,
        case: Case | str | Path,
        method: str | Method = "benders",
        *,
        window: int | None = None,
        scenarios: int | OwnScenarios | None = None,
        seed: int | None = None,
        n_minus_1: bool = False,
        design: str | None = None,
        imbalance: str | None = None,
        callback: Callback | None = None,
        comm: Any = None,
        **options: Any,
    ) -> None:
        for name in options.keys() & _OF_RUN_ALONE:
            raise InputError(
                f"A Market takes no {name}. It keeps its results until they are saved."
            )
        self._comm, self._callback = comm, callback
        self._unsaved = [name for name, value in options.items() if callable(value)]
        self._unsaved += ["method"] * (not isinstance(method, str))
        self._unsaved += ["scenarios"] * callable(scenarios)
        with together(comm) as ranks:
            self._case = adjusted(case, window, scenarios, seed, n_minus_1, design, imbalance)
            keywords = [name for name in inspect.signature(Market).parameters if name != "options"]
            self._job = Job(self._case, method, ranks, keywords, **options)
            for warning in self._case.warnings() if ranks.is_root else ():
                Display().warn(warning)
        self._store = MemoryStore(self._case, self._job.description)
        self._last: tuple[Cleared, Explanation] | None = None
        self._last_case = self._case  # with any scenarios that the last step was given
        self._snapshot: Snapshot | None = None  # holds the files that a restored case may read

    @property
    def interval(self) -> Any:
        """The label of the interval that `step` clears next, or None after the last."""
        return self._case.intervals[self._done] if self._done < self._job.count else None

    @property
    def results(self) -> Results:
        """Those so far. `audit` is empty, and nobody is made whole, until the last interval."""
        if not self._done:
            raise InputError("No interval has been cleared yet. Call step first.")
        return self._store.results()

    @suggests_keywords
    def step(
        self,
        *,
        demand: Power | None = None,
        availability: Power | None = None,
        scenarios: OwnScenarios | None = None,
        actual_demand: Power | None = None,
        actual_availability: Power | None = None,
        actual_outages: Iterable[str] | None = None,
        actual_generator_outages: Iterable[str] | None = None,
    ) -> Results:
        """Clear the next interval, and give the results so far. What is not passed is the case's.

        `demand` and `availability` are this window's forecasts, in MW by interval and name.
        `scenarios` are its errors, as for `rwsp.run`. The actuals are of the interval itself: if
        they are not known yet, give them to `observe` before the next step.
        """
        if self.interval is None:
            raise InputError(f"All {self._done:,} intervals of {self._case.name} are cleared.")
        if isinstance(scenarios, Integral):
            raise InputError("Give a number of scenarios to Market itself, for all its steps.")
        t = self._done
        update = read_update(
            self._case,
            t,
            demand=demand,
            availability=availability,
            actual_demand=actual_demand,
            actual_availability=actual_availability,
            actual_outages=actual_outages,
            actual_generator_outages=actual_generator_outages,
        )
        case = _updated(self._case, t, update)
        case = case if scenarios is None else case.with_scenarios(scenarios, t)
        with self._together() as ranks:
            step = self._clear(case, t, ranks)
            self._keep(case, step, Explanation.of(step.cleared, case, ranks), ranks)
        return self.results

    @suggests_keywords
    def observe(
        self,
        *,
        actual_demand: Power | None = None,
        actual_availability: Power | None = None,
        actual_outages: Iterable[str] | None = None,
        actual_generator_outages: Iterable[str] | None = None,
    ) -> Results:
        """Say what happened in the interval that was cleared last, and settle its real time."""
        if not self._done:
            raise InputError("No interval has been cleared yet. Call step first.")
        t = self._done - 1
        update = read_update(
            self._case,
            t,
            actual_demand=actual_demand,
            actual_availability=actual_availability,
            actual_outages=actual_outages,
            actual_generator_outages=actual_generator_outages,
        )
        case = _updated(self._last_case, t, update)
        with self._together() as ranks:
            cleared, explanation = self._last or self._clear_again(t, ranks)
            step = bind(cleared, case, ranks, self._job.rules)
            self._store.drop_last()
            self._keep(case, step, explanation, ranks)
        return self.results

    @suggests_keywords
    def save(self, path: str | Path) -> None:
        """Write the whole market to one file, for `Market.load`. An earlier save is replaced."""
        last = self._last_case.own_scenarios
        snapshot = Snapshot(
            case=self._case,
            description=self._job.description,
            results=self._store.results(afresh=True) if self._done else None,
            awards=self._store.awards,
            unsaved=self._unsaved,
            last_scenarios=None if last is self._case.own_scenarios else last,
        )
        with together(self._comm) as ranks:
            ranks.on_root(lambda: snapshot.write(output_path(path)))

    @staticmethod
    def load(path: str | Path, **options: Any) -> Market:
        """A saved market. Pass again what a file cannot hold, such as a sampler or own method."""
        snapshot = Snapshot.read(Path(path).expanduser())
        market = Market(snapshot.case, **snapshot.options(options))
        if found := changes(snapshot.description, market._job.description):
            raise InputError(f"Cannot go on from {path}: {'; '.join(found)}. Undo that.")
        market._snapshot = snapshot
        if snapshot.last_scenarios:
            market._last_case = market._case.amended(own_scenarios=snapshot.last_scenarios)
        if snapshot.results:
            market._store.restore(snapshot.results, snapshot.awards)
            market._close_if_done()
        return market

    def __repr__(self) -> str:
        return f"<Market of {self._case.name}: {self._done} of {self._job.count} intervals cleared>"

    @property
    def _done(self) -> int:
        return len(self._store.awards)

    @contextmanager
    def _together(self) -> Iterator[Ranks]:
        with together(self._comm) as ranks, threadpool_limits(1, user_api="blas"):
            yield ranks

    def _clear(self, case: Case, t: int, ranks: Ranks) -> Step:
        job, before = self._job, self._store.awards[t - 1] if t else None
        callback = self._callback if ranks.is_root else None
        return clear_interval(case, t, job.method, ranks, job.rules, before, callback)

    def _clear_again(self, t: int, ranks: Ranks) -> tuple[Cleared, Explanation]:
        """A saved market has the last interval's results, but not the window that gave them."""
        step = self._clear(self._last_case, t, ranks)
        if ranks.is_root and not _alike(step.award, self._store.awards[t]):
            Display().warn(
                f"interval {self._case.labels[t]} was cleared again for its actuals, and its "
                "dispatch or prices are no longer the saved ones. Observe before you save."
            )
        return step.cleared, Explanation.of(step.cleared, self._last_case, ranks)

    def _keep(self, case: Case, step: Step, explanation: Explanation, ranks: Ranks) -> None:
        self._store.add(ranks.on_root(lambda: rows_of(step, explanation, case)), step.award)
        self._case, self._last_case = self._case.amended(updates=case.updates), case
        self._last = step.cleared, explanation
        self._close_if_done()
        for warning in [*step.warnings, *explanation.rare_draws] if ranks.is_root else ():
            Display().warn(warning)

    def _close_if_done(self) -> None:
        if self.interval is None:
            self._store.finish(self._job.closing(self._store.awards, self._case))


def _updated(case: Case, t: int, update: Update) -> Case:
    return case.amended(updates={**case.updates, t: case.updates.get(t, Update()) | update})


def _alike(first: Award, second: Award) -> bool:
    pairs = (first.quantity, second.quantity), (first.price, second.price)
    return all(np.allclose(*pair, rtol=0, atol=1e-3) for pair in pairs)

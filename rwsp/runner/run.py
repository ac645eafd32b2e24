"""`rwsp.run`: from a case to its results."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.highs import own_pool
from decomposition.launcher import fail_together, mismatch
from decomposition.ranks import Ranks, world
from rwsp.case import Case, load_case
from rwsp.case.own_scenarios import OwnScenarios
from rwsp.case.settings import Sampling
from rwsp.errors import InputError
from rwsp.market.rolling import Callback
from rwsp.methods.interface import Method
from rwsp.paths import output_path
from rwsp.results.tables import Results
from rwsp.runner.display import Display, progress_display
from rwsp.runner.job import Job


def run(
    case: Case | str | Path,
    method: str | Method = "benders",
    out: str | Path | None = None,
    *,
    intervals: int | None = None,
    window: int | None = None,
    scenarios: int | OwnScenarios | None = None,
    seed: int | None = None,
    n_minus_1: bool = False,
    design: str | None = None,
    imbalance: str | None = None,
    reduce: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    strict: bool = False,
    reserve_requirement: float | None = None,
    deviation_charge: str = "expected",
    scenario_results: bool = False,
    resume: bool = False,
    force: bool = False,
    progress: bool = False,
    callback: Callback | None = None,
    comm: Any = None,
    **method_options: Any,
) -> Results:
    """Roll through a case: dispatch, price, settle and audit.

    The options are those of `rwsp run`, and nothing is written without `out`. `method` is a name,
    or your own object with `solve(window, context)`. `callback(interval, iteration)` is called on
    the root after each of the method's iterations. Under MPI, every rank of `comm` (by default,
    of the job) must call this, and every one gets the results.

    `scenarios` is a number to sample, or your own errors in MW above the forecast. These are an
    array (scenarios, intervals of a window, loads and then renewables), a pair of that and the
    probabilities, or a function `sampler(forecast, count, rng)` that draws such an array.
    """
    with together(comm) as ranks:
        job = Job(
            adjusted(case, window, scenarios, seed, n_minus_1, design, imbalance),
            method,
            ranks,
            [name for name in inspect.signature(run).parameters if name != "method_options"],
            intervals=intervals,
            gap=gap,
            time_limit=time_limit,
            strict=strict,
            reduce=reduce,
            reserve_requirement=reserve_requirement,
            deviation_charge=deviation_charge,
            scenario_results=scenario_results,
            **method_options,
        )
        display = progress_display() if progress else Display()
        folder = None if out is None else output_path(out)
        job.run(folder, display, resume=resume, force=force, callback=callback)
        return ranks.on_root(lambda: job.store.results())


@contextmanager
def together(comm: Any = None) -> Iterator[Ranks]:
    """The ranks for a call from Python, where none is left waiting if another fails."""
    if comm is None and (problem := mismatch()):
        raise InputError(problem)
    ranks = world() if comm is None else Ranks(comm)
    with fail_together(ranks), own_pool():
        yield ranks


def adjusted(
    case: Case | str | Path,
    window: int | None = None,
    scenarios: int | OwnScenarios | None = None,
    seed: int | None = None,
    n_minus_1: bool = False,
    design: str | None = None,
    imbalance: str | None = None,
) -> Case:
    """The case with the options that override its settings."""
    case = case if isinstance(case, Case) else load_case(case)
    changes = _given(window=window, n_minus_1=n_minus_1 or None, imbalance=imbalance)
    if not (callable(scenarios) or isinstance(scenarios, tuple | list | np.ndarray | pd.DataFrame)):
        count: Any = scenarios
        return (case.replace(**changes) if changes else case).resample(count, seed, design)
    if design == "balanced" and not callable(scenarios):
        raise InputError("An array of scenarios has its own weights, so leave the design out.")
    if drawing := _given(seed=seed, design=design):
        changes["sampling"] = (case.settings.sampling or Sampling()).model_dump() | drawing
    return (case.replace(**changes) if changes else case).with_scenarios(scenarios)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}

"""Simulate a day: what happens, and what each window forecasts.

Every draw depends on the study's seed, the day and its own purpose alone. So all variants see the
same day, whichever rank runs them.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.history import error_paths
from rwsp.case.settings import Sampling
from rwsp.scenarios.laws import transition
from rwsp.study.plan import Plan


class _Purpose(IntEnum):
    NOISE = 0
    LINES = 1
    UNITS = 2
    FORECAST = 3
    SCENARIOS = 4


def simulated_day(plan: Plan, variant: str, day: int) -> Case:
    """The variant's case with this day's actuals, its forecasts and its own scenario seed."""
    case, spec = plan.variants[variant].case, plan.spec
    assert case.sampling is not None
    loads, plants = case.loads.names, case.renewables.names
    times = pd.Index(case.intervals)

    def random(purpose: _Purpose, *more: int) -> np.random.Generator:
        key = (day, int(purpose), *more)
        return np.random.default_rng(np.random.SeedSequence(spec.seed, spawn_key=key))

    def possible(power: Floats) -> Floats:
        power[:, len(loads) :] = power[:, len(loads) :].clip(0.0, case.renewables.capacity)
        return power

    mean = np.array([np.hstack(case.forecast(t))[0] for t in range(len(times))])  # (T, D + R)
    noise = np.repeat([spec.load_noise, spec.renewable_noise], [len(loads), len(plants)])
    actual = possible(mean * (1 + noise * random(_Purpose.NOISE).standard_normal(mean.shape)))

    # Errors are drawn for the longest window, so that a shorter one sees the start of the same.
    longest = max(other.case.settings.window for other in plan.variants.values())
    spans, forecasts = [case.span(t) for t in range(len(times))], []
    for t, span in enumerate(spans):
        ahead = actual[t : t + longest]
        errors = _errors(case, case.sampling, random(_Purpose.FORECAST, t), t, ahead, longest)
        forecasts.append(possible(ahead - errors)[: len(span)])
    rows = pd.MultiIndex.from_tuples(
        [(times[span.start], times[t]) for span in spans for t in span],
        names=["window", "interval"],
    )
    forecast = pd.DataFrame(np.vstack(forecasts), rows, [*loads, *plants])
    happened = pd.DataFrame(actual, times.rename("interval"), forecast.columns)

    tables: dict[str, Any] = {}
    for name, part in (("demand", slice(len(loads))), ("availability", slice(len(loads), None))):
        if name in case.tables:
            tables[name] = forecast.iloc[:, part].reset_index()
            tables[f"actual_{name}"] = happened.iloc[:, part].reset_index()
    network, units = case.network, case.generators
    for name, noun, names, rates, purpose in (
        ("actual_outages", "line", network.lines, network, _Purpose.LINES),
        ("actual_generator_outages", "generator", units.names, units, _Purpose.UNITS),
    ):
        chances = transition(rates.outage_rate, rates.repair_rate, case.hours)
        when, which = np.nonzero(_chain(random(purpose), *chances, len(times)))
        out = pd.DataFrame({"interval": times[when], noun: [names[i] for i in which]})
        tables[name] = out if len(out) else None
    seed = int(random(_Purpose.SCENARIOS).integers(2**62))
    return case.replace(sampling=case.sampling.model_dump() | {"seed": seed}, **tables)


def _errors(
    case: Case,
    sampling: Sampling,
    random: np.random.Generator,
    start: int,
    level: Floats,
    window: int,
) -> Floats:
    """(W, D + R) MW of actual minus forecast, by the law that the window's scenarios follow."""
    if paths := error_paths(case.contents, window):
        errors = np.zeros(level.shape)
        path = paths.rows[random.choice(paths.like(case.intervals[start])), : len(level)]
        errors[:, paths.columns] = paths.errors[path]
        return errors
    steps = random.standard_normal(level.shape)
    loads, plants = np.hsplit(steps, [len(case.loads.names)])
    count = loads.shape[1]
    common = loads.sum(axis=1, keepdims=True) / max(count, 1)
    loads = np.sqrt(1 - sampling.correlation) * (loads - common)
    loads += np.sqrt(max(0, 1 + (count - 1) * sampling.correlation)) * common
    variances = sampling.error_variance, sampling.renewable_error_variance
    steps = np.hstack([np.sqrt(variances[0]) * loads, np.sqrt(variances[1]) * plants])
    return level * steps.cumsum(axis=0)


def _chain(random: np.random.Generator, fail: Floats, mend: Floats, length: int) -> np.ndarray:
    """(T, n) whether each piece of equipment is out. All of it works before the day begins."""
    out = np.zeros((length + 1, len(fail)), bool)
    for t, luck in enumerate(random.random((length, len(fail)))):
        out[t + 1] = np.where(out[t], luck >= mend, luck < fail)
    return out[1:]

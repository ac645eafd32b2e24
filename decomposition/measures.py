"""The value of information, and confidence intervals, from costs that are already known."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from decomposition.errors import ProblemError
from decomposition.types import Floats

LEAST_BATCH = 30  # scenarios in a replication


class Estimate(NamedTuple):
    """A value, and the ends of its confidence interval."""

    value: float
    low: float
    high: float

    @staticmethod
    def exact(value: float) -> Estimate:
        return Estimate(value, value, value)


def check_design(samples: Any, replications: Any, confidence: Any) -> None:
    for name, count in {"samples": samples, "replications": replications}.items():
        if count is not None and not (isinstance(count, Integral) and int(count) >= 2):
            raise ProblemError(f"--{name} is {count!r}, but must be a whole number, at least 2.")
    if not (isinstance(confidence, Real) and 0.5 <= float(confidence) < 1):
        raise ProblemError(f"--confidence is {confidence!r}, but must be a share such as 0.95.")


def student(values: Floats, confidence: float) -> tuple[float, float]:
    """Student's t interval for the mean of independent draws."""
    if not np.isfinite(values).all():
        return values.mean(), values.mean()
    half = _margin(values, (1 + confidence) / 2)
    return values.mean() - half, values.mean() + half


def clopper_pearson(flags: Floats, confidence: float) -> tuple[float, float]:
    """The exact interval for a probability, from draws of 0 or 1."""
    hits, misses, tail = flags.sum(), len(flags) - flags.sum(), (1 - confidence) / 2
    low = betaincinv(hits, misses + 1, tail) if hits else 0.0
    return low, betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0


def sampling_gap(gaps: Floats, confidence: float) -> Estimate:
    """The one-sided interval of Mak, Morton and Wood (1999), from each replication's gap."""
    margin = _margin(gaps, confidence) if np.isfinite(gaps).all() else 0.0
    return Estimate(gaps.mean(), 0.0, gaps.mean() + margin)


def _margin(values: Floats, level: float) -> float:
    return stdtrit(len(values) - 1, level) * values.std(ddof=1) / math.sqrt(len(values))


@dataclass(frozen=True, eq=False)
class Trial:
    """One first stage in S scenarios, of which the first `drawn` are a random sample."""

    first_stage_cost: float
    probability: Floats  # (S,)
    cost: Floats  # (S,) of the second stage
    infeasible: Floats  # (S,) 0 or 1
    drawn: int = 0

    @property
    def expected_cost(self) -> float:
        return self.first_stage_cost + _expected(self.probability, self.cost)

    def estimate(
        self,
        values: Floats,
        interval: Callable[[Floats, float], tuple[float, float]],
        confidence: float,
        base: float = 0.0,
    ) -> Estimate:
        """Of `base` plus the expectation of values (S,)."""
        drawn, weight = self.drawn, self.probability[: self.drawn].sum()
        low, high = interval(values[:drawn], confidence) if drawn else (0.0, 0.0)
        known = base + _expected(self.probability[drawn:], values[drawn:])
        value = known + _expected(self.probability[:drawn], values[:drawn])
        return Estimate(value, known + weight * low, known + weight * high)

    def out_of_sample(self, confidence: float) -> dict[str, Estimate]:
        return {
            "out_of_sample_cost": self.estimate(
                self.cost, student, confidence, self.first_stage_cost
            ),
            "infeasible_probability": self.estimate(self.infeasible, clopper_pearson, confidence),
        }


def _expected(probability: Floats, values: Floats) -> float:
    """What cannot happen counts for nothing, even if it is infinite."""
    return float(probability @ np.where(probability > 0.0, values, 0.0))


def information_values(
    optimum: float, wait_and_see: float, mean_value: Trial, sign: float = 1.0
) -> dict[str, Estimate]:
    """EVPI and VSS, from a trial of the mean scenario's first stage. For profits, `sign` is −1."""
    values = {
        "expected_cost": optimum,
        "wait_and_see": wait_and_see,
        "evpi": sign * (optimum - wait_and_see),
        "mean_value_cost": mean_value.expected_cost,
        "vss": sign * (mean_value.expected_cost - optimum),
        "mean_value_infeasible_probability": float(mean_value.probability @ mean_value.infeasible),
    }
    return {name: Estimate.exact(value) for name, value in values.items()}

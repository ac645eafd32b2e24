"""`rwsp.assess`: what uncertainty costs, and how good a sampled dispatch is."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from decomposition.keywords import suggests_keywords
from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.components import Outage
from rwsp.errors import InputError
from rwsp.market.clearing import Cleared, clear_window
from rwsp.methods.benders import Benders
from rwsp.runner.display import counted
from rwsp.runner.run import adjusted
from rwsp.scenarios.build import check_memory, scenarios_at
from rwsp.scenarios.reduction import take
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window
from rwsp.workbench.choice import Bench, open_bench, position
from rwsp.workbench.evaluation import certain, dispatch_of, evaluate

SAMPLES, REPLICATIONS = 10_000, 20
_LEAST_BATCH = 30  # scenarios in a replication

_Row = tuple[float, float, float]  # a value, and the ends of its confidence interval
UNITS = {
    "expected_cost": "$",
    "wait_and_see": "$",
    "evpi": "$",
    "mean_value_cost": "$",
    "vss": "$",
    "mean_value_infeasible_probability": "",
    "out_of_sample_cost": "$",
    "expected_shed": "MWh",
    "shedding_probability": "",
    "infeasible_probability": "",
    "sampling_gap": "$",
}
_SOME_MWH = 1e-6


@suggests_keywords
def assess(
    case: Case | str | Path,
    *,
    interval: Any = None,
    reduce: int | None = None,
    samples: int | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    progress: bool = False,
    comm: Any = None,
) -> pd.DataFrame:
    """One window's measures, each with `value`, `low`, `high` and `unit`.

    The dispatch is tried on `samples` fresh scenarios, and against the optimum of each of
    `replications` fresh samples. A case that lists its scenarios has no others, so there the
    list takes the place of both and every figure is exact. Every rank must call this.
    """
    with open_bench(comm, progress) as bench:
        case, ranks = adjusted(case), bench.ranks
        _check(case, samples, replications, confidence)
        samples, replications = samples or SAMPLES, replications or REPLICATIONS
        fresh = _fresh(case, samples, 0) if case.sampling else case
        check_memory(fresh, ranks, position(case, interval))
        cleared = clear_window(bench.window(case, interval, reduce), Benders(), ranks)
        bench.warn(cleared.warning)
        window, dispatch = cleared.window, dispatch_of(cleared.solution)
        rows = _in_sample(cleared, bench)

        trial = replace(window, scenarios=scenarios_at(fresh, window.start, ranks))
        count = counted(trial.scenarios.count, "fresh scenario" if case.sampling else "scenario")
        bench.say(f"Trying the dispatch on {count}")
        tried = _Trial.of(trial, dispatch, ranks)
        rows |= tried.rows(samples if case.sampling else 0, confidence)
        if case.sampling:
            size = max(case.sampling.scenarios, _LEAST_BATCH)
            bench.say(f"Solving {replications} replications of {size:,} scenarios")
            rows["sampling_gap"] = _sampling_gap(
                case, window, dispatch, size, replications, confidence, ranks
            )
        else:
            bench.say("The case samples no scenarios, so there is no sampling error")
            reduced = window.scenarios.count < trial.scenarios.count
            rows["sampling_gap"] = _exact(_gap(trial, dispatch, ranks) if reduced else 0.0)
    table = pd.DataFrame([rows[name] for name in UNITS], columns=["value", "low", "high"])
    return table.assign(unit=list(UNITS.values())).set_index(pd.Index(UNITS, name="measure"))


def _check(case: Case, samples: Any, replications: Any, confidence: Any) -> None:
    for name, count in {"samples": samples, "replications": replications}.items():
        if count is not None and case.sampling is None:
            raise InputError(
                f"{case.name} samples no scenarios, so --{name} has nothing to act on. "
                "Leave it out: the dispatch is then tried on the case's own scenarios."
            )
        if count is not None and not (isinstance(count, Integral) and int(count) >= 2):
            raise InputError(f"--{name} is {count!r}, but must be a whole number, at least 2.")
    if not (isinstance(confidence, Real) and 0.5 <= float(confidence) < 1):
        raise InputError(f"--confidence is {confidence!r}, but must be a share such as 0.95.")


def _fresh(case: Case, count: int, stream: int) -> Case:
    """The case with a sample that is independent of its own, and of every other stream's."""
    assert case.sampling is not None
    seeds = np.random.SeedSequence(case.sampling.seed, spawn_key=(stream,))
    return case.resample(count, int(seeds.generate_state(1, np.uint64)[0] >> 1))


def _exact(value: float) -> _Row:
    return value, value, value


def _in_sample(cleared: Cleared, bench: Bench) -> dict[str, _Row]:
    window, ranks, cost = cleared.window, bench.ranks, cleared.certificate.cost
    bench.say("Solving each scenario alone, and the mean one")
    informed = _wait_and_see(window, ranks)
    mean = replace(window, scenarios=_mean_scenario(window, ranks))
    naive = ranks.on_root(lambda: dispatch_of(clear_window(mean, Benders(), Ranks()).solution))
    tried = _Trial.of(window, naive, ranks)
    values = {
        "expected_cost": cost,
        "wait_and_see": informed,
        "evpi": cost - informed,
        "mean_value_cost": tried.expected_cost,
        "vss": tried.expected_cost - cost,
        "mean_value_infeasible_probability": float(tried.probability @ tried.infeasible),
    }
    return {name: _exact(value) for name, value in values.items()}


def _wait_and_see(window: Window, ranks: Ranks) -> float:
    """The expected optimum if the scenario were known first. The nominal case has no recourse."""
    scenarios = window.scenarios

    def optimum(only: Scenarios) -> float:
        return clear_window(replace(window, scenarios=only), Benders(), Ranks()).certificate.cost

    terms = []
    for s in np.flatnonzero(scenarios.probability):
        alone = replace(take(scenarios, np.array([s])), count=1, total_probability=1.0, first=0)
        terms.append(scenarios.probability[s] * optimum(replace(alone, probability=np.ones(1))))
    if ranks.is_root and scenarios.total_probability < 1.0:
        nothing = Scenarios.none(window.length, scenarios.errors.shape[2])
        terms.append((1.0 - scenarios.total_probability) * optimum(nothing))
    return math.fsum(term for part in ranks.allgather(terms) for term in part)


def _mean_scenario(window: Window, ranks: Ranks) -> Scenarios:
    """The expected error, and each interval's likeliest outage. The nominal case counts too."""
    scenarios, outages = window.scenarios, []
    if not scenarios.count:
        return scenarios
    for numbers in scenarios.outage:
        mine = np.bincount(numbers, scenarios.probability, len(scenarios.outages))
        chance: Any = Counter({Outage(window.lines_out): 1.0 - scenarios.total_probability})
        for part in ranks.allgather(dict(zip(scenarios.outages, mine, strict=True))):
            chance.update(part)
        outages.append(min((-round(p, 12), outage) for outage, p in chance.items())[1])
    return certain(ranks.sum(scenarios.probability @ scenarios.errors), outages)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A dispatch in every rank's scenarios, and last in the nominal case: arrays are (S + 1,)."""

    first_stage_cost: float
    probability: Floats
    cost: Floats
    shed: Floats
    infeasible: Floats  # 0 or 1

    @staticmethod
    def of(window: Window, dispatch: Floats, ranks: Ranks) -> _Trial:
        outcome, scenarios = evaluate(window, dispatch), window.scenarios
        mine = np.array([scenarios.probability, outcome.cost, outcome.shed, outcome.infeasible])
        rest = max(1.0 - scenarios.total_probability, 0.0)
        nominal = np.array([[rest], [0.0], [0.0], [outcome.nominal_infeasible]])
        return _Trial(outcome.first_stage_cost, *np.hstack([*ranks.allgather(mine), nominal]))

    @property
    def expected_cost(self) -> float:
        return self.first_stage_cost + float(self.probability @ self.cost)

    def rows(self, drawn: int, confidence: float) -> dict[str, _Row]:
        """Only the first `drawn` scenarios are random: the rest are listed, or contingencies."""
        tail, weight = (1 - confidence) / 2, self.probability[:drawn].sum()

        def student(values: Floats) -> tuple[float, float]:
            half = stdtrit(drawn - 1, 1 - tail) * values.std(ddof=1) / math.sqrt(drawn)
            return values.mean() - half, values.mean() + half

        def clopper_pearson(flags: Floats) -> tuple[float, float]:
            hits, misses = flags.sum(), drawn - flags.sum()
            low = betaincinv(hits, misses + 1, tail) if hits else 0.0
            return low, betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0

        def estimate(values: Floats, interval: Callable, base: float = 0.0) -> _Row:
            low, high = interval(values[:drawn]) if drawn else (0.0, 0.0)
            known = base + float(self.probability[drawn:] @ values[drawn:])
            value = known + float(self.probability[:drawn] @ values[:drawn])
            return value, known + weight * low, known + weight * high

        shed, low, high = estimate(self.shed, student)
        return {
            "out_of_sample_cost": estimate(self.cost, student, self.first_stage_cost),
            "expected_shed": (shed, max(low, 0.0), high),
            "shedding_probability": estimate(
                (self.shed > _SOME_MWH).astype(float), clopper_pearson
            ),
            "infeasible_probability": estimate(self.infeasible, clopper_pearson),
        }


def _gap(window: Window, dispatch: Floats, ranks: Ranks) -> float:
    """How much more the dispatch costs than the best, where both may pay for imbalance."""
    best = clear_window(replace(window, relaxed=True), Benders(), ranks).certificate.cost
    return max(_Trial.of(window, dispatch, ranks).expected_cost - best, 0.0)


def _sampling_gap(
    case: Case,
    window: Window,
    dispatch: Floats,
    size: int,
    replications: int,
    confidence: float,
    ranks: Ranks,
) -> _Row:
    """The one-sided interval of Mak, Morton and Wood (1999). Each rank takes some replications."""
    mine = []
    for k in ranks.share(replications):
        sample = scenarios_at(_fresh(case, size, k + 1), window.start, Ranks())
        mine.append(_gap(replace(window, scenarios=sample), dispatch, Ranks()))
    gaps = np.concatenate(ranks.allgather(np.array(mine)))
    margin = stdtrit(replications - 1, confidence) * gaps.std(ddof=1) / math.sqrt(replications)
    return gaps.mean(), 0.0, gaps.mean() + margin

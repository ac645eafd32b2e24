"""`rwsp.assess`: what uncertainty costs, and how good a sampled dispatch is."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decomposition import assessment
from decomposition.keywords import suggests_keywords
from decomposition.measures import (
    LEAST_BATCH,
    Estimate,
    Trial,
    check_design,
    clopper_pearson,
    information_values,
    sampling_gap,
    student,
)
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from decomposition.types import Floats
from rwsp.case import Case
from rwsp.case.components import Outage
from rwsp.case.own_scenarios import GivenErrors, Sampler
from rwsp.errors import InputError
from rwsp.market.clearing import Cleared, clear_window
from rwsp.methods.benders import Benders
from rwsp.paths import output_path
from rwsp.runner.display import counted
from rwsp.scenarios.build import check_memory, scenarios_at
from rwsp.scenarios.reduction import reduced_at, take
from rwsp.scenarios.share import Scenarios
from rwsp.window.data import Window
from rwsp.workbench.choice import Bench, open_bench, position
from rwsp.workbench.error_bars import FIGURES, NEEDS, error_bars, figures
from rwsp.workbench.evaluation import certain, dispatch_of, evaluate
from rwsp.workbench.files import check_free, drafts
from rwsp.workbench.problems import Opened, refuse_market_options, rwsp_errors

SAMPLES, REPLICATIONS, PRECISION = 10_000, 20, 0.01
FILE = "assessment.csv"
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
    **FIGURES,
    **dict.fromkeys(NEEDS, "scenarios"),
}
_SOME_MWH = 1e-6


@suggests_keywords
def assess(
    case: Case | Problem | str | Path,
    *,
    out: str | Path | None = None,
    interval: Any = None,
    window: int | None = None,
    scenarios: int | Sampler | None = None,
    seed: int | None = None,
    n_minus_1: bool = False,
    design: str | None = None,
    imbalance: str | None = None,
    reduce: int | None = None,
    samples: int | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    precision: float | None = None,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
    comm: Any = None,
) -> pd.DataFrame:
    """The measures of one window, or of any problem, each with `value`, `low`, `high` and `unit`.

    The dispatch is tried on `samples` fresh scenarios, and against the optimum of each of
    `replications` fresh samples. Those also give error bars on reserves and prices, and the
    scenarios that bars of ±`precision` need. A case that lists its scenarios has no others, so
    there every figure is exact, and there are no bars. The keywords are the
    command's. Every rank must call this.
    """
    with open_bench(comm, progress) as bench:
        with rwsp_errors():
            check_design(samples, replications, confidence)
        if precision is not None and not (isinstance(precision, Real) and 0 < precision < 1):
            raise InputError(f"--precision is {precision!r}, but must be a share such as 0.01.")
        if out is not None:
            bench.ranks.on_root(partial(check_free, output_path(out), [FILE], force))
        subject = bench.subject(
            case,
            settings,
            to_assess=True,
            window=window,
            scenarios=scenarios,
            seed=seed,
            n_minus_1=n_minus_1,
            design=design,
            imbalance=imbalance,
        )
        if isinstance(subject, Case):
            _check(subject, samples, replications)
            effort = _Effort(
                samples or SAMPLES, replications or REPLICATIONS, confidence, precision or PRECISION
            )
            table = _of_case(subject, bench, interval, reduce, effort)
        else:
            refuse_market_options(interval=interval, reduce=reduce, precision=precision)
            table = _of_problem(subject, bench, samples, replications, confidence)
        if out is not None:
            bench.ranks.on_root(partial(_write, table, output_path(out)))
        return table


class _Effort(NamedTuple):
    samples: int
    replications: int
    confidence: float
    precision: float


def _of_case(
    case: Case, bench: Bench, interval: Any, reduce: int | None, effort: _Effort
) -> pd.DataFrame:
    ranks, (samples, replications, confidence, precision) = bench.ranks, effort
    # The intervals of a trial need independent draws.
    fresh = _fresh(case, samples, 0, "random") if case.sampling else case
    check_memory(fresh, ranks, position(case, interval))
    opened = bench.window(case, interval, reduce)
    cleared = clear_window(opened, Benders(), ranks)
    bench.warn(cleared.warning)
    window, dispatch = cleared.window, dispatch_of(cleared.solution)
    rows = _in_sample(cleared, bench)

    trial = replace(window, scenarios=scenarios_at(fresh, window.start, ranks))
    count = counted(trial.scenarios.count, "fresh scenario" if case.sampling else "scenario")
    bench.say(f"Trying the dispatch on {count}")
    rows |= _out_of_sample(trial, dispatch, samples if case.sampling else 0, confidence, ranks)
    if case.sampling:
        drawn = case.sampling.scenarios
        bench.say(f"Solving {replications} replications of {max(drawn, LEAST_BATCH):,} scenarios")
        streams = [k + 1 for k in ranks.share(replications)]
        mine = [_fresh_gap(case, window, dispatch, k) for k in streams]
        gaps = np.concatenate(ranks.allgather(np.array(mine)))
        own = [_fresh_figures(case, opened, k, reduce) for k in streams]
        others = np.array([each for part in ranks.allgather(own) for each in part])
        if not window.priced:
            bench.say("Without --imbalance priced, down reserve grows with the sample")
        rows["sampling_gap"] = sampling_gap(gaps, confidence)
        rows |= error_bars(figures(cleared), others, drawn, confidence, precision)
    else:
        bench.say("The case samples no scenarios, so there is no sampling error")
        reduced = window.scenarios.count < trial.scenarios.count
        rows["sampling_gap"] = Estimate.exact(_gap(trial, dispatch, ranks) if reduced else 0.0)
    return _table(rows, {name: unit for name, unit in UNITS.items() if name in rows})


def _of_problem(
    opened: Opened, bench: Bench, samples: int | None, replications: int | None, confidence: float
) -> pd.DataFrame:
    bench.say(opened.title(bench.ranks))
    with rwsp_errors():
        rows = assessment.assess(
            opened.problem,
            samples=samples,
            replications=replications,
            confidence=confidence,
            say=bench.say,
            comm=bench.ranks.comm,
        )
    return _table(rows, {name: "" if "probability" in name else "objective" for name in rows})


def _write(table: pd.DataFrame, out: Path) -> None:
    with drafts(out) as folder:
        table.to_csv(folder / FILE)


def _table(rows: dict[str, Estimate], units: dict[str, str]) -> pd.DataFrame:
    table = pd.DataFrame([rows[name] for name in units], columns=["value", "low", "high"])
    return table.assign(unit=list(units.values())).set_index(pd.Index(units, name="measure"))


def _check(case: Case, samples: Any, replications: Any) -> None:
    if isinstance(case.own_scenarios, GivenErrors):
        raise InputError("assess draws fresh scenarios, and an array has no more. Pass a sampler.")
    for name, count in {"samples": samples, "replications": replications}.items():
        if count is not None and case.sampling is None:
            raise InputError(
                f"{case.name} samples no scenarios, so --{name} has nothing to act on. "
                "Leave it out: the dispatch is then tried on the case's own scenarios."
            )


def _fresh(case: Case, count: int, stream: int, design: str | None = None) -> Case:
    """The case with a sample that is independent of its own, and of every other stream's."""
    assert case.sampling is not None
    seeds = np.random.SeedSequence(case.sampling.seed, spawn_key=(stream,))
    changes = {"scenarios": count, "seed": int(seeds.generate_state(1, np.uint64)[0] >> 1)}
    sampling = case.sampling.model_dump() | changes | ({"design": design} if design else {})
    return case.replace(sampling=sampling).amended(own_scenarios=case.own_scenarios)


def _in_sample(cleared: Cleared, bench: Bench) -> dict[str, Estimate]:
    window, ranks, cost = cleared.window, bench.ranks, cleared.certificate.cost
    bench.say("Solving each scenario alone, and the mean one")
    informed = _wait_and_see(window, ranks)
    mean = replace(window, scenarios=_mean_scenario(window, ranks))
    naive = ranks.on_root(lambda: dispatch_of(clear_window(mean, Benders(), Ranks()).solution))
    return information_values(cost, informed, _trial(window, naive, ranks)[0])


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


def _trial(window: Window, dispatch: Floats, ranks: Ranks) -> tuple[Trial, Floats]:
    """A dispatch in every rank's scenarios and last in the nominal case, and the MWh each sheds."""
    outcome, scenarios = evaluate(window, dispatch), window.scenarios
    mine = np.array([scenarios.probability, outcome.cost, outcome.shed, outcome.infeasible])
    rest = max(1.0 - scenarios.total_probability, 0.0)
    nominal = np.array([[rest], [0.0], [0.0], [outcome.nominal_infeasible]])
    probability, cost, shed, infeasible = np.hstack([*ranks.allgather(mine), nominal])
    return Trial(outcome.first_stage_cost, probability, cost, infeasible), shed


def _out_of_sample(
    window: Window, dispatch: Floats, drawn: int, confidence: float, ranks: Ranks
) -> dict[str, Estimate]:
    """Only the first `drawn` scenarios are random: the rest are listed, or contingencies."""
    trial, shed = _trial(window, dispatch, ranks)
    trial, sheds = replace(trial, drawn=drawn), (shed > _SOME_MWH).astype(float)
    expected = trial.estimate(shed, student, confidence)
    return trial.out_of_sample(confidence) | {
        "expected_shed": expected._replace(low=max(expected.low, 0.0)),
        "shedding_probability": trial.estimate(sheds, clopper_pearson, confidence),
    }


def _gap(window: Window, dispatch: Floats, ranks: Ranks) -> float:
    """How much more the dispatch costs than the best, where both may pay for imbalance."""
    best = clear_window(replace(window, relaxed=True), Benders(), ranks).certificate.cost
    return max(_trial(window, dispatch, ranks)[0].expected_cost - best, 0.0)


def _fresh_gap(case: Case, window: Window, dispatch: Floats, stream: int) -> float:
    """The dispatch's gap in a fresh sample, on this rank alone."""
    assert case.sampling is not None
    other = _fresh(case, max(case.sampling.scenarios, LEAST_BATCH), stream)
    sample = scenarios_at(other, window.start, Ranks())
    return _gap(replace(window, scenarios=sample), dispatch, Ranks())


def _fresh_figures(case: Case, window: Window, stream: int, reduce: int | None) -> Floats:
    """What the window comes to under another seed, on this rank alone."""
    assert case.sampling is not None
    other, alone = _fresh(case, case.sampling.scenarios, stream), Ranks()
    if reduce:
        sample = reduced_at(other, window.start, alone, reduce)[0]
    else:
        sample = scenarios_at(other, window.start, alone)
    return figures(clear_window(replace(window, scenarios=sample), Benders(), alone))

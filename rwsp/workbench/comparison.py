"""`rwsp.compare`: several methods on one window, or on any two-stage problem."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.errors import LimitError
from decomposition.keywords import suggests_keywords
from decomposition.problem import Problem
from decomposition.progress import Iteration
from rwsp.case import Case
from rwsp.case.own_scenarios import OwnScenarios
from rwsp.errors import InfeasibleWindowError, InputError, SolverError
from rwsp.market.clearing import Cleared, clear_window
from rwsp.market.rules import Rules
from rwsp.methods.interface import Method
from rwsp.methods.registry import make_method
from rwsp.paths import output_path
from rwsp.workbench.choice import Bench, open_bench
from rwsp.workbench.contest import attempt, checked_entry, entry_of
from rwsp.workbench.files import check_free, drafts
from rwsp.workbench.problems import is_problem, refuse_market_options
from rwsp.workbench.solving import step_of

DEFAULT_METHODS = ("benders", "ef", "ph:finish=none")
_PROBLEM_METHODS = ("benders", "ef", "ph")
FILES = ("methods.csv", "iterations.csv", "convergence.png")
_COLUMNS = (
    "method", "status", "cost", "lower_bound", "gap", "iterations", "seconds", "own_gap",
    "own_seconds", "lmp_error", "price_error", "message",
)  # fmt: skip
_STEPS = ("method", "iteration", "lower_bound", "upper_bound", "gap", "seconds")
_SILENCE = 10.0  # seconds between lines while a method iterates
_PRICES = ("lmp", "energy", "reserve_up", "reserve_down", "load", "renewable")

Watch = Callable[[Iteration], None]
Methods = str | Sequence[str | Method] | Mapping[str, str | Method]


@suggests_keywords
def compare(
    case: Case | Problem | str | Path,
    methods: Methods = DEFAULT_METHODS,
    out: str | Path | None = None,
    *,
    method: Methods | None = None,
    interval: Any = None,
    window: int | None = None,
    scenarios: int | OwnScenarios | None = None,
    seed: int | None = None,
    n_minus_1: bool = False,
    design: str | None = None,
    imbalance: str | None = None,
    samples: int | None = None,
    reduce: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
    comm: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row for each method, and one with a row for each of their iterations.

    A method is a name, a name with options as in "ph:rho=2,finish=none", or your own object; a
    mapping gives them labels. One that fails keeps its row, with the reason. `out` is a folder for
    both tables and a convergence plot. The other keywords are the command's, with
    `method` for `methods` and `samples` for `scenarios`. Every rank must call this.
    """
    methods = methods if method is None else method
    scenarios = scenarios if samples is None else samples
    with open_bench(comm, progress) as bench:
        ranks, rules, general = bench.ranks, Rules(gap=gap, time_limit=time_limit), is_problem(case)
        methods = _PROBLEM_METHODS if general and methods is DEFAULT_METHODS else methods
        entries = _entries(methods, checked_entry if general else _built)
        if out is not None:
            ranks.on_root(partial(check_free, output_path(out), FILES, force))
        subject = bench.subject(
            case,
            settings,
            window=window,
            scenarios=scenarios,
            seed=seed,
            n_minus_1=n_minus_1,
            design=design,
            imbalance=imbalance,
        )
        if not isinstance(subject, Case):
            refuse_market_options(interval=interval, reduce=reduce)
            opened = subject
            bench.say(opened.title(ranks))

            def run(method: Any, watch: Watch) -> dict[str, Any]:
                return attempt(opened.problem, method, ranks, watch, gap=gap, time_limit=time_limit)

            tables = _tables(entries, run, bench)
            tables = tables[0].drop(columns=["lmp_error", "price_error"]), tables[1]
            optimum = tables[0].sort_values("gap")["cost"].iloc[0]
            title = f"{opened.name}: optimum {optimum:,.10g}"
        else:
            case = subject
            exact = clear_window(
                bench.window(case, interval, reduce), make_method("benders"), ranks
            )
            bench.warn(exact.warning)
            tables = _tables(entries, partial(_clear, exact, rules, bench), bench)
            optimum = exact.certificate.cost
            title = f"{case.name}, interval {exact.window.label}: optimum ${optimum:,.2f}"
        if out is not None:
            ranks.on_root(partial(_write, output_path(out), tables, optimum, title))
        return tables


def _tables(
    entries: dict[str, Any], run: Callable[[Any, Watch], dict[str, Any]], bench: Bench
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, steps = [], []
    for label, method in entries.items():
        bench.say(f"Solving by {label}")
        iterations: list[Iteration] = []
        row = run(method, partial(_note, iterations, bench))
        if iterations:
            last = iterations[-1]
            row = {"lower_bound": last.lower_bound, **row}
            row |= {"own_gap": last.gap, "own_seconds": last.seconds}
        rows.append(row | {"method": label, "iterations": len(iterations)})
        steps += [step_of(iteration) | {"method": label} for iteration in iterations]
    columns = list(dict.fromkeys([*_STEPS, *(name for step in steps for name in step)]))
    # Each rank has its own clock, and all should return the same tables.
    return bench.ranks.broadcast(
        (pd.DataFrame(rows, columns=_COLUMNS), pd.DataFrame(steps, columns=columns))
    )


def _note(iterations: list[Iteration], bench: Bench, it: Iteration) -> None:
    if iterations and it.seconds // _SILENCE > iterations[-1].seconds // _SILENCE:
        bench.say(f"  iteration {it.number}, {it.seconds:.0f} s: gap {it.gap:.1e}")
    iterations.append(it)


def _entries(methods: Methods, build: Callable[[Any], Any]) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        labelled = [(str(label), method) for label, method in methods.items()]
    else:
        listed: Any = methods if isinstance(methods, list | tuple) else [methods]
        labelled = [(m if isinstance(m, str) else type(m).__name__, m) for m in listed]
    entries: dict[str, Any] = {}
    for label, method in labelled:
        taken = sum(label == other for other, _ in labelled[: len(entries)])
        entries[f"{label} ({taken + 1})" if taken else label] = build(method)
    if not entries:
        raise InputError("No method was chosen. Name one, or leave the choice out.")
    return entries


def _built(method: Any) -> Method:
    if not isinstance(method, str):
        return make_method(method)
    name, options = entry_of(method)
    try:
        return make_method(name, **options)
    except TypeError:
        raise InputError(f"In {method!r}, an option that must be a number is not one.") from None


def _clear(
    exact: Cleared, rules: Rules, bench: Bench, method: Method, watch: Watch
) -> dict[str, Any]:
    # Factorisations are cached by network, so a copy keeps one method from helping the next.
    window = replace(exact.window, network=replace(exact.window.network))
    started = time.perf_counter()
    try:
        cleared = clear_window(
            window, method, bench.ranks, gap=rules.gap, time_limit=rules.time_limit, callback=watch
        )
    except (SolverError, InfeasibleWindowError) as error:
        status = "limit" if isinstance(error.__cause__, LimitError) else "failed"
        return {"status": status, "seconds": time.perf_counter() - started, "message": str(error)}
    errors = {name: _price_error(name, cleared, exact) for name in _PRICES}
    return {
        "status": cleared.status,
        "cost": cleared.certificate.cost,
        "lower_bound": cleared.lower_bound,
        "gap": cleared.gap,
        "seconds": cleared.seconds,
        "lmp_error": errors["lmp"],
        "price_error": max(errors.values()),
        "message": "",
    }


def _price_error(name: str, cleared: Cleared, exact: Cleared) -> float:
    """In the binding interval, as only its prices are paid."""
    difference = getattr(cleared.prices, name)[0] - getattr(exact.prices, name)[0]
    return float(np.abs(difference).max(initial=0.0))


def _write(out: Path, tables: Sequence[pd.DataFrame], optimum: float, title: str) -> None:
    from rwsp.workbench.convergence import save_plot

    with drafts(out) as folder:
        for table, name in zip(tables, FILES, strict=False):
            table.to_csv(folder / name, index=False)
        save_plot(tables[1], optimum, title, folder / FILES[2])

"""`rwsp.compare`: several methods on one window."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.errors import LimitError
from decomposition.keywords import suggests_keywords
from decomposition.progress import Iteration
from rwsp.case import Case
from rwsp.errors import InfeasibleWindowError, InputError, SolverError
from rwsp.market.clearing import Cleared, clear_window
from rwsp.market.rules import Rules
from rwsp.methods.interface import Method
from rwsp.methods.registry import make_method
from rwsp.paths import output_path
from rwsp.runner.run import adjusted
from rwsp.workbench.choice import Bench, open_bench
from rwsp.workbench.files import check_free, drafts

DEFAULT_METHODS = ("benders", "ef", "ph:finish=none")
FILES = ("methods.csv", "iterations.csv", "convergence.png")
_COLUMNS = (
    "method", "status", "cost", "lower_bound", "gap", "iterations", "seconds", "own_gap",
    "own_seconds", "lmp_error", "price_error", "message",
)  # fmt: skip
_STEPS = ("method", "iteration", "lower_bound", "upper_bound", "gap", "seconds")
_SILENCE = 10.0  # seconds between lines while a method iterates
_PRICES = ("lmp", "energy", "reserve_up", "reserve_down", "load", "renewable")

Methods = str | Sequence[str | Method] | Mapping[str, str | Method]


@suggests_keywords
def compare(
    case: Case | str | Path,
    methods: Methods = DEFAULT_METHODS,
    out: str | Path | None = None,
    *,
    interval: Any = None,
    reduce: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    force: bool = False,
    progress: bool = False,
    comm: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row for each method, and one with a row for each of their iterations.

    A method is a name, a name with options as in "ph:rho=2,finish=none", or your own object; a
    mapping gives them labels. One that fails keeps its row, with the reason. `out` is a folder for
    both tables and a convergence plot. Every rank must call this.
    """
    with open_bench(comm, progress) as bench:
        case, ranks, rules = adjusted(case), bench.ranks, Rules(gap=gap, time_limit=time_limit)
        entries = _entries(methods)
        if out is not None:
            ranks.on_root(partial(check_free, output_path(out), FILES, force))
        exact = clear_window(bench.window(case, interval, reduce), make_method("benders"), ranks)
        bench.warn(exact.warning)
        rows, steps = [], []
        for label, method in entries.items():
            row, iterations = _try(label, method, exact, rules, bench)
            rows.append(row)
            steps += [_step(label, iteration) for iteration in iterations]
        columns = list(dict.fromkeys([*_STEPS, *(name for step in steps for name in step)]))
        # Each rank has its own clock, and all should return the same tables.
        tables = ranks.broadcast(
            (pd.DataFrame(rows, columns=_COLUMNS), pd.DataFrame(steps, columns=columns))
        )
        if out is not None:
            title = f"{case.name}, interval {exact.window.label}"
            ranks.on_root(partial(_write, output_path(out), tables, exact.certificate.cost, title))
        return tables


def _entries(methods: Methods) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        labelled = [(str(label), method) for label, method in methods.items()]
    else:
        listed: Any = methods if isinstance(methods, list | tuple) else [methods]
        labelled = [(m if isinstance(m, str) else type(m).__name__, m) for m in listed]
    entries: dict[str, Method] = {}
    for label, method in labelled:
        taken = sum(label == other for other, _ in labelled[: len(entries)])
        entries[f"{label} ({taken + 1})" if taken else label] = _built(method)
    if not entries:
        raise InputError("No method was chosen. Name one, or leave the choice out.")
    return entries


def _built(method: Any) -> Method:
    if not isinstance(method, str):
        return make_method(method)
    name, _, rest = method.partition(":")
    options = {}
    for item in filter(None, rest.split(",")):
        key, _, text = (part.strip() for part in item.partition("="))
        if not (key and text):
            raise InputError(f"In {method!r}, write each option as NAME=VALUE, as in ph:rho=2.")
        options[key.replace("-", "_")] = _value(text)
    try:
        return make_method(name.strip(), **options)
    except TypeError:
        raise InputError(f"In {method!r}, an option that must be a number is not one.") from None


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _try(
    label: str, method: Method, exact: Cleared, rules: Rules, bench: Bench
) -> tuple[dict[str, Any], list[Iteration]]:
    # Factorisations are cached by network, so a copy keeps one method from helping the next.
    window = replace(exact.window, network=replace(exact.window.network))
    iterations: list[Iteration] = []

    def note(it: Iteration) -> None:
        if iterations and it.seconds // _SILENCE > iterations[-1].seconds // _SILENCE:
            bench.say(f"  iteration {it.number}, {it.seconds:.0f} s: gap {it.gap:.1e}")
        iterations.append(it)

    bench.say(f"Solving by {label}")
    started = time.perf_counter()
    try:
        cleared = clear_window(
            window, method, bench.ranks,
            gap=rules.gap, time_limit=rules.time_limit, callback=note,
        )  # fmt: skip
    except (SolverError, InfeasibleWindowError) as error:
        status = "limit" if isinstance(error.__cause__, LimitError) else "failed"
        row = {"status": status, "seconds": time.perf_counter() - started, "message": str(error)}
        if iterations:
            row["lower_bound"] = iterations[-1].lower_bound
    else:
        errors = {name: _price_error(name, cleared, exact) for name in _PRICES}
        row = {
            "status": cleared.status,
            "cost": cleared.certificate.cost,
            "lower_bound": cleared.lower_bound,
            "gap": cleared.gap,
            "seconds": cleared.seconds,
            "lmp_error": errors["lmp"],
            "price_error": max(errors.values()),
            "message": "",
        }
    own = (iterations[-1].gap, iterations[-1].seconds) if iterations else (math.nan, math.nan)
    row |= {"method": label, "iterations": len(iterations)}
    return row | {"own_gap": own[0], "own_seconds": own[1]}, iterations


def _price_error(name: str, cleared: Cleared, exact: Cleared) -> float:
    """In the binding interval, as only its prices are paid."""
    difference = getattr(cleared.prices, name)[0] - getattr(exact.prices, name)[0]
    return float(np.abs(difference).max(initial=0.0))


def _step(label: str, it: Iteration) -> dict[str, Any]:
    values = (label, it.number, it.lower_bound, it.upper_bound, it.gap, it.seconds)
    return {**it.extra, **dict(zip(_STEPS, values, strict=True))}


def _write(out: Path, tables: Sequence[pd.DataFrame], optimum: float, title: str) -> None:
    from rwsp.workbench.convergence import save_plot

    with drafts(out) as folder:
        for table, name in zip(tables, FILES, strict=False):
            table.to_csv(folder / name, index=False)
        save_plot(tables[1], optimum, title, folder / FILES[2])

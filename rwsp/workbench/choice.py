"""The one window that a workbench command studies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from decomposition.errors import SolveError
from decomposition.problem import Problem
from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.errors import InputError, SolverError
from rwsp.market.rolling import open_window, roll
from rwsp.market.rules import Rules
from rwsp.methods.registry import make_method
from rwsp.runner.display import Display, Quiet, counted
from rwsp.runner.run import adjusted, together
from rwsp.scenarios.build import check_memory
from rwsp.window.data import Window
from rwsp.workbench.problems import Opened, is_problem, open_problem, refuse_market_options


class Bench:
    """The ranks, and the root's voice. Without `progress` it gives only Python warnings."""

    def __init__(self, ranks: Ranks, progress: bool) -> None:
        self.ranks, self._progress = ranks, progress

    def say(self, line: str) -> None:
        if self._progress and self.ranks.is_root:
            print(line, flush=True)

    def warn(self, message: str | None) -> None:
        if message and self.ranks.is_root:
            (Quiet() if self._progress else Display()).warn(message)

    def subject(
        self, source: Any, settings: Mapping[str, Any] | None, to_assess: bool = False, **given: Any
    ) -> Case | Opened:
        """The case or the general problem, under the options that `adjusted` takes."""
        if not is_problem(source):
            if settings:
                raise InputError(f"--set is for a Python model, and {source} is a case.")
            return adjusted(source, **given)
        samples, seed = given.pop("scenarios"), given.pop("seed")
        refuse_market_options(**given)
        if isinstance(source, Problem | Opened) and (settings or (samples, seed) != (None, None)):
            raise InputError("This problem has its scenarios already. Pass its file, to sample it.")
        return open_problem(source, self.ranks, samples, seed, settings, to_assess)

    def window(self, case: Case, interval: Any, reduce: int | None) -> Window:
        """The window as `rwsp run` meets it, so with ramps from the dispatch of those before."""
        ranks, rules = self.ranks, Rules(reduce=reduce)
        start, award = position(case, interval), None
        check_memory(case, ranks)
        for warning in case.warnings():
            self.warn(warning)
        if start:
            self.say(f"Clearing the {counted(start, 'window')} before it")
        for step in islice(roll(case, make_method("benders"), ranks, rules), start):
            award = step.award
        window, warnings = open_window(case, start, ranks, rules, award)
        for warning in warnings:
            self.warn(warning)
        self.say(
            f"{case.name}, the window at interval {window.label}: "
            f"{counted(window.length, 'interval')}, {counted(window.scenarios.count, 'scenario')}, "
            f"{counted(ranks.size, 'rank')}"
        )
        return window


@contextmanager
def open_bench(comm: Any, progress: bool) -> Iterator[Bench]:
    with together(comm) as ranks, threadpool_limits(1, user_api="blas"):
        try:
            yield Bench(ranks, progress)
        except SolveError as error:  # from work outside any window's solve
            raise SolverError(str(error)) from error


def position(case: Case, interval: Any) -> int:
    """From an interval's label, time or number counted from 1. None means the first."""
    text = str(interval).strip()
    if interval is None:
        return 0
    if text in case.labels:
        return case.labels.index(text)
    if text.isdecimal() and 1 <= int(text) <= len(case.labels):
        return int(text) - 1
    with suppress(ValueError):
        return case.intervals.index(pd.Timestamp(text))
    raise InputError(
        f"{case.name} has no interval {text!r}. Give a number from 1 to {len(case.labels)}, "
        f"or a label such as {case.labels[-1]!r}."
    )

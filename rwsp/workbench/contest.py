"""One method's row in `rwsp.compare`, for a general problem."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable
from typing import Any

from decomposition.entry import METHODS, solve
from decomposition.errors import LimitError
from decomposition.keywords import did_you_mean
from decomposition.problem import Problem
from decomposition.progress import Iteration, relative_gap
from decomposition.ranks import Ranks
from rwsp.errors import InputError, SolverError
from rwsp.pricing.certificate import GAP_TOLERANCE
from rwsp.workbench.problems import NoOptimumError, parsed_options, timed_solve

Entry = tuple[str, dict[str, Any]]  # a method's name and its options


def entry_of(method: Any) -> Entry:
    """From a text such as benders:cut_groups=1."""
    if not isinstance(method, str):
        raise InputError("A method of your own clears a market window, not a general problem.")
    name, _, rest = method.partition(":")
    return name.strip(), parsed_options([item for item in rest.split(",") if item], repr(method))


def checked_entry(method: Any) -> Entry:
    name, options = entry_of(method)
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose one of {', '.join(METHODS)}.")
    others = ("problem", "method", "callback", "comm", "start", "extension")
    known = [key for key in inspect.signature(solve).parameters if key not in others]
    for key in options:
        if key not in known:
            raise InputError(
                f"In {method!r}, there is no option {key!r}.{did_you_mean(key, known)} "
                f"The options are {', '.join(known)}."
            )
        if isinstance(options[key], str) and key not in ("stabilisation", "subproblem_solver"):
            raise InputError(f"In {method!r}, {key} must be a number, or true or false.")
    return name, options


def attempt(
    problem: Problem, entry: Entry, ranks: Ranks, watch: Callable[[Iteration], None], **rules: Any
) -> dict[str, Any]:
    """`rules` are the options for every method, which its own override."""
    (name, options), started = entry, time.perf_counter()
    try:
        result, seconds = timed_solve(problem, name, ranks, watch, **(rules | options))
    except NoOptimumError:
        raise
    except SolverError as error:
        status = "limit" if isinstance(error.__cause__, LimitError) else "failed"
        return {"status": status, "seconds": time.perf_counter() - started, "message": str(error)}
    gap = relative_gap(result.lower_bound, result.upper_bound)
    return {
        "status": "optimal" if gap <= GAP_TOLERANCE else "approximate",
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "gap": gap,
        "seconds": seconds,
        "message": "",
    }

"""Anyone's two-stage problem, where a command would otherwise take a case."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from decomposition.entry import solve
from decomposition.errors import InfeasibleError, ProblemError, SolveError, UnboundedError
from decomposition.formats.smps import Smps, kind_of
from decomposition.problem import Problem
from decomposition.progress import Iteration
from decomposition.ranks import Ranks
from decomposition.result import Result
from decomposition.sources import scenario_numbers
from rwsp.case.examples import EXAMPLES
from rwsp.errors import InputError, SolverError
from rwsp.runner.display import counted

_DEFAULT_SAMPLE = 1000  # for `assess`, which solves every scenario alone
_MOST_ASSESSED = 10**6


class NoOptimumError(SolverError):
    """The problem is infeasible or unbounded."""

    exit_code = 3


@dataclass(frozen=True, eq=False)
class Opened:
    name: str
    problem: Problem

    @property
    def scenarios(self) -> int:
        return len(scenario_numbers(self.problem))

    def title(self, ranks: Ranks) -> str:
        size = len(self.problem.first_stage.cost)
        counts = {"first-stage variable": size, "scenario": self.scenarios, "rank": ranks.size}
        return f"{self.name}: {', '.join(counted(n, noun) for noun, n in counts.items())}"


def is_problem(source: Any) -> bool:
    """A case comes first, as a window may have been exported into its folder."""
    if not isinstance(source, str | Path):
        return isinstance(source, Problem | Opened)
    path = Path(source).expanduser()
    if path.is_dir():
        names = [file.name.lower() for file in path.iterdir()]
        is_case = any(name.startswith(("case.toml", "buses.")) for name in names)
        return not is_case and any(kind_of(Path(name)) for name in names)
    return path.suffix == ".py" or kind_of(path) is not None or _is_module(str(source))


def _is_module(name: str) -> bool:
    if name in EXAMPLES or Path(name).exists() or not all(map(str.isidentifier, name.split("."))):
        return False
    top, *inner = name.split(".")
    if top in sys.stdlib_module_names:
        return False
    spec = PathFinder.find_spec(top, [str(Path.cwd())]) or find_spec(top)
    for part in inner:  # without importing the packages on the way
        folders = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
    return spec is not None


def open_problem(
    source: Any,
    ranks: Ranks,
    samples: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    to_assess: bool = False,
) -> Opened:
    """From SMPS files or a module. One opened `to_assess` is sampled if it is large. Collective."""
    if isinstance(source, Opened | Problem):
        return source if isinstance(source, Opened) else Opened("The problem", source)
    path, name = Path(source).expanduser(), str(source)
    if not is_problem(source):
        exists = path.exists() or name in EXAMPLES
        raise InputError(
            f"{name} {'is not a two-stage problem' if exists else 'does not exist'}. Give a folder "
            "or a file of an SMPS triple, or a Python file or module in mpi-sppy's convention."
            + " For a market case, use `rwsp run`."
            * exists
        )
    origin: Any
    with rwsp_errors():
        if not path.is_dir() and kind_of(path) is None:
            from decomposition.models.module import Module

            if path.suffix == ".py" and not path.is_file():
                raise InputError(f"{name} does not exist.")
            origin = Module(name, options or {}, ranks.comm)
        elif options:
            raise InputError(f"--set is for a Python model, and {name} is SMPS.")
        else:
            origin = Smps(path)
            if to_assess and samples is None and origin.scenarios > _MOST_ASSESSED:
                samples = _DEFAULT_SAMPLE
        return Opened(origin.name, origin.problem(samples, 1 if seed is None else seed))


def refuse_market_options(**options: Any) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is for a market case, and this is a general problem.")


@contextmanager
def rwsp_errors() -> Iterator[None]:
    """The solver's errors as ours, each with its exit code."""
    try:
        yield
    except ProblemError as error:
        raise InputError(str(error)) from error
    except (InfeasibleError, UnboundedError) as error:
        verdict = "infeasible" if isinstance(error, InfeasibleError) else "unbounded"
        raise NoOptimumError(f"The problem is {verdict}: {error}.") from error
    except SolveError as error:
        raise SolverError(str(error)) from error


def timed_solve(
    problem: Problem, method: str, ranks: Ranks, watch: Callable[[Iteration], None], **options: Any
) -> tuple[Result, float]:
    """The result and its seconds, on a clock that starts once the kernels are loaded."""
    started = time.perf_counter()

    def callback(iteration: Iteration) -> None:
        nonlocal started
        if iteration.number == 1:
            started = time.perf_counter() - iteration.seconds
        watch(iteration)

    given = {name: value for name, value in options.items() if value is not None}
    with rwsp_errors():
        try:
            result = solve(problem, method, callback=callback, comm=ranks.comm, **given)
        except ValueError as error:  # an option
            raise InputError(str(error)) from error
    return result, time.perf_counter() - started


def parsed_options(items: list[str], place: str) -> dict[str, Any]:
    """From texts such as rho=2."""
    options = {}
    for item in items:
        key, _, text = (part.strip() for part in item.partition("="))
        if not (key and text):
            raise InputError(f"In {place}, write each option as NAME=VALUE, as in rho=2.")
        options[key.replace("-", "_")] = _value(text)
    return options


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)

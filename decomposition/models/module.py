"""A Python file or module in mpi-sppy's convention."""

from __future__ import annotations

import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Any

from decomposition.errors import ProblemError
from decomposition.formats.smps import check_sample
from decomposition.keywords import did_you_mean
from decomposition.models.convert import from_mpisppy
from decomposition.problem import Problem
from decomposition.sources import Held

_NAME_LISTS = ("all_scenario_names", "scenario_names")


class Module:
    """It has `scenario_creator` and `scenario_names_creator`, and may have `inparser_adder` and
    `kw_creator`. `options` set its options, or without those two, the creator's keywords.
    """

    def __init__(self, source: str, options: Mapping[str, Any], comm: Any = None) -> None:
        self._source, self._options, self._comm = source, options, comm
        self.name = Path(source).stem if source.endswith(".py") else source
        import_module("decomposition.sppy")  # before the module imports mpi-sppy, to keep it quiet
        with self._running():
            self._module = _load(source)
        if not callable(getattr(self._module, "scenario_creator", None)):
            raise ProblemError(f"{source} has no function scenario_creator(name, ...).")

    def problem(
        self, samples: int | None = None, seed: int = 1, first: int | None = None
    ) -> Problem:
        """The module numbers its scenarios, and seed K takes the K-th run of `samples` of them."""
        check_sample(samples, seed)
        with self._running():
            count, keywords = self._keywords(samples)
            start = max(seed - 1, 0) * (samples or 0) if first is None else first
            names = self._names(count, start)
            if count is None:
                keywords = self._keywords(len(names))[1]

        def create(name: str) -> Any:
            with self._running():
                return self._module.scenario_creator(name, **keywords)

        def further(count: int, skipped: int) -> Problem:
            return self.problem(count, seed, start + len(names) + skipped)

        problem = from_mpisppy(create, names, comm=self._comm)
        sampled = samples is not None and self._takes("scenario_names_creator", "start")
        return replace(problem, groups=Held(problem.groups[0], further if sampled else None))

    def _keywords(self, count: int | None) -> tuple[int | None, dict[str, Any]]:
        """The number of scenarios, if it is known, and the creator's keywords."""
        module, options = self._module, dict(self._options)
        count = options.pop("num_scens", None) if count is None else count
        if not hasattr(module, "kw_creator"):
            counts = count is not None and self._takes("scenario_creator", "num_scens")
            return count, {**options, "num_scens": count} if counts else options
        config = import_module("mpisppy.utils.config").Config()
        if hasattr(module, "inparser_adder"):
            module.inparser_adder(config)
        if "num_scens" not in config:
            config.add_to_config("num_scens", description="scenarios", domain=int, default=None)
        for name, value in options.items():
            if name not in config:
                raise ProblemError(
                    f"{self._source} has no option {name!r}.{did_you_mean(name, config)} "
                    f"It has {', '.join(config)}."
                )
            config[name] = value
        if count is not None:
            config["num_scens"] = count
        return config["num_scens"], dict(module.kw_creator(config) or {})

    def _names(self, count: int | None, start: int) -> list[str]:
        create = getattr(self._module, "scenario_names_creator", None)
        if create is None:
            lists = [getattr(self._module, n) for n in _NAME_LISTS if hasattr(self._module, n)]
            if not lists:
                raise ProblemError(
                    f"{self._source} needs scenario_names_creator(num_scens, start=None), or a "
                    "list all_scenario_names."
                )
            names = list(lists[0]() if callable(lists[0]) else lists[0])
        elif count is None:
            try:
                needed = [p for p in _parameters(create).values() if p.default is p.empty]
                return list(create(*[None] * len(needed)))
            except TypeError:
                raise ProblemError(
                    f"{self._source} does not say how many scenarios it has. Add --samples N."
                ) from None
        elif start and self._takes("scenario_names_creator", "start"):
            names, start = list(create(count, start=start)), 0
        else:
            names = list(create(count) if _parameters(create) else create())
        if start or len(names) != (count or len(names)):
            raise ProblemError(
                f"{self._source} lists {len(names)} scenarios, and makes no other sample. "
                "Leave out --samples and --seed."
            )
        return names

    def _takes(self, function: str, keyword: str) -> bool:
        found = getattr(self._module, function, None)
        return found is not None and keyword in _parameters(found)

    @contextmanager
    def _running(self) -> Iterator[None]:
        """The module's own errors are bad input, and name their line."""
        try:
            yield
        except (ProblemError, MemoryError):
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            stem = self.name.rpartition(".")[2]
            own = [frame for frame in frames if Path(frame.filename).stem == stem]
            place = f"{own[-1].filename}, line {own[-1].lineno}" if own else self._source
            raise ProblemError(f"{place}: {type(error).__name__}: {error}") from error


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def _load(source: str) -> ModuleType:
    """As for a script, the files beside it can be imported."""
    path = Path(source).expanduser()
    folder = str(path.resolve().parent if source.endswith(".py") else Path.cwd())
    if folder not in sys.path:
        sys.path.insert(0, folder)
    if not source.endswith(".py"):
        return import_module(source)
    spec = util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)  # dataclasses look for their module there
    spec.loader.exec_module(module)
    return module

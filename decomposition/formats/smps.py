"""`read_smps`: a problem from its core, time and stochastic files."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np

from decomposition.errors import ProblemError
from decomposition.formats.core import read_core
from decomposition.formats.distributions import Discrete, count_outcomes, drawn, listed
from decomposition.formats.periods import read_periods
from decomposition.formats.stochastic import read_randomness
from decomposition.formats.template import Template
from decomposition.keywords import suggests_keywords
from decomposition.problem import Problem, Recourse
from decomposition.sources import Source
from decomposition.types import Ints

MOST_LISTED = 10**7
_SUFFIXES = {  # the likeliest first
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stochastic": (".sto", ".stoch", ".stoc"),
}


@suggests_keywords
def read_smps(path: str | os.PathLike[str], samples: int | None = None, seed: int = 1) -> Problem:
    """From a folder with one SMPS triple, or from any file of a triple. Each may be gzipped.

    The problem has every scenario, or `samples` independent draws. A draw depends only on `seed`
    and its number, and is made by the rank that needs it. Bad files raise a `ProblemError`.
    """
    return Smps(Path(path).expanduser()).problem(samples, seed)


class Smps:
    """A triple, read once, from which any number of samples can be taken."""

    def __init__(self, path: Path) -> None:
        files = find_triple(path)
        core = read_core(files["core"])
        periods = read_periods(files["time"], core)
        for column, line in core.integers.items():
            if column in periods.columns:
                raise line.error(
                    f"{column} is an integer variable of the second stage. Only the first stage "
                    "may have those, and none is relaxed unasked: take away its marker or bound."
                )
        randomness = read_randomness(files["stochastic"], core)
        self.name = _parts(files["stochastic"])[0]
        self.blocks, self.template = randomness.blocks, Template(core, periods, randomness)
        self.scenarios = count_outcomes(self.blocks)
        self._maximise = core.maximise

    def problem(self, samples: int | None = None, seed: int = 1, first: int = 0) -> Problem:
        """Every scenario, or a sample that starts at the seed's draw number `first`."""
        check_sample(samples, seed)
        names = self.template.names
        if samples is not None:
            source = _Scenarios(self, int(samples), int(seed), first)
        elif self.scenarios > MOST_LISTED:
            raise ProblemError(
                f"{self.name} has {_many(self.scenarios)} scenarios, which are too many to list. "
                "Take a sample: --samples 1000, or samples=1000 in Python."
            )
        else:
            source = _Scenarios(self, int(self.scenarios), None, 0)
            if len(self.blocks) == 1 and isinstance(self.blocks[0], Discrete):
                names = replace(names, scenarios=self.blocks[0].names)
        return Problem(
            self.template.first_stage, source, self.template.constant, self._maximise, names
        )


class _Scenarios(Source):
    """Draws from a seed, or with none, every combination of the blocks' outcomes."""

    def __init__(self, smps: Smps, scenarios: int, seed: int | None, first: int) -> None:
        self._smps, self.scenarios, self._seed, self._first = smps, scenarios, seed, first
        if seed is not None:
            self.further = self._further

    def _further(self, count: int, skipped: int) -> Problem:
        assert self._seed is not None
        return self._smps.problem(count, self._seed, self._first + self.scenarios + skipped)

    def take(self, numbers: Ints) -> list[Recourse]:
        blocks, numbers = self._smps.blocks, np.asarray(numbers, dtype=np.int64)
        if self._seed is None:
            values, probability = listed(blocks, numbers)
        else:
            values = drawn(blocks, self._first + numbers, self._seed)
            probability = np.full(len(numbers), 1.0 / self.scenarios)
        return [self._smps.template.group(values, probability, numbers)]


def check_sample(samples: object, seed: object) -> None:
    for name, value, least in (
        ("samples", 1 if samples is None else samples, 1),
        ("seed", seed, 0),
    ):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise ProblemError(
                f"{name} is {value!r}, but must be a whole number, at least {least}."
            )


def _many(count: float) -> str:
    if count == math.inf:
        return "a continuous distribution, and so infinitely many"
    return f"{count:,}" if count < 10**12 else f"about 10^{int(math.log10(count))}"


def kind_of(path: Path) -> str | None:
    """Which file of a triple this is, by its name."""
    return next((kind for kind, own in _SUFFIXES.items() if _parts(path)[1] in own), None)


def find_triple(path: Path) -> dict[str, Path]:
    """A file's companions have its name, or are the only ones of their kind in its folder."""
    if not path.exists():
        raise ProblemError(f"{path} does not exist. Give a folder or a file of an SMPS triple.")
    folder, given = (path, None) if path.is_dir() else (path.parent, kind_of(path))
    if given is None and not path.is_dir():
        raise ProblemError(f"{path} is not an SMPS file, whose name ends in .cor, .tim or .sto.")
    files = sorted(file for file in folder.iterdir() if file.is_file() and file.name[0] != ".")
    found = {} if given is None else {given: path}
    for kind in ("stochastic", "time", "core"):
        if kind in found:
            continue
        own, stems = [file for file in files if kind_of(file) == kind], _stems(found)
        own = [file for file in own if _parts(file)[0] in stems] or own
        own = [file for file in own if _parts(file)[1] != ".mps"] or own
        if not own:
            raise ProblemError(f"{folder} has no {kind} file ({', '.join(_SUFFIXES[kind])}).")
        if len({_parts(file) for file in own}) > 1:
            raise ProblemError(
                f"{folder} has several {kind} files: {', '.join(file.name for file in own[:6])}. "
                "Name the one you mean, or give the three files of a triple the same name."
            )
        found[kind] = own[0]
    return found


def _stems(found: dict[str, Path]) -> set[str]:
    return {_parts(file)[0] for file in found.values()}


def _parts(path: Path) -> tuple[str, str]:
    """The stem, and the suffix in lower case, of the name without any .gz."""
    path = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return path.stem, path.suffix.lower()

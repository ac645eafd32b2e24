"""The options of progressive hedging, and its defaults."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from numpy.typing import ArrayLike

from decomposition.sppy.division import Division, count_for, rounded_up
from decomposition.types import Floats

_FEW = 10  # up to this many scenarios are not bundled
_WORTH_A_BUNDLE = 50  # scenarios; smaller bundles disagree more, and so take more iterations
_FEWEST, _MOST = 2, 8  # bundles, unless there are more ranks


@dataclass(frozen=True, eq=False)
class Consensus:
    """What a rule for ρ is shown in each iteration. It is the same on every rank."""

    iteration: int  # from 1
    cost: Floats  # (n,) of each decision
    mean: Floats  # (n,) of the bundles' decisions
    spread: Floats  # (n,) their mean absolute distance from it
    moved: Floats  # (n,) the mean's change since the last iteration; zero in the first
    rho: Floats  # (n,) so far; at first the built-in rule's


RhoRule = Callable[[Consensus], ArrayLike | None]  # one ρ, or one for each decision, or no change


@dataclass(frozen=True, eq=False)
class Start:
    """Where one solve ended on this rank, for another to begin. NaN is for what is not known."""

    consensus: Floats  # (n,)
    prices: Floats  # (this rank's bundles, n)
    bundles: int  # over all ranks; the prices are ignored if it has changed


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-3
    rho: float | RhoRule | None = None  # by default it comes from the data
    adaptive_rho: bool | None = None  # by default, unless the user or an extension sets ρ
    bundles: int | None = None
    bundle_size: int | None = None
    solver: str | None = None  # a Pyomo solver for the proximal subproblems, in place of PIQP
    extension: Any = None  # a subclass of mpi-sppy's Extension, or anything that makes one
    spokes: bool = False
    max_iterations: int = 2000
    start: Start | None = None

    def check(self, spell: Callable[[str], str] = str) -> None:
        """Raises `ValueError`. `spell` gives an option's name as the user knows it."""
        rho = self.rho
        if not (rho is None or callable(rho) or (isinstance(rho, Real) and 0 < rho < math.inf)):
            raise ValueError(f"{spell('rho')} must be a positive number or a rule, not {rho!r}")
        for name in ("bundles", "bundle_size", "max_iterations"):
            value = getattr(self, name)
            is_count = (
                isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0
            )
            if not (value is None or is_count):
                raise ValueError(
                    f"{spell(name)} must be a whole number of at least 1, not {value!r}"
                )
        if self.bundles and self.bundle_size:
            raise ValueError(f"give {spell('bundles')} or {spell('bundle_size')}, not both")
        if not (self.extension is None or callable(self.extension)):
            raise ValueError(
                f"extension must be a subclass of mpi-sppy's Extension, not {self.extension!r}"
            )

    def division(self, probability: Floats, ranks: int) -> Division:
        """Of all the scenarios, for a job of so many ranks."""
        scenarios, ranks = len(probability), math.ceil(ranks / 2) if self.spokes else ranks
        if self.bundles:
            count = self.bundles
        elif self.bundle_size:
            count = count_for(scenarios, self.bundle_size)
        elif self.solver or scenarios <= _FEW:  # extensive forms must stay small
            count = count_for(scenarios, min(max(scenarios // _FEW, 1), 5))
        else:
            count = rounded_up(min(max(scenarios // _WORTH_A_BUNDLE, _FEWEST), _MOST), ranks)
        return Division.of(probability, count, ranks)

    def needs_models(self, division: Division) -> bool:
        """Whether the bundles are to be Pyomo models, and not cuts."""
        return self.solver is not None or division.largest <= 1

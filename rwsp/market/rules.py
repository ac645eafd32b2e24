"""The options of a run that do not belong to the case or to the method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from rwsp.errors import InputError


@dataclass(frozen=True)
class Rules:
    intervals: int | None = None  # bind only the first so many
    gap: float | None = None
    time_limit: float | None = None  # seconds for each window
    strict: bool = False
    reserve_requirement: float | None = None  # a share of load, in place of scenarios
    deviation_charge: str = "expected"
    reduce: int | None = None  # keep at most so many scenarios in each window
    scenario_results: bool = False  # write every scenario's binding interval

    def __post_init__(self) -> None:
        self._require("intervals", Integral, lambda n: n >= 1, "a whole number, at least 1")
        self._require("gap", Real, lambda x: 0 <= x < 1, "a share below 1, such as 0.001")
        self._require("time_limit", Real, lambda x: 0 < x < math.inf, "a number of seconds above 0")
        self._require(
            "reserve_requirement", Real, lambda x: 0 <= x <= 1, "a share of load, such as 0.05"
        )
        self._require(
            "deviation_charge", str, {"expected", "realised"}.__contains__, "expected or realised"
        )
        self._require("reduce", Integral, lambda n: n >= 1, "a whole number, at least 1")
        if self.deterministic and self.reduce is not None:
            raise InputError("--reduce needs scenarios, and --reserve-requirement uses none.")
        if self.deterministic and self.deviation_charge == "realised":
            raise InputError(
                "--deviation-charge realised needs scenarios, and --reserve-requirement uses none."
            )

    @property
    def deterministic(self) -> bool:
        return self.reserve_requirement is not None

    def _require(self, name: str, kind: type, holds: Callable[[Any], bool], wanted: str) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, kind) and holds(value)):
            raise InputError(f"--{name.replace('_', '-')} is {value!r}, but must be {wanted}.")

"""Forecast errors that the user gives from Python: an array, or a function that draws them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from decomposition.types import Floats
from rwsp.errors import InputError
from rwsp.tables.schema import LARGEST

# From a window's forecast (W, D + R), a number of scenarios n and a generator, to (n, W, D + R) MW.
Sampler = Callable[[pd.DataFrame, int, np.random.Generator], ArrayLike]
OwnScenarios = np.ndarray | tuple[ArrayLike, ArrayLike] | Sampler


@dataclass(frozen=True, eq=False)
class GivenErrors:
    errors: list[Floats]  # each (S, W, D or D + R) MW; one for all windows, or one for each
    probability: Floats  # (S,)

    def at(self, start: int) -> Floats:
        return self.errors[start if len(self.errors) > 1 else 0]


class Shape(NamedTuple):
    """Of one window's errors."""

    length: int
    longest: int  # near the case's end, errors may still be given for a whole window
    loads: int
    plants: int


def read_own(given: Any, shape: Shape, windows: int) -> GivenErrors | Sampler:
    if callable(given):
        return given
    is_pair = isinstance(given, tuple) and len(given) == 2
    errors = numbers(given[0] if is_pair else given, "scenarios")
    if errors.ndim == 4 and len(errors) != windows:
        raise InputError(
            f"scenarios has a set for {len(errors)} windows, but the case has {windows}. "
            "Give (windows, scenarios, intervals, loads and renewables)."
        )
    sets = [
        checked_errors(each, "scenarios", shape)
        for each in (errors if errors.ndim == 4 else [errors])
    ]
    count = len(sets[0])
    if not is_pair:
        return GivenErrors(sets, np.full(count, 1 / count))
    probability = numbers(given[1], "The scenarios' probabilities")
    if probability.shape != (count,) or probability.min() < 0 or probability.sum() > 1.000001:
        raise InputError(
            f"Give a probability for each of the {count:,} scenarios. None may be negative, and "
            "they may sum to at most 1."
        )
    return GivenErrors(sets, probability / max(probability.sum(), 1.0))


def checked_errors(given: Floats, place: str, shape: Shape, count: int | None = None) -> Floats:
    """(S, W, D or D + R)"""
    errors, (length, longest, loads, plants) = given, shape
    if errors.ndim == 2 and length == 1:
        errors = errors[:, None]
    if not (
        errors.ndim == 3
        and len(errors) == (count or max(len(errors), 1))
        and length <= errors.shape[1] <= longest
        and errors.shape[2] in (loads, loads + plants)
    ):
        raise InputError(
            f"{place} has the shape {given.shape}, but must be "
            f"({count or 'scenarios'}, {length}, {loads + plants}): MW above the forecast, by "
            "scenario, by interval of the window, and by load and then renewable."
        )
    return errors


def numbers(given: Any, place: str) -> Floats:
    try:
        values = np.array(given, dtype=np.float64)  # a copy, as the caller may refill theirs
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} is not an array of numbers: {error}.") from None
    for at in np.argwhere(~(np.abs(values) <= LARGEST))[:1].tolist():
        raise InputError(f"{place} is {values[tuple(at)]} at {at}. Give a finite number.")
    return values


def digest_of(own: GivenErrors | Sampler) -> str:
    """A function is known only by its name."""
    total = hashlib.sha256()
    if isinstance(own, GivenErrors):
        for values in (*own.errors, own.probability):
            total.update(np.ascontiguousarray(values, "<f8").data)
    else:
        total.update(name_of(own).encode())
    return total.hexdigest()


def name_of(function: Callable[..., Any]) -> str:
    """Of a user's function or class, which is all that a stored run can keep of it."""
    function = getattr(function, "func", function)  # of a partial
    return getattr(function, "__qualname__", type(function).__qualname__)

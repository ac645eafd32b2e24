"""Collect what is wrong with the input, so that one message can list all of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from decomposition.types import Ints
from rwsp.errors import InputError

SHOWN = 10  # rows named for one fault in one column


class Problems:
    """Errors refuse the case. Notes say how something doubtful was read."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.notes: list[str] = []
        self._faulty: dict[tuple[str, str], list[Ints]] = {}  # rows, by place and column

    def add(self, place: str, message: str) -> None:
        self.errors.append(f"{place}: {message}")

    def note(self, place: str, message: str) -> None:
        self.notes.append(f"{place}: {message}")

    def cells(
        self, place: str, rows: Ints, column: str, bad: ArrayLike, say: Callable[[int], str]
    ) -> None:
        """One error for each position `i` where `bad` holds, worded by `say(i)`. One to a cell."""
        found = np.flatnonzero(bad)
        if not len(found):
            return
        for known in self._faulty.get((place, column), ()):
            found = found[~np.isin(rows[found], known)]
        self.silence(place, rows[found], column)
        for i in found[:SHOWN]:
            self.add(f"{place}, row {rows[i]}, column {column}", say(int(i)))
        if len(found) > SHOWN:
            self.add(f"{place}, column {column}", f"{len(found) - SHOWN:,} more rows like these.")

    def silence(self, place: str, rows: Ints, column: str) -> None:
        """Say no more of these cells."""
        self._faulty.setdefault((place, column), []).append(rows)

    def raise_any(self, case: str) -> None:
        errors = list(dict.fromkeys(self.errors))
        if errors:
            count = "1 problem" if len(errors) == 1 else f"{len(errors)} problems"
            notes = [
                f"(note) {note}" for note in dict.fromkeys(self.notes)
            ]  # they may be the cause
            raise InputError("\n  ".join([f"{case} has {count}:", *errors, *notes]))


@dataclass(frozen=True, eq=False)
class Reporter:
    """Speaks of the cells of one column."""

    problems: Problems
    place: str
    rows: Ints
    column: str

    def __call__(self, bad: ArrayLike, say: Callable[[int], str]) -> None:
        self.problems.cells(self.place, self.rows, self.column, bad, say)

    def note(self, message: str) -> None:
        self.problems.note(self.place, message)


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in islice(choices, 5000)}
    close = get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, with a space before it, or nothing."""
    close = nearest(word, choices)
    return "" if close is None else f" Did you mean '{close}'?"


def listing(names: Iterable[object], most: int = 5) -> str:
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" * (len(words) > most))

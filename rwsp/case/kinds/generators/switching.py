"""What it takes to start and stop a generator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from decomposition.types import Bools, Floats
from rwsp.case.checker import ROUNDING, Checker
from rwsp.case.columns import optional
from rwsp.tables.table import Table

SWITCHING_COLUMNS = (
    optional("start_cost", low=0),
    optional("stop_cost", low=0),
    optional("min_up_h"),
    optional("min_down_h"),
    optional("initial_on", "flag"),
    optional("initial_h"),
    optional("must_run", "flag"),
)


@dataclass(frozen=True, eq=False)
class Switching:
    """Each is (G,)."""

    start_cost: Floats  # $
    stop_cost: Floats  # $
    min_up: Floats  # hours
    min_down: Floats  # hours
    must_run: Bools
    initial_on: Floats  # 1 or 0 before the first interval; NaN where either will do, at no cost
    initial_hours: Floats  # for which it has been so; infinite where not given

    @staticmethod
    def of(generators: Table) -> Switching:
        output = generators.numbers("initial_mw")
        return Switching(
            start_cost=generators.numbers("start_cost", 0.0),
            stop_cost=generators.numbers("stop_cost", 0.0),
            min_up=generators.numbers("min_up_h", 0.0),
            min_down=generators.numbers("min_down_h", 0.0),
            must_run=generators.numbers("must_run", 0.0) > 0,
            initial_on=generators.numbers("initial_on", np.abs(np.sign(output))),
            initial_hours=generators.numbers("initial_h", np.inf),
        )

    def costs(self, on: Bools) -> Floats:
        """(T, G) $ of each start and stop in the schedule `on`."""
        first = np.where(np.isnan(self.initial_on), on[0], self.initial_on > 0)
        switches = on != np.vstack([first, on[:-1]])
        return switches * np.where(on, self.start_cost, self.stop_cost)


def check_switching(case: Checker) -> None:
    units = case.written["generators"]
    rules, output, least = Switching.of(units), *map(units.numbers, ("initial_mw", "p_min_mw"))

    def refuse(column: str, bad: Bools, message: str) -> None:
        def say(i: int) -> str:
            values = {name: units.numbers(name)[i] for name in _SHOWN}
            return f"generator {units.label('generator', i)} {message.format(**values)}"

        case.report(units, column, bad & (units.positions("generator") >= 0), say)

    for column in ("min_up_h", "min_down_h", "initial_h"):
        fix = " and set initial_on to say whether it was on" * (column == "initial_h")
        message = f"has the negative time {{{column}:g}}. Write hours of 0 or more{fix}."
        refuse(column, units.numbers(column) < 0, message)
    refuse(
        "initial_on",
        (rules.initial_on == 0) & (np.abs(output) > ROUNDING),
        "is off, but its initial_mw is {initial_mw:g}. Correct one of the two.",
    )
    refuse(
        "initial_on",
        (rules.initial_on == 1) & (output == 0) & (least > 0),
        "is on, but its initial_mw is 0 and its p_min_mw {p_min_mw:g}. Correct one of them.",
    )
    refuse(
        "initial_h",
        np.isnan(rules.initial_on) & np.isfinite(rules.initial_hours),
        "has a time in its initial state, but no such state. Give initial_on too.",
    )
    refuse(
        "must_run",
        rules.must_run & (rules.initial_on == 0) & (rules.initial_hours < rules.min_down),
        "must run, but has been off for only {initial_h:g} of its min_down_h {min_down_h:g}. "
        "Clear must_run, or change its initial state.",
    )


_SHOWN = ("initial_mw", "p_min_mw", "min_up_h", "min_down_h", "initial_h")

"""What a person sees of a commitment: its gap as it closes, and a summary."""

from __future__ import annotations

import math
import time
from typing import Any

from decomposition.progress import Iteration
from rwsp.case import Case
from rwsp.commitment.run import Commitment
from rwsp.runner.display import counted, dollars

_BRIEFEST, _LONGEST = 1.0, 10.0  # seconds between lines: with better bounds, and without


class Log:
    """A callback for `commit`."""

    def __init__(self, case: Case, method: str, ranks: int) -> None:
        self._labels = dict(zip(case.intervals, case.labels, strict=True))
        self._day: Any = None
        self._bounds, self._printed = "", 0.0
        print(
            f"{case.name}: committing {counted(len(case.generators.names), 'generator')} over "
            f"{counted(len(case.intervals), 'interval')} by {method} on {counted(ranks, 'rank')}",
            flush=True,
        )

    def __call__(self, day: Any, iteration: Iteration) -> None:
        if day != self._day:
            print(f"From interval {self._labels[day]}:")
            self._day, self._printed = day, -math.inf
        bounds = "no schedule yet"
        if math.isfinite(iteration.upper_bound):
            bounds = f"best {dollars(iteration.upper_bound)}, gap {_percent(iteration.gap)}"
        if math.isfinite(iteration.lower_bound):
            bounds = f"bound {dollars(iteration.lower_bound)}, {bounds}"
        if time.monotonic() - self._printed > (_LONGEST if bounds == self._bounds else _BRIEFEST):
            print(f"{iteration.seconds:7.1f} s  {bounds}", flush=True)
            self._bounds, self._printed = bounds, time.monotonic()


def shortfall(summary: dict[str, Any], is_interrupted: bool) -> str:
    which = f" on {summary['status']['stopped']} of {summary['days']} days" * (summary["days"] > 1)
    return (
        f"The {'interrupt' if is_interrupted else 'time limit'} came before the gap closed{which}. "
        f"The schedule keeps every rule, and its gap is {_percent(summary['gap'])}."
    )


def closing_summary(result: Commitment, summary: dict[str, Any]) -> str:
    statuses = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    given = ", each day given those before" * (summary["days"] > 1)
    costs = [
        ("Expected cost", _known(summary["cost"])),
        ("  of which no-load, starts and stops", _known(summary["fixed_cost"])),
        (f"Lower bound{given}", _known(summary["lower_bound"])),
        ("Gap", _percent(summary["gap"])),
        ("Cost of the relaxation", _known(summary["relaxed_cost"])),
    ]
    prices = [("Day-ahead LMP ($/MWh)", "lowest", "mean", "highest", "make-whole")]
    for label, column, rule in (
        ("Fixed commitment, ramp-aware", "lmp", "ramp-aware"),
        ("Fixed commitment, no-ramp", "lmp", "no-ramp"),
        ("Relaxation", "relaxed_lmp", "relaxed"),
    ):
        low, mean, high = (
            f"{round(x, 2) + 0.0:,.2f}" for x in result.prices[column].agg(["min", "mean", "max"])
        )
        prices.append((label, low, mean, high, _known(summary["make_whole_by_pricing"][rule])))
    title = (
        f"{counted(summary['days'], 'day')} committed in {summary['solve_seconds']:.2f} s, "
        f"with {counted(summary['starts'], 'start')}: {statuses}."
    )
    return "\n\n".join([title, _aligned(costs), _aligned(prices)])


def _aligned(rows: list[Any]) -> str:
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, rest)]) for label, *cells in rows
    )


def _known(amount: float | None) -> str:
    return "not known" if amount is None else dollars(amount)


def _percent(gap: float | None) -> str:
    return "not known" if gap is None or math.isinf(gap) else f"{100 * gap:.3f}%"

"""What a person sees of a run: a bar on a terminal, plain lines in a log, and a closing summary."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from decomposition.launcher import launch
from decomposition.progress import Iteration
from rwsp.case.kinds import KINDS
from rwsp.market.rolling import Step
from rwsp.pricing.certificate import GAP_TOLERANCE

_SILENCE = 10.0  # seconds that a log may go without a line while a window iterates


class Display:
    """Shows nothing but warnings, as Python warnings."""

    @contextmanager
    def showing(self, title: str, finished: int, count: int) -> Iterator[None]:
        yield

    def iteration(self, label: Any, iteration: Iteration) -> None:
        pass

    def step(self, step: Step) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, RuntimeWarning, stacklevel=5)


class Quiet(Display):
    def warn(self, message: str) -> None:
        print(f"warning: {message}", file=sys.stderr, flush=True)


class Lines(Quiet):
    @contextmanager
    def showing(self, title: str, finished: int, count: int) -> Iterator[None]:
        self._count = count
        self._print(title)
        yield

    def iteration(self, label: Any, iteration: Iteration) -> None:
        if time.monotonic() - self._printed > _SILENCE:
            self._print(
                f"  interval {label}, iteration {iteration.number}: "
                f"{iteration.lower_bound:,.2f} <= cost <= {iteration.upper_bound:,.2f}, "
                f"gap {iteration.gap:.1e}"
            )

    def step(self, step: Step) -> None:
        cleared = step.cleared
        self._print(
            f"[{cleared.window.start + 1:>{len(str(self._count))}}/{self._count}] "
            f"interval {cleared.window.label}: {cleared.status}, "
            f"window cost {dollars(cleared.certificate.cost)}, gap {cleared.gap:.0e}, "
            f"{counted(len(cleared.iterations), 'iteration')}, {cleared.seconds:.2f} s"
        )

    def _print(self, line: str) -> None:
        print(line, flush=True)
        self._printed = time.monotonic()


class Bar(Quiet):
    @contextmanager
    def showing(self, title: str, finished: int, count: int) -> Iterator[None]:
        from rich import progress

        print(title)
        with progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            progress.TextColumn("{task.description}", markup=False),
            redirect_stderr=sys.stderr.isatty(),
        ) as self._bar:
            self._bar.console.show_cursor()  # a signal ends the process without a clean-up
            self._task = self._bar.add_task("", total=count, completed=finished)
            yield

    def iteration(self, label: Any, iteration: Iteration) -> None:
        text = f"interval {label}, iteration {iteration.number}, gap {iteration.gap:.0e}"
        self._bar.update(self._task, description=text)

    def step(self, step: Step) -> None:
        self._bar.update(self._task, advance=1, description="")


def progress_display() -> Display:
    # Open MPI gives its ranks a pseudo-terminal even when the job writes to a log.
    return Bar() if sys.stdout.isatty() and launch().launcher is None else Lines()


def closing_summary(summary: dict[str, Any]) -> str:
    totals, worst = summary["totals"], summary["certificate"]
    statuses = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    fixed = totals["fixed_cost"] or None
    paid = {k.schema.name: totals[f"{k.name}_payments"] for k in KINDS if k.name != "load"}
    money = {
        "Expected cost of the binding intervals": totals["expected_cost"],
        "Fixed cost (no-load, starts and stops)": fixed,
        "Expected and fixed cost together": fixed and totals["expected_cost"] + fixed,
        "Realised cost": totals["realised_cost"],
        "Paid by loads": totals["load_payments"],
        **{f"Paid to {table}": amount for table, amount in paid.items() if amount},
        "Rent of limits": totals["limit_rent"] or None,
        "Penalties of limits": totals["limit_penalty"] or None,
        "Operator's surplus, expected": totals["expected_surplus"],
        "Operator's surplus, realised": totals["realised_surplus"],
    }
    money |= make_whole_amounts(totals)
    for rule, lost in totals["lost_opportunity_cost"].items():
        money[f"Lost opportunity cost, {rule} prices"] = lost
    shown = {label: dollars(amount) for label, amount in money.items() if amount is not None}
    left, right = max(map(len, shown)), max(map(len, shown.values()))
    lines = [
        f"{counted(summary['intervals'], 'window')} solved in {totals['solve_seconds']:.2f} s: "
        f"{statuses}.",
        *shortfall_lines(summary["shortfalls"]),
        *sample_lines(summary),
        f"Certificate, at worst: gap {worst['gap']:.0e}, primal residual "
        f"{worst['primal_residual']:.0e} MW, dual residual {worst['dual_residual']:.0e} $/MWh.",
        "",
        *(f"  {label:<{left}}  {amount:>{right}}" for label, amount in shown.items()),
    ]
    if (summary["method_gap"] or 0.0) > GAP_TOLERANCE:
        lines.insert(
            1,
            f"{summary['options']['method']} itself stopped at a gap of at most "
            f"{summary['method_gap']:.1e}, after {counted(summary['iterations'], 'iteration')}.",
        )
    if any(summary["recoveries"].values()):
        counts = ", ".join(f"{n} {kind}" for kind, n in summary["recoveries"].items() if n)
        lines.insert(1, f"Recoveries from numerical trouble: {counts}.")
    if "relaxed" in summary["status"]:
        lines += ["", "Relaxed windows have imbalance: see the column `warning` of windows.csv."]
    if "approximate" in summary["status"]:
        lines += ["", "Prices of approximate windows are not exact, so opportunities may be lost."]
    return "\n".join(lines)


def make_whole_amounts(totals: dict[str, Any]) -> dict[str, float]:
    owed = totals.get("make_whole_by_pricing", {})  # older summaries lack it
    return {
        f"Make-whole {'needed' if i else 'paid'}, {rule} prices": amount
        for i, (rule, amount) in enumerate(owed.items())
        if any(owed.values())
    }


def shortfall_lines(shortfalls: dict[str, dict[str, Any]]) -> list[str]:
    events = {"shed": "load was shed", "imbalance": "buses were out of balance"}
    return [
        f"In real time, {events[kind]} in {counted(found['intervals'], 'interval')}: "
        f"{quantity(found['mwh'])} MWh in all, and {quantity(found['peak_mw'])} MW at the most."
        for kind, found in shortfalls.items()
    ]


def sample_lines(summary: dict[str, Any]) -> list[str]:
    lines = []
    if found := summary.get("scenario_imbalance"):  # older summaries lack it
        lines.append(
            f"Scenarios are out of balance with a probability of {found['mean_probability']:.2g} "
            f"an interval ({found['peak_probability']:.2g} at the most), and then by "
            f"{quantity(found['mean_size_mw'])} MW on average."
        )
    if count := summary.get("rare_draws"):
        lines.append(
            f"One rare draw decides a reserve in {counted(count, 'window')}. "
            "See the column `warning` of windows.csv."
        )
    return lines


def quantity(amount: float) -> str:
    return f"{amount:,.1f}" if amount >= 1 else f"{amount:.2g}"


def dollars(amount: float) -> str:
    return f"{'-' if round(amount, 2) < 0 else ''}${abs(amount):,.2f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""What a person sees of a study: its progress, and the table of claims."""

from __future__ import annotations

import math
import time
from datetime import timedelta
from typing import Any

import pandas as pd

from rwsp.runner.display import counted, dollars
from rwsp.study.claims import CLAIMS
from rwsp.study.plan import Run
from rwsp.study.results import Study

_QUIET = 5.0  # seconds between lines of progress
HEADER = ["Variant", "Measure, per day", "Days", "Mean", "95% interval", "Worst day", "Verdict"]
_UNTESTED = {
    "cost": "Not tested: it needs reserve_requirements.",
    "recovery": "Not tested: it needs a unit that is free to stand at zero all day.",
    "truthfulness": "Not tested: it needs a [bids] table, and a unit whose ramp can bind.",
}


class Progress:
    def __init__(self, study: dict[str, Any], left: int) -> None:
        self._count, self._left, self._done = study["planned_runs"], left, 0
        self._started = self._printed = time.monotonic()
        print(
            f"{study['case']}: {counted(self._count, 'run')} of "
            f"{counted(study['intervals'], 'window')} on {counted(study['ranks'], 'rank')}"
            + (f", resuming after {self._count - left:,}" if left < self._count else ""),
            flush=True,
        )

    def advance(self, run: Run) -> None:
        self._done, now = self._done + 1, time.monotonic()
        to_do = self._left - self._done
        if now - self._printed > _QUIET:
            self._printed = now
            wait = timedelta(seconds=round((now - self._started) * to_do / self._done))
            print(f"[{self._count - to_do}/{self._count}] {run}; about {wait} left", flush=True)


def money(amount: float) -> str:
    return dollars(amount) if abs(amount) < 100 else dollars(round(amount))[:-3]


def claim_cells(claims: pd.DataFrame, claim: str) -> list[list[str]]:
    """A claim's rows as text under `HEADER`."""
    return [
        [
            row.variant,
            row.measure,
            f"{row.days:,}",
            money(row.mean),
            "" if math.isnan(row.low) else f"{money(row.low)} to {money(row.high)}",
            money(row.worst),
            row.verdict,
        ]
        for row in claims[claims["claim"] == claim].itertuples()
    ]


def in_brief(claims: pd.DataFrame) -> pd.DataFrame:
    """Every verdict, and the figures to compare with for each claim's first variant."""
    first = claims.groupby("claim")["variant"].transform("first")
    return claims[(claims["verdict"] != "") | (claims["variant"] == first)]


def untested(claim: str) -> str:
    return _UNTESTED.get(claim, "Not tested: no run finished.")


def extent(summary: dict[str, Any]) -> str:
    text = f"{counted(summary['runs'], 'run')}"
    if not summary["complete"]:
        text += f" of the {summary['planned_runs']:,} planned"
    text += f", with {counted(summary['windows'], 'window')}"
    text += f", of which {summary['relaxed_windows']:,} had to be relaxed."
    if left_out := len(summary["infeasible"]):
        text += f" Infeasible and left out: {counted(left_out, 'run')}, listed in study.json."
    return text


def closing_table(study: Study) -> str:
    tables = {claim: claim_cells(in_brief(study.claims), claim) for claim in CLAIMS}
    everything = [HEADER, *(row for rows in tables.values() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*everything, strict=True)]

    def line(row: list[str]) -> str:
        cells = zip(row, "<<>>>><", widths, strict=True)
        return "   " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()

    lines = [extent(study.summary), "", line(HEADER)]
    for number, (claim, rows) in enumerate(tables.items(), 1):
        lines += [
            f"{number}. {CLAIMS[claim]}",
            *(list(map(line, rows)) or [f"   {untested(claim)}"]),
        ]
    return "\n".join(lines)

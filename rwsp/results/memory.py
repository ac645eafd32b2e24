"""Keep a run's results in memory, as arrays until the end."""

from __future__ import annotations

from typing import Any

import pandas as pd

from rwsp.case import Case
from rwsp.market.award import Award
from rwsp.market.rolling import Step
from rwsp.results.closing import Closing
from rwsp.results.columns import Table, stack
from rwsp.results.rows import INTERVAL_TABLES, rows_of
from rwsp.results.summary import summarise
from rwsp.results.tables import Results
from rwsp.results.text import interval_index, to_frame


class MemoryStore:
    def __init__(self, case: Case, run: dict[str, Any]) -> None:
        self.awards: list[Award] = []
        self._intervals, self._run = interval_index(case), run
        self._rows: list[dict[str, Table]] = []

    def add(self, step: Step) -> None:
        self._rows.append(rows_of(step))
        self.awards.append(step.award)

    def finish(self, closing: Closing) -> dict[str, Any]:
        """The summary."""
        parts = {name: [rows[name] for rows in self._rows] for name in INTERVAL_TABLES}
        parts["settlement"] += closing.settlement
        parts["audit"] = [closing.audit]
        tables: dict[str, pd.DataFrame] = {
            name: to_frame(stack(pieces), self._intervals) for name, pieces in parts.items()
        }
        summary = summarise(self._run, tables["windows"], tables["audit"])
        self._results = Results(**tables, summary=summary)
        return summary

    def results(self) -> Results:
        return self._results

"""Keep a run's results in memory, as arrays until they are asked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from rwsp.case import Case
from rwsp.market.award import Award
from rwsp.results.closing import Closing
from rwsp.results.columns import Table, stack
from rwsp.results.load import NO_AUDIT
from rwsp.results.rows import INTERVAL_TABLES
from rwsp.results.summary import summarise
from rwsp.results.tables import Results
from rwsp.results.text import from_frame, interval_index, read_csv, to_frame


class MemoryStore:
    def __init__(self, case: Case, run: dict[str, Any]) -> None:
        self.awards: list[Award] = []
        self._intervals, self._run = interval_index(case), run
        self._rows: list[dict[str, Table]] = []
        self._closing: Closing | None = None
        self._results: Results | None = None

    def add(self, tables: dict[str, Table], award: Award) -> None:
        self._rows.append(tables)
        self.awards.append(award)
        self._results = None

    def drop_last(self) -> None:
        del self._rows[-1], self.awards[-1]
        self._closing = self._results = None

    def restore(self, results: Results, awards: list[Award]) -> None:
        """Take up the intervals of results that were saved, but not what closed them."""
        tables = {
            name: from_frame(getattr(results, name), self._intervals) for name in INTERVAL_TABLES
        }
        for t, award in enumerate(awards):
            self.add({name: _rows_of(t, name, table) for name, table in tables.items()}, award)

    def finish(self, closing: Closing) -> dict[str, Any]:
        """The summary."""
        self._closing, self._results = closing, None
        return self.results().summary

    def results(self, afresh: bool = False) -> Results:
        """`afresh` passes over those given out before, which their holder may have edited."""
        if afresh or self._results is None:
            parts = {name: [rows[name] for rows in self._rows] for name in INTERVAL_TABLES}
            if self._closing:
                parts["settlement"] += self._closing.settlement
                parts["audit"] = [self._closing.audit]
            tables = {name: to_frame(stack(own), self._intervals) for name, own in parts.items()}
            tables = {"audit": read_csv(NO_AUDIT)} | tables
            summary = summarise(self._run, tables["windows"], tables["audit"])
            self._results = Results(**tables, summary=summary)
        return self._results


def _rows_of(t: int, name: str, table: Table) -> Table:
    first = np.zeros(len(next(iter(table.values()))))
    keep = table.get("window" if name == "advisory" else "interval", first) == t
    if name == "settlement":
        keep &= table["item"] != "make_whole"
    return {column: values[keep] for column, values in table.items()}
